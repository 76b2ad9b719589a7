# Calvano, Calzolari, Denicolò and Pastorello (2021): firms see the last price, and not its cause.
game: imperfect-monitoring
learner: independent-q
sees: price
step: 0.15
explore: {rate: 4e-6}
init: mean-reward
stop: {stable: 1e5}
stages: 1e9
seeds: 1000
M: 1
record: {states: none, per_decade: 0}
