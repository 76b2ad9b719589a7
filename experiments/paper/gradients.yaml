game: patrol
learners: [natural-gradient, policy-gradient, optimistic-gradient]
iterations: 1e4
record: {per_decade: 16}
