"""Maximal end components: the largest sets of nodes in which an agent can stay for ever while
still able to reach every node of the set. In a Markov chain they are the recurrent classes.

They depend on which probabilities are zero and on nothing else, so rounding cannot touch them.
"""

from typing import NamedTuple

import numpy as np

from sgrun.evaluation.induced.mdp import Mdp, choices_of, edges_of
from sgrun.game.arrays import Bools, Ints
from sgrun.runtime.compiling import internal
from sgrun.runtime.halting import is_raised

_UNSET = -1


class Classes(NamedTuple):
    """Disjoint sets of nodes, and the choices that cannot lead out of their node's set."""

    number: int  # how many there are
    label: Ints  # [nodes], -1 outside every class
    inside: Bools  # [choices]


@internal
def end_components(mdp: Mdp, discount: float) -> Classes:
    """Find the classes. A discounted value needs none, and gets one with everything in it."""
    every_choice = np.ones(len(mdp.reward), np.bool_)
    if discount < 1:
        return Classes(1, np.full(len(mdp.choice_start) - 1, 0), every_choice)
    return end_components_within(mdp, every_choice)


@internal
def end_components_within(mdp: Mdp, allowed: Bools) -> Classes:
    """Find the classes of the allowed choices.

    Each choice that can leave its strong component is dropped, until none can.
    """
    nodes = len(mdp.choice_start) - 1
    inside = allowed.copy()
    if is_raised(mdp.halt):
        return Classes(1, np.full(nodes, 0), inside)

    has_dropped = True
    while has_dropped and not is_raised(mdp.halt):
        has_dropped = False
        root = _strong_components(mdp, inside)
        for node in range(nodes):
            for choice in choices_of(mdp, node):
                for edge in edges_of(mdp, choice):
                    if inside[choice] and root[mdp.target[edge]] != root[node]:
                        inside[choice] = False
                        has_dropped = True

    # The components that have a choice left are the classes.
    number = 0
    label = np.full(nodes, -1)
    label_of_root = np.full(nodes, _UNSET)
    for node in range(nodes):
        for choice in choices_of(mdp, node):
            if inside[choice]:
                if label_of_root[root[node]] == _UNSET:
                    label_of_root[root[node]] = number
                    number += 1
                label[node] = label_of_root[root[node]]
    return Classes(number, label, inside)


@internal
def _strong_components(mdp: Mdp, allowed: Bools) -> Ints:
    """Return one node of each node's strong component, its root, as [nodes].

    This is Tarjan's algorithm, without recursion. SciPy's cannot be called from compiled code.
    """
    nodes = len(mdp.choice_start) - 1
    root = np.full(nodes, _UNSET)
    index = np.full(nodes, _UNSET)  # the order in which the search came to the nodes
    low_link = np.full(nodes, _UNSET)  # the lowest index of an unplaced node that each can reach
    trail = np.full(nodes, _UNSET)  # the nodes from the origin of the search down to `depth`
    unplaced = np.full(nodes, _UNSET)  # a stack of the visited nodes that have no root yet
    next_choice = np.full(nodes, _UNSET)  # where the search goes on from each node
    next_edge = np.full(nodes, _UNSET)
    visited = 0
    stacked = 0
    for origin in range(nodes):
        if index[origin] != _UNSET:
            continue
        trail[0] = origin
        depth = 0
        while depth >= 0 and not is_raised(mdp.halt):
            node = trail[depth]
            if index[node] == _UNSET:
                index[node] = visited
                low_link[node] = visited
                visited += 1
                unplaced[stacked] = node
                stacked += 1
                next_choice[node] = mdp.choice_start[node]
                next_edge[node] = mdp.edge_start[next_choice[node]]
            choice = next_choice[node]
            edge = next_edge[node]
            if choice == mdp.choice_start[node + 1]:
                # The node is done. If it is a root, all above it on the stack are its component.
                while low_link[node] == index[node] and root[node] == _UNSET:
                    stacked -= 1
                    root[unplaced[stacked]] = node
                depth -= 1
            elif not allowed[choice] or edge == mdp.edge_start[choice + 1]:
                next_choice[node] = choice + 1
                next_edge[node] = mdp.edge_start[choice + 1]
            elif index[mdp.target[edge]] == _UNSET:
                # Go down. This edge is looked at again on the way back.
                depth += 1
                trail[depth] = mdp.target[edge]
            else:
                if root[mdp.target[edge]] == _UNSET:
                    low_link[node] = min(low_link[node], low_link[mdp.target[edge]])
                next_edge[node] += 1
    return root
