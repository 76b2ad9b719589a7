# Barfuss and Meylahn (2023): where ε-greedy learning ends, once its noise is taken away.
game: prisoners-dilemma(R=1, S=-0.2, T=1.5, P=0)
discount: 0.95
learner: expected-greedy-q
init: {uniform: [0, 1]}
step: 0.1
explore: 0.01
iterations: 1500
seeds: 4000
