"""Joint strategies: a distribution over each state's joint actions, as [..., J]."""

import itertools
from typing import NamedTuple

import numpy as np

from sgrun.game.arrays import Arrays, Floats, Ints, kernel_of, offsets, spans
from sgrun.game.build import pack_arrays
from sgrun.game.internal import arrays_of, changed_game
from sgrun.game.model import Game
from sgrun.game.named import named
from sgrun.game.profile import joint_slots
from sgrun.runtime.lazy import once_for_each

MEDIATOR = "mediator"


def joint_name(actions: tuple[str, ...]) -> str:
    return f"({', '.join(actions)})"


@once_for_each
def mediated(game: Game) -> Game:
    """The game of one agent who picks the joint action, and has the first agent's rewards."""
    a = arrays_of(game)
    arrays = pack_arrays(
        np.diff(a.joint_start)[None], a.rewards[:1], kernel_of(a), a.discounts[:1], a.start
    )
    rows = (
        named([tuple(map(joint_name, itertools.product(*row)))], "agent", [MEDIATOR])
        for row in game.actions
    )
    actions = named(rows, "state", game.states)
    return changed_game(game, agents=(MEDIATOR,), actions=actions, arrays=arrays, repeats=None)


def marginals(arrays: Arrays, joint: Floats) -> Floats:
    """[M, K], from [M, J]."""
    slots = joint_slots(arrays)
    return np.array([np.bincount(slots.ravel(), np.tile(row, len(slots))) for row in joint])


def product(arrays: Arrays, prob: Floats) -> Floats:
    """[M, J], from [M, K]."""
    joint: Floats = np.prod([prob[:, own] for own in joint_slots(arrays)], axis=0)
    return joint


class Swaps(NamedTuple):
    """Every way in which an agent can swap its part of a joint action for one of its actions.

    They are in order of what the agent knows (the state, and perhaps what it was told), then of
    the action that it takes, then of the others' joint action.
    """

    known: Ints  # the number of what the agent knows
    choice: Ints  # the number of that and the action taken
    others: Ints  # the number of that and the others' joint action
    drawn: Ints  # the joint action that was drawn
    played: Ints  # the joint action that results
    states: Ints  # [what can be known] its state


def swaps(arrays: Arrays, agent: int, told: bool) -> Swaps:
    counts, S = arrays.counts[agent], len(arrays.start)
    joints = np.diff(arrays.joint_start)
    state = np.repeat(np.arange(S), joints)
    drawn = np.repeat(np.arange(len(state)), counts[state])
    action, s = spans(np.zeros(len(state), np.int64), counts[state]), state[drawn]
    stride, within = arrays.counts[agent + 1 :].prod(axis=0)[s], drawn - arrays.joint_start[s]
    advice = within // stride % counts[s]
    others = within // (stride * counts[s]) * stride + within % stride
    states = np.repeat(np.arange(S), counts) if told else np.arange(S)
    known = offsets(counts)[s] + advice if told else s
    choice = offsets(counts[states])[known] + action
    others += offsets((joints // counts)[states])[known]
    order = np.lexsort((others, choice))
    parts = (known, choice, others, drawn, drawn + (action - advice) * stride)
    return Swaps._make([*(part[order] for part in parts), states])
