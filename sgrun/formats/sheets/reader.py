"""Rows of text from a CSV, TSV or xlsx file, however a spreadsheet saved it; or a DataFrame."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sgrun._errors import InputError
from sgrun.formats.sheets.cells import FAILED_FORMULAS, Row, cell_address
from sgrun.formats.sheets.faults import Faults
from sgrun.formats.sheets.finding import Layout, find_table
from sgrun.formats.text import numbers
from sgrun.formats.text.names import Spellings

if TYPE_CHECKING:
    import pandas as pd

_CLOSING_FENCE = ["```"]  # of a table pasted from Markdown; the opening one passes for a title
_MAYBE_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is about 1, or 1234
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d*,\d+([eE][-+]?\d+|\s*%)?")


class Sheet:
    """Reads the first table of a layout in a file, or a DataFrame.

    Go through `rows()` once, parse numbers with `parse_number`, and add what is wrong to `faults`.
    The sheet adds faults of its own, so end with `faults.raise_any()`.
    """

    def __init__(self, source: "Path | pd.DataFrame", layout: Layout) -> None:
        self.name = str(source) if isinstance(source, Path) else "the DataFrame"
        table = find_table(source, layout)
        if table is None:
            raise InputError(
                f"{self.name}: no header row found; it needs the columns {layout.column_words}"
            )
        self._table = table
        self._spellings = Spellings()
        self.header = list(map(self._spellings.unify, table.header))
        self.is_used = [layout.is_used(name.casefold()) for name in self.header]
        self.is_text = table.delimiter is not None  # only then can a comma cut a cell in two
        self.faults = Faults(self.name)
        self._has_failed_formulas = False
        # A mark is "." or ",". It is certain if some number, such as 0.5, has it for decimals.
        self._certain_marks: set[str] = set()
        self._first_doubtful: dict[str, tuple[int, str]] = {}  # by mark: a row, and its number

    def find_column(self, name: str) -> int | None:
        """Return the position of the column with this lower-case name, or None."""
        columns = [column for column, cell in enumerate(self.header) if cell.casefold() == name]
        if len(columns) > 1:
            raise self.header_error(f"the column '{name}' appears twice; remove one")
        return columns[0] if columns else None

    def header_error(self, message: str) -> InputError:
        """Return an error, for the caller to raise, that points to the header's row."""
        return InputError(f"{self.name}, row {self._table.header_row}: {message}")

    def rows(self) -> Iterator[Row]:
        """Yield the rows that hold something, each at least as wide as the header.

        A repeat of the header is skipped, and so is a row that cannot be read, after its fault.
        """
        width = len(self.header)
        for row, cells in self._table.rows:
            if cells == _CLOSING_FENCE:
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            if not "".join(cells).isascii():
                cells = list(map(self._spellings.unify, cells))
            if not FAILED_FORMULAS.keys().isdisjoint(cells):
                failed_columns = self._failed_columns(cells)
                if failed_columns:
                    self._report_failed_formulas(row, cells, failed_columns)
                    continue
            if self.is_text and any(cells[width:]):
                self.faults.add(row, "more cells than the header; quote any cell with a comma")
            elif any(cells) and cells != self.header:
                yield row, cells
        if self._has_failed_formulas:
            self.faults.raise_any()  # at once, since the missing rows would only add false faults
        self._check_decimal_marks()

    def _failed_columns(self, cells: list[str]) -> list[int]:
        """Return the columns in which a formula gave no value. Unused ones do no harm."""
        return [
            column
            for column, is_used in enumerate(self.is_used)
            if is_used and cells[column] in FAILED_FORMULAS
        ]

    def _report_failed_formulas(self, row: int, cells: list[str], columns: list[int]) -> None:
        self._has_failed_formulas = True
        for column in columns:
            address = cell_address(column, row)
            cause = FAILED_FORMULAS[cells[column]]
            self.faults.add(row, f"cell {address} ({self.header[column]}) is {cause}")

    def parse_number(self, text: str, row: int) -> float:
        """Parse a number that may have a decimal comma, and note which mark it has."""
        if "," in text and _DECIMAL_COMMA.fullmatch(text):
            mark = ","
        elif "." in text:
            mark = "."
        else:
            return numbers.number(text)
        if mark not in self._certain_marks:
            if _MAYBE_THOUSANDS.fullmatch(text):
                self._first_doubtful.setdefault(mark, (row, text))
            else:
                self._certain_marks.add(mark)
        return numbers.number(text.replace(",", ".") if mark == "," else text)

    def _check_decimal_marks(self) -> None:
        """Let 1,234 and 1.234 stand as decimals only where the rest of the file agrees."""
        if self._certain_marks:
            decimal_marks = self._certain_marks
        elif self._table.delimiter == ";" and "," in self._first_doubtful:
            decimal_marks = {","}  # spreadsheets use semicolons where the comma is taken
        else:
            decimal_marks = {"."}
        for mark, (row, text) in self._first_doubtful.items():
            if mark not in decimal_marks:
                self.faults.add(row, f"'{text}' is ambiguous; remove any thousands separators")
