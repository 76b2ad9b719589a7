game: game.yaml
vary:
  step: ['0.1', '0.3']
learners:
- M: '1'
  tau: 0.1
  episodes: 20
  seed: 0
  seeds: 1
  restart: auto
  record: {per_decade: 0}
  agents:
    matcher:
      name: episodic-q
      init: optimistic
      step: {scale: 0.1, offset: 1.0, power: 0.0}
    mismatcher:
      name: independent-q
      init: optimistic
      step: {scale: 0.1, offset: 20.0, power: 0.0}
      explore: {scale: 0.1, offset: 1.0, power: 0.0, rate: 0.0}
