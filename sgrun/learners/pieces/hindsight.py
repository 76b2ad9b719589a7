"""Hindsight: what each of an agent's actions would have brought against the others' play b.

    u(a) = r(s, a, b) + γ·Σ p(s' | s, a, b)·v(s')

Under a view, r and p are still those of the true state. Any noise on the reward that the agent
received is added to that of every action.
"""

from typing import NamedTuple

import numpy as np

from sgrun.engine.lookup import Lookup, look_up, make_lookup
from sgrun.engine.memory import Memory, scratch
from sgrun.engine.rows import Row, value_of
from sgrun.engine.seat import Seat
from sgrun.engine.world import World, column_at, columns_of, reward_of
from sgrun.game.arrays import Ints
from sgrun.runtime.access import load, store
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes, broadcast, largest, to_float, where

# The rows of `Hindsight.outcome`.
_JOINT = 0
_STRIDE = 1


class Hindsight(NamedTuple):
    """What an agent knows of the game, and of the stage just played."""

    world: World
    agent: int
    discount: float
    strides: Lookup  # [S] how far a joint action's number moves with the agent's own action
    observations: Lookup  # [S]
    outcome: Ints  # [2, width]


def hindsight_of(seat: Seat) -> Hindsight:
    """Return what the agent in this seat knows."""
    world = seat.world
    strides = np.ones_like(seat.observations)
    for later_counts in world.counts[seat.agent + 1 :]:
        strides *= later_counts.values
    return Hindsight(
        world,
        seat.agent,
        seat.discount,
        strides=make_lookup(strides),
        observations=make_lookup(seat.observations),
        outcome=scratch(2, seat.width, np.int64),
    )


@inlined
def note_outcome(known: Hindsight, state: Lanes, joint: Lanes) -> None:
    """Keep what `watch_outcome` was told."""
    store(known.outcome, _JOINT, joint)
    store(known.outcome, _STRIDE, look_up(known.strides, state))


@inlined
def noise_in(known: Hindsight, reward: Lanes) -> Lanes:
    """Return how far the reward received is from the game's own."""
    return reward - reward_of(known.world, load(known.outcome, _JOINT, reward), known.agent)


@inlined
def target_of(
    known: Hindsight, memory: Memory, row: Row, a: Lanes, action: Lanes, noise: Lanes
) -> Lanes:
    """Return u(a), given the action that was played."""
    played = load(known.outcome, _JOINT, action)
    stride = load(known.outcome, _STRIDE, action)
    joint = where(a < row.actions, played + (a - action) * stride, played)
    target = reward_of(known.world, joint, known.agent) + noise
    if known.discount > 0:
        target += known.discount * _expected_value(memory, known, joint)
    return target


@inlined
def _expected_value(memory: Memory, known: Hindsight, joint: Lanes) -> Lanes:
    """Return the mean of v after a joint action, which is its mean over the alias columns."""
    first, count = columns_of(known.world, joint)
    total = broadcast(0.0, joint)
    for k in range(largest(count)):
        is_its_own = k < count
        chance, state, alias = column_at(known.world, where(is_its_own, first + k, first))
        value = value_of(memory, look_up(known.observations, state), 0)
        alias_value = value_of(memory, look_up(known.observations, alias), 0)
        total += where(is_its_own, alias_value + chance * (value - alias_value), 0.0)
    return total / to_float(count)
