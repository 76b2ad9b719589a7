game: game.yaml
M: '1'
stages: 60
seed: 0
seeds: 2
restart: auto
record: {per_decade: 1}
iterations: 5
learners:
- name: episodic-q
  tau: 0.1
  agents:
    row:
      name: softmax-q
      step: {scale: 1.0, offset: 20.0, power: 0.9}
      cooling: {scale: 1.0, offset: 1000.0, power: 0.0, rate: 0.01}
      sees: sky
      noise: 0.5
      init:
        uniform: [0.0, 5.0]
    col:
      name: softmax-q
      step: {scale: 1.0, offset: 20.0, power: 0.9}
      cooling: {scale: 1.0, offset: 1000.0, power: 0.0, rate: 0.01}
      sees: sky
      noise: 0.5
      init:
        uniform: [0.0, 5.0]
- name: episodic-q
  agents:
    row:
      name: counterfactual-q
      step: {scale: 0.1, offset: 20.0, power: 0.0}
      explore: {scale: 0.1, offset: 1.0, power: 0.0, rate: 0.0}
      sees: own
      noise: 0.0
      init: {from: start-b9b37d1695fe3792.npz}
    col:
      name: counterfactual-q
      step: {scale: 0.1, offset: 20.0, power: 0.0}
      explore: {scale: 0.1, offset: 1.0, power: 0.0, rate: 0.0}
      sees: own
      noise: 0.0
      init: {from: start-b9b37d1695fe3792.npz}
- name: episodic-q
  agents:
    row:
      name: policy-gradient
      step: {offset: 1.0, power: 0.0}
      sees: sky
      init: random
    col:
      name: policy-gradient
      step: {offset: 1.0, power: 0.0}
      sees: sky
      init: random
