"""Putting a folder in order, once a command holds its lock. No result is deleted."""

import contextlib
import logging
import uuid
from collections.abc import Iterable
from pathlib import Path

import pyarrow.compute as pc

from sgrun._errors import InputError, listing
from sgrun.formats.text.files import UNFINISHED, flush_folder
from sgrun.runtime.progress import tracked
from sgrun.storage.holdings import Holdings
from sgrun.storage.inventory import Holding, Inventory, Part
from sgrun.storage.parts import PartWriter
from sgrun.storage.receipts import STATE, File
from sgrun.storage.updating import Updater

log = logging.getLogger("sgrun")


def set_aside(folder: Path, paths: Iterable[Path], where: str) -> None:
    aside = folder / where / uuid.uuid4().hex[:6]
    for path in paths:
        target = aside / "-".join(path.relative_to(folder).parts)
        aside.mkdir(parents=True, exist_ok=True)
        path.replace(target)
        flush_folder(path.parent)


def tidy(inventory: Inventory) -> None:
    """Clear the tables' folders of all that is not a sound part, for other programs' sake."""
    folder = inventory.folder
    for scratch in [*folder.glob(f"{UNFINISHED}*"), *folder.glob(f"*/{UNFINISHED}*")]:
        if scratch.parent.name != "figures":
            scratch.unlink()
    set_aside(folder, inventory.damaged, "damaged")
    for fault in dict.fromkeys(inventory.damaged.values()):
        log.warning(f"{fault}. What cannot be used was moved to damaged/.")
    visible = [path for path in inventory.litter if not path.name.startswith(".")]
    set_aside(folder, [*inventory.strays, *visible], "stray")
    if inventory.strays:
        log.warning(
            f"Moved to stray/, as a copy or no part of the results: {listing(inventory.strays)}."
        )
    inventory.strays = []


def update_parts(holdings: Holdings) -> None:
    """Give every file the present columns, and each run one place."""
    updater, inventory = Updater(holdings), holdings.inventory
    superseded = {
        (part.number, table): inventory.superseded(part, table)
        for part in inventory.parts.values()
        for table in part.files.keys() - {STATE}
    }
    parts = [
        part
        for part in inventory.parts.values()
        if all(batch.cell in holdings.cells for batch in part.receipt.batches)
    ]
    updated = []
    with tracked("Updating stored tables", parts, len(parts)) as each_part:
        for part in each_part:
            drafts = {
                table: File(0, updater.meanings(part, table), superseded[part.number, table])
                for table in part.files.keys() - {STATE}
                if updater.stale(part, table)
                or not set(superseded[part.number, table]) <= set(part.files[table].without)
            }
            derives = _needs_occupancy(part, inventory)
            try:
                if drafts or derives:
                    updated.append(_rewritten(holdings, updater, part, drafts, derives))
            except InputError as error:  # the game of another command's runs is lost
                log.warning(f"Some stored runs lack the new columns, since {error}.")
    for part in updated:
        inventory.add(part)


def _needs_occupancy(part: Part, inventory: Inventory) -> bool:
    """Say whether none of the part's runs has an occupancy, though its strategies would tell."""
    held = inventory.held("occupancy")
    if any(held.get(batch.cell, {}).keys() & batch.seeds for batch in part.receipt.batches):
        return False
    return {"errors", "policies"} <= part.files.keys() and "joint" not in part.receipt.files


def _rewritten(
    holdings: Holdings, updater: Updater, part: Part, drafts: dict[str, File], derives: bool
) -> Part:
    with contextlib.closing(PartWriter(holdings.folder)) as writer:
        for table, draft in drafts.items():
            gone = sorted({*draft.without, *part.files[table].without})
            drafts[table] = draft._replace(without=gone)
            writer.add(
                table, updater.rows(part, table, ~pc.field("run").isin(gone) if gone else None)
            )
        batches = [
            batch._replace(origins=holdings.origins(Holding(part, batch)))
            for batch in part.receipt.batches
        ]
        if derives and any(batch.origins for batch in batches):
            unknown = [run for batch in batches if not batch.origins for run in batch.runs]
            drafts["occupancy"] = File(0, updater.meanings(part, "occupancy"), unknown)
            writer.add("occupancy", updater.occupancy(part))
        if not drafts:
            return part
        return writer.commit(part._replace(receipt=part.receipt._replace(batches=batches)), drafts)
