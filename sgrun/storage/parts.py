"""Writing a part, and replacing the files of one."""

import contextlib
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sgrun.formats.text.files import flush, flush_folder, scratch_in
from sgrun.storage.inventory import Part
from sgrun.storage.parquet import open_writer
from sgrun.storage.receipts import FOLDERS, File, checksum, part_path, write_receipt
from sgrun.storage.tables import CHUNK

_BUFFER = 2**24  # bytes


class PartWriter:
    """Streams rows to hidden files, so that memory does not follow the size of a part.

    They are kept out of the tables' folders, where other programs would try to read them.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writers: dict[str, tuple[Path, pq.ParquetWriter]] = {}
        self._buffers: dict[str, list[pa.Table]] = {}
        self._held: dict[str, int] = {}
        self.size = 0  # bytes, before compression

    @property
    def tables(self) -> list[str]:
        return [table for table in FOLDERS if table in self._writers or table in self._buffers]

    def add(self, table: str, rows: pa.Table) -> None:
        size = rows.get_total_buffer_size()
        if size >= _BUFFER and table in self._buffers:
            self._drain(table)
        self.size += size
        self._buffers.setdefault(table, []).append(rows)
        self._held[table] = self._held.get(table, 0) + size
        if self._held[table] >= _BUFFER or len(self._buffers[table]) >= 512:
            self._drain(table)

    def _drain(self, table: str) -> None:
        pieces = self._buffers.pop(table)
        rows = (
            pa.concat_tables(pieces).unify_dictionaries().combine_chunks()
            if pieces[1:]
            else pieces[0]
        )
        del self._held[table]
        if table not in self._writers:
            scratch = scratch_in(self._folder)
            self._writers[table] = scratch, open_writer(scratch, rows.schema)
        self._writers[table][1].write_table(rows, row_group_size=2 * CHUNK)

    def commit(self, part: Part, drafts: Mapping[str, File]) -> Part:
        """Make what was added a part's files. `drafts` describe them, but for their checksums."""
        for table in list(self._buffers):
            self._drain(table)
        files, accepted = dict(part.files), dict(part.receipt.files)
        for table, (scratch, writer) in self._writers.items():
            writer.close()
            flush(scratch)
            before = [files[table]] if table in files else []
            files[table] = drafts[table]._replace(checksum=checksum(scratch) or 0)
            accepted[table] = [*before, files[table]]
        receipt = part.receipt._replace(files=accepted)
        write_receipt(self._folder, part.number, receipt)
        for table in self.tables:
            path = part_path(self._folder, table, part.number)
            path.parent.mkdir(exist_ok=True)
            self._writers[table][0].replace(path)
            flush_folder(path.parent)
        flush_folder(self._folder)
        return Part(part.number, receipt, files)

    def close(self) -> None:
        """Discard whatever was not committed."""
        for scratch, writer in self._writers.values():
            with contextlib.suppress(OSError, pa.ArrowException):
                writer.close()
            scratch.unlink(missing_ok=True)
