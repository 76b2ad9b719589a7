# Every stage pays 1, and ends the game with chance `stop`.
parameters: {stop: 0.5}
agents: [me]
discount: 0.9
actions: {me: [x, y]}
states:
  s: {rewards: 1, next: {s: 1 - stop, end: stop}}
