"""The question that each method for a long-run value answers."""

from typing import NamedTuple

from sgrun.game.arrays import Arrays, Floats

NOBODY = -1  # as a deviator: every agent follows the profile


class Problem(NamedTuple):
    """What is the most that these rewards can be worth, if all but the deviator follow a profile?

    The answer is [S]: the normalised utility from each state at substage 0. That is
    (1 - γ) E Σ γ^k r, or the long-run average if γ = 1.
    """

    arrays: Arrays
    profile: Floats  # [M, K]
    rewards: Floats  # [J], at most 1 in size
    deviator: int  # an agent, or NOBODY
    discount: float
    unit: float  # the size of an ordinary reward, against which errors are measured
