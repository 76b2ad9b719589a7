"""Epsilon against M."""

from typing import Any

from matplotlib.axes import Axes

from sgrun.analysis.summary import spread
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.panels import Panel, measure_panels
from sgrun.figures.pieces.style import GREY, PaperFigure, colour, marker
from sgrun.figures.pieces.view import Line, View
from sgrun.planning.identity import solution_id

BOUNDS = {"bound": ("Theorem 1 bound", "--"), "limit_bound": ("Theorem 3 limit bound", ":")}


def epsilon_against_M(view: View) -> PaperFigure | None:
    episodic = [line for line in view.lines if not line.series.stationary]
    lengths = sorted({M for line in episodic for M in line.lengths})
    if len(lengths) < 1 + any(line.learned for line in view.lines):
        return None
    figure, panels = measure_panels(view, view.lines, ["epsilon"], [], "episode length M (stages)")
    entries: dict[str, Any] = {}
    for panel, axes in panels.items():
        for line in view.lines:
            errors = spread(panel.values(line.errors), "M", "value")
            if line.series.stationary and len(lengths) > 1:
                errors = errors.iloc[[0, 0]].set_axis([lengths[0], lengths[-1]])
            name = (
                f"{line.name} (stationary)"
                if line.series.stationary and line.learned
                else line.name
            )
            entries[name] = canvas.band(
                axes, errors, colour(line.style), len(view.lines), marker=marker(line.style)
            )
        entries |= _references(axes, view, episodic, panel)
        for line in episodic[:1] if panel.agent is not None else ():
            entries |= _bounds(axes, line, panel, f" ({line.name})" if view.lines[1:] else "")
    grid = list(panels.values())
    canvas.error_axis(*grid)
    figure.about = (
        "The exact error against the episode length. The exact line is what remains with perfect "
        "play of each episode, and the logit line what remains at the learner's temperature."
    )
    if lengths[-1] > 100 * lengths[0]:
        canvas.log_axis(grid[-1].xaxis)
    else:
        canvas.whole_axis(grid[-1].xaxis)
    canvas.legend_below(figure, entries)
    return figure


def _references(axes: Axes, view: View, lines: list[Line], panel: Panel) -> dict[str, Any]:
    """The errors that remain when learning is finished, and when the temperature is gone too."""
    learned = [line for line in lines if line.learned]
    if len({line.series.game for line in learned}) != 1:
        return {}
    rows, game = view.experiment.reference, learned[0].series.game
    ids = [
        solution_id(game, *named)
        for named in rows[["learner", "tau", "M"]].drop_duplicates().to_numpy().tolist()
    ]
    rows = rows[rows["run"].isin(ids) & rows["M"].isin([M for x in learned for M in x.lengths])]
    rows = panel.values(rows)
    taus = {line.series.taus[0]: line for line in reversed(learned) if line.series.logit}
    entries = {}
    for tau, curve in rows[rows["tau"].isin([0, *taus])].groupby("tau"):
        style: dict[str, Any] = {"color": "black", "linewidth": 0.9}
        name = "exact (τ = 0)"
        if tau:
            name = f"logit (τ = {tau:g})"
            style |= {
                "linestyle": "-.",
                "color": colour(taus[tau].style) if len(taus) > 1 else "black",
            }
        entries[name] = axes.plot(curve["M"], curve["value"], **style)[0]
    return entries


def _bounds(axes: Axes, line: Line, panel: Panel, suffix: str) -> dict[str, Any]:
    rows = line.errors[line.errors["agent"] == panel.agent]
    medians = rows.groupby("M")[list(BOUNDS)].median()
    style: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "marker": "_" * (len(medians) == 1)}
    return {
        label + suffix: axes.plot(medians[column], linestyle=dashes, **style)[0]
        for column, (label, dashes) in BOUNDS.items()
        if medians[column].notna().any()
        and (line.learned or column == "bound" or any(line.series.taus))
    }
