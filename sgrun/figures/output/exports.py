"""Tables as CSV and as LaTeX."""

from pathlib import Path

import pandas as pd

from sgrun.analysis.summary import BAND_WORDS
from sgrun.figures.output.latex import escaped
from sgrun.formats.sheets.writer import write_sheet
from sgrun.formats.text.files import write_text

_COLUMNS = {
    "series": "learner",
    "M": "$M$",
    "agent": "agent",
    "epsilon": r"$\epsilon$",
    "epsilon_low": r"10\%",
    "epsilon_high": r"90\%",
    "bound": "bound",
}


def write_csv(table: pd.DataFrame, path: Path) -> None:
    cells = table.astype(object)
    write_sheet(path, [list(cells), *cells.where(cells.notna(), "").to_numpy().tolist()])


def write_latex(table: pd.DataFrame, path: Path) -> None:
    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    lines = [
        rf"% Medians over seeds, and the {BAND_WORDS} of epsilon. Needs \usepackage{{booktabs}}.",
        r"\begin{tabular}{lrlrrrr}",
        r"\toprule",
        line(list(_COLUMNS.values())),
        r"\midrule",
        *(line(list(map(_latex, row))) for row in table[list(_COLUMNS)].to_numpy().tolist()),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    write_text(path, "\n".join(lines) + "\n")


def _latex(value: object) -> str:
    if not isinstance(value, float):
        return escaped(str(value))
    digits, _, exponent = f"{value:.3g}".partition("e")
    return rf"${digits}\times10^{{{int(exponent)}}}$" if exponent else digits
