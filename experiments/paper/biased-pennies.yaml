# One state, whose logit equilibrium lies away from uniform play.
agents: [row, col]
discount: 0
payoffs: zero-sum
actions: {row: [heads, tails], col: [heads, tails]}
states:
  play: {rewards: [[1, -0.5], [-0.5, 0]]}
