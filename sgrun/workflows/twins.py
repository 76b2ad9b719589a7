"""Numbering the games that are played alike, though a varied parameter tells them apart.

A parameter may shape only a measure, or have no effect at some values of another. Each such twin
gets runs of its own, so that every row has one value of each key. If `low` shapes only a measure,
`--vary game.low=0,9` gives twin 0, which has the game's usual fingerprint, and twin 1.

A value is unknown where a game lacks the parameter: it was stored before that was added, or it is
the folder's own copy. Such a game is matched with one that agrees in the values that are known.
"""

from collections.abc import Callable, Mapping
from typing import Any

from sgrun.game.internal import changed_game, parameters_of, play_digest, twin_number
from sgrun.game.model import Game
from sgrun.planning.coordinates import Coordinates
from sgrun.planning.spelling import Value
from sgrun.storage.manifest import StoredGame

Point = tuple[Value, ...]


class Twins:
    """The numbers that a folder's games have, and those that are given to new ones."""

    def __init__(self, stored: Mapping[str, StoredGame], keys: list[str]) -> None:
        self._keys = [key for key in keys if key != "discount"]  # which always changes play
        self._numbers: dict[str, dict[Point, int]] = {}  # by play
        self._counts: dict[str, int] = {}
        self._unclaimed: dict[str, dict[str, tuple[Point, int]]] = {}  # by play and fingerprint
        for fingerprint, game in stored.items():
            play = game.twin_of or fingerprint
            point = self._point(game.parameters)
            if None not in point:
                self._numbers.setdefault(play, {})[point] = game.twin
            self._unclaimed.setdefault(play, {})[fingerprint] = (point, game.twin)
            self._counts[play] = max(self._counts.get(play, 0), game.twin + 1)

    def numbered(self, game: Game, is_likely: Callable[[str], bool] = lambda _: True) -> Game:
        """Give the game its number. `is_likely` chooses among stored ones that could be it."""
        numbers = self._numbers.setdefault(play_digest(game), {})
        point = self._point(parameters_of(game))
        if point not in numbers:
            numbers[point] = self._claim(play_digest(game), point, is_likely)
        if numbers[point] == twin_number(game):
            return game
        return changed_game(game, twin=numbers[point])

    def _point(self, parameters: Mapping[str, Any]) -> Point:
        return tuple(Coordinates(game=dict(parameters)).point(self._keys).values())

    def _claim(self, play: str, point: Point, is_likely: Callable[[str], bool]) -> int:
        """Take the number of a stored game that differs only by unknown values, or a new one."""
        unclaimed = self._unclaimed.get(play, {})
        possible = [key for key, (stored, _) in unclaimed.items() if _could_be(stored, point)]
        if possible:
            _, number = unclaimed.pop(next(filter(is_likely, possible), possible[0]))
            return number
        number = self._counts.get(play, 0)
        self._counts[play] = number + 1
        return number


def _could_be(one: Point, other: Point) -> bool:
    return all(a is None or b is None or a == b for a, b in zip(one, other, strict=True))
