"""Finding experiments, and telling what a folder is."""

import logging
import os
from pathlib import Path

import pandas as pd
import pyarrow as pa

from sgrun._errors import InputError
from sgrun._wording import option
from sgrun.formats.text.files import check_nameable, is_litter
from sgrun.game.internal import fingerprint_of
from sgrun.planning.coordinates import of_game
from sgrun.planning.identity import split_run
from sgrun.solvers.concepts import CONCEPTS
from sgrun.storage import format_1, format_2
from sgrun.storage.games import new_manifest, read_copy
from sgrun.storage.inventory import Inventory
from sgrun.storage.manifest import (
    MANIFEST,
    SPARE,
    Manifest,
    Request,
    StoredSeries,
    is_experiment,
    read_manifest,
)
from sgrun.storage.parquet import read_file
from sgrun.storage.receipts import RECEIPTS, part_path

log = logging.getLogger("sgrun")

RECOVERED = "recovered from the tables"


def find_experiments(path: Path) -> list[Path]:
    """The experiments at or under a path."""
    marks = [*path.rglob(MANIFEST), *path.rglob(RECEIPTS)] if path.is_dir() else []
    found = sorted(filter(is_experiment, {mark.parent for mark in marks}))
    if not found:
        cause = "no experiment at or under it" if os.path.exists(path) else "no such folder"
        raise InputError(f"{path}: {cause}; give the folder that `sgrun train` or `sweep` printed")
    return found


def inspect(folder: Path) -> Manifest | None:
    """The folder's manifest, or None if it is new. It changes nothing."""
    check_nameable(folder)
    try:
        empty = all(map(is_litter, folder.iterdir()))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; give {option('out')} a folder") from None
    if is_experiment(folder):
        return manifest_of(folder)
    if not empty:
        raise InputError(f"{folder} holds other files; give {option('out')} a new or empty folder")
    return None


def manifest_of(folder: Path) -> Manifest:
    check_nameable(folder)
    path = folder / MANIFEST
    if (manifest := read_manifest(path)) is None:
        fault = f"{path} is {'damaged' if os.path.exists(path) else 'missing'}"
        if (manifest := read_manifest(folder / SPARE) or _recovered(folder)) is None:
            raise InputError(f"{fault}, or not sgrun's; restore it, or use another folder")
        log.warning(f"{fault}, and is made up for. The experiment's command restores it.")
    if manifest.format_version == 1:
        manifest = format_1.upgraded(manifest, folder)
    if manifest.format_version == 2:
        manifest = format_2.upgraded(manifest)
    return manifest


def _recovered(folder: Path) -> Manifest | None:
    """As much as the game's copy and `errors` tell."""
    copies = [folder / name for name in ("game.yaml", "game.npz") if (folder / name).exists()]
    if not copies or not (folder / RECEIPTS).is_dir():
        return None
    game, inventory = read_copy(copies[0]), Inventory(folder)
    manifest = new_manifest(game)
    paths = [
        part_path(folder, "errors", n) for n, p in inventory.parts.items() if "errors" in p.files
    ]
    if paths and not (folder / "games").exists():
        rows = pa.concat_tables(map(read_file, paths), promote_options="default").to_pandas()
        series = _series_in(rows)
        for one in series:
            one.game = fingerprint_of(game)
            one.coordinates = of_game(game)
        manifest.requests = [
            Request(command="", origin=RECOVERED, guarantee=None, versions={}, series=series)
        ]
    return manifest


def _series_in(errors: pd.DataFrame) -> list[StoredSeries]:
    found: dict[tuple[object, ...], StoredSeries] = {}
    lengths = errors.groupby(["learner", "stages"])["M"].nunique()
    for cell, rows in errors.groupby([split_run(run)[0] for run in errors["run"]], sort=False):
        label, M, stages = rows.iloc[0][["learner", "M", "stages"]]
        taus = [None if pd.isna(tau) else tau for tau in rows.drop_duplicates("agent")["tau"]]
        budget, stationary = None, label in CONCEPTS and not CONCEPTS[label].episodic
        if pd.notna(stages):
            in_stages = stages % M or lengths[label, stages] > 1
            budget = f"{int(stages):,} stages" if in_stages else f"{int(stages // M):,} episodes"
        blank = StoredSeries(
            label=label, taus=taus, budget=budget, stationary=stationary, cells={}, seeds=[]
        )
        series = found.setdefault(blank.identity, blank)
        series.cells[int(M)] = str(cell)
        seeds = {(int(seed), int(seed) + 1) for seed in rows["seed"].dropna()}
        series.seeds = sorted(seeds.union(series.seeds))
    return list(found.values())
