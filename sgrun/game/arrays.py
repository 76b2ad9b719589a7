"""A game's numbers.

Axes, used under these names everywhere:

N   agents
S   states; a game that can end has one more, absorbing and last
J   joint actions, state after state, each state's in C order (the last agent's moves fastest)
K   slots: one per agent, state and own action, in that order
M   substages
B   profiles in a batch

States may differ in their numbers of actions, so J and K are flat axes, with tables that say where
each state begins. With two agents who have 2×3 actions in one state and 1×2 in the next:

    counts       [[2, 1], [3, 2]]
    joint_start  [0, 6, 8]                 so J = 8
    slot_start   [[0, 2, 3], [3, 6, 8]]    so K = 8

An edge is a joint action with a successor of positive probability. The kernel is the matrix [J, S]
of those probabilities.
"""

from collections.abc import Sequence
from typing import Any, Final, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Names = tuple[str, ...]

# As a discount, this asks for the sum of the rewards, where 1 asks for their time average.
TOTAL: Final = "total"
Discount = float | Literal["total"]

NO_END = -1  # in place of the end's number, in a game that has none


class Arrays(NamedTuple):
    """Holds a game's numbers, in the form that compiled code reads."""

    counts: Ints  # [N, S] actions of each agent in each state
    slot_start: Ints  # [N, S + 1] first slot of each agent and state
    joint_start: Ints  # [S + 1] first joint action of each state
    rewards: Floats  # [N, J]
    edge_start: Ints  # [J + 1] compressed rows of the kernel, sorted, with no zeros
    successors: NDArray[np.uint32]  # [edges]
    probs: Floats  # [edges]
    discounts: Floats  # [N] with 1 for TOTAL
    is_total: Bools  # [N] which `criterion.py` makes sense of
    start: Floats  # [S]


def pack_arrays(
    counts: Ints,
    rewards: Floats,
    kernel: sparse.csr_array,
    discounts: Sequence[Discount],
    start: ArrayLike,
) -> Arrays:
    """Return read-only copies of these numbers, with the tables of starts. Nothing is checked."""
    N, S = counts.shape
    all_slot_starts = offsets(counts.ravel())
    # An agent's last entry is where its slots stop, which is where the next agent's start.
    slot_start = [all_slot_starts[agent * S : (agent + 1) * S + 1] for agent in range(N)]
    factors, is_total = _split_discounts(discounts)
    return Arrays(
        counts=frozen(counts, np.int64),
        slot_start=frozen(slot_start, np.int64),
        joint_start=frozen(offsets(counts.prod(axis=0)), np.int64),
        rewards=frozen(rewards),
        edge_start=frozen(kernel.indptr, np.int64),
        successors=frozen(kernel.indices, np.uint32),
        probs=frozen(kernel.data),
        discounts=factors,
        is_total=is_total,
        start=frozen(start),
    )


def discounts_of(arrays: Arrays) -> tuple[Discount, ...]:
    """Return each agent's discount as a user gives it: a number, or TOTAL."""
    by_agent = zip(arrays.discounts.tolist(), arrays.is_total, strict=True)
    return tuple(TOTAL if is_total else factor for factor, is_total in by_agent)


def with_discounts(arrays: Arrays, discounts: Sequence[Discount]) -> Arrays:
    """Return the same numbers with these discounts, one for each agent."""
    factors, is_total = _split_discounts(discounts)
    return arrays._replace(discounts=factors, is_total=is_total)


def _split_discounts(discounts: Sequence[Discount]) -> tuple[Floats, Bools]:
    factors = [1.0 if discount == TOTAL else discount for discount in discounts]
    is_total = np.array([discount == TOTAL for discount in discounts])
    is_total.flags.writeable = False
    return frozen(factors), is_total


def normalisers(arrays: Arrays) -> Floats:
    """Return what turns a discounted sum into a utility, as [N]: 1 - γ, or 1 if γ is 1."""
    return np.where(arrays.discounts < 1, 1 - arrays.discounts, 1.0)


def joints_in(arrays: Arrays, state: int) -> slice:
    """Return the part of the axis J that holds one state's joint actions."""
    return slice(arrays.joint_start[state], arrays.joint_start[state + 1])


def stage_rewards(arrays: Arrays, state: int) -> Floats:
    """Return the rewards of one state, as [N, A1…AN]."""
    rewards = arrays.rewards[:, joints_in(arrays, state)]
    return rewards.reshape(-1, *arrays.counts[:, state])


def kernel_of(arrays: Arrays) -> sparse.csr_array:
    """Return the probability of each successor after each joint action, as a sparse [J, S]."""
    J = arrays.rewards.shape[1]
    S = len(arrays.start)
    return sparse.csr_array((arrays.probs, arrays.successors, arrays.edge_start), shape=(J, S))


def horizons(discount: float, M: int) -> Floats:
    """Return what a reward of 1 in each of n stages is worth, for n from 0 to M, as [M + 1].

    That is the sum of discount**k over k < n.
    """
    return np.concatenate([[0.0], np.cumsum(discount ** np.arange(M))])


def offsets(sizes: ArrayLike) -> Ints:
    """Return where consecutive groups of these sizes start, and where the last one stops.

    The sizes [2, 3] give [0, 2, 5].
    """
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def spans(starts: Ints, sizes: Ints) -> Ints:
    """Return the ranges with these starts and sizes, one after another.

    The starts [10, 20] and the sizes [2, 3] give [10, 11, 20, 21, 22].
    """
    shifts = starts - offsets(sizes)[:-1]
    indices: Ints = np.repeat(shifts, sizes) + np.arange(sizes.sum())
    return indices


def frozen(values: ArrayLike, dtype: type = np.float64) -> Any:
    """Return a read-only copy of the values, in C order."""
    array: Any = np.array(values, dtype=dtype, order="C")
    array += 0  # turns -0.0 into 0.0, so that equal games have equal fingerprints
    array.flags.writeable = False
    return array
