name: weather
agents: [row, col]
discount: [0.9, 0.9]
payoffs: general
memory: 1
opening: empty
actions: {row: [x, y], col: [x]}
states:
  fair:
    rewards:
      row: [3.0, 1.0]
      col: [0.0, 1.0]
    next: {fair: 0.5, squall: 0.5}
    views: {sky: clear}
  squall:
    rewards:
      row: [-2.0, 1.0]
      col: [1.0, 0.0]
    next: [{fair: 1.0}, {squall: 1.0}]
    views: {sky: clear}
