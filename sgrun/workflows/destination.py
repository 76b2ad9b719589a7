"""The folder that a command will write to."""

import contextlib
import itertools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from sgrun._errors import InputError, listing
from sgrun.formats.text.files import safe_name
from sgrun.game.internal import family_of, fingerprint_of
from sgrun.game.model import Game
from sgrun.planning.identity import digest
from sgrun.planning.studies import Study
from sgrun.storage.finding import inspect
from sgrun.storage.manifest import Manifest
from sgrun.storage.store import Store, open_store
from sgrun.workflows.admission import AnotherGame, admit

log = logging.getLogger("sgrun")


class Destination:
    """A folder that takes a study's games: the one that was named, or else one in results/."""

    def __init__(self, study: Study, command: str, out: Path | None) -> None:
        self._study = study
        for folder in [out] if out else _default_folders(study, command):
            self.folder = folder
            self._manifest = inspect(folder)
            try:
                self._admission = admit(study, folder, self._manifest)
                break
            except AnotherGame:
                if out:
                    raise
                log.info(f"{folder} holds results for another game, so a new folder is taken.")

    def adopt(self, game: Game) -> Game:
        """Return one of the study's games as the folder holds it."""
        return self._admission.held_as[game]

    @contextlib.contextmanager
    def open(self, games: Sequence[Game]) -> Iterator[Store]:
        """Lock the folder, and enter these games and the study's keys."""
        self._tell_of_changes()
        with open_store(self.folder, [*games, *self._admission.rebuilt], self._recheck) as store:
            manifest = store.manifest
            keys = [*manifest.keys, *self._study.keys, *self._admission.keys]
            manifest.keys = list(dict.fromkeys(keys))
            if not manifest.requests:
                manifest.study = self._study.spec.sweep_name
            if any(key.startswith("game.") for key in manifest.keys):
                manifest.family = manifest.family or family_of(games[0]) or games[0].name
            yield store

    def _recheck(self, manifest: Manifest | None) -> None:
        """Check again under the lock, since another command may have come first."""
        if manifest == self._manifest:
            return
        before = self._admission.held_as
        self._admission = admit(self._study, self.folder, manifest)
        if any(
            fingerprint_of(self.adopt(game)) != fingerprint_of(held)
            for game, held in before.items()
        ):
            raise InputError(f"another command has just changed {self.folder}; run this one again")

    def _tell_of_changes(self) -> None:
        admission = self._admission
        known = [*self._study.keys, *(self._manifest.keys if self._manifest else ())]
        if added := [key for key in admission.keys if key not in known]:
            log.info(f"{listing(added)} has another value in this folder, so it gets a column.")
        if admission.edited:
            log.warning(
                f"The definition of {listing(admission.edited)} has changed, so the folder's runs "
                "are measured again. Their earlier checkpoints cannot be, and are left empty."
            )
        if admission.edited and admission.unchecked:
            log.warning(
                f"This command cannot build {listing(game.name for game in admission.unchecked)}, "
                f"whose rows keep the earlier {listing(admission.edited)}."
            )


def _default_folders(study: Study, command: str) -> Iterator[Path]:
    spec = study.spec
    mark = fingerprint_of(spec.game)
    if study.axes:
        mark = digest(mark, sorted(study.axes))
    name = f"{safe_name(spec.sweep_name or spec.game.name)}-{command}-{mark[:8]}"
    yield Path("results", name)
    for number in itertools.count(2):
        yield Path("results", f"{name}-{number}")
