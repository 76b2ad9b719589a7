"""The occupancy of a profile: its long-run distribution over (substage, state)."""

import numpy as np

from sgrun.evaluation import method_choice
from sgrun.evaluation.direct import occupancy as direct_occupancy
from sgrun.evaluation.streamed.passes import path_means
from sgrun.game.arrays import Floats, Ints
from sgrun.game.internal import arrays_of, end_of, ending_chances
from sgrun.game.model import Game
from sgrun.runtime import halting

FROM_START = -1  # as an origin: the game's own start distribution
_LONG_GAME = 10_000  # stages


def occupancies(game: Game, profiles: Floats, origins: Ints) -> Floats:
    """Return each profile's occupancy from its origin, a state or FROM_START, as [B, M, S].

    It is NaN where play is too slow to mix for iteration and has too many states for elimination.
    """
    initial = np.tile(arrays_of(game).start, (len(origins), 1))
    from_state = np.flatnonzero(origins != FROM_START)
    initial[from_state] = 0.0
    initial[from_state, origins[from_state]] = 1.0
    return method_choice.occupancies(game, profiles, initial)


def visits_per_game(game: Game, profiles: Floats, paths_from_start: Floats) -> Floats:
    """Return the expected visits to each (substage, state) before the end, as [B, M, S].

    They are the occupancy's shares, divided by how often a game ends on it. That would magnify the
    occupancy's error where games are long, so there they are found by elimination.
    """
    arrays = arrays_of(game)
    ending_rates = path_means(arrays, profiles, paths_from_start, ending_chances(game)[None])
    is_short = ending_rates[:, 0] > 1 / _LONG_GAME
    visits = np.empty_like(paths_from_start)
    visits[is_short] = paths_from_start[is_short] / ending_rates[is_short, :, None]
    if not is_short.all():
        visits[~is_short] = halting.call_interruptibly(
            direct_occupancy.visits, arrays, profiles[~is_short], method_choice.MOST_DENSE_STATES
        )
    visits[..., end_of(game)] = 0
    return visits
