"""Numbering the games that are played alike, though a varied parameter tells them apart.

A parameter may shape only a measure, or have no effect at some values of another. Each such twin
gets runs of its own, so that every row has one value of each key. If `low` shapes only a measure,
`--vary game.low=0,9` gives twin 0, which has the game's usual fingerprint, and twin 1.

A value is unknown where a game lacks the parameter: it was stored before that was added, or it is
the folder's own copy. Such a game is matched with one that agrees in the values that are known.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from sgrun.game.internal import changed_game, parameters_of, play_digest, twin_number
from sgrun.game.model import Game
from sgrun.planning.runs.column_values import ColumnValue
from sgrun.planning.runs.run_spec import RunSpec
from sgrun.storage.manifest import StoredGame

# A game's value of each varied parameter, or None where it is unknown.
_KeyValues = tuple[ColumnValue, ...]


class _StoredTwin(NamedTuple):
    values: _KeyValues
    number: int


class TwinNumbers:
    """The numbers that a folder's games have, and those that are given to new ones."""

    def __init__(self, stored_games: Mapping[str, StoredGame], keys: list[str]) -> None:
        self._keys = [key for key in keys if key != "discount"]  # which always changes play
        # All three are by the digest of play, which twins share.
        self._numbers: dict[str, dict[_KeyValues, int]] = defaultdict(dict)
        self._next_number: dict[str, int] = defaultdict(int)
        self._unclaimed: dict[str, dict[str, _StoredTwin]] = defaultdict(dict)  # by fingerprint
        for fingerprint, stored in stored_games.items():
            play = stored.twin_of or fingerprint
            values = self._key_values(stored.parameters)
            if None not in values:
                self._numbers[play][values] = stored.twin
            self._unclaimed[play][fingerprint] = _StoredTwin(values, stored.twin)
            self._next_number[play] = max(self._next_number[play], stored.twin + 1)

    def numbered(self, game: Game, is_likely: Callable[[str], bool] = lambda _: True) -> Game:
        """Return the game with its number.

        Where several stored games could be this one, `is_likely` chooses by their fingerprints.
        """
        play = play_digest(game)
        values = self._key_values(parameters_of(game))
        if values not in self._numbers[play]:
            self._numbers[play][values] = self._claim_number(play, values, is_likely)
        number = self._numbers[play][values]
        if number == twin_number(game):
            return game
        return changed_game(game, twin=number)

    def _key_values(self, parameters: Mapping[str, Any]) -> _KeyValues:
        point = RunSpec().in_game(parameters).point(self._keys)
        return tuple(point.values())

    def _claim_number(self, play: str, values: _KeyValues, is_likely: Callable[[str], bool]) -> int:
        """Take the number of a stored game that differs only by unknown values, or a new one."""
        unclaimed = self._unclaimed[play]
        candidates = []
        for fingerprint, twin in unclaimed.items():
            pairs = zip(twin.values, values, strict=True)
            if all(ours is None or theirs is None or ours == theirs for ours, theirs in pairs):
                candidates.append(fingerprint)
        if candidates:
            likeliest = next(filter(is_likely, candidates), candidates[0])
            return unclaimed.pop(likeliest).number
        number = self._next_number[play]
        self._next_number[play] += 1
        return number
