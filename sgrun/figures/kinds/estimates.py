"""A learner's q and v against the stage, with their limits where those are unique."""

import pandas as pd
from matplotlib.axes import Axes

from sgrun._wording import setting
from sgrun.analysis.choosing import NotHere
from sgrun.analysis.summary import spread
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.grid import Entries, chosen_states, draw_actions, state_grid
from sgrun.figures.pieces.style import PaperFigure, colour
from sgrun.figures.pieces.view import Line, View, spaced
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.internal import arrays_of
from sgrun.game.sizes import unit
from sgrun.planning.identity import solution_id
from sgrun.solvers.concepts import LOGIT

_MOST_SUBSTAGES = 3
_SLOT = ["agent", "state", "substage", "action"]
_NEAR = 0.03  # of the rewards' size: how close to its limit v must end, to count as converged


def settled_length(view: View, line: Line) -> tuple[int, list[str]]:
    """The longest episode at which v has converged, and a note of where it has not."""
    longest, limits = line.lengths[-1], _limits(view, line)
    columns = ["run", "M", *_SLOT, "v"]
    cells = [line.series.cells[M] for M in line.lengths if len(limits)]
    rows = view.experiment.read("policies", cells, {"substage": [0]}, columns)
    rows = rows.assign(left=rows["M"]).merge(limits, on=["agent", "state", "left", "action"])
    if rows.empty:
        return longest, []
    gaps = (rows["v"] - rows["v_limit"]).abs().groupby([rows["M"], rows["run"]]).mean()
    gaps = gaps.groupby("M").median()
    near = gaps.index[gaps <= _NEAR * max(map(unit, arrays_of(view.game_of(line)).rewards))]
    if longest in near or longest not in gaps.index:
        return longest, []
    words = f"At M = {longest}, v has not converged: it ends {gaps[longest]:.2g} from its limit"
    return int(max(near, default=longest)), [f"{words}, and needs more episodes."]


def q_and_v(view: View, line: Line, M: int, unsettled: list[str]) -> dict[str, PaperFigure]:
    experiment, cell = view.experiment, line.series.cells[M]
    final = {"stage": [line.errors.loc[line.errors["M"] == M, "stages"].iloc[0]]}
    recorded = experiment.read("trajectories", [cell], final, ["state", "substage"])
    if recorded.empty:
        return {}
    states = chosen_states(view, cell, recorded["state"].unique().tolist())
    substages = chosen_substages(view, line, M, sorted(set(recorded["substage"].tolist())))
    rows = experiment.read("trajectories", [cell], {"state": states, "substage": substages})
    rows = line.until_stopped(M, rows)
    rows = rows.assign(left=M - rows["substage"]).merge(_limits(view, line), "left")
    first = rows[rows["substage"] == substages[0]]
    figures = {}
    for column, shown, paint, words, detail in (
        ("q", first, _draw_q, "Action values", f" at substage {substages[0]}"),
        ("v", rows, _draw_v, "State values", " by substage m"),
    ):
        if shown[column].notna().any():
            notes = [canvas.seeds_note(line.runs(M))]
            if shown[f"{column}_limit"].notna().any():
                notes.append(" ".join(["Dashed: the logit limit.", *unsettled]))
            if line.series.stationary and 1 in view.game_of(line).discount:
                notes.append("For a time average they are relative: only differences count.")
            residuals = line.errors.loc[line.errors["M"] == M].groupby("run")["residual"].max()
            if shown[f"{column}_limit"].isna().all() and residuals.notna().any():
                notes.append(f"At the end, q is within {residuals.median():.2g} of its true value.")
            subject, labels = words + (detail if M > 1 else ""), ("stages played", column)
            figure = state_grid(view, line, M, shown, states, paint, subject, labels, notes)
            canvas.log_axis(figure.axes[-1].xaxis)
            figure.about = f"The learner's own estimates of the {words.lower()}, as play goes on."
            figures[f"{column}_vs_stage"] = figure
    return figures


def _limits(view: View, line: Line) -> pd.DataFrame:
    """By the number of stages `left` in the episode."""
    limits, series = view.experiment.limits, line.series
    lengths = limits["M"].unique().tolist() if series.logit else []
    limits = limits[
        limits["run"].isin(
            [solution_id(series.game, LOGIT.name, series.taus[0], M) for M in lengths]
        )
    ]
    limits = limits.assign(
        left=limits["M"] - limits["substage"], q_limit=limits["q"], v_limit=limits["v"]
    )
    return limits[["agent", "state", "left", "action", "q_limit", "v_limit"]]


def _draw_q(axes: Axes, rows: pd.DataFrame) -> Entries:
    entries, limits = (
        draw_actions(axes, rows, "stage", "q"),
        rows.groupby("action")["q_limit"].max(),
    )
    for action, drawn in entries:
        _dash(axes, limits.get(action), drawn.get_color())
    return entries


def _draw_v(axes: Axes, rows: pd.DataFrame) -> Entries:
    entries = []
    for index, (m, at) in enumerate(
        rows[rows["action"] == rows["action"].iloc[0]].groupby("substage")
    ):
        entries.append((f"m = {m}", canvas.band(axes, spread(at, "stage", "v"), colour(index))))
        _dash(axes, at["v_limit"].iloc[0], colour(index))
    return entries


def _dash(axes: Axes, limit: float | None, shade: str) -> None:
    if pd.notna(limit):
        axes.axhline(limit or 0, color=shade, linestyle="--", linewidth=0.8)
        axes.update_datalim([(0, limit or 0)], updatex=False)
        axes.autoscale(axis="y")


def chosen_substages(view: View, line: Line, M: int, recorded: list[int]) -> list[int]:
    wanted = () if line.series.stationary else view.selection.substages
    if missing := set(wanted).difference(recorded):
        raise NotHere(
            f"{view.experiment.path}: substage {min(missing)} was not recorded at M = "
            f"{M}; choose from {as_ranges(recorded)}, or run again with "
            f"{setting('record.substages', 'all')}"
        )
    return list(wanted or spaced(recorded, _MOST_SUBSTAGES))
