"""Heat maps on one colour scale."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.shortening import shorten_distinctly
from sgrun.figures.pieces.style import PaperFigure
from sgrun.game.arrays import Floats
from sgrun.planning.runs.column_values import distinct_texts

_RED = "#e57368"
_MOST_COLUMNS = 2  # of maps in a figure
_MOST_WRITTEN = 7  # cells along an axis, for each to have a tick and its value written in it
_MOST_DECIMALS = 3  # of a value that is written in its cell
_PLAIN_EXPONENTS = range(-1, 4)  # of the largest value, for cells to need no unit
_MOST_TICKS = 6  # along an axis with more cells than that
_MOST_VECTOR_CELLS = 900  # more are saved as an image, even in a PDF
_AXIS_WIDTH = 38  # characters of tick labels that fit side by side


def heat_map_figure(
    maps: Mapping[str, pd.DataFrame],
    notes: Sequence[str],
    *,
    height: float,
    wide: float,
    x_label: str,
    y_label: str,
    value_label: str,
    is_error: bool = False,
) -> PaperFigure:
    """Return a figure with a map of each table under its name, and then the colour bar.

    Every value gets an equal cell, however the values are spaced. Empty cells are grey.
    `height` and `wide` are of one map, as in `canvas.new_figure`.
    """
    all_values = np.concatenate([table.to_numpy(float).ravel() for table in maps.values()])
    if np.isinf(all_values).any():
        notes = [*notes, "Red cells are infinite."]
    scale = _colour_scale(all_values, is_error)
    exponent = _unit_exponent(scale)
    if exponent and any(max(table.shape) <= _MOST_WRITTEN for table in maps.values()):
        notes = [
            *notes,
            f"The numbers in the cells are in units of {canvas.power_of_ten(exponent)}.",
        ]
    columns = min(len(maps), _MOST_COLUMNS)
    rows = math.ceil(len(maps) / columns)
    figure, grid = canvas.new_figure(rows, columns, height, notes, sharex=False, wide=wide)
    panels = list(grid.flat[: len(maps)])
    for spare in grid.flat[len(maps) :]:
        spare.remove()

    titles = shorten_distinctly(list(maps), 44)
    for axes, name, title in zip(panels, maps, titles, strict=True):
        mesh = _draw_map(axes, maps[name], scale, is_error)
        axes.set(xlabel=x_label, ylabel=y_label, title=title if name else "")

    bar = figure.colorbar(mesh, ax=panels, label=value_label, aspect=25, pad=0.03)
    bar.outline.set_visible(False)
    if isinstance(scale, colors.LogNorm):
        bar.ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
        bar.ax.yaxis.set_minor_formatter(ticker.NullFormatter())
    return figure


def _colour_scale(values: Floats, is_error: bool) -> colors.Normalize:
    """Return a scale over the values. It is logarithmic if wide, or else for errors from 0."""
    finite = values[np.isfinite(values)]
    low = finite.min() if len(finite) else 0.0
    high = finite.max() if len(finite) else 0.0
    is_wide = high > (30 if is_error else 10_000) * low
    if is_wide and low > (canvas.NEGLIGIBLE_ERROR if is_error else 1):
        return colors.LogNorm(low, high)
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-3):
        # Rounding must not look like a pattern.
        low -= 0.5
        high += 0.5
    return colors.Normalize(0 if is_error else low, high)


def _draw_map(axes: Axes, table: pd.DataFrame, scale: colors.Normalize, is_error: bool) -> QuadMesh:
    """Draw a table with its first row at the bottom, and each cell centred on its indices."""
    values = table.to_numpy(float)
    row_count, column_count = values.shape
    edges = (np.arange(column_count + 1) - 0.5, np.arange(row_count + 1) - 0.5)
    if np.isinf(values).any():
        infinite_cells = np.where(np.isinf(values), 1, np.nan)
        axes.pcolormesh(*edges, infinite_cells, cmap=colors.ListedColormap([_RED]))
    mesh = axes.pcolormesh(
        *edges,
        values,
        norm=scale,
        cmap="viridis_r" if is_error else "viridis",  # so that a low error is bright
        rasterized=values.size > _MOST_VECTOR_CELLS,
    )
    axes.set_facecolor("#ddd")
    axes.grid(False)
    set_cell_ticks(axes.xaxis, table.columns.tolist())
    set_cell_ticks(axes.yaxis, table.index.tolist())
    if max(values.shape) <= _MOST_WRITTEN:
        _write_values(axes, values, mesh, scale)
    return mesh


def _write_values(axes: Axes, values: Floats, mesh: QuadMesh, scale: colors.Normalize) -> None:
    """Write each value in its cell, in black or white to stand out from the cell's colour."""
    for (row, column), value in np.ndenumerate(values):
        if np.isnan(value):
            continue
        _, green, _, _ = mesh.to_rgba(np.array(value))  # in viridis, green rises with lightness
        ink = "black" if green > 0.6 or np.isinf(value) else "white"
        text = _cell_text(value, scale)
        axes.text(column, row, text, ha="center", va="center", size=6, color=ink)


def _unit_exponent(scale: colors.Normalize) -> int:
    """Return the power of ten in whose units a linear scale's values are short, or else 0."""
    if isinstance(scale, colors.LogNorm):
        return 0
    exponent = math.floor(math.log10(max(abs(scale.vmin or 0), abs(scale.vmax or 0))))
    return 0 if exponent in _PLAIN_EXPONENTS else exponent


def _cell_text(value: float, scale: colors.Normalize) -> str:
    """Write a value to about a hundredth of a linear scale's range, or else to two digits."""
    if np.isinf(value):
        return "∞" if value > 0 else "−∞"
    if isinstance(scale, colors.LogNorm):
        return f"{value:.2g}"
    unit = 10.0 ** _unit_exponent(scale)
    span = ((scale.vmax or 0) - (scale.vmin or 0)) / unit
    magnitude = int(np.floor(np.log10(span) + 0.5))
    decimals = min(max(0, 2 - magnitude), _MOST_DECIMALS)
    rounded = round(value / unit, decimals) + 0  # adding 0 turns -0.0 into 0.0
    return f"{rounded:.{decimals}f}".replace("-", "−")


def set_cell_ticks(axis: Any, values: list[Any]) -> None:
    """Label every cell along an axis, or only some if there are many."""
    texts = distinct_texts(values, digits=3)
    names = shorten_distinctly([texts[value] for value in values], 16)
    step = math.ceil(len(values) / _MOST_TICKS) if len(values) > _MOST_WRITTEN else 1
    ticks = range(0, len(values), step)
    labels = names[::step]
    width = len(labels) * max(len(label) + 1 for label in labels)
    if axis.axis_name == "x" and width > _AXIS_WIDTH:
        axis.set_ticks(ticks, labels, rotation=35, ha="right", rotation_mode="anchor")
    else:
        axis.set_ticks(ticks, labels)
