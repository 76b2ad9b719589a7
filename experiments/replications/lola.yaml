# Foerster and others (2018). They give each state one logit, with a standard deviation, a step and
# a look-ahead of 1. With a logit for each action, these settings are the same.
game: prisoners-dilemma(R=-1, S=-3, T=0, P=-2, opening=empty)
discount: 0.96
learner: lola
init: {normal: 0.707}
step: 0.5
iterations: 200
seeds: 2000
vary: {lookahead: [0.5, 0]}
