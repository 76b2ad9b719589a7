name: corridor
agents: [me]
discount: [0.9]
payoffs: identical
start: {a: 1.0}
actions: {me: [stay, walk]}
states:
  a:
    rewards: -1.0
    next: [{a: 1.0}, {b: 1.0}]
  b:
    rewards: -1.0
    next: [{b: 1.0}, {end: 1.0}]
