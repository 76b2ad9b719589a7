"""The rows of an xlsx file, as text.

openpyxl shows either a file's formulas or the values that were saved with them. The values alone
would not tell a blank cell from a formula that was never worked out, so the formulas are read
first, and the file is opened again for the values where there is one.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl import load_workbook

from sgrun._errors import InputError
from sgrun.formats.sheets.cells import UNSAVED_FORMULA, Row, cell_text
from sgrun.formats.text.files import LARGEST_FILE, read_bytes

# openpyxl's codes for the type of a cell. A cell with no value at all counts as numeric.
_FORMULA = "f"
_NUMERIC = "n"


class Worksheet(NamedTuple):
    """Stands for one tab of a workbook. Its rows are read only as they are asked for."""

    title: str
    is_hidden: bool
    rows: Iterator[Row]


def read_worksheets(path: Path) -> list[Worksheet]:
    """Return a workbook's tabs, in their order. Formulas give their saved values."""
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_FILE:
                raise ValueError("it unpacks to more than the limit of 2 GiB")
        tabs = _open_tabs(data, saved_values=False)
    except Exception as error:  # openpyxl has no error class of its own for a bad file
        raise _unreadable(path, error) from None
    worksheets = []
    for position, tab in enumerate(tabs):
        rows = _text_rows(path, tab, _saved_rows(data, position))
        worksheets.append(Worksheet(tab.title, is_hidden=tab.sheet_state != "visible", rows=rows))
    return worksheets


def _open_tabs(data: bytes, saved_values: bool) -> list[Any]:
    with warnings.catch_warnings(action="ignore"):
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)
    for tab in book.worksheets:
        tab.reset_dimensions()  # some programs state too small a range
    return list(book.worksheets)


def _saved_rows(data: bytes, position: int) -> Iterator[tuple[int, Any]]:
    """Yield a tab's numbered rows with their saved values.

    This second reading is lazy, so it goes only as far as there are formulas.
    """
    tab = _open_tabs(data, saved_values=True)[position]
    yield from enumerate(tab.iter_rows(), start=1)


def _text_rows(path: Path, tab: Any, saved_rows: Iterator[tuple[int, Any]]) -> Iterator[Row]:
    """Yield a tab's rows as text, with each formula replaced by its value from `saved_rows`."""
    try:
        for row, cells in enumerate(tab.iter_rows(), start=1):
            texts = [cell_text(cell.value) for cell in cells]
            formulas = [column for column, cell in enumerate(cells) if cell.data_type == _FORMULA]
            if formulas:
                saved_cells = next(saved for number, saved in saved_rows if number == row)
                for column in formulas:
                    result = saved_cells[column]  # one that is "" has no value, but is text
                    is_unsaved = result.value is None and result.data_type == _NUMERIC
                    texts[column] = UNSAVED_FORMULA if is_unsaved else cell_text(result.value)
            yield row, texts
    except Exception as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: not a readable xlsx file ({error}); save it again, or as CSV")
