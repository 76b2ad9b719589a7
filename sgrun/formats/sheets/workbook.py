"""The rows of an xlsx file, as text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl import load_workbook

from sgrun._errors import InputError
from sgrun.formats.sheets.cells import UNSAVED, cell_text
from sgrun.formats.text.files import LARGEST_FILE, read_bytes


class Worksheet(NamedTuple):
    title: str
    visible: bool
    rows: Iterator[tuple[int, list[str]]]  # with their numbers


def worksheets(path: Path) -> list[Worksheet]:
    """Formulas give their saved values."""
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_FILE:
                raise ValueError("it unpacks to more than the limit of 2 GiB")
        sheets = _open(data, saved_values=False)
    except Exception as error:  # openpyxl has no error class of its own for a bad file
        raise _unreadable(path, error) from None
    return [
        Worksheet(s.title, s.sheet_state == "visible", _rows(path, s, _saved_rows(data, at)))
        for at, s in enumerate(sheets)
    ]


def _open(data: bytes, saved_values: bool) -> list[Any]:
    with warnings.catch_warnings(action="ignore"):
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state too small a range
    return list(book.worksheets)


def _saved_rows(data: bytes, sheet: int) -> Iterator[tuple[int, Any]]:
    """A second reading, which goes only as far as there are formulas."""
    yield from enumerate(_open(data, saved_values=True)[sheet].iter_rows(), start=1)


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: not a readable xlsx file ({error}); save it again, or as CSV")


def _rows(
    path: Path, formulas: Any, saved: Iterator[tuple[int, Any]]
) -> Iterator[tuple[int, list[str]]]:
    try:
        for row, cells in enumerate(formulas.iter_rows(), start=1):
            texts = [cell_text(cell.value) for cell in cells]
            if computed := [at for at, cell in enumerate(cells) if cell.data_type == "f"]:
                results = next(found for number, found in saved if number == row)
                for at in computed:
                    unsaved = results[at].value is None and results[at].data_type == "n"
                    texts[at] = UNSAVED if unsaved else cell_text(results[at].value)
            yield row, texts
    except Exception as error:
        raise _unreadable(path, error) from None
