"""Single Parquet files, with a checksum on every page."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sgrun.formats.text.files import atomically


def open_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    """Readers skip row groups by the statistics of the first columns; the rest only cost time."""
    return pq.ParquetWriter(
        path.absolute(),  # a relative path with a colon in it would be taken for a URL
        schema,
        compression="zstd",
        use_dictionary=[f.name for f in schema if f.type != pa.float64() or f.name == "tau"],
        write_statistics=["run", "M"],
        write_batch_size=2**16,
        store_schema=False,
        write_page_checksum=True,
    )


def write_file(path: Path, rows: pa.Table, workshop: Path) -> None:
    with atomically(path, workshop) as scratch, open_writer(scratch, rows.schema) as writer:
        writer.write_table(rows)


def read_file(path: Path) -> pa.Table:
    with pq.ParquetFile(path.absolute(), page_checksum_verification=True) as file:
        return file.read()


def write_frame(path: Path, rows: pd.DataFrame) -> None:
    write_file(path, pa.Table.from_pandas(rows, preserve_index=False), path.parent)
