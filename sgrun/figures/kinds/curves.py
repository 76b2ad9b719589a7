"""Measures against the stage."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np

from sgrun.analysis.summary import spread, statistic
from sgrun.figures.kinds.errors import BOUNDS
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.panels import Panel, measure_panels
from sgrun.figures.pieces.style import GREY, PaperFigure, colour, marker
from sgrun.figures.pieces.view import Line, View, spaced

_MOST_LENGTHS = 6


class _Curve(NamedTuple):
    name: str
    line: Line
    M: int
    style: dict[str, Any]


def against_stage(view: View, measures: Sequence[str]) -> PaperFigure | None:
    if not (lines := [line for line in view.lines if line.learned]):
        return None
    curves, detail = _one_learner(lines[0]) if len(lines) == 1 else _several_learners(lines)
    columns = dict.fromkeys(["run", "agent", "stage", *(Panel(name).source for name in measures)])
    tables = []
    for _, line, M, _ in curves:
        rows = view.experiment.read("curves", [line.series.cells[M]], columns=list(columns))
        tables.append(line.until_stopped(M, rows))
    measures = [m for m in measures if any(t[Panel(m).source].notna().any() for t in tables)]
    if not measures:
        return None
    how = statistic(measures[0])
    details = [detail]
    if any(curve.line.last_stop(curve.M) for curve in curves):
        details.append("drawn until the last seed stopped")
    figure, panels = measure_panels(view, lines, measures, details, "stages played", how)
    entries: dict[str, Any] = {}
    for panel, axes in panels.items():
        for (name, line, M, style), rows in zip(curves, tables, strict=True):
            found = spread(panel.values(rows), "stage", "value", how)
            entries[name] = canvas.band(axes, found, among=len(curves), **style)
            final = line.errors[(line.errors["agent"] == panel.agent) & (line.errors["M"] == M)]
            if (
                len(curves) == 1
                and panel.measure == "epsilon"
                and final["limit_bound"].notna().any()
            ):
                label, dashes = BOUNDS["limit_bound"]
                entries[label] = axes.axhline(final["limit_bound"].median(), color=GREY, ls=dashes)
    if errors := [axes for panel, axes in panels.items() if panel.is_error]:
        canvas.error_axis(*errors)
    stages = np.unique(tables[0]["stage"])
    if len(stages) < 4 or not canvas.is_even(stages):
        canvas.log_axis(figure.axes[-1].xaxis)
    canvas.legend_below(figure, entries)
    words = {Panel(name).label: Panel(name).words for name in measures}
    figure.about = "As play goes on. " + " ".join(
        f"{k[0].upper()}{k[1:]}: {v}." for k, v in words.items()
    )
    return figure


def _one_learner(line: Line) -> tuple[list[_Curve], str]:
    lengths = spaced(line.lengths, _MOST_LENGTHS, geometric=True)
    if len(lengths) == 1:
        detail = "" if line.series.stationary else f"M = {lengths[0]}"
        return [_Curve(line.name, line, lengths[0], {"colour": colour(line.style)})], detail
    shades = zip(lengths, mpl.colormaps["viridis"](np.linspace(0, 0.85, len(lengths))), strict=True)
    return [_Curve(f"M = {M}", line, M, {"colour": shade}) for M, shade in shades], line.name


def _several_learners(lines: list[Line]) -> tuple[list[_Curve], str]:
    """Each at the longest episode that they share, or else at its own longest."""
    episodic = [set(line.lengths) for line in lines if not line.series.stationary]
    shared = max(set.intersection(*episodic), default=None) if episodic else None
    curves = []
    for line in lines:
        M = 1 if line.series.stationary else shared or line.lengths[-1]
        suffix = "" if shared else f", M = {M}"
        if line.series.stationary:
            suffix = " (stationary)" if episodic else ""
        style = {"colour": colour(line.style), "marker": marker(line.style)}
        curves.append(_Curve(line.name + suffix, line, M, style))
    return curves, f"M = {shared}" if shared else ""
