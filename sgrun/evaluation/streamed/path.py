"""The path of a profile from forward passes, in a game that cannot end."""

import numpy as np

from sgrun.evaluation.brackets import SLOW
from sgrun.evaluation.streamed import passes
from sgrun.game.arrays import Arrays, Floats
from sgrun.runtime import halting

_MOST_EPISODES = 600
_STILL = 5e-14  # the total change at which a distribution has stopped moving


def path(arrays: Arrays, profile: Floats, initial: Floats, window: int) -> Floats:
    """Return the path from the distribution `initial`, as [M, S]; NaN if it does not settle soon.

    A distribution that has stopped moving may only be trapped. So a second one, which starts
    with an arbitrary weight on every state, must come to the same. The last `window` episodes
    tell whether that will happen in time.
    """
    M = len(profile)
    S = len(initial)
    chances = passes.new_scratch(arrays).chances
    arbitrary = np.random.RandomState(0).uniform(0.5, 1.5, S)
    both = _normalised(np.column_stack([initial, arbitrary]))
    shares = np.empty((M, S))
    errors: list[float] = []
    while _may_settle(errors, window):
        step = _normalised(_push_episode(arrays, profile, both, shares, chances)) - both
        movement = np.abs(step[:, 0]).sum()
        disagreement = np.abs(both[:, 0] - both[:, 1]).sum()
        errors.append(max(movement, disagreement))
        if errors[-1] <= _STILL:
            return shares / M
        both += step * _stride(errors)
    return np.full((M, S), np.nan)


def _push_episode(
    arrays: Arrays, profile: Floats, both: Floats, shares: Floats, chances: Floats
) -> Floats:
    """Return the distributions [S, 2] one episode later, and note the first's way in `shares`."""
    for m in range(len(profile)):
        shares[m] = both[:, 0]
        following = np.zeros_like(both)
        passes.push(arrays, profile[m], both, following, chances)
        halting.check()
        both = following
    return both


def _normalised(both: Floats) -> Floats:
    # NumPy sums one column pairwise, which is more exact than its sum along an axis.
    totals = np.array([column.sum() for column in both.T])
    normalised: Floats = both / totals
    return normalised


def _may_settle(errors: list[float], window: int) -> bool:
    """Tell whether the error, falling as it has of late, would get small in time."""
    if len(errors) <= window:
        return True
    rate = min(errors[-1] / errors[-1 - window], 1)
    episodes_left = _MOST_EPISODES - len(errors)
    return episodes_left > 0 and errors[-1] * rate ** (episodes_left / window) <= _STILL


def _stride(errors: list[float]) -> float:
    """Halve every other step where progress is slow, or a periodic chain would swing for ever."""
    is_halved = len(errors) % 2 == 0 and errors[-1] > SLOW * errors[-2]
    return 0.5 if is_halved else 1.0
