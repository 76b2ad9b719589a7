"""Panels, bands, axes and legends: the pieces that figures are made of."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from sgrun._errors import printable
from sgrun.analysis.summary import BAND_WORDS
from sgrun.figures.pieces.style import COLUMN, PaperFigure

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_CHARACTERS_PER_INCH = 17.5
_ZERO = 1e-12  # of the largest error drawn; anything smaller is rounding


def short(name: str, most: int = 24) -> str:
    name = printable(name) or "(unnamed)"
    return name if len(name) <= most else f"{name[: most - 9]}…{name[-8:]}"


def short_apart(names: Sequence[str], most: int = 24) -> list[str]:
    """Shorten these names, but no further than keeps them distinct."""
    for length in range(most, max(map(len, names), default=0), 4):
        shortened = [short(name, length) for name in names]
        if len(set(shortened)) == len(set(names)):
            return shortened
    return [printable(name) or "(unnamed)" for name in names]


def panels(
    rows: int,
    columns: int,
    height: float,
    notes: Sequence[str],
    sharex: bool = True,
    wide: float = 0.5,
) -> tuple[PaperFigure, Any]:
    """A grid of axes under a heading of one paragraph per note. `wide` is in a paper's columns."""
    width = max(COLUMN, columns * COLUMN * wide)
    wrap = int(width * _CHARACTERS_PER_INCH)
    lines = [line for note in notes for line in textwrap.wrap(printable(note), wrap)]
    figure = PaperFigure((width, rows * height + 0.125 * len(lines) + 0.4), layout="constrained")
    figure.suptitle("\n".join(lines), x=0.02, ha="left", fontsize=7)
    return figure, figure.subplots(rows, columns, sharex=sharex, squeeze=False)


def drop_heading(figure: PaperFigure) -> None:
    lines = len(figure.get_suptitle().splitlines())
    figure.suptitle("").set_visible(False)
    figure.set_figheight(figure.get_figheight() - 0.125 * lines)


def seeds_note(counts: Sequence[int], statistic: str = "median", banded: bool = True) -> str:
    low, high = min(counts), max(counts)
    if high == 1:
        return "One seed."
    seeds = f"{statistic.capitalize()} of {low if low == high else f'{low} to {high}'} seeds"
    return f"{seeds}; band: {BAND_WORDS}." if banded else f"{seeds}."


def band(axes: Axes, spread: pd.DataFrame, colour: Any, among: int = 1, **style: Any) -> Any:
    """Draw a line and its band, and return the line. Among many, bands are paler."""
    x = spread.index.to_numpy(float)
    if len(x) == 1:
        axes.vlines(x, spread["low"], spread["high"], color=colour, alpha=0.3, linewidth=4)
        style = {"marker": "o", **style}
    else:
        alpha = 0.2 if among < 5 else 0.1
        axes.fill_between(x, spread["low"], spread["high"], color=colour, alpha=alpha, linewidth=0)
    style.setdefault("markevery", max(1, len(x) // 8))
    return axes.plot(x, spread["middle"].to_numpy(), color=colour, **style)[0]


def legend_below(figure: PaperFigure, entries: dict[str, Any]) -> None:
    """Outside the axes, so never over the data. The figure grows to make room."""
    room = figure.get_figwidth() * _CHARACTERS_PER_INCH
    labels = [textwrap.fill(short(label, 200), int(room) - 8) for label in entries]
    columns = max(1, min(len(labels), int(room // (max(map(len, labels)) + 4))))
    for ncols in range(columns, 0, -1):  # counting characters is only a first guess, so measure
        legend = figure.legend(entries.values(), labels, loc="outside lower center", ncols=ncols)
        if ncols == 1 or legend.get_window_extent().width <= figure.bbox.width:
            break
        legend.remove()
    lines = math.ceil(len(labels) / ncols) + sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + 0.135 * lines + 0.1)


def legend_above(axes: Axes, title: str, entries: list[tuple[str, Any]]) -> float:
    """Title a half-width panel and give it a legend. Returns the inches that this takes."""
    labels = [short(label, 18) for label, _ in entries]
    columns = max(1, min(len(labels), 24 // (max(map(len, labels)) + 4)))
    handles = [handle for _, handle in entries]
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    axes.legend(handles, labels, title=title, ncols=columns, handlelength=1.1, **place)
    return 0.135 * math.ceil(len(labels) / columns)


def is_even(values: Any) -> bool:
    """Whether ascending values suit a linear axis better than a logarithmic one."""
    return bool(values[0] <= 0 or np.median(values) >= values[-1] / 3)


def log_axis(axis: Any) -> None:
    """Call this after drawing."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_view_interval()
    # Wide enough to hold two labelled ticks, so that rounding is never blown up into a trend.
    if _is_roomy(axis):
        stretch = math.sqrt(max(1, 6 * low / high))
        low, high = low / stretch, high * stretch
    elif high < 100 * low:
        low, high = 10.0 ** math.floor(math.log10(low)), 10.0 ** math.ceil(math.log10(high))
    axis.axes.set(**{f"{axis.axis_name}lim": (low, high)})
    decades = math.log10(high / low)
    if decades < 2.5:
        subs = (1, 2, 5) if axis.axis_name == "y" or high <= 1e3 else (1, 3)
        axis.set_major_locator(ticker.LogLocator(subs=subs if _is_roomy(axis) else (1,)))
    elif not _is_roomy(axis):
        axis.set_major_locator(ticker.LogLocator(numticks=5))
    label_powers(axis, plain=low >= 1e-3 and high <= 1e3)


def _is_roomy(axis: Any) -> bool:
    return bool(axis.axis_name == "y" or axis.axes.get_gridspec().ncols == 1)


def label_powers(axis: Any, plain: bool) -> None:
    def label(value: float, _: Any) -> str:
        if plain or value <= 0:
            return f"{value:g}"
        digits, exponent = f"{value:.2e}".split("e")
        power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
        return power if float(digits) == 1 else f"{float(digits):g}×{power}"

    axis.set_major_formatter(ticker.FuncFormatter(label))
    axis.set_minor_locator(ticker.NullLocator())  # they would take a third of the drawing time


def error_axis(*grid: Axes) -> None:
    """One scale for all: logarithmic, but with room for 0 if an error is 0, so none drops out."""
    lines = [line for axes in grid for line in axes.lines]
    drawn = np.concatenate([[np.nan], *(np.asarray(line.get_ydata(), float) for line in lines)])
    drawn, axes = drawn[np.isfinite(drawn)], grid[0]
    for other in grid[1:]:
        other.sharey(axes)
    axes.autoscale_view(scalex=False)
    top = max(other.dataLim.y1 for other in grid)
    visible = drawn[drawn > max(_ZERO * drawn.max(initial=0), 1e-15)]
    if len(visible) == 0:
        axes.set_ylim(*np.array([-0.05, 1.05]) * (top if top > 1e-12 else 1))
    elif len(visible) == len(drawn):
        log_axis(axes.yaxis)
        axes.set_ylim(bottom=max(axes.get_ylim()[0], visible.min() / 10))
    else:
        threshold = 10.0 ** math.floor(math.log10(visible.min()))
        decades = math.log10(top / threshold)
        axes.set_yscale("symlog", linthresh=threshold, linscale=max(0.5, decades / 6))
        axes.set_ylim(-0.2 * threshold, 1.5 * top)
        powers = threshold * 10.0 ** np.arange(0, decades + 0.1, math.ceil((decades + 1) / 6))
        axes.set_yticks([0, *powers])
        label_powers(axes.yaxis, plain=threshold >= 1e-3 and top <= 1e3)


def whole_axis(axis: Any) -> None:
    axis.set_major_locator(
        ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )
