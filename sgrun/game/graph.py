"""The state graph: an edge wherever some joint action can lead from one state to another."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sgrun.game.arrays import Arrays, Bools
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.runtime.lazy import once_for_each


class Connectivity(NamedTuple):
    cut: tuple[int, int] | None  # a state, and one that it cannot reach
    period: int  # the gcd of all cycle lengths; 0 if there is a cut

    def recurs(self, M: int) -> bool:
        """Whether every (state, substage) recurs: Assumption 2."""
        return self.cut is None and np.gcd(self.period, M).item() == 1


def state_graph(arrays: Arrays) -> sparse.csr_array:
    S = len(arrays.start)
    # The graph routines of older SciPy take only 32-bit indices.
    pattern = (
        x.astype(np.int32) for x in (arrays.successors, arrays.edge_start[arrays.joint_start])
    )
    graph = sparse.csr_array((np.ones(len(arrays.probs)), *pattern), shape=(S, S))
    graph.sum_duplicates()
    return graph


def connectivity(arrays: Arrays) -> Connectivity:
    graph = state_graph(arrays)
    depth = csgraph.dijkstra(graph, indices=0, unweighted=True)
    back = csgraph.dijkstra(graph.T, indices=0, unweighted=True)
    if np.isinf(depth).any():
        return Connectivity((0, int(depth.argmax())), 0)
    if np.isinf(back).any():
        return Connectivity((int(back.argmax()), 0), 0)
    tails, heads = graph.nonzero()
    return Connectivity(None, int(np.gcd.reduce((depth[tails] + 1 - depth[heads]).astype(int))))


@once_for_each
def connectivity_of(game: Game) -> Connectivity:
    return connectivity(arrays_of(game))


def reachable(arrays: Arrays, M: int) -> Bools:
    """[M, S]: where play can be at each substage, when an episode may start anywhere."""
    backwards = state_graph(arrays).T.tocsr()
    found = np.ones((M, len(arrays.start)), dtype=bool)
    for m in range(1, M):
        found[m] = backwards @ found[m - 1] > 0
        if (found[m] == found[m - 1]).all():
            found[m:] = found[m]
            break
    return found


def surely_ends(arrays: Arrays) -> bool:
    """Whether the last state is reached with probability 1, whatever is played."""
    can_stay = np.arange(len(arrays.start)) < len(arrays.start) - 1
    while can_stay.any():
        safe = np.logical_and.reduceat(can_stay[arrays.successors], arrays.edge_start[:-1])
        still = can_stay & np.logical_or.reduceat(safe, arrays.joint_start[:-1])
        if (still == can_stay).all():
            return False
        can_stay = still
    return True
