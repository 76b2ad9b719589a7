name: stag-hunt
agents: [row, col]
discount: [0.9, 0.9]
payoffs: general
actions: {row: [stag, hare], col: [stag, hare]}
states:
  play:
    rewards:
      row: [[4.0, 0.0], 3.0]
      col: [[4.0, 3.0], [0.0, 3.0]]
    next: {play: 1.0}
    measures:
      cooperation: [[1.0, 0.0], 0.0]
