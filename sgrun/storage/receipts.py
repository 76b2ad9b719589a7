"""A part is the rows of some finished runs, as one file in each table's folder, and a receipt.

The receipt lists the runs and each file's checksum, and is written first. A file counts only while
it matches, and each stands or falls alone. To replace a file, the receipt is made to accept both
versions, so the folder is sound however a command ends.
"""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sgrun.formats.text.files import atomically
from sgrun.planning.identity import run_id

RECEIPTS, STATE = "receipts", "state"
# In the order in which they are put in place: a run is finished once it has `errors`.
FOLDERS = {STATE: STATE} | {
    name: f"{name}.parquet"
    for name in ("trajectories", "curves", "joint", "policies", "occupancy", "errors")
}
FIRST_RELEASE = "sgrun 0.1.0"


class Batch(NamedTuple):
    cell: str
    seeds: list[Any]  # [None] for a solution
    lineage: str = ""
    stages: int = 0
    origins: list[int] | None = None  # where each run's path starts, if that is known
    earlier: Sequence[str] = ()  # other code that played some of these runs' stages

    @property
    def runs(self) -> list[str]:
        return [run_id(self.cell, seed) for seed in self.seeds]


class File(NamedTuple):
    """One version of a part's file."""

    checksum: int
    columns: dict[str, str] | None = None  # what its measures and keys stood for; None in format 1
    without: Sequence[str] = ()  # runs whose rows went, since a later part has them


class Receipt(NamedTuple):
    code: str  # that made the part
    batches: list[Batch]
    files: Mapping[str, list[File]]


def part_path(folder: Path, table: str, number: int) -> Path:
    if table == RECEIPTS:
        return folder / RECEIPTS / f"part-{number:08d}.json"
    return folder / FOLDERS[table] / f"part-{number:08d}.parquet"


def read_receipt(path: Path) -> Receipt | None:
    """None if it is missing or damaged."""
    try:
        data = json.loads(path.read_bytes())
        if data.pop("check") != _check(data) or not data["files"].keys() <= FOLDERS.keys():
            return None
        files = {
            table: [File(found)] if isinstance(found, int) else [File(**one) for one in found]
            for table, found in data["files"].items()
        }
        return Receipt(data.get("code", FIRST_RELEASE), [Batch(**b) for b in data["runs"]], files)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None


def write_receipt(folder: Path, number: int, receipt: Receipt) -> None:
    data = {
        "code": receipt.code,
        "runs": [batch._asdict() for batch in receipt.batches],
        "files": {table: [f._asdict() for f in files] for table, files in receipt.files.items()},
    }
    with atomically(part_path(folder, RECEIPTS, number), folder) as scratch:
        scratch.write_text(json.dumps({**data, "check": _check(data)}))


def _check(data: dict[str, Any]) -> int:
    checked = [data[key] for key in ("code", "runs", "files") if key in data]
    return zlib.crc32(json.dumps(checked).encode())


def checksum(path: Path) -> int | None:
    """None if there is no such file."""
    found = 0
    try:
        for chunk in _chunks(path):
            found = zlib.crc32(chunk, found)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None
    return found


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(2**20):
            yield chunk
