game: patrol
learner: episodic-optimistic-gradient
init: uniform
M: 1..50
iterations: 5000
vary: {discount: [0.9, 1]}
