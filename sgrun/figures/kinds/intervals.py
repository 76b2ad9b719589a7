"""The figure of `compare`: each mean in its interval, and how far it is behind the best."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sgrun.analysis.comparison import Comparison
from sgrun.analysis.summary import CONFIDENCE
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.canvas import Entries
from sgrun.figures.pieces.measure_panels import measure_label
from sgrun.figures.pieces.shortening import shorten_distinctly
from sgrun.figures.pieces.style import GREY, PaperFigure, colour

_MOST_ROWS = 30
_ROW_HEIGHT = 0.15  # inches
_LONG_NAME = 16  # characters, beyond which the figure takes two columns of a paper


def interval_figure(comparison: Comparison) -> PaperFigure:
    """Draw the best rows of a comparison, from the top down."""
    table = comparison.table.head(_MOST_ROWS)
    names = shorten_distinctly(comparison.names[:_MOST_ROWS], 48)
    seeds = canvas.seeds_note(table["seeds"].tolist(), "mean", banded=False)
    whose = f" Measure: {comparison.whose}." if comparison.whose else ""
    bars = f"Bars: {CONFIDENCE:.0%} intervals; on the right, shared seeds are paired."
    notes = [comparison.shared and f"{comparison.shared}.", f"{seeds} {bars}{whose}"]
    if len(table) < len(comparison.table):
        notes.append(f"The best {len(table)} of {len(comparison.table):,}.")
    if not np.isfinite(table["mean"]).all():
        notes.append("A row with no dot has an infinite mean.")
    notes += comparison.confounds
    if comparison.measure.caveat:
        notes.append(comparison.caveat)

    wide = 1.0 if max(map(len, names)) > _LONG_NAME else 0.5
    height = 0.3 + _ROW_HEIGHT * len(table)
    figure, grid = canvas.new_figure(1, 2, height, notes, sharex=False, wide=wide)
    means, shortfalls = grid[0]
    entries = _draw_intervals(means, table, "mean", "low", "high")
    _draw_intervals(shortfalls, table, "behind", "behind_low", "behind_high")
    shortfalls.axvline(0, color="black", linewidth=0.6)
    means.set_yticks(range(len(table)), names)
    shortfalls.set_yticks(range(len(table)), [""] * len(table))
    means.set_xlabel(measure_label(comparison.measure))
    shortfalls.set_xlabel("behind the best")
    canvas.add_legend_below(figure, entries)
    return figure


def _draw_intervals(axes: Axes, table: pd.DataFrame, middle: str, low: str, high: str) -> Entries:
    entries: Entries = {}
    kinds = [
        ("best, or tied with it", table[table["tied"]], colour(0), colour(0)),
        ("behind", table[~table["tied"]], GREY, "white"),
    ]
    for name, rows, shade, face in kinds:
        rows = rows[np.isfinite(rows[middle])]
        if not rows.empty:
            axes.hlines(rows.index, rows[low], rows[high], color=shade)
            (entries[name],) = axes.plot(rows[middle], rows.index, "o", color=shade, mfc=face)
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.locator_params("x", nbins=4)
    return entries
