"""Which class of Assumption 3 a game is in."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgrun.game.arrays import Arrays, Floats, kernel_of, stage_rewards
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.sizes import unit

ZERO_SUM = "zero-sum"
IDENTICAL = "identical-interest"
SWITCHING = "switching-controller"
GENERAL = "general-sum"


class GameClass(NamedTuple):
    name: str
    obstacle: str | None  # why Assumption 3 fails, if it does


def classify(game: Game) -> GameClass:
    arrays, N = arrays_of(game), len(game.agents)
    name = payoff_class(arrays)
    if N != 2:
        return GameClass(name, f"the theorem is for two agents, and this game has {N}")
    if name != GENERAL:
        return GameClass(name, None)
    obstacle = _switching_obstacle(game)
    if obstacle is None:
        return GameClass(SWITCHING, None)
    undiscounted = payoff_class(arrays._replace(discounts=np.ones(N)))
    if undiscounted == GENERAL:
        first = "the rewards are neither zero-sum nor identical"
    else:
        first = f"the rewards are {undiscounted} but the discounts differ"
    return GameClass(GENERAL, f"{first}, and {obstacle}")


def payoff_class(arrays: Arrays) -> str:
    """Zero-sum or identical-interest, up to one constant per agent; otherwise general-sum."""
    r = arrays.rewards
    if np.ptp(arrays.discounts) > 0:
        return GENERAL
    sizes = _sizes(r)
    if len(r) == 2 and _is_constant(r[0] + r[1], sizes):
        return ZERO_SUM
    return IDENTICAL if all(_is_constant(r[0] - other, sizes) for other in r) else GENERAL


def _sizes(rewards: Floats) -> Floats:
    """[J]: what rounding is in proportion to. A huge penalty must not excuse other rewards."""
    sizes: Floats = np.maximum(np.abs(rewards).max(axis=0), max(map(unit, rewards)))
    return sizes


def _is_constant(values: Floats, sizes: Floats) -> bool:
    """Whether sums of rewards of these sizes differ by rounding alone."""
    rounding = 8 * np.finfo(float).eps * sizes
    return bool((values - rounding).max() <= (values + rounding).min())


def _switching_obstacle(game: Game) -> str | None:
    arrays = arrays_of(game)
    kernel, all_sizes = kernel_of(arrays), _sizes(arrays.rewards)
    for s, state in enumerate(game.states):
        r = stage_rewards(arrays, s)
        joint = np.arange(*arrays.joint_start[s : s + 2]).reshape(r[0].shape)
        rows = kernel[joint.ravel()]
        if not any(
            _same_rows(rows, kernel[np.broadcast_to(edge, joint.shape).ravel()])
            for edge in (joint[:, :1], joint[:1])
        ):
            return f"both agents steer the transitions out of '{state}'"
        # A two-agent game has a potential exactly when r0 - r1 is a sum f(a0) + g(a1).
        gap, sizes = r[0] - r[1], all_sizes[joint]
        # It is measured from the smallest rewards' row and column, which have the least rounding.
        a, b = np.unravel_index(sizes.argmin(), sizes.shape)
        rest, through = gap - gap[:, [b]] - gap[[a]], np.maximum(sizes[:, [b]], sizes[[a]])
        if not (_is_constant(r[0] + r[1], sizes) or _is_constant(rest, np.maximum(sizes, through))):
            return f"the stage game in '{state}' is neither zero-sum nor potential"
    return None


def _same_rows(a: sparse.csr_array, b: sparse.csr_array) -> bool:
    same_support = np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)
    return same_support and np.allclose(a.data, b.data, rtol=1e-12, atol=0)
