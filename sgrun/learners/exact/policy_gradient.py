"""Projected gradient play: π = Π(π + η d Q)."""

from typing import NamedTuple

from sgrun.dynamics.mover import both_forms
from sgrun.dynamics.rows import Row, actions, get, project
from sgrun.dynamics.steps import GRADIENT_STEP, Scales
from sgrun.engine.agent import Settings
from sgrun.runtime.access import store


class PolicyGradient(NamedTuple):
    """An agent that climbs the gradient of its utility."""

    def move(self, row: Row, step: float) -> None:
        for a in actions(row):
            store(row.prob, a, get(row, row.prob, a) + step * row.weight * get(row, row.q, a))
        project(row, row.prob)


def default_step(scales: Scales, settings: Settings) -> float:
    """Make up for the weight d, which the rows share."""
    return GRADIENT_STEP * scales.weighty_rows / scales.stake


LEARNERS = both_forms(
    "policy-gradient",
    lambda seat, settings: PolicyGradient(),
    default_step=default_step,
    uses_weights=True,
)
