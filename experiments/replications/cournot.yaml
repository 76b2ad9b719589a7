# Waltman and Kaymak (2008). The temperature is 1000 · 0.99999^t.
game: cournot
learner: softmax-q
step: 0.5
tau: 1000
cooling: {rate: 1.000005e-5}
init: 0
stages: 1e6
seeds: 400
M: 1
record: {states: none}
