"""The occupancy in a game of a few states that mixes well, in NumPy.

Most first experiments are such games, and this spares them a quarter of all compiling. The batch
is the last axis of every array inside, since that is where NumPy is quick.
"""

import functools

import numpy as np

from sgrun.game.arrays import Arrays, Floats, kernel_of
from sgrun.game.profile import joint_slots

_MOST_STATES = 7  # NumPy sums this many terms in order, whatever the batch
_MOST_JOINTS = 200
_RARE = 1e-40  # a chance of leaving that is well above anything that could underflow


def suits(arrays: Arrays) -> bool:
    """Tell whether the game is small enough for this method."""
    return len(arrays.start) <= _MOST_STATES and arrays.rewards.shape[1] <= _MOST_JOINTS


def mixing_occupancies(arrays: Arrays, profiles: Floats) -> Floats:
    """Return the occupancies, as [B, M, S]; NaN unless play returns to the first state from all."""
    B, M, _ = profiles.shape
    moves = _substage_chains(arrays, profiles)
    episode_chain = moves[0].copy()
    for m in range(1, M):
        episode_chain = (episode_chain[:, :, None] * moves[m]).sum(axis=1)

    shares = np.empty((M, len(arrays.start), B))
    shares[0] = _stationary_weights(episode_chain)
    for m in range(1, M):
        shares[m] = (shares[m - 1, :, None] * moves[m - 1]).sum(axis=0)
    shares /= M * shares.sum(axis=1, keepdims=True)
    return np.ascontiguousarray(shares.transpose(2, 0, 1))


def _substage_chains(arrays: Arrays, profiles: Floats) -> Floats:
    """Return the chance of moving from each state to each other, as [M, S, S, B]."""
    B, M, _ = profiles.shape
    S = len(arrays.start)
    by_slot = np.ascontiguousarray(profiles.T)  # [K, M, B]
    by_agent = (by_slot[slots] for slots in joint_slots(arrays))
    chances = functools.reduce(np.multiply, by_agent)  # [J, M, B]
    states = np.repeat(np.arange(S), np.diff(arrays.joint_start))  # [J]
    moves = np.zeros((S, S, M, B))
    for s, successors, chance in zip(states, kernel_of(arrays).toarray(), chances, strict=True):
        moves[s] += successors[:, None, None] * chance
    return np.ascontiguousarray(moves.transpose(2, 0, 1, 3))


def _stationary_weights(chain: Floats) -> Floats:
    """Return a multiple of the stationary distribution of `chain` [S, S, B], which is used up.

    This is the subtraction-free elimination of Grassmann, Taksar and Heyman.
    """
    S, _, B = chain.shape
    for k in range(S - 1, 0, -1):
        leaving = chain[k, :k].sum(axis=0)
        chain[:k, k] /= np.where(leaving > _RARE, leaving, np.nan)
        chain[:k, :k] += chain[:k, k, None] * chain[k, :k]
    weights = np.ones((S, B))
    for k in range(1, S):
        weights[k] = (weights[:k] * chain[:k, k]).sum(axis=0)
    return weights
