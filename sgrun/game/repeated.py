"""Repeating a one-state game among agents who remember the last few joint actions."""

import itertools

import numpy as np

from sgrun._errors import InputError
from sgrun.game.arrays import kernel_of, with_discounts
from sgrun.game.building.limits import MOST_ENTRIES, check_size
from sgrun.game.building.names import distinct_names
from sgrun.game.building.parts import Edges
from sgrun.game.internal import (
    arrays_of,
    changed_game,
    has_end,
    own_measures,
    own_states,
    parameters_of,
    repetition_of,
    suggested_settings,
)
from sgrun.game.model import Game, assemble

LONGEST_MEMORY = 1000


def with_memory(game: Game, length: int) -> Game:
    """Return the game whose state is the last `length` joint actions of a one-state game.

    A history has the oldest joint action first. The start is uniform.
    """
    if length == 0:
        return game
    state_count = len(own_states(game))
    if state_count > 1:
        raise InputError(
            f"memory is for a game of one state, and this has {state_count:,}; remove it"
        )
    arrays = arrays_of(game)
    J = int(arrays.joint_start[1])  # of the one state
    S = min(J**length, MOST_ENTRIES)  # capped, so that a refusal quotes a readable number
    check_size(len(game.agents), S * J, S * J)

    actions = game.actions[0]
    joint_names = ["/".join(joint) for joint in itertools.product(*actions)]
    histories = itertools.product(distinct_names(joint_names, "joint"), repeat=length)
    repeated = assemble(
        name=game.name,
        agents=game.agents,
        states=[" then ".join(history) for history in histories],
        actions=[actions] * S,
        rewards=np.tile(arrays.rewards[:, :J], S),
        edges=_history_edges(game, S, J),
        discount=game.discount,
        measures={name: np.tile(values[:J], S) for name, values in own_measures(game).items()},
    )
    return changed_game(
        repeated,
        parameters=parameters_of(game),
        train=suggested_settings(game),
        repeats=(game, length),
    )


def _history_edges(game: Game, S: int, J: int) -> Edges:
    """Return the transitions among the S histories of a one-state game with J joint actions."""
    one_state_probs = kernel_of(arrays_of(game))[:J].toarray()  # of going on, and of any end
    # Read a history as a number in base J. Then history · J + joint action is that history with
    # one more digit, and taking it modulo S forgets the oldest.
    joints = np.arange(S * J)
    going_on = Edges(joints, successors=joints % S, probs=np.tile(one_state_probs[:, 0], S))
    if not has_end(game):
        return going_on
    return Edges(
        joints=np.concatenate([joints, joints]),
        successors=np.concatenate([going_on.successors, np.full(S * J, S)]),
        probs=np.concatenate([going_on.probs, np.tile(one_state_probs[:, 1], S)]),
    )


def split_off_memory(game: Game) -> tuple[Game, int]:
    """Return the one-state game and the length of memory that make this game; or itself and 0.

    The one-state game gets this game's name, discounts and suggested settings.
    """
    repetition = repetition_of(game)
    if repetition is None:
        return game, 0
    one_state, length = repetition
    arrays = with_discounts(arrays_of(one_state), game.discount)
    updated = changed_game(one_state, name=game.name, arrays=arrays, train=suggested_settings(game))
    return updated, length
