"""The path of the mixed strategies: in the square for two actions, and the simplex for three."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from sgrun.analysis.summary import settings_words
from sgrun.figures.kinds.estimates import chosen_substages
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.grid import chosen_states
from sgrun.figures.pieces.style import GREY, PaperFigure, colour
from sgrun.figures.pieces.view import Line, View

_MOST_SEEDS = 64
_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])


def strategy_path(view: View, line: Line, M: int) -> PaperFigure | None:
    """Of the first seed, in the most visited state in which it can be drawn."""
    rows = _traces(view, line, M)
    if rows is None or rows["stage"].nunique() < 3:
        return None
    state, substage, seed = rows.iloc[0][["state", "substage", "seed"]]
    mixed = {agent: _by_stage(rows, agent) for agent in view.agents}
    threes = [agent for agent, table in mixed.items() if table.shape[1] == 3]
    place = f" in {canvas.short(state)}" if len(view.game.states) > 1 else ""
    place += f" at substage {substage}" if M > 1 else ""
    details = (line.series.label, "" if line.series.stationary else f"M = {M}")
    notes = [
        view.heading_of(line, *details, *settings_words([line.series])),
        f"Line: seed {seed}'s strategies{place}, from checkpoint to checkpoint. "
        "Dots: where each seed ended.",
    ]
    figure, [grid] = canvas.panels(1, len(threes) or 1, 1.7 if threes[1:] else 2.7, notes, False)
    firsts = pd.concat([table.iloc[:, 0] for table in mixed.values()], axis=1)
    for axes, agent in zip(grid, threes or [""], strict=True):
        path = _draw(axes, mixed[agent] @ _CORNERS if threes else firsts, seed)
        if threes:
            _simplex(axes, agent, mixed[agent].columns.tolist())
    if not threes:
        x, y = (
            f"{canvas.short(a)}: probability of {canvas.short(m.columns[0])}"
            for a, m in mixed.items()
        )
        grid[0].set(xlabel=x, ylabel=y, xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), aspect="equal")
    side = "bottom" if threes else "right"
    bar = figure.colorbar(
        path, ax=list(grid), label="stages played", location=side, shrink=0.7, aspect=30
    )
    if isinstance(path.norm, colors.LogNorm):
        canvas.label_powers(bar.long_axis, plain=False)
    figure.about = "How the mixed strategies moved. record.every spaces the checkpoints evenly."
    return figure


def _traces(view: View, line: Line, M: int) -> pd.DataFrame | None:
    game, experiment, cell = view.game_of(line), view.experiment, line.series.cells[M]
    runs = line.errors.loc[line.errors["M"] == M, "run"].unique()[:_MOST_SEEDS].tolist()
    recorded = experiment.read("trajectories", [cell], {"run": runs[:1]}, ["state", "substage"])
    sizes = {
        s: [len(game.actions[s][agent]) for agent in view.agents] for s in set(recorded["state"])
    }
    fit = [state for state, own in sizes.items() if own == [2, 2] or 3 in own]
    if not fit or not set(view.selection.states) <= set(fit):
        return None
    where: dict[str, Any] = {
        "run": runs,
        "state": chosen_states(view, cell, fit, 1)[:1],
        "substage": chosen_substages(view, line, M, sorted(set(recorded["substage"])))[:1],
    }
    columns = ["seed", "agent", "state", "substage", "stage", "action", "prob"]
    return line.until_stopped(M, experiment.read("trajectories", [cell], where, columns))


def _draw(axes: Axes, points: pd.DataFrame, seed: int) -> LineCollection:
    """`points` are by seed and stage."""
    own, stages = points.loc[seed].to_numpy(), points.loc[seed].index.to_numpy()
    scale = colors.Normalize if canvas.is_even(stages) else colors.LogNorm
    segments = list(np.stack([own[:-1], own[1:]], axis=1))
    path = LineCollection(
        segments, array=stages[1:], cmap="viridis_r", norm=scale(stages[1], stages[-1]), lw=1
    )
    axes.add_collection(path)
    ends = points.groupby("seed").last().to_numpy()
    axes.plot(*ends.T, "o", color=colour(1), ms=3, mec="white", mew=0.3, zorder=5, clip_on=False)
    return path


def _by_stage(rows: pd.DataFrame, agent: str) -> pd.DataFrame:
    own = rows[rows["agent"] == agent]
    return own.pivot(index=["seed", "stage"], columns="action", values="prob")[
        own["action"].unique()
    ]


def _simplex(axes: Axes, agent: str, actions: list[str]) -> None:
    axes.plot(*_CORNERS[[0, 1, 2, 0]].T, color=GREY, linewidth=0.6, zorder=0)
    sides = [("left", "top", -3), ("right", "top", -3), ("center", "bottom", 2)]
    for corner, action, (across, up, shift) in zip(_CORNERS, actions, sides, strict=True):
        place: dict[str, Any] = {"textcoords": "offset points", "ha": across, "va": up, "size": 7}
        axes.annotate(canvas.short(action, 14), corner, (0, shift), **place)
    axes.set_title(canvas.short(agent), pad=10)
    axes.set_aspect("equal")
    axes.set_axis_off()
