name: "tax(tax=0)"
agents: [a]
discount: [0.9]
payoffs: identical
actions: {a: [work, rest]}
states:
  s:
    rewards: [1.0, 0.0]
    next: {s: 1.0}
    measures:
      floor: 0.0
