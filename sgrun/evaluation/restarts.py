"""The game that the path is of: one that ends begins again, from `start` and substage 0.

The end stays as a node of substage 0, which play passes through and where no time is spent.
"""

from typing import NamedTuple

import numpy as np

from sgrun.game.arrays import Arrays, Ints, frozen
from sgrun.game.internal import arrays_of, has_end
from sgrun.game.model import Game
from sgrun.game.profile import joint_slots
from sgrun.runtime.compiling import inlined


class Restarting(NamedTuple):
    arrays: Arrays  # with the end leading to `start`
    end: int  # -1 if there is none
    slots: Ints  # [N, J]


def restarting(game: Game) -> Restarting:
    arrays = arrays_of(game)
    if has_end(game):
        starts = np.flatnonzero(arrays.start)
        arrays = arrays._replace(
            edge_start=frozen(
                [*arrays.edge_start[:-1], len(arrays.probs) - 1 + len(starts)], np.int64
            ),
            successors=frozen(np.append(arrays.successors[:-1], starts), np.uint32),
            probs=frozen(np.append(arrays.probs[:-1], arrays.start[starts])),
        )
    return Restarting(arrays, len(game.states) - 1 if has_end(game) else -1, joint_slots(arrays))


@inlined
def next_node(game: Restarting, M: int, m: int, s: int, successor: int) -> int:
    afresh = game.end in (s, np.int64(successor)) or m + 1 == M
    return int(successor + (0 if afresh else (m + 1) * len(game.arrays.start)))
