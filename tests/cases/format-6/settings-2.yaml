game: {name: prisoners-dilemma, T: 5.0, R: 3.0, P: 1.0, S: 0.0, memory: 1}
learner: fixed
stages: 60
seeds: 2
record: {per_decade: 1}
policy: policy-d8c56d2a7aa8dfce/mixed.csv
vary:
  game.opening: [random]
