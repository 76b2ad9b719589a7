"""Writing rows as CSV, TSV or xlsx. Text stays text: no cell becomes a formula."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from sgrun._errors import InputError
from sgrun.formats.sheets.cells import guard_formula
from sgrun.formats.text.files import atomically

Cell = str | float
_MOST_XLSX_ROWS = 1_048_576
_LONGEST_XLSX_CELL = 32_767  # characters


def write_sheet(path: Path, rows: Iterable[Sequence[Cell]]) -> None:
    """Write the rows, whole or not at all: as xlsx or TSV if the suffix says so, or else as CSV."""
    suffix = path.suffix.casefold()
    with atomically(path) as scratch:
        if suffix == ".xlsx":
            _write_workbook(scratch, rows)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, delimiter="\t" if suffix == ".tsv" else ",")
                writer.writerows(map(_text_cell, row) for row in rows)


def _text_cell(cell: Cell) -> Cell:
    """Return what a text file holds for a cell: nothing for NaN, and nothing that could be run."""
    if isinstance(cell, str):
        return guard_formula(cell)
    return "" if math.isnan(cell) else cell


def _write_workbook(path: Path, rows: Iterable[Sequence[Cell]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.cell.cell import Cell as WorkbookCell

    book = Workbook(write_only=True)
    tab = book.create_sheet("game")

    def workbook_cell(value: Cell) -> Any:
        text = value if isinstance(value, str) else repr(value)  # openpyxl would keep 16 digits
        if not text:
            return None
        if len(text) > _LONGEST_XLSX_CELL or ILLEGAL_CHARACTERS_RE.search(text):
            raise InputError("xlsx cannot hold control characters or very long cells; use .csv")
        cell = WorkbookCell(tab, row=1, column=1, value=text)  # `append` gives it its real place
        cell.data_type = "s" if isinstance(value, str) else "n"  # string or numeric
        return cell

    try:
        for count, row in enumerate(rows, start=1):
            if count > _MOST_XLSX_ROWS:
                raise InputError(f"xlsx cannot hold more than {_MOST_XLSX_ROWS:,} rows; use .csv")
            tab.append([workbook_cell(value) for value in row])
    finally:
        book.save(path)  # also on failure, or openpyxl leaves its temporary file open
