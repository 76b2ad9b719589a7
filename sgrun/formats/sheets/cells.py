"""Single cells: their text, their addresses, and the formulas that they may hold."""

import re
import string

import numpy as np

Row = tuple[int, list[str]]  # the number that an editor shows, and the cells' stripped text

UNSAVED_FORMULA = "=(a formula with no saved value)"  # stands in for the text of such a cell
_ERROR_VALUES = ("#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#N/A", "#SPILL!")
# The text of each cell whose formula gave no value, and what to tell the user about it.
FAILED_FORMULAS = {
    UNSAVED_FORMULA: "a formula with no saved value; open the file in a spreadsheet and save it",
    **{text: f"{text}, from a formula that failed; correct it" for text in _ERROR_VALUES},
}
# The start of what a spreadsheet would run, after any apostrophes. A plain number is safe.
_FORMULA = re.compile(r"'*(?:[=@]|[-+](?![\d.]+$))")


def cell_text(value: object) -> str:
    """Return a cell of a workbook or a DataFrame as the text that a CSV file would hold.

    A state typed as 1 is "1", even if it was stored as 1.0. A dict becomes a `to_state` cell.
    """
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    if isinstance(value, dict):
        items = [f"{quote(cell_text(name))}: {cell_text(prob)}" for name, prob in value.items()]
        return ", ".join(items)
    return "" if value is None else str(value).strip()


def quote(name: str) -> str:
    """Put a name in double quotes, with a backslash before each quote or backslash in it."""
    escaped = name.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'


def cell_address(column: int, row: int) -> str:
    """Return a spreadsheet's name for a cell: B4 for column 1, counted from 0, and row 4."""
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        letters = string.ascii_uppercase[letter] + letters
        column -= 1  # Z is followed by AA, not BA
    return f"{letters}{row}"


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula, and run."""
    return f"'{text}" if _FORMULA.match(text) else text


def strip_guard(cell: str) -> str:
    """Return a cell without spaces at its ends, and without the apostrophe of `guard_formula`."""
    text = cell.strip()
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text
