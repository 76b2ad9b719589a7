# Barfuss and others' tipping point. Row starts to cooperate with chance p while the good lasts,
# and every other chance of cooperating starts at 0.95.
game: public-good
step: 0.1
stop: {move: 1e-5}
record: {every: 1}
learners:
  - {name: natural-gradient, label: p = 0.15, init: {policy: {file: tipping-starts.csv, run: p-0.15}}}
  - {name: natural-gradient, label: p = 0.164757, init: {policy: {file: tipping-starts.csv, run: p-0.164757}}}
  - {name: natural-gradient, label: p = 0.16476, init: {policy: {file: tipping-starts.csv, run: p-0.16476}}}
  - {name: natural-gradient, label: p = 0.175, init: {policy: {file: tipping-starts.csv, run: p-0.175}}}
  - {name: natural-gradient, label: p = 0.2, init: {policy: {file: tipping-starts.csv, run: p-0.2}}}
