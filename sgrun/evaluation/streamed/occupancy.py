"""The occupancy of a profile from forward passes, in a game that cannot end."""

import numpy as np

from sgrun.evaluation.brackets import SLOW
from sgrun.evaluation.streamed import passes
from sgrun.game.arrays import Arrays, Floats
from sgrun.runtime import halting
from sgrun.runtime.access import aligned_zeros

SIDE_BY_SIDE = passes.WIDE // 2  # profiles, each with its two distributions
_FEWEST_SIDE_BY_SIDE = 3
_MOST_EPISODES = 600
_STILL = 5e-14  # the total change at which a distribution has stopped moving


def occupancies(arrays: Arrays, profiles: Floats, initial: Floats, window: int) -> Floats:
    """Return the occupancies from `initial`, as [B, M, S]; NaN unless they settle soon.

    A distribution that has stopped moving may only be trapped. So a second one, which starts
    with an arbitrary weight on every state, must come to the same. The last `window` episodes
    tell whether that will happen in time.
    """
    B, M, _ = profiles.shape
    shares = np.full((B, M, len(arrays.start)), np.nan)
    size = SIDE_BY_SIDE if B >= _FEWEST_SIDE_BY_SIDE else 1
    for first in range(0, B, size):
        chosen = np.arange(first, min(first + size, B))
        padded = np.resize(chosen, size)  # spare lanes repeat a profile
        bundle = profiles[first, None] if size == 1 else profiles[padded]
        shares[chosen] = _settle(arrays, bundle, initial[padded], window)[: len(chosen)]
    return shares


def _settle(arrays: Arrays, profiles: Floats, initial: Floats, window: int) -> Floats:
    """Push the two distributions of each profile on together, until each settles or is given up."""
    B, M, _ = profiles.shape
    S = len(arrays.start)
    prob = profiles[0] if B == 1 else np.moveaxis(profiles, 0, -1).repeat(2, axis=-1)
    scratch = passes.new_scratch(arrays, lanes=2 * B)
    episode = aligned_zeros((M + 1, S, 2 * B))
    arbitrary = np.random.RandomState(0).uniform(0.5, 1.5, S)
    both = _normalised(np.stack([initial, np.tile(arbitrary, (B, 1))], axis=1))  # [B, 2, S]

    shares = np.full((B, M, S), np.nan)
    unsettled: dict[int, list[float]] = {b: [] for b in range(B)}  # with their errors so far
    while unsettled:
        episode[0] = both.reshape(-1, S).T
        _push_episode(arrays, prob, episode, scratch)
        step = _normalised(episode[M].T.reshape(both.shape)) - both
        movements = np.abs(step[:, 0]).sum(axis=1)
        disagreements = np.abs(both[:, 0] - both[:, 1]).sum(axis=1)
        for b, errors in list(unsettled.items()):
            errors.append(max(movements[b], disagreements[b]))
            if errors[-1] <= _STILL:
                shares[b] = episode[:M, :, 2 * b] / M
            if errors[-1] <= _STILL or not _may_settle(errors, window):
                del unsettled[b]
            both[b] += step[b] * _stride(errors)
    return shares


def _push_episode(arrays: Arrays, prob: Floats, episode: Floats, scratch: passes.Scratch) -> None:
    """Fill in `episode` [M + 1, S, lanes] from its distributions at substage 0."""
    for m in range(len(prob)):
        episode[m + 1] = 0
        passes.push(arrays, prob[m], episode[m], episode[m + 1], scratch)
        halting.check()


def _normalised(weights: Floats) -> Floats:
    rows = np.ascontiguousarray(weights)  # NumPy sums those pairwise, which is more exact
    normalised: Floats = rows / rows.sum(axis=-1, keepdims=True)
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
