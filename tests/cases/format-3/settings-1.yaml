game: {name: family-bca8735c323ea0cf.yaml}
vary:
  game.low: ['0', '9']
  step: ['0.1', '0.3']
M: '2'
stages: 60
seed: 0
seeds: 2
restart: auto
record: {per_decade: 1}
learners:
- name: episodic-q
  tau: 0.1
  agents:
    row:
      name: episodic-q
      init: optimistic
      step: {scale: 0.5, offset: 1.0, power: 0.0}
    col:
      name: episodic-q
      init: optimistic
      step: {offset: 1.0}
- name: episodic-q
  label: baseline
  tau: 0.1
  agents:
    row:
      name: episodic-q
      init: optimistic
      step: {scale: 0.01, offset: 1.0, power: 0.0}
    col:
      name: episodic-q
      init: optimistic
      step: {scale: 0.01, offset: 1.0, power: 0.0}
