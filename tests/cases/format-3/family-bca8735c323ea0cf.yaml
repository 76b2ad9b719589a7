parameters: {low: 0}
agents: [row, col]
discount: 0.9
actions: {row: [a, b], col: [x, y, z]}
states:
  s:
    rewards:
      row: [[1, -1, 0], [0, 2, -2]]
      col: [[-1, 0, 3], [1, -1, 0]]
    measures:
      floor: [[low, low, low], [low, low, low]]
