game: game.yaml
M: '2'
episodes: 10
seed: 0
seeds: 2
restart: auto
iterations: 5
stop: {move: 1.0e-09}
learners:
- name: episodic-q
  tau: 0.1
  agents:
    row:
      name: episodic-q
      init: optimistic
      step: {scale: 1.0, offset: 1.0, power: 0.85}
    col:
      name: episodic-q
      init: optimistic
      step: {scale: 1.0, offset: 1.0, power: 0.85}
- name: episodic-q
  tau: 0.1
  agents:
    row:
      name: expected-q
      init: random
      step: {offset: 1.0, power: 0.0}
    col:
      name: expected-q
      init: random
      step: {offset: 1.0, power: 0.0}
- name: episodic-q
  agents:
    row:
      name: episodic-optimistic-gradient
      init: random
      step: {offset: 1.0, power: 0.0}
    col:
      name: episodic-optimistic-gradient
      init: random
      step: {offset: 1.0, power: 0.0}
- name: episodic-q
  agents:
    row:
      name: natural-gradient
      step: {offset: 1.0, power: 0.0}
      init: {policy: policy-0-c07c7373a896c729.parquet}
    col:
      name: natural-gradient
      step: {offset: 1.0, power: 0.0}
      init: {policy: policy-1-dc054c9e77553aa6.parquet}
