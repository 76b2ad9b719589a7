"""A folder as a whole: finding it, telling what it is, and putting it in order.

Only `tidy` and `set_aside` change anything. They are for `Store`, which holds the lock, and they
delete no result: what cannot be used goes to `damaged/` or `stray/`.
"""

import json
import logging
import os
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from sgrun._errors import InputError, listing
from sgrun._wording import option
from sgrun.formats.text.files import SCRATCH_PREFIX, check_utf8_path, flush_folder, is_litter
from sgrun.game.internal import fingerprint_of
from sgrun.planning.runs.paths import STATIONARY, UNCORRECTED, SettingPath
from sgrun.planning.runs.run_spec import RunSpec
from sgrun.released.ids import split_run_id
from sgrun.released.manifests import upgrade_manifest
from sgrun.solvers.concepts import CONCEPTS
from sgrun.storage.games import new_manifest, read_game_copy
from sgrun.storage.labels import label_the_unlabelled
from sgrun.storage.manifest import (
    FORMAT,
    MANIFEST,
    RECEIPTS,
    SPARE_MANIFEST,
    Manifest,
    Request,
    StoredSeries,
    is_experiment,
)
from sgrun.storage.parts import Inventory, part_path
from sgrun.storage.rebuilding import add_decisions
from sgrun.storage.tables import read_parquet

log = logging.getLogger("sgrun")

RECOVERED = "recovered from the tables"  # the origin of a request that stands in for lost ones


def find_experiments(path: Path) -> list[Path]:
    """List the experiments at or under a path, and refuse a path that has none."""
    candidates = set()
    if path.is_dir():
        for name in (MANIFEST, RECEIPTS):
            candidates |= {mark.parent for mark in path.rglob(name)}
    experiments = sorted(filter(is_experiment, candidates))
    if not experiments:
        cause = "no experiment at or under it" if os.path.exists(path) else "no such folder"
        raise InputError(f"{path}: {cause}; give the folder that `sgrun train` or `sweep` printed")
    return experiments


def inspect_destination(folder: Path) -> Manifest | None:
    """Return the manifest of a folder that a command is to write to, or None if it is new.

    Refuse a folder that holds other files.
    """
    check_utf8_path(folder)
    try:
        is_empty = all(is_litter(path) for path in folder.iterdir())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; give {option('out')} a folder") from None
    if is_experiment(folder):
        return load_manifest(folder)
    if not is_empty:
        raise InputError(f"{folder} holds other files; give {option('out')} a new or empty folder")
    return None


def load_manifest(folder: Path) -> Manifest:
    """Return an experiment's manifest, in the present format.

    If it is lost, its spare stands in for it, or else as much as the tables tell.
    """
    check_utf8_path(folder)
    path = folder / MANIFEST
    manifest = read_manifest(folder, MANIFEST)
    if manifest is None:
        fault = "damaged" if os.path.exists(path) else "missing"
        manifest = read_manifest(folder, SPARE_MANIFEST) or _recover_manifest(folder)
        if manifest is None:
            raise InputError(
                f"{path} is {fault}, or not sgrun's; restore it, or use another folder"
            )
        log.warning(
            f"{path} is {fault}, so the folder's other files were read instead. The experiment's "
            "command restores it."
        )
    labels = [series.label for series in manifest.series if series.spec.get(UNCORRECTED)]
    if labels:
        log.warning(
            f"{folder}: the runs of {listing(dict.fromkeys(labels))} predate a correction. They "
            "took the end of the game for a state like any other, so what they learned and "
            "played_reward may be wrong. Their command plays them anew."
        )
    return manifest


def read_manifest(folder: Path, name: str) -> Manifest | None:
    """Return the manifest in a file, in the present format; None if it is missing or damaged."""
    path = folder / name
    try:
        data: Any = json.loads(path.read_bytes())
        version = data["format_version"]
        if version > FORMAT:
            raise InputError(
                f"{path}: format version {version} is newer than this sgrun's {FORMAT}; "
                "upgrade sgrun, or use another folder"
            )
        upgrade_manifest(data, folder, read_game_copy)
        manifest = Manifest.model_validate(data)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check its owner") from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    if version < FORMAT:
        label_the_unlabelled(manifest)
        add_decisions(folder, manifest)
    return manifest


def _recover_manifest(folder: Path) -> Manifest | None:
    """Make a manifest of what the game's copy and `errors` tell, or return None without them."""
    copies = [folder / name for name in ("game.yaml", "game.npz") if (folder / name).exists()]
    if not copies or not (folder / RECEIPTS).is_dir():
        return None
    game = read_game_copy(copies[0])
    manifest = new_manifest(game)
    parts = [part for part in Inventory(folder).parts.values() if "errors" in part.files]
    has_several_games = (folder / "games").exists()  # a row does not say which is its own
    if not parts or has_several_games:
        return manifest
    files = [read_parquet(part_path(folder, "errors", part.number)) for part in parts]
    errors = pa.concat_tables(files, promote_options="default").to_pandas()
    recovered = _recover_series(errors)
    for series in recovered:
        series.game = fingerprint_of(game)
        series.spec |= RunSpec.of_game(game)
    request = Request(command="", origin=RECOVERED, guarantee=None, versions={}, series=recovered)
    manifest.requests = [request]
    return manifest


def _recover_series(errors: pd.DataFrame) -> list[StoredSeries]:
    """Gather the cells of `errors` into series, by their labels, temperatures and budgets."""
    by_identity: dict[tuple[object, ...], StoredSeries] = {}
    length_counts = errors.groupby(["learner", "stages"])["M"].nunique()
    cell_of_each_row = [cell for cell, _ in map(split_run_id, errors["run"])]
    for cell, rows in errors.groupby(cell_of_each_row, sort=False):
        label, M, stages = rows.iloc[0][["learner", "M", "stages"]]
        budget: dict[SettingPath, int] = {}
        if pd.notna(stages):  # a budget in episodes gives each M its own number of stages
            is_in_episodes = stages % M == 0 and length_counts[label, stages] == 1
            budget = (
                {("episodes",): int(stages // M)} if is_in_episodes else {("stages",): int(stages)}
            )
        taus = rows.drop_duplicates("agent")["tau"]
        blank = StoredSeries(
            label=label,
            taus=[None if pd.isna(tau) else tau for tau in taus],
            spec=RunSpec(budget) | {STATIONARY: label in CONCEPTS and not CONCEPTS[label].episodic},
            cells={},
            seeds=[],
        )
        series = by_identity.setdefault(blank.identity, blank)
        series.cells[int(M)] = str(cell)
        seed_ranges = {(int(seed), int(seed) + 1) for seed in rows["seed"].dropna()}
        series.seeds = sorted(seed_ranges.union(series.seeds))
    return list(by_identity.values())


def tidy(inventory: Inventory) -> None:
    """Clear the tables' folders of all that is not a sound part, for other programs' sake."""
    folder = inventory.folder
    for scratch in [*folder.glob(f"{SCRATCH_PREFIX}*"), *folder.glob(f"*/{SCRATCH_PREFIX}*")]:
        if scratch.parent.name != "figures":  # `plot` takes no lock, and may be at work there
            scratch.unlink()
    set_aside(folder, inventory.damaged, "damaged")
    for fault in dict.fromkeys(inventory.damaged.values()):
        log.warning(f"{fault}. What cannot be used was moved to damaged/.")
    visible_litter = [path for path in inventory.litter if not path.name.startswith(".")]
    set_aside(folder, [*inventory.strays, *visible_litter], "stray")
    if inventory.strays:
        log.warning(
            f"Moved to stray/, as a copy or no part of the results: {listing(inventory.strays)}."
        )
    inventory.strays = []


def set_aside(folder: Path, paths: Iterable[Path], subfolder: str) -> None:
    """Move files into `damaged/` or `stray/`, under a new name that replaces nothing there."""
    aside = folder / subfolder / uuid.uuid4().hex[:6]
    for path in paths:
        flat_name = "-".join(path.relative_to(folder).parts)
        aside.mkdir(parents=True, exist_ok=True)
        path.replace(aside / flat_name)
        flush_folder(path.parent)
