"""An experiment's folder, open for writing. Every result reaches the disk through here."""

import contextlib
import functools
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import pyarrow as pa

from sgrun._errors import RunError
from sgrun.game.model import Game
from sgrun.runtime.release import release
from sgrun.storage.experiment import Experiment
from sgrun.storage.finding import inspect
from sgrun.storage.games import enter_games, new_manifest
from sgrun.storage.holdings import Holdings
from sgrun.storage.inventory import Inventory, Part
from sgrun.storage.lock import lock_folder
from sgrun.storage.manifest import MANIFEST, Manifest, StoredSeries, read_manifest
from sgrun.storage.parts import PartWriter
from sgrun.storage.receipts import STATE, Batch, File, Receipt, checksum
from sgrun.storage.references import read_solved, write_solved
from sgrun.storage.tables import Tabulator
from sgrun.storage.upkeep import set_aside, tidy, update_parts

log = logging.getLogger("sgrun")

_PART_SIZE = 2**27  # bytes, before compression
_LONGEST_WAIT = 30.0  # seconds for which finished rows may stay uncommitted


@contextlib.contextmanager
def open_store(
    folder: Path, games: Sequence[Game], check: Callable[[Manifest | None], None]
) -> Iterator["Store"]:
    """`check` refuses a folder that these games do not belong in."""
    lock = lock_folder(folder)
    try:
        found = inspect(folder)
        check(found)
        manifest = found or new_manifest(games[0])
        with contextlib.closing(Store(folder, manifest, games)) as store:
            yield store
            store.commit()
    except OSError as error:
        raise RunError(
            f"{folder}: cannot write ({error}). What was stored is safe; make room, and run the "
            "same command again"
        ) from error
    finally:
        lock.close()


class Store:
    def __init__(self, folder: Path, manifest: Manifest, games: Sequence[Game]) -> None:
        self.folder, self.manifest, self.inventory = folder, manifest, Inventory(folder)
        if (folder / MANIFEST).exists() and read_manifest(folder / MANIFEST) is None:
            set_aside(folder, [folder / MANIFEST], "damaged")
        if not (folder / MANIFEST).exists():
            manifest.save(folder)
        tidy(self.inventory)
        enter_games(folder, manifest, games, self.keep)
        self.holdings = Holdings(manifest, self.inventory)
        self.tabulator = functools.lru_cache(maxsize=4)(self._tabulator)
        self.on_commit: Callable[[Part], None] = lambda part: None
        self._writer: PartWriter | None = None
        self._batches: list[Batch] = []
        self._opened = self._committed = time.monotonic()

    def _tabulator(self, game: Game) -> Tabulator:
        return Tabulator(game, self.holdings.columns)

    def keep(self, name: str, write: Callable[[Path], object], anew: bool = False) -> None:
        """Have a copy of something that the user gave. One that was changed is set aside."""
        path, copies = self.folder / name, self.manifest.copies
        found = checksum(path)
        harmed = found is not None and copies.get(name, found) != found
        if found is not None and (harmed or (anew and name not in copies)):
            set_aside(self.folder, [path], "damaged")
            log.warning(f"{path} had been changed. It is restored, and the other is in damaged/.")
        if found is None or harmed or anew:
            path.parent.mkdir(exist_ok=True)
            write(path)
            found = checksum(path)
        copies[name] = found or 0

    def settle(self) -> None:
        """Save the manifest, and bring the tables in line with it."""
        self.manifest.save(self.folder)
        self.holdings = Holdings(self.manifest, self.inventory)
        self.tabulator.cache_clear()
        update_parts(self.holdings)

    def add(self, batch: Batch, tables: Mapping[str, Iterable[pa.Table]]) -> None:
        if self._writer and set(self._writer.tables) != set(tables):
            self.commit()  # each of a part's files has all of its runs
        self._writer = self._writer or PartWriter(self.folder)
        for name, chunks in tables.items():
            for rows in chunks:
                self._writer.add(name, rows)
        self._batches.append(batch)

    def commit_if_due(self) -> None:
        """Often at first and then less often: little can be lost, and there are few files."""
        now = time.monotonic()
        wait = min(max(1.0, (now - self._opened) / 10), _LONGEST_WAIT)
        if self._writer and (self._writer.size > _PART_SIZE or now - self._committed > wait):
            self.commit()

    def commit(self) -> None:
        if self._writer:
            part = Part(self.inventory.last + 1, Receipt(release(), self._batches, {}), {})
            held = self.holdings.series_in(part)
            columns = self.holdings.columns
            drafts = {
                table: File(0, {} if table == STATE else columns.meanings(table, held))
                for table in self._writer.tables
            }
            self.inventory.add(part := self._writer.commit(part, drafts))
            self._writer, self._batches, self._committed = None, [], time.monotonic()
            self.on_commit(part)

    def solved(self, name: str) -> pa.Table:
        """`reference` or `limits`."""
        return read_solved(self.holdings, name)

    def replace_solved(self, name: str, kept: pa.Table, more: Iterable[pa.Table]) -> None:
        write_solved(self.holdings, name, kept, more, ["tau", "M"])

    def experiment(self, series: list[StoredSeries]) -> Experiment:
        """Finish writing, and read these series."""
        self.commit()
        self.manifest.save(self.folder)
        update_parts(self.holdings)
        return Experiment(self.holdings, series)

    def close(self) -> None:
        if self._writer:
            self._writer.close()
