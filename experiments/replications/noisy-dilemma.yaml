# Barfuss and Mann (2022): each agent sees the wrong game with the chance `error`.
game: noisy-dilemma
learner: expected-q
sees: signal
step: 0.01
tau: 0.02
iterations: 10000
seeds: 100
vary: {game.error: [0, 0.2]}
