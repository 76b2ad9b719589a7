"""The game that the occupancy is of: one that ends begins again, from `start` and substage 0.

The end stays as a node of substage 0, which play passes through and where no time is spent.
"""

import functools
from typing import NamedTuple

import numpy as np

from sgrun.game.arrays import NO_END, Arrays, Ints, frozen
from sgrun.game.internal import arrays_of, has_end
from sgrun.game.model import Game
from sgrun.game.profile import joint_slots
from sgrun.runtime.compiling import inlined


class RestartingGame(NamedTuple):
    """A game whose end leads to its start, in the form that compiled code reads."""

    arrays: Arrays
    end: int  # a state, or NO_END
    slots: Ints  # [N, J] the slot of each agent's part in each joint action


@functools.lru_cache(maxsize=4)
def restarting_game(game: Game) -> RestartingGame:
    """Return the game with its end, if it has one, leading to `start`."""
    arrays = arrays_of(game)
    if not has_end(game):
        return RestartingGame(arrays, NO_END, joint_slots(arrays))

    # The last edge of all is the end's loop. One edge to each starting state takes its place.
    starts = np.flatnonzero(arrays.start)
    edges = len(arrays.probs) - 1 + len(starts)
    arrays = arrays._replace(
        edge_start=frozen(np.append(arrays.edge_start[:-1], edges), np.int64),
        successors=frozen(np.append(arrays.successors[:-1], starts), np.uint32),
        probs=frozen(np.append(arrays.probs[:-1], arrays.start[starts])),
    )
    return RestartingGame(arrays, len(game.states) - 1, joint_slots(arrays))


@inlined
def next_node(game: RestartingGame, M: int, m: int, s: int, successor: int) -> int:
    """Return the node, substage·S + state, to which a move from (m, s) to `successor` leads."""
    touches_end = game.end in (s, np.int64(successor))
    substage = 0 if touches_end or m + 1 == M else m + 1
    return int(successor + substage * len(game.arrays.start))
