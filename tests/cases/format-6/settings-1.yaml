game: {name: prisoners-dilemma, T: 5.0, R: 3.0, P: 1.0, S: 0.0, memory: 1}
learners:
- name: independent-q
  agents: {col: grim}
- {name: policy-gradient, init: uniform}
stages: 60
seeds: 2
record: {per_decade: 1}
iterations: 5
vary:
  game.opening: [random, empty]
