"""Tables as CSV and as LaTeX."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from sgrun.analysis.summary import BAND_WORDS
from sgrun.figures.output.latex import escaped
from sgrun.formats.sheets.writer import write_sheet
from sgrun.formats.text.files import write_text

_LATEX_HEADINGS = {  # by the column of the error table
    "series": "learner",
    "M": "$M$",
    "agent": "agent",
    "epsilon": r"$\epsilon$",
    "epsilon_low": r"10\%",
    "epsilon_high": r"90\%",
    "bound": "bound",
}


def plain_rows(table: pd.DataFrame) -> list[list[Any]]:
    """Return a table's rows as Python's own numbers and text, with "" for an empty cell."""
    cells = table.astype(object).where(table.notna(), "")
    rows: list[list[Any]] = cells.to_numpy().tolist()
    return rows


def write_csv(table: pd.DataFrame, path: Path) -> Path:
    """Write a table under its column names, and return the path."""
    write_sheet(path, [list(table.columns), *plain_rows(table)])
    return path


def write_latex(errors: pd.DataFrame, path: Path, footnote: str = "") -> Path:
    """Write the main columns of the error table as a `tabular`, and return the path."""
    lines = [
        rf"% Medians over seeds, and the {BAND_WORDS} of epsilon. Needs \usepackage{{booktabs}}.",
        r"\begin{tabular}{lrlrrrr}",
        r"\toprule",
        _latex_row(_LATEX_HEADINGS.values()),
        r"\midrule",
    ]
    for row in errors[list(_LATEX_HEADINGS)].to_numpy().tolist():
        lines.append(_latex_row(_latex_cell(value) for value in row))
    lines.append(r"\bottomrule")
    if footnote:
        lines.append(
            _latex_row([rf"\multicolumn{{7}}{{p{{8cm}}}}{{\footnotesize {escaped(footnote)}}}"])
        )
    lines.append(r"\end{tabular}")
    write_text(path, "\n".join(lines) + "\n")
    return path


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_cell(value: object) -> str:
    """Write a float to three digits, with any exponent as a power of ten, and the rest as text."""
    if not isinstance(value, float):
        return escaped(str(value))
    if math.isnan(value):
        return "--"
    if math.isinf(value):
        return r"$\infty$"  # only errors are listed, and those are not negative
    digits, _, exponent = f"{value:.3g}".partition("e")
    if not exponent:
        return digits
    return rf"${digits}\times10^{{{int(exponent)}}}$"
