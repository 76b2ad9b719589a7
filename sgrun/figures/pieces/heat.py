"""Heat maps on one colour scale."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors, ticker
from matplotlib.axes import Axes

from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.style import PaperFigure
from sgrun.planning.spelling import told_apart

_MOST_TICKS, _MOST_WRITTEN = 6, 7  # along an axis


def ordered(values: pd.Series) -> list[Any]:
    """Numbers ascending, and text as it came."""
    found: list[Any] = values.dropna().unique().tolist()
    return found if any(isinstance(value, str) for value in found) else sorted(found)


def draw(
    figure: PaperFigure,
    grid: Sequence[Axes],
    maps: Mapping[str, pd.DataFrame],
    x: str,
    y: str,
    label: str,
    is_error: bool = False,
) -> None:
    """Every value gets an equal cell, however the values are spaced. Empty cells are grey."""
    norm = _scale(
        np.concatenate([table.to_numpy(float).ravel() for table in maps.values()]), is_error
    )
    for axes in grid[len(maps) :]:
        axes.remove()
    titles = canvas.short_apart(list(maps), 44)
    for axes, (name, table), title in zip(grid, maps.items(), titles, strict=False):
        values = table.to_numpy(float)
        edges = (np.arange(size + 1) - 0.5 for size in values.shape[::-1])
        shades = "viridis_r" if is_error else "viridis"
        mesh = axes.pcolormesh(*edges, values, norm=norm, cmap=shades, rasterized=values.size > 900)
        axes.set(xlabel=x, ylabel=y, title=title if name else "", facecolor="#ddd")
        axes.grid(False)
        _ticks(axes.xaxis, table.columns.tolist())
        _ticks(axes.yaxis, table.index.tolist())
        for (row, column), value in np.ndenumerate(
            values if max(values.shape) <= _MOST_WRITTEN else []
        ):
            if not np.isnan(value):
                ink = "black" if mesh.to_rgba(np.array(value))[1] > 0.6 else "white"
                axes.text(column, row, _brief(value, norm), ha="center", va="center", size=6, c=ink)
    bar = figure.colorbar(mesh, ax=list(grid[: len(maps)]), label=label, aspect=25, pad=0.03)
    bar.outline.set_visible(False)
    if isinstance(norm, colors.LogNorm):
        bar.ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
        bar.ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def _scale(values: Any, is_error: bool) -> colors.Normalize:
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    if is_error and low > 1e-12 and high > 30 * low:
        return colors.LogNorm(low, high)
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-3):  # rounding must not look like a pattern
        return colors.Normalize(0 if is_error else low - 0.5, high + 0.5)
    return colors.Normalize(0 if is_error else low, high)


def _brief(value: float, norm: colors.Normalize) -> str:
    if isinstance(norm, colors.LogNorm):
        return f"{value:.2g}"
    digits = max(0, 2 - int(np.floor(np.log10((norm.vmax or 0) - (norm.vmin or 0)) + 0.5)))
    return f"{round(value, digits) + 0:.{digits}f}" if digits < 5 else f"{value:.2g}"


def _ticks(axis: Any, values: list[Any]) -> None:
    texts = told_apart(values, digits=3)
    names = canvas.short_apart([texts[value] for value in values], 16)
    at = range(0, len(values), -(-len(values) // _MOST_TICKS) if len(values) > _MOST_WRITTEN else 1)
    crowded = axis.axis_name == "x" and len(at) * max(len(names[k]) + 1 for k in at) > 38
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(at, [names[k] for k in at], **slant)
