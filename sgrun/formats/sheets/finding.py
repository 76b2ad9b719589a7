"""Finding a table: its delimiter or its worksheet, and its header under any title rows."""

import csv
import logging
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sgrun._errors import listing
from sgrun.formats.sheets.cells import Row, cell_text, strip_guard
from sgrun.formats.text.files import detect_encoding, read_lines

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("sgrun")

_DELIMITERS = ",;\t|"
_ROWS_SEARCHED = 100  # for a header
_LONGEST_CELL = 2**30  # characters; the csv module's own limit is too low for a long `to_state`


class Layout(NamedTuple):
    """Says what marks a kind of table. Both tests get column names in lower case."""

    is_header: Callable[[list[str]], bool]  # besides having a `state` column
    is_used: Callable[[str], bool]  # other columns are the user's own notes
    column_words: str  # the columns that are needed, for a refusal


class RawTable(NamedTuple):
    """Holds a header, and the rows under it, which have not been read yet."""

    header_row: int
    header: list[str]
    rows: Iterator[Row]
    delimiter: str | None  # which only a text file has


def find_table(source: "Path | pd.DataFrame", layout: Layout) -> RawTable | None:
    """Return the first table of this layout in a file or a DataFrame, or None."""
    if not isinstance(source, Path):
        return _find_header(_frame_rows(source), layout)
    if source.suffix.casefold() == ".xlsx":
        return _find_in_workbook(source, layout)
    return _find_in_text(source, layout)


def _find_header(
    rows: Iterator[Row], layout: Layout, delimiter: str | None = None
) -> RawTable | None:
    for row, cells in islice(rows, _ROWS_SEARCHED):
        names = [cell.casefold() for cell in cells]
        if "state" in names and layout.is_header(names):
            return RawTable(header_row=row, header=cells, rows=rows, delimiter=delimiter)
    return None


def _find_in_text(path: Path, layout: Layout) -> RawTable | None:
    """Try each delimiter in turn. The right one is the one that gives a header."""
    encoding = detect_encoding(path)
    for delimiter in _DELIMITERS:
        table = _find_header(_text_rows(path, encoding, delimiter), layout, delimiter)
        if table is not None:
            return table
    return None


def _find_in_workbook(path: Path, layout: Layout) -> RawTable | None:
    """Take the first worksheet with a table, a visible one if possible, and say which it was."""
    from sgrun.formats.sheets.workbook import read_worksheets

    worksheets = sorted(read_worksheets(path), key=lambda worksheet: worksheet.is_hidden)
    candidates = []
    for worksheet in worksheets:
        table = _find_header(worksheet.rows, layout)
        if table is not None:
            candidates.append((worksheet, table))
    if not candidates:
        return None

    chosen, table = candidates[0]
    other_titles = []
    for other, _table in candidates[1:]:
        other_titles.append(f"'{other.title}' (hidden)" if other.is_hidden else f"'{other.title}'")
    if other_titles:
        log.warning(
            f"{path}: reading the sheet '{chosen.title}'. "
            f"There is a table in {listing(other_titles)} too."
        )
    elif chosen.is_hidden:
        log.warning(f"{path}: reading the hidden sheet '{chosen.title}', as no other has a table.")
    elif len(worksheets) > 1:
        log.info(f"{path}: reading the sheet '{chosen.title}'.")
    return table


def _text_rows(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    """Yield a text file's rows, each with the number of the line on which it starts."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = csv.reader(read_lines(path, encoding), delimiter=delimiter, skipinitialspace=True)
    row = 1
    for cells in reader:
        # Few rows have an apostrophe, and `str.strip` is much the faster.
        strip = strip_guard if "'" in "".join(cells) else str.strip
        yield row, list(map(strip, cells))
        row = reader.line_num + 1  # a quoted cell may span lines


def _frame_rows(frame: "pd.DataFrame") -> Iterator[Row]:
    """Yield the header as row 0, and then the rows from 1. A named index counts as columns."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    yield 0, list(map(cell_text, frame.columns))
    blanks = frame.isna().to_numpy()
    for position, values in enumerate(frame.itertuples(index=False, name=None)):
        cells = zip(values, blanks[position], strict=True)
        yield position + 1, ["" if is_blank else cell_text(value) for value, is_blank in cells]
