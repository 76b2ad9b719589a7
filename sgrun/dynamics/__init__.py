"""Exact dynamics: strategies that move on their true action values, with no sampling.

mover.py              what the loop asks of a rule; the rules themselves are in `learners/exact`
rows.py               what they are written in: one agent's actions in one state and substage
loop.py               an iteration: every agent moves, and the values are found again
values.py             action values and weights of the M-stage game
infinite_horizon.py   those of the infinite game, for stationary rules
totals.py             the failure of a run whose totals have ceased to exist
workspace.py          the arrays that all of these read and write
steps.py              the step that a rule takes if the user gives none
starts.py             where runs start
population.py         one start for several agents
block.py              the learning process, as Python sees it

As in `engine`, each run of a block has a lane, and its bits do not depend on the others.
"""
