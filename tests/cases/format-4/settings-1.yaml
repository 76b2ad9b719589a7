game: game.yaml
vary:
  discount: ['0.9', total]
M: '2'
stages: 60
seed: 0
seeds: 2
restart: auto
record: {every: 1}
learners:
- name: episodic-q
  tau: 0.1
  agents:
    me:
      name: episodic-q
      init: optimistic
      step: {scale: 1.0, offset: 1.0, power: 0.85}
- name: episodic-q
  agents:
    me:
      name: independent-q
      init: optimistic
      step: {scale: 1.0, offset: 20.0, power: 0.9}
      explore: {scale: 0.1, offset: 1.0, power: 0.0, rate: 0.0}
