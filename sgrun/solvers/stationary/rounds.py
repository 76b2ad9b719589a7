"""The quick way: solve every stage game, take the values of that profile, and go round again.

A state keeps the equilibrium that it had while that still exists, so the choice does not jump
about. This settles where one state's play moves the others' payoffs little.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sgrun.evaluation.values import BEST, OWN
from sgrun.game.arrays import Floats, spans
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.sizes import unit
from sgrun.solvers.fallbacks import near
from sgrun.solvers.layer import StageSolver
from sgrun.solvers.stationary.responses import worth

_ROUNDS, _PATIENCE = 200, 8


def stage_rounds(game: Game, solver: StageSolver, tick: Callable[[], None]) -> Iterator[Floats]:
    arrays, size = arrays_of(game), max(map(unit, arrays_of(game).rewards))
    prob, errors = solver.solve(np.array(arrays.rewards)).prob, list[float]()
    for _ in range(_ROUNDS):
        tick()
        values = np.array([worth(arrays, prob, i) for i in range(len(game.agents))])
        errors.append(((values[:, BEST] - values[:, OWN]) * (1 - arrays.discounts[:, None])).max())
        stalled = (
            len(errors) > _PATIENCE and min(errors[-_PATIENCE:]) > min(errors[:-_PATIENCE]) / 2
        )
        if errors[-1] <= min(1e-11 * size, 1e-10) or stalled:
            break
        payoffs = solver.payoffs(values[:, OWN].ravel())
        for s in range(len(game.states)):
            counts, u = (
                arrays.counts[:, s].copy(),
                payoffs[:, slice(*arrays.joint_start[s : s + 2])].copy(),
            )
            slots = spans(arrays.slot_start[:, s], counts)
            prob[slots] = near(counts, u, prob[slots])
    yield prob
