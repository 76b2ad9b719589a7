# Asker, Fershtman and Pakes: learning from the price that was charged, or from every price.
game: bertrand
learners: [independent-q, counterfactual-q]
step: 0.1
explore: 0
init: {uniform: [10, 20]}
stop: {stable: 1000}
stages: 1e4
seeds: 1000
M: 1
record: {states: none, per_decade: 0}
