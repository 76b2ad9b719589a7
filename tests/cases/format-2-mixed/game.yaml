name: matching-pennies
agents: [matcher, mismatcher]
discount: [0.9, 0.9]
payoffs: zero-sum
actions: {matcher: [heads, tails], mismatcher: [heads, tails]}
states:
  play:
    rewards: [[1.0, -1.0], [-1.0, 1.0]]
    next: {play: 1.0}
