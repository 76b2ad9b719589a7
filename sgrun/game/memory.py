"""Repeating a one-state game among agents who remember the last few joint actions."""

import itertools

import numpy as np

from sgrun._errors import InputError
from sgrun.game.arrays import kernel_of
from sgrun.game.build import MOST_ENTRIES, canonical, check_size, distinct_names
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
from sgrun.game.model import Game

LONGEST = 1000


def with_memory(game: Game, length: int) -> Game:
    """A state is a history, the oldest joint action first. The start is uniform."""
    if length == 0:
        return game
    if len(own_states(game)) > 1:
        raise InputError(
            f"memory is for a game of one state, and this has {len(own_states(game)):,}; remove it"
        )
    arrays, N, J = arrays_of(game), len(game.agents), int(arrays_of(game).joint_start[1])
    S = min(J**length, MOST_ENTRIES)
    check_size(N, S * J, S * J)
    played = ["/".join(joint) for joint in itertools.product(*game.actions[0])]
    histories = itertools.product(distinct_names(played, "joint"), repeat=length)
    joints, chances = np.arange(S * J), kernel_of(arrays)[:J].toarray()
    edges = [(joints, joints % S, np.tile(chances[:, 0], S))]
    if has_end(game):
        edges.append((joints, np.full(S * J, S), np.tile(chances[:, 1], S)))
    parts = canonical(
        game.agents,
        [" then ".join(history) for history in histories],
        [game.actions[0]] * S,
        np.tile(arrays.rewards[:, :J], S),
        tuple(map(np.concatenate, zip(*edges, strict=True))) if has_end(game) else edges[0],  # type: ignore[arg-type]
        arrays.discounts,
        measures={name: np.tile(values[:J], S) for name, values in own_measures(game).items()},
    )
    remembering = Game(game.name, *parts, parameters_of(game), suggested_settings(game))
    return changed_game(remembering, repeats=(game, length))


def in_brief(game: Game) -> tuple[Game, int]:
    """The one-state game and the memory that make this one; or the game itself, and 0."""
    repetition = repetition_of(game)
    if repetition is None:
        return game, 0
    one, length = repetition
    arrays = arrays_of(one)._replace(discounts=arrays_of(game).discounts)
    return changed_game(one, name=game.name, arrays=arrays, train=suggested_settings(game)), length
