"""The folder that a command will write to."""

import contextlib
import functools
import itertools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from sgrun._errors import InputError, listing
from sgrun._wording import option
from sgrun.formats.text.files import safe_name
from sgrun.game.internal import family_of, fingerprint_of, parameters_of, play_digest
from sgrun.game.model import Game
from sgrun.planning.inputs.study import Study
from sgrun.released.ids import digest
from sgrun.storage.folder import inspect_destination
from sgrun.storage.manifest import Manifest
from sgrun.storage.store import Store, open_store
from sgrun.workflows.admission import AnotherGame, admit_games

log = logging.getLogger("sgrun")

_DIGEST_CHARACTERS = 8  # in the name of a default folder


class Destination:
    """A folder that takes a study's games: the one that was named, or else one in results/."""

    def __init__(self, study: Study, command: str, out: Path | None) -> None:
        self._study = study
        candidates = [out] if out else _default_folders(study, command)
        for folder in candidates:
            self.folder = folder
            self.manifest = inspect_destination(folder)  # None for a new folder
            try:
                self._admission = admit_games(study, folder, self.manifest)
                break
            except AnotherGame:
                if out:
                    raise
                log.info(f"{folder} holds results for another game, so a new folder is taken.")

    def as_stored(self, game: Game) -> Game:
        """Return one of the study's games, or one that its events make, as the folder holds it."""
        if game in self._admission.as_stored:
            return self._admission.as_stored[game]
        return self._later_games.get(_making_of(game), game)

    @functools.cached_property
    def _later_games(self) -> dict[tuple[str, str], Game]:
        return {_making_of(game): game for _, game in self._admission.later_games}

    @contextlib.contextmanager
    def open(self, games: Sequence[Game]) -> Iterator[Store]:
        """Lock the folder, and enter these games and the study's keys."""
        self._announce_changes()
        all_games = [*games, *self._admission.rebuilt]
        with open_store(self.folder, all_games, self._recheck) as store:
            for stored, game in self._admission.later_games:
                store.keep_later_game(stored, game)
            self._enter_study(store.manifest, games[0])
            yield store

    def _enter_study(self, manifest: Manifest, first_game: Game) -> None:
        """Add the study's keys to the manifest, and the names that the folder's figures show."""
        keys = [*manifest.keys, *self._study.keys, *self._admission.keys]
        manifest.keys = list(dict.fromkeys(keys))
        for key, axis in self._study.axes.items():
            if axis.is_pooled and key not in manifest.over:
                manifest.over.append(key)
            elif key in manifest.over and not axis.is_pooled:
                manifest.over.remove(key)
                log.warning(f"{key} is no longer pooled here; {option('over')} pools it again.")
        manifest.titles |= self._study.labels
        if not manifest.requests:
            manifest.study = self._study.spec.sweep_name
        varies_a_parameter = any(key.startswith("game.") for key in manifest.keys)
        if varies_a_parameter and not manifest.family:
            manifest.family = family_of(first_game) or first_game.name

    def _recheck(self, manifest: Manifest | None) -> None:
        """Check again under the lock, since another command may have come first."""
        if manifest == self.manifest:
            return
        planned_as = self._admission.as_stored
        self._admission = admit_games(self._study, self.folder, manifest)
        for game, planned_game in planned_as.items():
            if fingerprint_of(self.as_stored(game)) != fingerprint_of(planned_game):
                raise InputError(
                    f"another command has just changed {self.folder}; run this one again"
                )

    def _announce_changes(self) -> None:
        """Tell the user of columns that they did not ask for, and of measures that were edited."""
        admission = self._admission
        stored_keys = self.manifest.keys if self.manifest else []
        expected_keys = [*self._study.keys, *stored_keys]
        added_keys = [key for key in admission.keys if key not in expected_keys]
        if added_keys:
            log.info(
                f"{listing(added_keys)} has another value in this folder, so it gets a column."
            )
        if not admission.edited_measures:
            return
        edited = listing(admission.edited_measures)
        log.warning(
            f"The definition of {edited} has changed, so the folder's runs "
            "are measured again. Their earlier checkpoints cannot be, and are left empty."
        )
        if admission.unchecked:
            log.warning(
                f"This command cannot build {listing(game.name for game in admission.unchecked)}, "
                f"whose rows keep the earlier {edited}."
            )


def _making_of(game: Game) -> tuple[str, str]:
    return play_digest(game), repr(sorted(parameters_of(game).items()))


def _default_folders(study: Study, command: str) -> Iterator[Path]:
    """Give the folders to try in turn: results/NAME-COMMAND-DIGEST, then with -2, -3 and so on."""
    spec = study.spec
    study_digest = fingerprint_of(spec.game)
    if study.axes:
        study_digest = digest(study_digest, sorted(study.axes))
    title = safe_name(spec.sweep_name or spec.game.name)
    name = f"{title}-{command}-{study_digest[:_DIGEST_CHARACTERS]}"
    yield Path("results", name)
    for number in itertools.count(2):
        yield Path("results", f"{name}-{number}")
