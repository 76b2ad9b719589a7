name: "toll(low=0)"
agents: [row, col]
discount: [0.9, 0.9]
payoffs: general
actions: {row: [a, b], col: [x, y, z]}
states:
  s:
    rewards:
      row: [[1.0, -1.0, 0.0], [0.0, 2.0, -2.0]]
      col: [[-1.0, 0.0, 3.0], [1.0, -1.0, 0.0]]
    next: {s: 1.0}
    measures:
      floor: 0.0
