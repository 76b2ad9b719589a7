# A public good that can collapse. A cooperator pays `cost`, and each agent gains `gain` from that.
# Each defector adds `risk` to the chance of collapse. A stage that collapses pays `loss` instead,
# and so does every stage until recovery.
parameters: {cost: 5, gain: 3, loss: -5, risk: 0.1, recovery: 0.01}
agents: [row, col]
discount: 0.75
start: prosperous
actions: {row: [C, D], col: [C, D]}
states:
  prosperous:
    rewards:
      row: [[2 * gain - cost, (1 - risk) * (gain - cost) + risk * loss],
            [(1 - risk) * gain + risk * loss, 2 * risk * loss]]
      col: [[2 * gain - cost, (1 - risk) * gain + risk * loss],
            [(1 - risk) * (gain - cost) + risk * loss, 2 * risk * loss]]
    next: [[prosperous, {prosperous: 1 - risk, degraded: risk}],
           [{prosperous: 1 - risk, degraded: risk}, {prosperous: 1 - 2 * risk, degraded: 2 * risk}]]
    measures: {cooperation: [[1, 0], [0, 0]]}
  degraded:
    rewards: loss
    next: {prosperous: recovery, degraded: 1 - recovery}
    measures: {cooperation: 0}
