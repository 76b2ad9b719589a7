"""A decision process as elimination needs it: with wide probabilities, and a chance of stopping.

The first nodes are hubs. An edge leads to a hub, or to a node with a higher number than its own.
In a game the hubs are the states at substage 0, so every cycle of play passes through one.
"""

from typing import NamedTuple

import numpy as np

from sgrun.evaluation.direct import wide
from sgrun.evaluation.direct.wide import Wide, Wides
from sgrun.evaluation.problem import NOBODY, Problem
from sgrun.game.arrays import Floats, Ints, offsets, spans
from sgrun.game.profile import joint_slots
from sgrun.runtime import halting
from sgrun.runtime.compiling import inlined

# A chance of stopping that is far below that of any chain of moves.
VANISHING = complex(1, -(2.0**45))


class Choices(NamedTuple):
    """A process that never stops, as a list of choices sorted by their nodes.

    The edges of a choice are consecutive. Edges that belong to no choice do no harm.
    """

    node: Ints  # [choices]
    reward: Floats  # [choices]
    first_edge: Ints  # [choices]
    edge_count: Ints  # [choices]
    target: Ints  # [edges]
    weight: Wides  # [edges]

    def only(self, chosen: Ints) -> "Choices":
        """Return the choices with these numbers, in this order."""
        return self._replace(
            node=self.node[chosen],
            reward=self.reward[chosen],
            first_edge=self.first_edge[chosen],
            edge_count=self.edge_count[chosen],
        )

    def renumbered(self, number: Ints) -> "Choices":
        """Return the choices with node n called `number[n]`. Nodes with one number are merged."""
        renamed = self._replace(node=number[self.node], target=number[self.target])
        return renamed.only(np.argsort(renamed.node, kind="stable"))


class Process(NamedTuple):
    """A process that stops, in compressed rows.

    A choice's last edge stops play, and leads to one node past the last, which is worth 0.
    """

    hubs: int
    choice_start: Ints  # [nodes + 1]
    reward: Wides  # [choices], times the chance of stopping, so that values are normalised
    negligible: Wide  # the same for the size of an ordinary reward
    edge_start: Ints  # [choices + 1]
    target: Ints  # [edges]
    weight: Wides  # [edges]
    halt: halting.Flag


@inlined
def edges_of(process: Process, choice: int) -> range:
    """Return the numbers of a choice's edges."""
    return range(process.edge_start[choice], process.edge_start[choice + 1])


def build_choices(problem: Problem) -> Choices:
    """Build the nodes and choices of `induce`, in wide numbers so that nothing underflows."""
    arrays, profile, rewards, deviator, *_ = problem
    M = len(profile)
    N, S = arrays.counts.shape
    slots = joint_slots(arrays)

    # Within one substage: the state of each choice, and the choice of each joint action.
    if deviator == NOBODY:
        state = np.arange(S)
        choice = np.repeat(np.arange(S), np.diff(arrays.joint_start))
    else:
        state = np.repeat(np.arange(S), arrays.counts[deviator])
        choice = slots[deviator] - arrays.slot_start[deviator, 0]

    # Put the joint actions, and their edges, in the order of their choices.
    joints = np.argsort(choice, kind="stable")
    choice = choice[joints]
    slots = slots[:, joints]
    rewards = rewards[joints]
    edge_counts = np.diff(arrays.edge_start)[joints]
    edges = spans(arrays.edge_start[joints], edge_counts)
    prob = wide.widened(arrays.probs[edges])
    successor = arrays.successors[edges].astype(np.int64)

    substages = []
    for m in range(M):
        halting.check()
        chance = np.full(len(joints), wide.ONE)
        for agent in range(N):
            if agent != deviator:
                chance = wide.product(chance, wide.widened(profile[m, slots[agent]]))
        is_played = chance.real > 0
        is_taken = np.repeat(is_played, edge_counts)
        edge_count = np.bincount(choice, np.where(is_played, edge_counts, 0)).astype(np.int64)
        substage = Choices(
            node=m * S + state,
            reward=np.bincount(choice, chance.real * np.exp2(chance.imag) * rewards).astype(float),
            first_edge=offsets(edge_count)[:-1],
            edge_count=edge_count,
            target=(m + 1) % M * S + successor[is_taken],
            weight=wide.product(np.repeat(chance, edge_counts)[is_taken], prob[is_taken]),
        )
        substages.append(substage)
    return joined(substages)


def joined(parts: list[Choices]) -> Choices:
    """Return the choices of all the parts, one part after another."""
    edges_before = offsets([len(part.target) for part in parts])
    return Choices(
        node=np.concatenate([part.node for part in parts]),
        reward=np.concatenate([part.reward for part in parts]),
        first_edge=np.concatenate(
            [part.first_edge + edges_before[i] for i, part in enumerate(parts)]
        ),
        edge_count=np.concatenate([part.edge_count for part in parts]),
        target=np.concatenate([part.target for part in parts]),
        weight=np.concatenate([part.weight for part in parts]),
    )


def stopping_process(
    choices: Choices, hubs: int, leak: Wide, discount: float, unit: float
) -> Process:
    """Return the process that stops with chance `leak` at each stage.

    It goes on with chance `discount`, which is 1 where the leak is too small to show in a float.
    """
    stop = int(choices.node[-1]) + 1
    edges = spans(choices.first_edge, choices.edge_count)
    weight = choices.weight[edges]
    if discount < 1:
        weight = wide.product(weight, wide.widened(discount))
    after_each_choice = np.cumsum(choices.edge_count)
    return Process(
        hubs=hubs,
        choice_start=offsets(np.bincount(choices.node)),
        reward=wide.product(wide.widened(choices.reward), leak),
        negligible=complex(wide.product(wide.widened(unit), leak)),
        edge_start=offsets(choices.edge_count + 1),
        target=np.insert(choices.target[edges], after_each_choice, stop),
        weight=np.insert(weight, after_each_choice, leak),
        halt=halting.current_flag(),
    )
