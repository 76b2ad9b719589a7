"""The game as the stage loop plays it. Transitions are drawn in constant time, by alias tables."""

import functools
import threading
from typing import NamedTuple

import numpy as np

from sgrun.engine.draws import uniform
from sgrun.engine.lookup import Lookup, look, lookup
from sgrun.game.arrays import Arrays, Floats, Ints
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.runtime.access import gather, prefetch
from sgrun.runtime.compiling import compiled, inlined
from sgrun.runtime.lanes import Lanes, from_bits, spread, to_float, to_int, where

_building = threading.Lock()


_CACHED = 2**19  # bytes; tables beyond this are asked for ahead of their use


class World(NamedTuple):
    """What one stage reads is kept together: a joint action's rewards, and a column's parts."""

    counts: tuple[Lookup, ...]  # [N][S]
    joint_start: Lookup  # [S]; states that are all alike share their joint actions
    rewards: Floats  # [J, N]
    row_start: Lookup  # [J + 1] one distribution per joint action
    start: tuple[int, int]  # the first column of the start distribution, and the number of them
    # [edges, 2]: the bits of the chance that a column gives its own state; and that state, with
    # its alias in the upper half.
    columns: Ints
    certain: bool  # whether each joint action has one successor
    large: bool


@functools.lru_cache(maxsize=8)
def _world_of(game: Game) -> World:
    return build_world(arrays_of(game))


def world_of(game: Game) -> World:
    with _building:  # so that threads share one
        return _world_of(game)


def build_world(arrays: Arrays) -> World:
    (starts,) = arrays.start.nonzero()
    alike = _are_alike(arrays)
    J = arrays.joint_start[1 if alike else -1]
    edges = int(arrays.edge_start[J])
    row_start = np.append(arrays.edge_start[: J + 1], edges + len(starts))
    states: Ints = np.append(arrays.successors[:edges], starts).astype(np.int64)
    keep, alias = _alias_tables(row_start, np.append(arrays.probs[:edges], arrays.start[starts]))
    columns = np.column_stack([keep.view(np.int64), states | states[alias] << 32])
    return World(
        tuple(map(lookup, arrays.counts)),
        lookup(arrays.joint_start[:-1] * (not alike)),
        np.array(arrays.rewards[:, :J].T, order="C"),
        lookup(row_start[:-1]),
        (edges, len(starts)),
        columns,
        bool(edges == J),
        columns.nbytes > _CACHED,
    )


def _are_alike(arrays: Arrays) -> bool:
    """As in a repeated game with a memory of one stage."""
    S, sizes = len(arrays.start), np.diff(arrays.edge_start)
    parts = (*arrays.counts, sizes, *arrays.rewards, arrays.successors, arrays.probs)
    return all((part.reshape(S, -1) == part[: len(part) // S]).all() for part in parts)


@inlined
def foresee(world: World, joint: Lanes) -> None:
    prefetch(world.rewards, joint * len(world.counts), 0)
    prefetch(world.columns, look(world.row_start, joint) * 2, 0)


@inlined
def reward_of(world: World, joint: Lanes, agent: int) -> Lanes:
    return gather(world.rewards, joint * len(world.counts), agent)


@inlined
def draw_start(world: World, draw: Lanes) -> Lanes:
    return _draw(world, spread(world.start[0], draw), spread(world.start[1], draw), draw)


@inlined
def draw_successor(world: World, joint: Lanes, key: Lanes, counter: int) -> Lanes:
    if world.certain:
        return gather(world.columns, joint * 2, 1) >> 32
    first = look(world.row_start, joint)
    return _draw(world, first, look(world.row_start, joint + 1) - first, uniform(key, counter))


@inlined
def _draw(world: World, first: Lanes, columns: Lanes, draw: Lanes) -> Lanes:
    """One uniform number picks a column, and its fractional part one of the column's two states."""
    place = draw * to_float(columns)
    column = (first + to_int(place)) * 2
    own = place - to_float(to_int(place)) < from_bits(gather(world.columns, column, 0))
    both = gather(world.columns, column, 1)
    return where(own, both & 0xFFFFFFFF, both >> 32)


@compiled
def _alias_tables(row_start: Ints, probs: Floats) -> tuple[Floats, Ints]:
    """Vose's method: top up each short column from a tall one."""
    keep, alias = np.empty(len(probs)), np.empty(len(probs), np.int64)
    pending = np.empty(len(probs), np.int64)  # short columns from the left, tall from the right
    for row in range(len(row_start) - 1):
        first, last = row_start[row], row_start[row + 1]
        short, tall = first, last
        for column in range(first, last):
            keep[column], alias[column] = probs[column] * (last - first), column
            if keep[column] < 1:
                pending[short] = column
                short += 1
            else:
                tall -= 1
                pending[tall] = column
        while short > first and tall < last:
            taker, giver = pending[short - 1], pending[tall]
            alias[taker] = giver
            keep[giver] -= 1 - keep[taker]
            if keep[giver] < 1:
                pending[short - 1] = giver
                tall += 1
            else:
                short -= 1
    return keep, alias
