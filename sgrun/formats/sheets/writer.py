"""Writing rows as CSV, TSV or xlsx. Text stays text: no cell becomes a formula."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from sgrun._errors import InputError
from sgrun.formats.sheets.reader import FORMULA
from sgrun.formats.text.files import atomically

Cell = str | float
_XLSX_ROWS, _XLSX_CHARACTERS = 1_048_576, 32_767


def write_sheet(path: Path, rows: Iterable[Sequence[Cell]]) -> None:
    suffix = path.suffix.casefold()
    with atomically(path) as scratch:
        if suffix == ".xlsx":
            _write_workbook(scratch, rows)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, delimiter="\t" if suffix == ".tsv" else ",")
                writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: Cell) -> Cell:
    """An apostrophe stops a spreadsheet from running a cell. `Sheet` takes it off again."""
    if isinstance(cell, str):
        return f"'{cell}" if FORMULA.match(cell) else cell
    return "" if math.isnan(cell) else cell


def _write_workbook(path: Path, rows: Iterable[Sequence[Cell]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.cell.cell import Cell as Written

    book = Workbook(write_only=True)
    sheet = book.create_sheet("game")

    def written(value: Cell) -> Any:
        text = value if isinstance(value, str) else repr(value)  # openpyxl would keep 16 digits
        if len(text) > _XLSX_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(text):
            raise InputError("xlsx cannot hold control characters or very long cells; use .csv")
        cell = Written(sheet, 1, 1, text)
        cell.data_type = "s" if isinstance(value, str) else "n"
        return cell if text else None

    try:
        for count, row in enumerate(rows, start=1):
            if count > _XLSX_ROWS:
                raise InputError(f"xlsx cannot hold more than {_XLSX_ROWS:,} rows; use .csv")
            sheet.append([written(value) for value in row])
    finally:
        book.save(path)  # also on failure, or openpyxl leaves its temporary file open
