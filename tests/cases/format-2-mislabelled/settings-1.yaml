game: game.yaml
vary:
  agents.mismatcher: [fixed, episodic-q]
learners:
- M: '1'
  tau: 0.1
  episodes: 20
  seed: 0
  seeds: 2
  restart: auto
  record: {per_decade: 0}
  agents:
    matcher:
      name: episodic-q
      init: optimistic
      step: {scale: 1.0, offset: 1.0, power: 0.85}
    mismatcher: {name: fixed}
