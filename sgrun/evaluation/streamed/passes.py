"""Passes through the game's own kernel: backward for values, and forward for distributions.

Nothing is built, so memory does not grow with M times the transitions. A backward pass carries
four values in the lanes of one vector, so that a transition costs one instruction for all four:

    lane 0   the first agent's, under the profile     lane 2   the second agent's, under the profile
    lane 1   the first agent's best response's        lane 3   the second agent's best response's

A wider vector carries several profiles side by side, each in four lanes of its own and with the
bits that it has alone. `prob` is then [K, lanes] in place of [K].

The passes never allocate, which spares them Numba's reference counts. Callers bring the scratch.
"""

import functools
from typing import NamedTuple

import numpy as np

from sgrun.game.arrays import Arrays, Floats
from sgrun.runtime.access import aligned_zeros, load, store
from sgrun.runtime.compiling import compiled, inlined
from sgrun.runtime.lanes import Lanes, broadcast, fma, from_tuple, lane_numbers, where

LANES = 4  # of one profile in a backward pass
WIDE = 16  # the lanes of a vector that several profiles share
# The bits of a lane's number.
_BEST_RESPONSE_BIT = 1
_SECOND_AGENT_BIT = 2


class Pair(NamedTuple):
    """The two agents of a backward pass, who are neighbours or else one agent twice."""

    first: int
    second: int
    first_rewards: Floats  # [J]
    second_rewards: Floats  # [J]


class Scratch(NamedTuple):
    """Room for the work on one state."""

    zeros: tuple[float, ...]  # one for each lane, which fixes the width when a pass is compiled
    first_q: Floats  # [actions, lanes] the value of each action of the first agent
    second_q: Floats  # [actions, lanes]
    chances: Floats  # [joint actions, lanes]


def new_scratch(arrays: Arrays, lanes: int = LANES) -> Scratch:
    """Return room that is enough for any state of the game."""
    actions = arrays.counts.max()
    joint_actions = np.diff(arrays.joint_start).max()
    return Scratch(
        zeros=(0.0,) * lanes,
        first_q=aligned_zeros((actions, lanes)),
        second_q=aligned_zeros((actions, lanes)),
        chances=aligned_zeros((joint_actions, lanes)),
    )


@inlined
def back_up(
    arrays: Arrays,
    pair: Pair,
    prob: Floats,
    ahead: Floats,
    value: Floats,
    action: Floats,
    states: tuple[int, int],
    scratch: Scratch,
) -> None:
    """Take one substage back, in the states from `states[0]` up to `states[1]`.

    `prob` [K] is the substage's strategies, and `ahead` [S, LANES] the next substage's values.
    This fills `value` [S, LANES], and `action` [the pair's slots] with the profile's action values.
    Of several profiles, `action` gets the first one's.
    """
    first_state, last_state = states
    pair_start = arrays.slot_start[pair.first, 0]
    zero = from_tuple(scratch.zeros)
    is_best_response = (lane_numbers(zero) & _BEST_RESPONSE_BIT) > 0
    for s in range(first_state, last_state):
        _fill_action_values(arrays, pair, prob, ahead, s, scratch)
        values = zero
        for member in range(2):
            agent = pair.second if member == 1 else pair.first
            is_second = agent != pair.first
            q = scratch.second_q if is_second else scratch.first_q
            slot = arrays.slot_start[agent, s]
            followed = zero
            best = broadcast(-np.inf, zero)
            for a in range(arrays.counts[agent, s]):
                action[slot - pair_start + a] = q[a, 2 * member]
                worth = load(q, a, zero)
                followed += _prob_in_lanes(prob, slot + a, zero) * worth
                best = where(worth > best, worth, best)
            is_members = (lane_numbers(zero) & _SECOND_AGENT_BIT) == member * _SECOND_AGENT_BIT
            values = where(is_members, where(is_best_response, best, followed), values)
        store(value, s, values)


@inlined
def _fill_action_values(
    arrays: Arrays, pair: Pair, prob: Floats, ahead: Floats, s: int, scratch: Scratch
) -> None:
    """Fill the scratch with E[r + γ·ahead] for each action of either agent, in one state.

    The loops run through the joint actions in their order: the part of the agents before the pair,
    the first agent's action a, the second's action b, and the part of the agents after the pair.
    """
    is_alone = pair.first == pair.second
    first_count = arrays.counts[pair.first, s]
    second_count = 1 if is_alone else arrays.counts[pair.second, s]
    first_slot = arrays.slot_start[pair.first, s]
    second_slot = arrays.slot_start[pair.second, s]
    befores, afters = _fill_chances(arrays, prob, s, pair.first, pair.second, scratch)

    zero = from_tuple(scratch.zeros)
    discounts = _in_lanes(arrays.discounts[pair.first], arrays.discounts[pair.second], zero)
    for a in range(max(first_count, second_count)):
        store(scratch.first_q, a, zero)
        store(scratch.second_q, a, zero)

    joint = np.uint64(arrays.joint_start[s])
    for before in range(befores):
        for a in range(first_count):
            first_q = load(scratch.first_q, a, zero)
            first_prob = _prob_in_lanes(prob, first_slot + a, zero)
            for b in range(second_count):
                second_prob = (
                    zero + 1.0 if is_alone else _prob_in_lanes(prob, second_slot + b, zero)
                )
                for after in range(afters):
                    rewards = _in_lanes(pair.first_rewards[joint], pair.second_rewards[joint], zero)
                    worth = fma(discounts, _expected(arrays, joint, ahead, zero), rewards)
                    worth = worth * load(scratch.chances, before * afters + after, zero)
                    first_q = fma(worth, second_prob, first_q)
                    second_q = fma(worth, first_prob, load(scratch.second_q, b, zero))
                    store(scratch.second_q, b, second_q)
                    joint += np.uint64(1)
            store(scratch.first_q, a, first_q)


@inlined
def _in_lanes(of_first: float, of_second: float, like: Lanes) -> Lanes:
    """Return each agent's number in that agent's lanes."""
    is_firsts = (lane_numbers(like) & _SECOND_AGENT_BIT) == 0
    return where(is_firsts, broadcast(of_first, like), of_second)


@inlined
def _prob_in_lanes(prob: Floats, slot: int, like: Lanes) -> Lanes:
    """Return a slot's probability under each lane's profile."""
    if prob.ndim == 1:  # which is known when the code is compiled
        return broadcast(prob[slot], like)
    return load(prob, slot, like)


@inlined
def _edges_of(arrays: Arrays, joint: np.uint64) -> range:
    """Return a joint action's edges. Unsigned indices spare Numba a test for negative ones."""
    first = np.uint64(arrays.edge_start[joint])
    last = np.uint64(arrays.edge_start[joint + np.uint64(1)])
    return range(first, last)


@inlined
def _expected(arrays: Arrays, joint: np.uint64, ahead: Floats, zero: Lanes) -> Lanes:
    """Return the mean of `ahead` over a joint action's successors."""
    total = zero
    for edge in _edges_of(arrays, joint):
        total = fma(load(ahead, arrays.successors[edge], total), arrays.probs[edge], total)
    return total


@inlined
def _fill_chances(
    arrays: Arrays, prob: Floats, s: int, first: int, last: int, scratch: Scratch
) -> tuple[int, int]:
    """Fill in the chance of each joint action of all agents but those from `first` to `last`.

    Return how many joint actions the agents before those have, and how many the agents after.
    """
    zero = from_tuple(scratch.zeros)
    store(scratch.chances, 0, zero + 1.0)
    befores = 1
    afters = 1
    for agent in range(len(arrays.counts)):
        if first <= agent <= last:
            continue
        count = arrays.counts[agent, s]
        slot = arrays.slot_start[agent, s]
        # An outer product in place, from the back so that nothing is overwritten before it is read.
        for k in range(befores * afters - 1, -1, -1):
            chance = load(scratch.chances, k, zero)
            for a in range(count - 1, -1, -1):
                store(scratch.chances, k * count + a, chance * _prob_in_lanes(prob, slot + a, zero))
        if agent < first:
            befores *= count
        else:
            afters *= count
    return befores, afters


@inlined
def _fill_joint_chances(arrays: Arrays, prob: Floats, s: int, scratch: Scratch) -> int:
    """Fill in the chance of each joint action of a state, and return how many there are."""
    befores, afters = _fill_chances(arrays, prob, s, 0, -1, scratch)  # which leaves out nobody
    return befores * afters


@functools.partial(compiled, allocates=False)
def push(arrays: Arrays, prob: Floats, here: Floats, there: Floats, scratch: Scratch) -> None:
    """Add to `there` where the distributions `here` go in one substage. Both are [S, lanes]."""
    zero = from_tuple(scratch.zeros)
    for s in range(len(here)):
        for k in range(_fill_joint_chances(arrays, prob, s, scratch)):
            joint = np.uint64(arrays.joint_start[s] + k)
            mass = load(here, s, zero) * load(scratch.chances, k, zero)
            for edge in _edges_of(arrays, joint):
                successor = arrays.successors[edge]
                arrived = fma(mass, arrays.probs[edge], load(there, successor, zero))
                store(there, successor, arrived)


def path_means(arrays: Arrays, profiles: Floats, occupancies: Floats, quantities: Floats) -> Floats:
    """Return the means of quantities [Q, J] along the occupancies [B, M, S], as [B, Q]."""
    means = np.zeros((len(occupancies), len(quantities)))
    _add_path_means(arrays, profiles, occupancies, quantities, new_scratch(arrays, lanes=1), means)
    return means


@compiled
def _add_path_means(
    arrays: Arrays,
    profiles: Floats,
    occupancies: Floats,
    quantities: Floats,
    scratch: Scratch,
    means: Floats,
) -> None:
    B, M, S = occupancies.shape
    for b in range(B):
        for m in range(M):
            for s in range(S):
                if occupancies[b, m, s] == 0:
                    continue
                joint_actions = _fill_joint_chances(arrays, profiles[b, m], s, scratch)
                for quantity in range(len(quantities)):
                    by_joint_action = quantities[quantity, arrays.joint_start[s] :]
                    mean = 0.0
                    for k in range(joint_actions):
                        mean += scratch.chances[k, 0] * by_joint_action[k]
                    if mean != 0:  # since endless visits to where there is none add nothing
                        means[b, quantity] += occupancies[b, m, s] * mean
