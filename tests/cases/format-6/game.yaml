name: "prisoners-dilemma(memory=1,opening=random)"
agents: [row, col]
discount: [0.9, 0.9]
payoffs: general
memory: 1
actions: {row: [C, D], col: [C, D]}
states:
  play:
    rewards:
      row: [[3.0, 0.0], [5.0, 1.0]]
      col: [[3.0, 5.0], [0.0, 1.0]]
    next: {play: 1.0}
    measures:
      cooperation: [[1.0, 0.0], 0.0]
