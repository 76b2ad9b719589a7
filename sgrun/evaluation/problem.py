"""The question that each method for a long-run value answers."""

from typing import NamedTuple

import numpy as np

from sgrun._errors import RunError
from sgrun.game.arrays import Arrays, Floats
from sgrun.game.criterion import Criterion

NOBODY = -1  # as a deviator: every agent follows the profile

TOTAL_TOLERANCE = Criterion.TOTAL.accuracy  # of a total, or of an ordinary reward


class Problem(NamedTuple):
    """What is the most that these rewards can be worth, if all but the deviator follow a profile?

    The answer is [S]: the normalised utility from each state at substage 0. That is
    (1 - γ) E Σ γ^k r, or the long-run average if γ = 1. A total is E Σ r, which may be -∞.
    """

    arrays: Arrays
    profile: Floats  # [M, K]
    rewards: Floats  # [J], at most 1 in size
    deviator: int  # an agent, or NOBODY
    discount: float
    unit: float  # the size of an ordinary reward, against which errors are measured
    criterion: Criterion


def check_representable(totals: Floats) -> None:
    """Raise RunError if a total is known to be above every float."""
    if (totals == np.inf).any():
        raise RunError("a total reward is too large for a float; give a discount below 1")
