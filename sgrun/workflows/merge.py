"""`merge`: making one folder of several, such as those of a cluster's jobs.

No code is run, so a game cannot be built again from its definition as `admission.py` does. The
folders' records of their games are compared instead.
"""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sgrun._errors import InputError, listing
from sgrun._wording import option
from sgrun.game.internal import own_measures, play_digest, views_of, with_discount
from sgrun.game.model import Game
from sgrun.planning.runs.column_values import ColumnValue, as_text
from sgrun.planning.runs.coordinates import is_game_key
from sgrun.storage.contents import Contents
from sgrun.storage.experiment import Experiment, open_experiment
from sgrun.storage.folder import find_experiments, inspect_destination
from sgrun.storage.games import measure_revisions, show_alike, view_revisions
from sgrun.storage.manifest import Manifest, StoredGame
from sgrun.storage.merging import take_in
from sgrun.storage.store import open_store

log = logging.getLogger("sgrun")


class Merged(NamedTuple):
    """Says what came of a merge."""

    experiment: Experiment
    sources: list[Path]
    added: int  # runs that the folder did not have


class _HeldGame(NamedTuple):
    """Holds one folder's copy of a game."""

    folder: Path
    family: str
    stored: StoredGame
    game: Game

    def point(self, keys: Sequence[str]) -> tuple[ColumnValue, ...]:
        return tuple(self.stored.coordinates.point(keys).values())

    @property
    def extras(self) -> set[tuple[str, str]]:
        """Return the kind and name of its measures and views, which its fingerprint leaves out."""
        measures = {("measure", name) for name in own_measures(self.game)}
        return measures | {("view", name) for name in views_of(self.game)}


def merge_folders(paths: Sequence[Path], out: Path, new_keys: Sequence[str]) -> Merged:
    """Store the runs of every experiment at or under these paths in `out`, with further columns."""
    sources = [open_experiment(folder).contents for folder in _source_folders(paths, out)]
    planned_on = inspect_destination(out)
    everything = [open_experiment(out).contents, *sources] if planned_on else sources
    keys = _keys_of(everything, new_keys)
    games = _shared_games(everything, [key for key in keys if is_game_key(key)])

    def recheck(manifest: Manifest | None) -> None:
        if manifest != planned_on:
            raise InputError(f"another command has just changed {out}; run this one again")

    with open_store(out, [held.game for held in games], recheck) as store:
        manifest = store.manifest
        manifest.keys = keys
        manifest.study = everything[0].manifest.study or sources[0].manifest.study
        if any(key.startswith("game.") for key in keys):
            manifest.family = games[0].family
        added = take_in(store, sources)
        experiment = store.experiment(manifest.series)
    return Merged(experiment, [source.inventory.folder for source in sources], added)


def _source_folders(paths: Sequence[Path], out: Path) -> list[Path]:
    """List the experiments, each once and without `out`, which may lie among them."""
    folders = {folder.resolve(): folder for path in paths for folder in find_experiments(path)}
    folders.pop(out.resolve(), None)
    if not folders:
        raise InputError(f"{out} is the only experiment; name the ones to merge into it")
    for resolved, folder in folders.items():
        if out.resolve().is_relative_to(resolved):
            raise InputError(
                f"{out} is inside {folder}, which must not change; give another {option('out')}"
            )
    return list(folders.values())


def _keys_of(folders: Sequence[Contents], new_keys: Sequence[str]) -> list[str]:
    """List the keys that any of the folders has a column for, and then the user's."""
    all_series = [series for contents in folders for series in contents.manifest.series]
    for key in new_keys:
        if all(series.coordinates.value(key) is None for series in all_series):
            raise InputError(
                f"{option('vary', key)}: no run has such a setting; give a key alone, as in "
                f"{option('vary', 'discount')}"
            )
    stored_keys = [key for contents in folders for key in contents.manifest.keys]
    return list(dict.fromkeys([*stored_keys, *(key for key in new_keys if key != "tau")]))


def _shared_games(folders: Sequence[Contents], keys: list[str]) -> list[_HeldGame]:
    """Return the folders' games, each once; or refuse if these keys cannot tell them apart."""
    games: dict[str, _HeldGame] = {}  # by fingerprint
    for position, contents in enumerate(folders):
        manifest = contents.manifest
        family = manifest.family or manifest.game.partition("(")[0].strip()
        for fingerprint, stored in manifest.games.items():
            known = games.get(fingerprint)
            try:
                game = contents.game(fingerprint)
            except InputError:  # its copy is lost, as when a merge was killed at its start
                if any(fingerprint in later.manifest.games for later in folders[position + 1 :]):
                    continue
                raise
            held = _HeldGame(contents.inventory.folder, family, stored, game)
            games[fingerprint] = held if known is None else _fuller_copy(known, held, keys)

    first, *others = games.values()
    may_differ = {*keys, *(key for contents in folders for key in _keys_that_differ(contents))}
    parameter_keys = [key for key in keys if key != "discount"]
    by_point = {first.point(keys): first}
    by_parameters = {first.point(parameter_keys): first}
    for held in others:
        if held.folder != first.folder:
            _check_differences(first, held, may_differ)
        same_columns = by_point.setdefault(held.point(keys), held)
        same_parameters = by_parameters.setdefault(held.point(parameter_keys), held)
        if same_columns.folder != held.folder:
            raise _another_game(same_columns, held)
        if same_parameters.folder != held.folder and _play(same_parameters) != _play(held):
            raise _another_game(same_parameters, held)
    _warn_of_edited_family(folders)
    return list(games.values())


def _play(held: _HeldGame) -> str:
    """Return a digest of all that bears on play, apart from the discount."""
    return play_digest(with_discount(held.game, 0))


def _fuller_copy(first: _HeldGame, second: _HeldGame, keys: list[str]) -> _HeldGame:
    """Return the copy of one game that has all the measures and views, or refuse if they clash."""
    both = f"{first.folder} and {second.folder}"
    for key, ours, theirs in _differences(first.stored, second.stored):
        if key in keys:
            raise InputError(
                f"{both} have {key} = {as_text(ours)} and {as_text(theirs)}, which are "
                "played alike, so their runs have the same ids; vary both in one command"
            )
    measures = measure_revisions(second.game)
    clashes = [
        name
        for name, ours in measure_revisions(first.game).items()
        if measures.get(name, ours) != ours
    ]
    written_views = view_revisions(first.game) | view_revisions(second.game)  # and not memory's
    for name in written_views:
        is_in_both = name in views_of(first.game) and name in views_of(second.game)
        if is_in_both and not show_alike(name, first.game, second.game):
            clashes.append(name)
    if not (first.extras <= second.extras or second.extras <= first.extras):
        clashes += sorted(name for _, name in first.extras ^ second.extras)
    if clashes:
        raise InputError(
            f"{both} do not define {listing(clashes)} alike; keep them apart or, if no run has "
            "used a view that differs, run the older one's command again with the present game"
        )
    return first if second.extras <= first.extras else second


def _differences(
    first: StoredGame, second: StoredGame
) -> list[tuple[str, ColumnValue, ColumnValue]]:
    """List each parameter or discount that both have with different values, and those values."""
    keys = [*(f"game.{name}" for name in first.parameters if name in second.parameters), "discount"]
    values = [(key, first.coordinates.value(key), second.coordinates.value(key)) for key in keys]
    return [(key, ours, theirs) for key, ours, theirs in values if ours != theirs]


def _keys_that_differ(contents: Contents) -> set[str]:
    """Return what differs within one folder, which may be computed from its varied keys."""
    first, *others = contents.manifest.games.values()
    return {key for other in others for key, _, _ in _differences(first, other)}


def _check_differences(first: _HeldGame, second: _HeldGame, may_differ: set[str]) -> None:
    if first.family != second.family and _play(first) != _play(second):
        raise _another_game(first, second)
    for key, ours, theirs in _differences(first.stored, second.stored):
        if key not in may_differ:
            raise InputError(
                f"{key} is {as_text(ours)} in {first.folder} and {as_text(theirs)} in "
                f"{second.folder}. To keep both, give it a column with {option('vary', key)}"
            )


def _another_game(first: _HeldGame, second: _HeldGame) -> InputError:
    return InputError(
        f"{second.folder} holds another game ('{second.stored.name}') than {first.folder} "
        f"('{first.stored.name}'), and no key tells them apart; merge the folders of one game"
    )


def _warn_of_edited_family(folders: Sequence[Contents]) -> None:
    """Warn if folders varied a parameter of different files. Their games cannot show that."""
    files = [
        {name for name in contents.manifest.copies if name.startswith("family-")}
        for contents in folders
    ]
    with_files = [names for names in files if names]
    if with_files and not set.intersection(*with_files):
        log.warning(
            "These folders were made from different texts of the game's file. Check that their "
            "games differ only in the varied keys; the texts are kept as family-….yaml."
        )
