game: {name: family-0e698ae61046cdbe.yaml, stop: 0.0, memory: 0}
vary:
  game.stop: ['0', '0.5']
learners:
- M: '2'
  tau: 0.1
  stages: 60
  seed: 0
  seeds: 1
  restart: auto
  agents:
    me:
      name: episodic-q
      init: optimistic
      step: {scale: 1.0, offset: 1.0, power: 0.85}
