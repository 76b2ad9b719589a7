"""The scale of an agent's rewards.

People forbid an action with a huge penalty, so the largest reward may say nothing of the values
that matter. Tolerances rest on `reward_unit`, and never on the largest reward.
"""

from collections.abc import Iterable

import numpy as np

from sgrun.game.arrays import Floats

OUTLYING = 1024.0  # a reward more than this many times the ordinary size is an outlier
_LARGEST_BESIDE_ZERO = 2.0**20  # where the only other reward is 0, more than this is a penalty


def reward_unit(rewards: Floats) -> float:
    """Return the largest size among these rewards, or the ordinary size if some dwarf it."""
    sizes = np.abs(rewards[rewards != 0])
    if len(sizes) == 0:
        return 0.0
    largest = float(sizes.max())
    ordinary = _ordinary_size(sizes)
    has_zeros = len(sizes) < rewards.size
    if has_zeros:
        ordinary = min(ordinary, _LARGEST_BESIDE_ZERO)
    return ordinary if largest > OUTLYING * ordinary else largest


def has_outliers(rewards: Iterable[Floats]) -> bool:
    """Tell whether any agent has rewards [J] that dwarf its ordinary ones."""
    return any(reward_unit(values) < np.abs(values).max() for values in rewards)


def _ordinary_size(sizes: Floats) -> float:
    """Return the size against which outliers are judged, given the sizes that are not 0."""
    smallest = float(sizes.min())
    if not sizes.max() > OUTLYING * smallest:
        return smallest
    # The smallest may be a rounding error, and most rewards may be penalties. So the median counts
    # only up to 1, unless nearly all sizes are larger.
    first_percentile, median = np.quantile(sizes, (0.01, 0.5), method="lower")
    return float(max(first_percentile, min(median, 1.0)))
