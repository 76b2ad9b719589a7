"""Rows of text from a CSV, TSV or xlsx file, however a spreadsheet saved it; or a DataFrame."""

import csv
import logging
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sgrun._errors import InputError, listing
from sgrun.formats.sheets.cells import FAULTS, address, cell_text
from sgrun.formats.text import numbers
from sgrun.formats.text.files import detect_encoding, read_lines
from sgrun.formats.text.names import Spellings

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("sgrun")
Row = tuple[int, list[str]]  # the number that an editor shows, and the stripped cells
MOST_FAULTS = 20
_TITLE_ROWS = 100
_CLOSING_FENCE = ["```"]  # of a table pasted from Markdown; the opening one passes for a title
# What a spreadsheet would run. A plain number is safe.
FORMULA = re.compile(r"'*(?:[=@]|[-+](?![\d.]+$))")
_GROUPED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or one
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d*,\d+([eE][-+]?\d+|\s*%)?")


class Faults:
    """Collects what is wrong with a table, so that one reading shows all of it."""

    def __init__(self, source: object) -> None:
        self._source = source
        self._found: list[tuple[int, str]] = []
        self._count = 0

    def would_show(self, row: int) -> bool:
        return len(self._found) < MOST_FAULTS or row < self._found[-1][0]

    def add(self, row: int, message: object) -> None:
        self._count += 1
        if self.would_show(row):
            self._found = sorted([*self._found, (row, str(message))])[:MOST_FAULTS]

    def raise_any(self) -> None:
        lines = [f"row {row}: {message}" for row, message in self._found]
        if self._count == 1:
            raise InputError(f"{self._source}, {lines[0]}")
        if self._count:
            first = f"; the first {MOST_FAULTS}" if self._count > MOST_FAULTS else ""
            title = f"{self._source} has {self._count:,} faults{first}:"
            raise InputError("\n  ".join([title, *lines]))


class Layout(NamedTuple):
    """What marks a kind of table. Both tests get column names in lower case."""

    is_header: Callable[[list[str]], bool]  # besides having a `state` column
    is_used: Callable[[str], bool]
    wanted: str  # the columns, in words


class Sheet:
    """The first table of a layout in a file, or a DataFrame."""

    def __init__(self, source: "Path | pd.DataFrame", layout: Layout) -> None:
        self.name = str(source) if isinstance(source, Path) else "the DataFrame"
        self.faults, self._spellings = Faults(self.name), Spellings()
        self._marks: set[str] = set()  # decimal marks that some cell has put beyond doubt
        self._doubtful: dict[str, tuple[int, str]] = {}
        self._failed_formulas = 0
        found = _table(source, layout)
        if found is None:
            raise InputError(
                f"{self.name}: no header row found; it needs the columns {layout.wanted}"
            )
        self.delimiter, self.header_row, header, self._rows = found
        self.header = list(map(self._spellings.unify, header))
        self.used = [layout.is_used(name.casefold()) for name in self.header]

    def column(self, name: str) -> int | None:
        found = [at for at, cell in enumerate(self.header) if cell.casefold() == name]
        if len(found) > 1:
            raise self.header_error(f"the column '{name}' appears twice; remove one")
        return found[0] if found else None

    def header_error(self, message: str) -> InputError:
        return InputError(f"{self.name}, row {self.header_row}: {message}")

    def __iter__(self) -> Iterator[Row]:
        """The rows that hold something, each as wide as the header."""
        width = len(self.header)
        for row, cells in self._rows:
            if cells == _CLOSING_FENCE:
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            if not "".join(cells).isascii():
                cells = list(map(self._spellings.unify, cells))
            if not FAULTS.keys().isdisjoint(cells) and self._refuses_formulas(row, cells):
                continue
            if self.delimiter and any(cells[width:]):
                self.faults.add(row, "more cells than the header; quote any cell with a comma")
            elif any(cells) and cells != self.header:
                yield row, cells
        if self._failed_formulas:
            self.faults.raise_any()  # now, since the missing rows would only add false faults
        self._check_marks()

    def _refuses_formulas(self, row: int, cells: list[str]) -> bool:
        failed = [at for at, used in enumerate(self.used) if used and cells[at] in FAULTS]
        for at in failed:
            self.faults.add(
                row, f"cell {address(at, row)} ({self.header[at]}) is {FAULTS[cells[at]]}"
            )
        self._failed_formulas += len(failed)
        return bool(failed)

    def number(self, text: str, row: int) -> float:
        mark = "," if "," in text and _DECIMAL_COMMA.fullmatch(text) else "." if "." in text else ""
        if mark and mark not in self._marks:
            if _GROUPED.fullmatch(text):
                self._doubtful.setdefault(mark, (row, text))
            else:
                self._marks.add(mark)
        return numbers.number(text.replace(",", ".") if mark == "," else text)

    def _check_marks(self) -> None:
        """1,234 and 1.234 are read as decimals only where the rest of the file agrees."""
        continental = self.delimiter == ";" and "," in self._doubtful
        usual = self._marks or {"," if continental else "."}
        for mark, (row, text) in self._doubtful.items():
            if mark not in usual:
                self.faults.add(row, f"'{text}' is ambiguous; remove any thousands separators")


class _Table(NamedTuple):
    delimiter: str  # which only a text file has
    header_row: int
    header: list[str]
    rows: Iterator[Row]


def _table(source: "Path | pd.DataFrame", layout: Layout) -> _Table | None:
    if not isinstance(source, Path):
        return _under_header("", _frame_rows(source), layout)
    if source.suffix.casefold() == ".xlsx":
        return _in_workbook(source, layout)
    encoding = detect_encoding(source)
    readings = (_under_header(d, _delimited(source, encoding, d), layout) for d in ",;\t|")
    return next(filter(None, readings), None)


def _under_header(delimiter: str, rows: Iterator[Row], layout: Layout) -> _Table | None:
    for row, cells in islice(rows, _TITLE_ROWS):
        folded = [cell.casefold() for cell in cells]
        if "state" in folded and layout.is_header(folded):
            return _Table(delimiter, row, cells, rows)
    return None


def _in_workbook(path: Path, layout: Layout) -> _Table | None:
    from sgrun.formats.sheets.workbook import worksheets

    sheets = sorted(worksheets(path), key=lambda sheet: not sheet.visible)
    found = [(s, table) for s in sheets if (table := _under_header("", s.rows, layout))]
    if not found:
        return None
    (first, table), *others = found
    if others:
        titles = listing(f"'{s.title}'{'' if s.visible else ' (hidden)'}" for s, _ in others)
        log.warning(f"{path}: reading the sheet '{first.title}'. There is a table in {titles} too.")
    elif not first.visible:
        log.warning(f"{path}: reading the hidden sheet '{first.title}', as no other has a table.")
    elif len(sheets) > 1:
        log.info(f"{path}: reading the sheet '{first.title}'.")
    return table


def _frame_rows(frame: "pd.DataFrame") -> Iterator[Row]:
    """Rows count from 1, under the header."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    yield 0, list(map(cell_text, frame.columns))
    blanks = frame.isna().to_numpy()
    for row, cells in enumerate(frame.itertuples(index=False, name=None)):
        pairs = zip(cells, blanks[row], strict=True)
        yield row + 1, ["" if blank else cell_text(cell) for cell, blank in pairs]


def _delimited(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), 2**30))
    reader = csv.reader(read_lines(path, encoding), delimiter=delimiter, skipinitialspace=True)
    row = 1
    for cells in reader:
        yield row, list(map(_unguarded if "'" in "".join(cells) else str.strip, cells))
        row = reader.line_num + 1


def _unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    cell = cell.strip()
    return cell[1:] if cell[:1] == "'" and FORMULA.match(cell) else cell
