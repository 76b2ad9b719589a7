"""Histories of play, as numbers and as names.

A move is a joint action, known by its actions' names in whichever state it is played. A history is
up to K moves, the oldest first. Its number counts all shorter histories, and then those of its own
length that come before it, so the empty history is 0.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from sgrun._errors import InputError, unknown
from sgrun.game.arrays import Ints, Names
from sgrun.game.building.names import distinct_names
from sgrun.game.internal import own_states
from sgrun.game.model import Game

EMPTY_HISTORY = 0
_THEN = " then "
AFTER = " after "  # between a state and a history


class Histories:
    """The histories of a game's last `length` moves."""

    def __init__(self, game: Game, length: int) -> None:
        numbers: dict[Names, int] = {}
        move_of_joint = []
        for actions in game.actions[: len(own_states(game))]:
            for move in itertools.product(*actions):
                move_of_joint.append(numbers.setdefault(move, len(numbers)))
        self.length = length
        self.moves = list(numbers)  # each as its actions' names
        self.move_of_joint: Ints = np.array(move_of_joint)  # [J], without the end's
        self.move_names = distinct_names(["/".join(move) for move in self.moves], "joint")
        self.full_count = len(self.moves) ** length  # of the histories with all K moves
        self.first_full = sum(len(self.moves) ** shorter for shorter in range(length))
        self.count = self.first_full + self.full_count

    def followed_by(self, histories: Ints, moves: Ints) -> Ints:
        """Return each history with one more move. A full one forgets its oldest."""
        base = len(self.moves)
        grown = histories * base + moves + 1
        shifted = self.first_full + ((histories - self.first_full) * base + moves) % self.full_count
        return np.where(histories < self.first_full, grown, shifted)

    def moves_of(self, history: int) -> list[int]:
        """List the numbers of a history's moves, the oldest first."""
        moves = []
        while history != EMPTY_HISTORY:
            history, move = divmod(history - 1, len(self.moves))
            moves.append(move)
        return moves[::-1]

    def number_of(self, name: str) -> int:
        """Return the full history that a name such as `C/D then D/D` stands for.

        One that is too long loses its oldest moves, and one that is too short repeats its oldest.
        So one name serves for any length of memory.
        """
        moves = []
        for move in name.split(_THEN):
            if move not in self.move_names:
                raise InputError(unknown("joint action", move, self.move_names))
            moves.append(self.move_names.index(move))
        lengthened = moves[:1] * self.length + moves
        history = EMPTY_HISTORY
        for move_number in lengthened[len(moves) :]:
            history = history * len(self.moves) + move_number + 1
        return history


def situation_name(present: str | None, past: Sequence[str]) -> str:
    """Name what is known of the present state, if anything, after some moves or parts of moves."""
    if present is None:
        return _THEN.join(past) or "opening"
    if not past:
        return f"{present} at the opening"
    return present + AFTER + _THEN.join(past)
