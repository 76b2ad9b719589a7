"""Which runs a folder holds in each table, and which of its files cannot be used."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sgrun._errors import InputError
from sgrun.formats.text.files import is_litter
from sgrun.planning.identity import run_id
from sgrun.storage.manifest import SPARE
from sgrun.storage.receipts import (
    FOLDERS,
    RECEIPTS,
    STATE,
    Batch,
    File,
    Receipt,
    checksum,
    part_path,
    read_receipt,
)

RUNNING = re.compile(r"running-[0-9a-f]+-\d+-\d+-\d+\.parquet")
_PART = re.compile(r"part-(\d{8})\.(parquet|json)")


class Part(NamedTuple):
    number: int
    receipt: Receipt
    files: dict[str, File]  # those that are there and sound


class Holding(NamedTuple):
    part: Part
    batch: Batch


class Inventory:
    def __init__(self, folder: Path) -> None:
        self.folder = folder  # as the user named it
        self.parts: dict[int, Part] = {}
        self.damaged: dict[Path, str] = {}  # with what is wrong
        self.strays: list[Path] = []
        self.litter: list[Path] = []  # what file managers leave in every folder
        self.last = 0  # the highest number in use
        self._held: dict[str, dict[str, dict[int | None, Holding]]] = {}
        try:
            self._scan()
        except OSError as error:
            raise InputError(
                f"{error.filename}: cannot be read ({error.strerror}); check its owner"
            ) from None

    def _scan(self) -> None:
        found: dict[int, dict[str, Path]] = defaultdict(dict)
        for table, path in self._files():
            named = _PART.fullmatch(path.name)
            if named and path == part_path(self.folder, table, int(named[1])):
                found[int(named[1])][table] = path
            elif is_litter(path):
                self.litter.append(path)
            elif not (table == STATE and RUNNING.fullmatch(path.name)):
                self.strays.append(path)
        self.last, originals = max(found, default=0), set[tuple[str, int]]()
        for number, paths in sorted(found.items()):
            receipt = read_receipt(own := part_path(self.folder, RECEIPTS, number))
            if receipt is None:
                fault = f"{own} is {'damaged' if RECEIPTS in paths else 'missing'}"
                self.damaged |= dict.fromkeys(paths.values(), fault)
                continue
            files = self._sound_files(receipt, paths)
            contents = {(table, file.checksum) for table, file in files.items()}
            if contents and contents <= originals:
                self.strays += paths.values()
            else:
                originals |= contents
                self.add(Part(number, receipt, files))

    def _files(self) -> Iterator[tuple[str, Path]]:
        for table, name in {RECEIPTS: RECEIPTS, **FOLDERS}.items():
            if (self.folder / name).is_dir():
                paths = sorted((self.folder / name).iterdir())
                yield from ((table, path) for path in paths if path != self.folder / SPARE)

    def _sound_files(self, receipt: Receipt, paths: dict[str, Path]) -> dict[str, File]:
        files = {}
        for table, path in paths.items():
            if table in receipt.files:
                versions = {file.checksum: file for file in receipt.files[table]}
                if (found := checksum(path)) in versions:
                    files[table] = versions[found]
                else:
                    self.damaged[path] = f"{path} is damaged"
            elif table != RECEIPTS:
                self.strays.append(path)
        return files

    def add(self, part: Part) -> None:
        """A new part, or a new version of one."""
        self.parts[part.number], self._held = part, {}
        self.last = max(self.last, part.number)

    def held(self, table: str) -> dict[str, dict[int | None, Holding]]:
        """By cell and seed. Where several parts have a run, the last one counts."""
        if table not in self._held:
            held = self._held[table] = {}
            for part in self.parts.values():
                gone = set(part.files[table].without) if table in part.files else None
                for batch in part.receipt.batches if gone is not None else ():
                    seeds = [
                        s for s in batch.seeds if not gone or run_id(batch.cell, s) not in gone
                    ]
                    held.setdefault(batch.cell, {}).update(
                        dict.fromkeys(seeds, Holding(part, batch))
                    )
        return self._held[table]

    def superseded(self, part: Part, table: str) -> list[str]:
        """The runs of this part that count from another."""
        held = self.held(table)
        return [
            run_id(batch.cell, seed)
            for batch in part.receipt.batches
            for seed in batch.seeds
            if (own := held.get(batch.cell, {}).get(seed)) and own.part.number != part.number
        ]

    def missing(self, table: str) -> list[Path]:
        """The files that were deleted, and whose runs no other part makes up for."""
        held = self.held(table)
        return [
            path
            for part in self.parts.values()
            if table in part.receipt.files and table not in part.files
            if (path := part_path(self.folder, table, part.number)) not in self.damaged
            if any(set(b.seeds) - held.get(b.cell, {}).keys() for b in part.receipt.batches)
        ]
