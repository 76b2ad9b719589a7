"""Whether a command's games belong in a folder, and as which of its games.

A folder's games may differ only in the keys that have columns there. So before a new game enters,
each stored one is built again from the command's own definition, at its stored values of the keys.
The same step finds the measures that were edited.
"""

import contextlib
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sgrun._errors import InputError
from sgrun._wording import option
from sgrun.formats.text.document import Place
from sgrun.game.internal import (
    arrays_of,
    changed_game,
    fingerprint_of,
    own_measures,
    parameters_of,
    play_digest,
    with_discount,
)
from sgrun.game.model import Game
from sgrun.planning.coordinates import Coordinates, is_of_game, of_game
from sgrun.planning.layers import Layer
from sgrun.planning.sources import discounted
from sgrun.planning.spelling import Value, as_text, as_value
from sgrun.planning.studies import Study
from sgrun.runtime.progress import tracked
from sgrun.storage.games import own_revisions, read_copy, stored_game
from sgrun.storage.manifest import Manifest, StoredGame
from sgrun.workflows.twins import Twins


class AnotherGame(InputError):
    """The folder holds results that this command's game would not give."""


class Admission(NamedTuple):
    """How a command's games enter a folder."""

    held_as: dict[Game, Game]  # each of them, as the folder holds it
    keys: list[str]  # in which the folder's games then differ
    rebuilt: list[Game]  # the folder's other games, as the command defines them
    unchecked: list[StoredGame]  # those that it cannot build
    edited: list[str]  # the measures that it defines otherwise than the folder did


def admit(study: Study, folder: Path, manifest: Manifest | None) -> Admission:
    """Place the study's games in the folder, or refuse. Nothing is written."""
    keys = list(filter(is_of_game, study.keys))
    if manifest is None:
        twins = Twins({}, keys)
        return Admission({g: twins.numbered(g) for g in study.games.values()}, keys, [], [], [])
    keys = list(dict.fromkeys([*manifest.game_keys, *keys]))
    comparison = _Comparison(study, folder, manifest, keys)
    admission = comparison.admission()
    # A parameter that was changed, with no effect on the stored play, gets a column.
    if comparison.changed_keys:
        with contextlib.suppress(AnotherGame):
            wider = [*keys, *comparison.changed_keys]
            with_columns = _Comparison(study, folder, manifest, wider).admission()
            if len(with_columns.unchecked) == len(admission.unchecked):
                return with_columns
    return admission


class _Comparison:
    """Sets a study's games against a folder's, where they may differ in these keys."""

    def __init__(self, study: Study, folder: Path, manifest: Manifest, keys: list[str]) -> None:
        self._study = study
        self._folder = folder
        self._manifest = manifest
        self._keys = keys
        self._built: dict[str, Game] = {}
        self.changed_keys: dict[str, None] = {}  # of parameters that have no column

    def admission(self) -> Admission:
        """Place the games, or refuse."""
        stored = self._manifest.games
        held_as = self._placed()
        present = {fingerprint_of(game): game for game in held_as.values()}
        is_known = present.keys() <= stored.keys()
        if is_known and not any(map(self._has_other_measures, present.values())):
            return Admission(held_as, self._keys, [], [], [])
        confirmed = []
        unchecked = []
        with tracked("Checking the folder's games", stored.items(), len(stored)) as games:
            for fingerprint, old in games:
                game = present.get(fingerprint) or self._rebuilt(fingerprint, old)
                if game is None:
                    unchecked.append(old)
                    continue
                confirmed.append(game)
                self.changed_keys |= dict.fromkeys(self._differences(old, game))
        if not confirmed or self._pools(present, unchecked):
            raise self._refusal()
        rebuilt = [game for game in confirmed if fingerprint_of(game) not in present]
        edited = dict.fromkeys(name for game in confirmed for name in self._edited(game))
        return Admission(held_as, self._keys, rebuilt, unchecked, list(edited))

    def _placed(self) -> dict[Game, Game]:
        """Give each game as the folder would hold it: as a stored one, or as a new one."""
        stored = self._manifest.games
        twins = Twins(stored, self._keys)
        held_as = {}
        for game in self._study.games.values():
            ordered = self._in_stored_order(game)
            has_its_measures = functools.partial(self._has_measures_of, ordered)
            held_as[game] = self._with_earlier_measures(twins.numbered(ordered, has_its_measures))
        known = [stored[fingerprint_of(g)] for g in held_as.values() if fingerprint_of(g) in stored]
        if not known:
            return held_as
        # The copy of a game has no parameters, so it takes those that it was stored with.
        for game, held in held_as.items():
            parameters = stored.get(fingerprint_of(held), known[0]).parameters
            if parameters.keys() - parameters_of(held).keys():
                completed = {**parameters, **parameters_of(held)}
                held_as[game] = changed_game(held, parameters=completed)
        return held_as

    def _rebuilt(self, fingerprint: str, old: StoredGame) -> Game | None:
        """Build a stored game from the command's definition; None if that does not allow it."""
        try:
            game = self._built_with(old.parameters)
            if "discount" in self._keys and old.discount:
                game = with_discount(game, old.discount)
        except InputError:
            return None
        game = self._in_stored_order(game)
        if play_digest(game) != (old.twin_of or fingerprint):
            raise self._refusal(old, game)
        return self._with_earlier_measures(changed_game(game, twin=old.twin))

    def _built_with(self, parameters: Mapping[str, Any]) -> Game:
        spec = self._study.spec
        varied = {name: value for name, value in parameters.items() if f"game.{name}" in self._keys}
        if not varied:
            return spec.game
        if repr(varied) not in self._built:
            layers = [*spec.layers, Layer({"game": varied}, Place("", None))]
            self._built[repr(varied)] = discounted(spec.family.build(layers), layers)
        return self._built[repr(varied)]

    def _in_stored_order(self, game: Game) -> Game:
        """Format 1 could order the first game's transitions otherwise, and its runs rest on it."""
        manifest = self._manifest
        if play_digest(game) in manifest.games or play_digest(game) != self._first_as_read:
            return game
        first = stored_game(self._folder, manifest, manifest.fingerprint)
        return changed_game(game, arrays=arrays_of(first))

    @functools.cached_property
    def _first_as_read(self) -> str | None:
        with contextlib.suppress(InputError):
            return play_digest(read_copy(self._folder / self._manifest.game_file))
        return None

    def _stored_revisions(self, fingerprint: str) -> dict[str, str]:
        stored = self._manifest.games.get(fingerprint)
        return self._manifest.measures.get(stored.file, {}) if stored else {}

    def _has_measures_of(self, game: Game, fingerprint: str) -> bool:
        return own_revisions(game).items() <= self._stored_revisions(fingerprint).items()

    def _has_other_measures(self, game: Game) -> bool:
        return not self._has_measures_of(game, fingerprint_of(game))

    def _edited(self, game: Game) -> list[str]:
        before = self._stored_revisions(fingerprint_of(game))
        return [name for name, now in own_revisions(game).items() if before.get(name, now) != now]

    def _with_earlier_measures(self, game: Game) -> Game:
        """Add the measures that the folder has and the command lacks, so that none is lost."""
        if self._stored_revisions(fingerprint_of(game)).keys() - own_measures(game).keys():
            with contextlib.suppress(InputError):
                before = own_measures(
                    stored_game(self._folder, self._manifest, fingerprint_of(game))
                )
                measures = {**before, **own_measures(game)}
                return changed_game(game, measures=measures, repeats=None)
        return game

    def _differences(self, old: StoredGame, game: Game) -> dict[str, tuple[Value, Value]]:
        """Give the stored and the present value of what differs, and has no column."""
        differences = {}
        for name, before in old.parameters.items():
            now = parameters_of(game).get(name, before)
            if f"game.{name}" not in self._keys and as_value(before) != as_value(now):
                differences[f"game.{name}"] = (as_value(before), as_value(now))
        if old.discount and old.discount != list(game.discount):
            differences["discount"] = (
                old.coordinates.value("discount"),
                of_game(game).value("discount"),
            )
        return differences

    def _pools(self, present: dict[str, Game], unchecked: list[StoredGame]) -> bool:
        """Say whether a new game would have the columns of one that could not be checked."""

        def columns(coordinates: Coordinates) -> tuple[Value, ...]:
            return tuple(coordinates.point(self._keys).values())

        new = [game for key, game in present.items() if key not in self._manifest.games]
        taken = {columns(old.coordinates) for old in unchecked}
        return any(columns(of_game(game)) in taken for game in new)

    def _refusal(self, old: StoredGame | None = None, game: Game | None = None) -> AnotherGame:
        fault = f"{self._folder} holds results for another game or discount"
        cure = f"give another {option('out')}"
        differences = self._differences(old, game) if old and game else {}
        if not differences:
            return AnotherGame(f"{fault} ('{self._manifest.game}'); {cure}")
        key, (before, now) = next(iter(differences.items()))
        return AnotherGame(
            f"{fault}: {key} is {as_text(before)} there, and {as_text(now)} here. To keep both, "
            f"vary {key} with {option('vary')}, which gives it a column; or {cure}"
        )
