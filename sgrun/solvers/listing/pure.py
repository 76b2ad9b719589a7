"""Every pure stationary equilibrium, by evaluating each pure profile exactly.

Where an agent's action bears on no reward and no move, only its first is tried.
"""

import math
from collections.abc import Iterator

import numpy as np

from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.method_choice import profiles_at_once
from sgrun.game.arrays import Floats, Ints
from sgrun.game.internal import arrays_of
from sgrun.game.joint import choice_matters
from sgrun.game.model import Game
from sgrun.game.profile import Profiles
from sgrun.solvers.certificates import stationary_error_ratios
from sgrun.solvers.stationary.search import with_stationary_values
from sgrun.solvers.tick import Tick

MOST_PROFILES = 1_000_000
_LARGEST_BATCH = 2048


def count_pure_profiles(game: Game) -> int:
    """Return the number of profiles that would be tried."""
    return math.prod(_choice_counts(game).tolist())


def pure_equilibria(game: Game, tick: Tick) -> Iterator[Profiles]:
    """Yield the equilibria in the order of their actions, agent by agent and state by state."""
    count = count_pure_profiles(game)
    size = min(profiles_at_once(arrays_of(game), 1), _LARGEST_BATCH)
    for first in range(0, count, size):
        profiles = _pure_profiles(game, np.arange(first, min(first + size, count)))
        ratios = stationary_error_ratios(Assessment(game, Profiles(profiles[:, None])))
        for prob in profiles[ratios <= 1]:
            yield with_stationary_values(game, prob)
        tick()


def _choice_counts(game: Game) -> Ints:
    """Return the number of actions to try, as [N·S]."""
    return np.where(choice_matters(game), arrays_of(game).counts, 1).ravel()


def _pure_profiles(game: Game, numbers: Ints) -> Floats:
    """Return the profiles [B, K] with these numbers, whose digits are the actions."""
    arrays = arrays_of(game)
    counts = _choice_counts(game)
    place_values = counts[::-1].cumprod()[::-1] // counts
    actions = numbers[:, None] // place_values % counts
    profiles = np.zeros((len(numbers), arrays.counts.sum()))
    np.put_along_axis(profiles, arrays.slot_start[:, :-1].ravel() + actions, 1.0, axis=1)
    return profiles
