name: "leak(stop=0.5)"
agents: [me]
discount: [0.9]
payoffs: identical
actions: {me: [x, y]}
states:
  s:
    rewards: 1.0
    next: {s: 0.5, end: 0.5}
