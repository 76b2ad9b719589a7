"""The path of a profile: its long-run distribution over (substage, state)."""

import numpy as np

from sgrun.evaluation import method_choice
from sgrun.game.arrays import Floats, Ints
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game

FROM_START = -1  # as an origin: the game's own start distribution


def paths(game: Game, profiles: Floats, origins: Ints) -> Floats:
    """Return each profile's path from its origin, a state or FROM_START, as [B, M, S].

    It is NaN where play is too slow to mix for iteration and has too many states for elimination.
    """
    initial = np.tile(arrays_of(game).start, (len(origins), 1))
    from_state = np.flatnonzero(origins != FROM_START)
    initial[from_state] = 0.0
    initial[from_state, origins[from_state]] = 1.0
    return method_choice.paths(game, profiles, initial)
