"""Optimistic gradient play: z = Π(z + η Q), and then π = Π(z + η Q). z starts at π."""

import math
from typing import NamedTuple

from sgrun.dynamics.mover import both_forms
from sgrun.dynamics.rows import Row, actions, get, project
from sgrun.dynamics.steps import Scales
from sgrun.engine.agent import Settings
from sgrun.game.classes import GENERAL, payoff_class
from sgrun.game.internal import arrays_of
from sgrun.runtime.access import store

_STEP = 0.5  # times 1 / the stake; in a matrix game the rule is stable up to 1 / √3


class OptimisticGradient(NamedTuple):
    """An agent that plays one step ahead of the point that it keeps."""

    def move(self, row: Row, step: float) -> None:
        for a in actions(row):
            store(row.kept, a, get(row, row.kept, a) + step * get(row, row.q, a))
        project(row, row.kept)
        for a in actions(row):
            store(row.prob, a, get(row, row.kept, a) + step * get(row, row.q, a))
        project(row, row.prob)


def default_step(scales: Scales, settings: Settings) -> float:
    """Return a step that is stable in a matrix game, or less where the values swing."""
    step = _STEP / scales.stake
    game = scales.game
    if scales.stationary and len(game.states) > 1 and payoff_class(arrays_of(game)) == GENERAL:
        # Here v is not at its peak in an equilibrium, so it swings with the strategies.
        # Without this, play in `nosde` cycles.
        step /= math.sqrt(scales.horizon)
    return step


LEARNERS = both_forms(
    "optimistic-gradient",
    lambda seat, settings: OptimisticGradient(),
    default_step=default_step,
    first_move=2,
)
