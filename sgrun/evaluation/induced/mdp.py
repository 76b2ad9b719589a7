"""The Markov decision process that one agent faces when the others follow a profile.

A node is a (substage, state), numbered substage·S + state. A node has choices and a choice has
edges, both in compressed rows. Edges lead to the next substage, and from the last to substage 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sgrun.evaluation.problem import NOBODY
from sgrun.game.arrays import Arrays, Bools, Floats
from sgrun.runtime.compiling import inlined, internal
from sgrun.runtime.halting import Flag, is_raised

# A product of probabilities that underflows is raised to this, so that no possible move is lost.
FLOOR = 1e-300
RAREST_EXIT = FLOOR * 1e30  # a smaller chance may owe some of its digits to FLOOR


class Mdp(NamedTuple):
    """A decision process on the nodes. With one choice at each node it is a Markov chain."""

    S: int
    choice_start: NDArray[np.uint64]  # [nodes + 1]
    reward: Floats  # [choices]
    edge_start: NDArray[np.uint64]  # [choices + 1]
    target: NDArray[np.uint32]  # [edges]; unsigned indices spare Numba a test for negative ones
    prob: Floats  # [edges]
    halt: Flag  # once it is raised, the process and all results from it may be incomplete


@internal
def induce(arrays: Arrays, profile: Floats, rewards: Floats, deviator: int, halt: Flag) -> Mdp:
    """Build the deviator's process, with a choice for each of its actions in their order.

    If the deviator is NOBODY, that is the profile's own Markov chain. Moves that nobody makes get
    no edge, and all of a choice's moves to one successor share an edge.
    """
    M = len(profile)
    S = len(arrays.start)
    choices = M * (S if deviator == NOBODY else arrays.counts[deviator].sum())
    room = min(M * len(arrays.probs), choices * S)
    choice_start = np.zeros(M * S + 1, np.uint64)
    reward = np.zeros(choices)
    edge_start = np.zeros(choices + 1, np.uint64)
    target = np.empty(room, np.uint32)
    prob = np.empty(room)

    chances = np.empty(len(rewards))  # the others' chance of each joint action of the state
    mass = np.zeros(S)  # the current choice's chance of each successor
    choice = 0
    edges = 0
    for node in range(M * S):
        if is_raised(halt):
            break
        m, s = divmod(node, S)
        first_joint = arrays.joint_start[s]
        joints = arrays.joint_start[s + 1] - first_joint
        actions, run = _fill_others_chances(arrays, profile[m], s, deviator, chances)
        for a in range(actions):
            first_edge = edges
            # The joint actions in which the deviator plays `a` come in runs.
            for run_start in range(a * run, joints, actions * run):
                for j in range(run_start, run_start + run):
                    if chances[j] != 0:
                        reward[choice] += chances[j] * rewards[first_joint + j]
                        edges = _add_moves(arrays, first_joint + j, chances[j], mass, target, edges)
            for edge in range(first_edge, edges):
                successor = target[edge]
                prob[edge] = mass[successor]
                mass[successor] = 0
                target[edge] = (m + 1) % M * S + successor
            choice += 1
            edge_start[choice] = edges
        choice_start[node + 1] = choice
    return Mdp(S, choice_start, reward, edge_start, target[:edges], prob[:edges], halt)


@inlined
def _fill_others_chances(
    arrays: Arrays, prob: Floats, s: int, deviator: int, chances: Floats
) -> tuple[int, int]:
    """Fill in the chance of each joint action of a state, given the deviator's part in it.

    Return the deviator's number of actions, and how many joint actions in a row share one of them.
    """
    chances[0] = 1.0
    joints = 1
    actions = 1
    run = 1
    for agent in range(len(arrays.counts)):
        count = arrays.counts[agent, s]
        if agent == deviator:
            actions = count
            run = 1
        else:
            run *= count
        # An outer product in place, from the back so that nothing is overwritten before it is read.
        for j in range(joints - 1, -1, -1):
            so_far = chances[j]
            for a in range(count):
                p = 1.0 if agent == deviator else prob[arrays.slot_start[agent, s] + a]
                is_possible = so_far > 0 and p > 0
                chances[j * count + a] = max(so_far * p, FLOOR) if is_possible else 0.0
        joints *= count
    return actions, run


@inlined
def _add_moves(
    arrays: Arrays, joint: int, chance: float, mass: Floats, target: NDArray[np.uint32], edges: int
) -> int:
    """Add a joint action's moves to `mass`, with an edge for each new successor.

    Return the new number of edges.
    """
    for move in range(np.uint64(arrays.edge_start[joint]), np.uint64(arrays.edge_start[joint + 1])):
        successor = arrays.successors[move]
        if mass[successor] == 0:
            target[edges] = successor
            edges += 1
        mass[successor] += max(chance * arrays.probs[move], FLOOR)
    return edges


@inlined
def choices_of(mdp: Mdp, node: int) -> range:
    """Return the numbers of a node's choices."""
    return range(mdp.choice_start[node], mdp.choice_start[node + 1])


@inlined
def edges_of(mdp: Mdp, choice: int) -> range:
    """Return the numbers of a choice's edges."""
    return range(mdp.edge_start[choice], mdp.edge_start[choice + 1])


@inlined
def choice_value(mdp: Mdp, choice: int, discount: float, value: Floats) -> float:
    """Return r + γ·E value, for one choice."""
    expected = 0.0
    for edge in edges_of(mdp, choice):
        expected += mdp.prob[edge] * value[mdp.target[edge]]
    return float(mdp.reward[choice] + discount * expected)


@internal
def back_up_episode(
    mdp: Mdp, allowed: Bools, discount: float, value: Floats, image: Floats
) -> None:
    """Find the best value, by the allowed choices, of an episode that `value[:S]` follows.

    Substage 0 goes to `image`, and the later substages to `value[S:]`.
    """
    for node in range(len(value) - 1, -1, -1):
        if is_raised(mdp.halt):
            break
        best = -np.inf
        for choice in choices_of(mdp, node):
            if allowed[choice]:
                best = max(best, choice_value(mdp, choice, discount, value))
        if node < mdp.S:
            image[node] = best
        else:
            value[node] = best
