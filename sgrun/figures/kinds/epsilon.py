"""Epsilon against M, beside the errors of the exact solutions and the theorems' bounds."""

from typing import NamedTuple

from matplotlib.axes import Axes

from sgrun.analysis.summary import middle_and_band
from sgrun.evaluation.measures import MEASURES
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.canvas import Entries
from sgrun.figures.pieces.measure_panels import Panel, measure_figure
from sgrun.figures.pieces.plot_data import Line, PlotData, episode_lengths
from sgrun.figures.pieces.style import GREY, PaperFigure, colour, marker
from sgrun.released.ids import solution_id

_THIN = 0.9  # the width of a reference's or a bound's line


class Bound(NamedTuple):
    """A theorem's bound on the error, and how it is drawn."""

    column: str
    label: str
    linestyle: str


_BOUND = Bound("bound", "Theorem 1 bound", "--")
LIMIT_BOUND = Bound("limit_bound", "Theorem 3 limit bound", ":")


def epsilon_against_M(data: PlotData) -> PaperFigure | None:
    """Draw each line's final error against M. Learners need two lengths, and solutions one."""
    lengths = episode_lengths(data.lines)
    fewest_lengths = 2 if data.learned_lines else 1
    if len(lengths) < fewest_lengths or all(line.series.number for line in data.lines):
        return None
    first_episodic = next(line for line in data.lines if not line.stationary)
    bound_suffix = f" ({first_episodic.name})" if len(data.lines) > 1 else ""

    x_label = "episode length M (stages)"
    figure, panels = measure_figure(data, data.lines, [MEASURES["epsilon"]], x_label=x_label)
    entries: Entries = {}
    for panel, axes in panels.items():
        entries |= _draw_errors(axes, panel, data.lines, lengths)
        entries |= _draw_references(axes, panel, data)
        if panel.agent is not None:
            entries |= _draw_bounds(axes, panel.agent, first_episodic, bound_suffix)

    canvas.use_error_scale(*panels.values())
    x_axis = figure.axes[-1].xaxis
    if lengths[-1] > 100 * lengths[0]:
        canvas.use_log_scale(x_axis)
    else:
        canvas.use_whole_ticks(x_axis)
    canvas.add_legend_below(figure, entries)
    figure.about = (
        "The exact error against the episode length. The exact line is what remains with perfect "
        "play of each episode, and the logit line what remains at the learner's temperature."
    )
    return figure


def _draw_errors(axes: Axes, panel: Panel, lines: list[Line], lengths: list[int]) -> Entries:
    """Draw each line's median error in its band. A stationary one is level across the lengths."""
    entries: Entries = {}
    for line in lines:
        errors = middle_and_band(panel.values(line.errors), "M", "value")
        if line.stationary and len(lengths) > 1:
            errors = errors.iloc[[0, 0]].set_axis([lengths[0], lengths[-1]])
        name = line.name
        if line.stationary and line.learned:
            name += " (stationary)"
        index = line.style_index
        entries[name] = canvas.draw_band(
            axes, errors, colour(index), among=len(lines), marker=marker(index)
        )
    return entries


def _draw_references(axes: Axes, panel: Panel, data: PlotData) -> Entries:
    """Draw the errors that remain when learning is finished, and when the temperature is gone too.

    They belong to one game, so there are none if the episodic learners played several.
    """
    learners = [line for line in data.learned_lines if not line.stationary]
    games = {line.series.game for line in learners}
    if len(games) != 1:
        return {}
    game = games.pop()

    # The table holds all the folder's games, and only a solution's id tells which is its own.
    rows = data.experiment.reference
    solutions = rows[["learner", "tau", "M"]].drop_duplicates().to_numpy().tolist()
    ids = [solution_id(game, concept, tau, M) for concept, tau, M in solutions]
    rows = panel.values(rows[rows["run"].isin(ids) & rows["M"].isin(episode_lengths(learners))])

    # Among several, a logit line takes the colour of the first learner that should approach it.
    colours: dict[float | None, str] = {}
    for line in learners:
        if line.series.logit:
            colours.setdefault(line.series.taus[0], colour(line.style_index))

    entries: Entries = {}
    for tau, curve in rows[rows["tau"].isin([0, *colours])].groupby("tau"):
        if tau == 0:
            name = "exact (τ = 0)"
            shade = "black"
            linestyle = "-"
        else:
            name = f"logit (τ = {tau:g})"
            shade = colours[tau] if len(colours) > 1 else "black"
            linestyle = "-."
        (entries[name],) = axes.plot(
            curve["M"], curve["value"], color=shade, linestyle=linestyle, linewidth=_THIN
        )
        canvas.mark_infinities(axes, middle_and_band(curve, "M", "value"), shade)
    return entries


def _draw_bounds(axes: Axes, agent: str, line: Line, suffix: str) -> Entries:
    """Draw the median of each bound that one line has for this agent."""
    bounds = [_BOUND]
    if line.learned or any(line.series.taus):  # an exact solution is no learner's limit
        bounds.append(LIMIT_BOUND)
    by_length = line.errors[line.errors["agent"] == agent].groupby("M")
    entries: Entries = {}
    for bound in bounds:
        medians = by_length[bound.column].median()
        if medians.isna().all():
            continue
        tick = "_" if len(medians) == 1 else ""  # one point makes no line
        (entries[bound.label + suffix],) = axes.plot(
            medians, color=GREY, linestyle=bound.linestyle, linewidth=_THIN, marker=tick
        )
    return entries
