"""A cell of a workbook or a DataFrame, as the text that a CSV file would hold."""

import numpy as np

UNSAVED = "=(a formula with no saved value)"
_FAILED = ("#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#N/A", "#SPILL!")
FAULTS = {
    UNSAVED: "a formula with no saved value; open the file in a spreadsheet and save it",
    **{text: f"{text}, from a formula that failed; correct it" for text in _FAILED},
}


def cell_text(value: object) -> str:
    """A state typed as 1 is '1', even if it was stored as 1.0."""
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    if isinstance(value, dict):
        return ", ".join(f"{_quoted(cell_text(k))}: {cell_text(v)}" for k, v in value.items())
    return "" if value is None else str(value).strip()


def _quoted(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def address(column: int, row: int) -> str:
    """B4, for column 1 and row 4."""
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{row}"
