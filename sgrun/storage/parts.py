"""A part is the rows of some finished runs, as one file in each table's folder, and a receipt.

The receipt lists the runs and each file's checksum, and is written first. A file counts only while
it matches, and each stands or falls alone. To replace a file, the receipt is made to accept both
versions, so the folder is sound however a command ends.

The fields of `Batch` and `FileVersion` are the receipt's keys, and so part of the stored format.
"""

import contextlib
import json
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from sgrun._errors import InputError
from sgrun.formats.text.files import atomically, flush_file, flush_folder, is_litter, scratch_in
from sgrun.released import format_1
from sgrun.released.ids import run_id
from sgrun.storage.manifest import RECEIPTS, SPARE_MANIFEST
from sgrun.storage.tables import CHUNK_ROWS, open_parquet_writer

STATE = "state"  # a part holds its runs' saved states as one more table
# In the order in which a part's files are put in place: a run is finished once it has `errors`.
_TABLES = (STATE, "trajectories", "curves", "joint", "policies", "occupancy", "errors")

# The state of an unfinished block lies among the parts' states, but belongs to no part.
RUNNING_FILE = re.compile(r"running-[0-9a-f]+-\d+-\d+-\d+\.parquet")
_PART_FILE = re.compile(r"part-(?P<number>\d{8})\.(parquet|json)")

_BUFFER_BYTES = 2**24  # of one table's rows that may wait in memory
_BUFFER_CHUNKS = 512
_READ_BYTES = 2**20  # at a time, for a checksum


class Batch(NamedTuple):
    """Names some runs of one cell that were stored together."""

    cell: str
    seeds: list[Any]  # [None] for a solution
    lineage: str = ""  # under which their states are saved
    stages: int = 0
    origins: list[int] | None = None  # where each run's path starts, if that is known
    earlier: Sequence[str] = ()  # other code that played some of these runs' stages

    @property
    def runs(self) -> list[str]:
        """List the ids of the runs."""
        return [run_id(self.cell, seed) for seed in self.seeds]


class FileVersion(NamedTuple):
    """Describes one version of a part's file in one table."""

    checksum: int  # 0 until the file has been written
    columns: dict[str, str] | None = None  # what they stood for, by `Columns.meanings`, if noted
    without: Sequence[str] = ()  # runs whose rows went, since a later part has them


class Receipt(NamedTuple):
    """Says which runs a part has, and which files may count as its own."""

    code: str  # that made the part
    batches: list[Batch]
    files: Mapping[str, list[FileVersion]]  # by table, the versions that are accepted


class Part(NamedTuple):
    """Joins a receipt with those of its files that are there and sound."""

    number: int
    receipt: Receipt
    files: dict[str, FileVersion]  # by table


class Location(NamedTuple):
    """Says where a run is stored."""

    part: Part
    batch: Batch


def part_path(folder: Path, table: str, number: int) -> Path:
    """Return the path of a part's file in one table, or of its receipt if that is RECEIPTS."""
    suffix = "json" if table == RECEIPTS else "parquet"
    return _table_folder(folder, table) / f"part-{number:08d}.{suffix}"


def _table_folder(folder: Path, table: str) -> Path:
    return folder / (table if table in (RECEIPTS, STATE) else f"{table}.parquet")


def checksum(path: Path) -> int | None:
    """Return the CRC-32 of a file, or None if there is no such file."""
    crc = 0
    try:
        with path.open("rb") as file:
            while chunk := file.read(_READ_BYTES):
                crc = zlib.crc32(chunk, crc)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None
    return crc


def _read_receipt(path: Path) -> Receipt | None:
    """Return the receipt in this file, or None if it is missing or damaged."""
    try:
        data = json.loads(path.read_bytes())
        if data["check"] != _receipt_checksum(data) or not data["files"].keys() <= set(_TABLES):
            return None
        data = format_1.upgrade_receipt(data)
        files = {}
        for table, versions in data["files"].items():
            files[table] = [FileVersion(**version) for version in versions]
        batches = [Batch(**batch) for batch in data["runs"]]
        return Receipt(data["code"], batches, files)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None


def _write_receipt(folder: Path, number: int, receipt: Receipt) -> None:
    files = {}
    for table, versions in receipt.files.items():
        files[table] = [version._asdict() for version in versions]
    batches = [batch._asdict() for batch in receipt.batches]
    data: dict[str, Any] = {"code": receipt.code, "runs": batches, "files": files}
    data["check"] = _receipt_checksum(data)
    with atomically(part_path(folder, RECEIPTS, number), folder) as scratch:
        scratch.write_text(json.dumps(data))


def _receipt_checksum(data: dict[str, Any]) -> int:
    checked = [data[key] for key in ("code", "runs", "files") if key in data]
    return zlib.crc32(json.dumps(checked).encode())


class Inventory:
    """Knows which runs a folder holds in each table, and which of its files cannot be used.

    It checks every file against its receipt, and changes nothing.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder  # as the user named it
        self.parts: dict[int, Part] = {}  # by number, in order
        self.damaged: dict[Path, str] = {}  # with what is wrong
        self.strays: list[Path] = []  # copies, and files that belong to no part
        self.litter: list[Path] = []  # what file managers leave in every folder
        self.last_number = 0  # the highest in use, if only by a damaged part
        self._locations: dict[str, dict[str, dict[int | None, Location]]] = {}  # by table
        try:
            self._scan()
        except OSError as error:
            raise InputError(
                f"{error.filename}: cannot be read ({error.strerror}); check its owner"
            ) from None

    def _scan(self) -> None:
        paths_by_number = self._sort_files()
        self.last_number = max(paths_by_number, default=0)
        seen: set[tuple[str, int]] = set()  # the table and checksum of every file that counts
        for number, paths in sorted(paths_by_number.items()):
            receipt_path = part_path(self.folder, RECEIPTS, number)
            receipt = _read_receipt(receipt_path)
            if receipt is None:
                fault = "damaged" if RECEIPTS in paths else "missing"
                self.damaged |= dict.fromkeys(paths.values(), f"{receipt_path} is {fault}")
                continue
            files = self._check_files(receipt, paths)
            checksums = {(table, file.checksum) for table, file in files.items()}
            is_copy = bool(checksums) and checksums <= seen
            if is_copy:
                self.strays += paths.values()
            else:
                seen |= checksums
                self.add(Part(number, receipt, files))

    def _sort_files(self) -> dict[int, dict[str, Path]]:
        """Return the parts' files by number and table, and note the others as litter or strays."""
        paths_by_number: dict[int, dict[str, Path]] = defaultdict(dict)
        for table, path in self._list_files():
            match = _PART_FILE.fullmatch(path.name)
            if match and path == part_path(self.folder, table, int(match["number"])):
                paths_by_number[int(match["number"])][table] = path
            elif is_litter(path):
                self.litter.append(path)
            elif not (table == STATE and RUNNING_FILE.fullmatch(path.name)):
                self.strays.append(path)
        return paths_by_number

    def _list_files(self) -> Iterator[tuple[str, Path]]:
        spare_manifest = self.folder / SPARE_MANIFEST
        for table in (RECEIPTS, *_TABLES):
            table_folder = _table_folder(self.folder, table)
            if not table_folder.is_dir():
                continue
            for path in sorted(table_folder.iterdir()):
                if path != spare_manifest:
                    yield table, path

    def _check_files(self, receipt: Receipt, paths: dict[str, Path]) -> dict[str, FileVersion]:
        """Return the files that the receipt accepts, and note the others as damaged or strays."""
        sound = {}
        for table, path in paths.items():
            if table == RECEIPTS:
                continue
            if table not in receipt.files:
                self.strays.append(path)
                continue
            accepted = {version.checksum: version for version in receipt.files[table]}
            crc = checksum(path)
            if crc in accepted:
                sound[table] = accepted[crc]
            else:
                self.damaged[path] = f"{path} is damaged"
        return sound

    def add(self, part: Part) -> None:
        """Take in a new part, or a new version of one."""
        self.parts[part.number] = part
        self.last_number = max(self.last_number, part.number)
        self._locations = {}

    def locations(self, table: str) -> dict[str, dict[int | None, Location]]:
        """Return where a table has each run, by cell and seed. Of several parts the last counts."""
        if table in self._locations:
            return self._locations[table]
        locations: dict[str, dict[int | None, Location]] = {}
        for part in self.parts.values():
            if table not in part.files:
                continue
            dropped = set(part.files[table].without)
            for batch in part.receipt.batches:
                seeds = batch.seeds
                if dropped:
                    seeds = [seed for seed in seeds if run_id(batch.cell, seed) not in dropped]
                by_seed = locations.setdefault(batch.cell, {})
                by_seed.update(dict.fromkeys(seeds, Location(part, batch)))
        self._locations[table] = locations
        return locations

    def locate(self, table: str, cell: str) -> Mapping[int | None, Location]:
        """Return where a table has the runs of one cell, by seed."""
        return self.locations(table).get(cell, {})

    def superseded_runs(self, part: Part, table: str) -> list[str]:
        """List the runs of this part whose rows in a table count from another part."""
        runs = []
        for batch in part.receipt.batches:
            locations = self.locate(table, batch.cell)
            for seed in batch.seeds:
                if seed in locations and locations[seed].part.number != part.number:
                    runs.append(run_id(batch.cell, seed))
        return runs

    def missing_files(self, table: str) -> list[Path]:
        """List a table's files that were deleted, and whose runs no other part has."""
        paths = []
        for part in self.parts.values():
            if table in part.files or table not in part.receipt.files:
                continue
            path = part_path(self.folder, table, part.number)
            runs = [(batch.cell, seed) for batch in part.receipt.batches for seed in batch.seeds]
            are_elsewhere = all(seed in self.locate(table, cell) for cell, seed in runs)
            if path not in self.damaged and not are_elsewhere:
                paths.append(path)
        return paths


class _ScratchFile:
    """Gathers one table's rows, and writes them to a hidden file whenever enough have come."""

    def __init__(self, folder: Path) -> None:
        self.path = scratch_in(folder)
        self._writer: pq.ParquetWriter | None = None
        self._waiting: list[pa.Table] = []
        self._waiting_bytes = 0

    def add(self, rows: pa.Table, size: int) -> None:
        if size >= _BUFFER_BYTES:
            self._write_waiting()  # so that large rows are written alone, and are never copied
        self._waiting.append(rows)
        self._waiting_bytes += size
        if self._waiting_bytes >= _BUFFER_BYTES or len(self._waiting) >= _BUFFER_CHUNKS:
            self._write_waiting()

    def _write_waiting(self) -> None:
        if not self._waiting:
            return
        if len(self._waiting) == 1:
            rows = self._waiting[0]
        else:
            rows = pa.concat_tables(self._waiting).unify_dictionaries().combine_chunks()
        self._waiting = []
        self._waiting_bytes = 0
        if self._writer is None:
            self._writer = open_parquet_writer(self.path, rows.schema)
        self._writer.write_table(rows, row_group_size=2 * CHUNK_ROWS)

    def finish(self) -> int:
        """Force all the rows to the disk, and return the file's checksum."""
        self._write_waiting()
        assert self._writer is not None  # it is made for its first rows
        self._writer.close()
        flush_file(self.path)
        return checksum(self.path) or 0

    def discard(self) -> None:
        if self._writer is not None:
            with contextlib.suppress(OSError, pa.ArrowException):
                self._writer.close()
        self.path.unlink(missing_ok=True)


class PartWriter:
    """Writes the files of a new part, or new versions of some files of a stored one.

    Rows are streamed to hidden files, so that memory does not follow the size of a part. Those are
    kept out of the tables' folders, where other programs would try to read them.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._scratch: dict[str, _ScratchFile] = {}  # by table
        self.size = 0  # bytes, before compression

    @property
    def tables(self) -> list[str]:
        """List the tables that have been given rows, in the order in which they go in place."""
        return [table for table in _TABLES if table in self._scratch]

    def add(self, table: str, rows: pa.Table) -> None:
        """Append rows to the part's file in one table."""
        if table not in self._scratch:
            self._scratch[table] = _ScratchFile(self._folder)
        size = rows.get_total_buffer_size()
        self.size += size
        self._scratch[table].add(rows, size)

    def commit(self, part: Part, drafts: Mapping[str, FileVersion]) -> Part:
        """Make what was added the files of this part, and return the part as it then is.

        `drafts` describe the files, but for their checksums.
        """
        files = dict(part.files)
        accepted = dict(part.receipt.files)
        for table, scratch in self._scratch.items():
            replaced = [part.files[table]] if table in part.files else []
            files[table] = drafts[table]._replace(checksum=scratch.finish())
            accepted[table] = [*replaced, files[table]]
        receipt = part.receipt._replace(files=accepted)
        _write_receipt(self._folder, part.number, receipt)
        for table in self.tables:
            path = part_path(self._folder, table, part.number)
            path.parent.mkdir(exist_ok=True)
            self._scratch[table].path.replace(path)
            flush_folder(path.parent)
        flush_folder(self._folder)
        return Part(part.number, receipt, files)

    def close(self) -> None:
        """Discard whatever was not committed."""
        for scratch in self._scratch.values():
            scratch.discard()
