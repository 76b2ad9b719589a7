"""The path of the mixed strategies: in the square for two actions, and the simplex for three."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.shortening import shorten
from sgrun.figures.pieces.state_grid import chosen_states, chosen_substages
from sgrun.figures.pieces.style import GREY, PaperFigure, colour
from sgrun.figures.pieces.view import Line, View

_MOST_SEEDS = 64
_FEWEST_CHECKPOINTS = 3
_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])  # of the simplex, one per action
# For the name at each corner: its alignment across and up, and its shift up in points.
_CORNER_NAMES = [("left", "top", -3), ("right", "top", -3), ("center", "bottom", 2)]
_SQUARE_LIMITS = (-0.03, 1.03)


def strategy_path_figure(view: View, line: Line, M: int) -> PaperFigure | None:
    """Draw the first seed's path, in the most visited state in which it can be drawn."""
    rows = _read_trajectories(view, line, M)
    if rows is None or rows["stage"].nunique() < _FEWEST_CHECKPOINTS:
        return None
    first_row = rows.iloc[0]
    seed = first_row["seed"]
    place = ""
    if len(view.game.states) > 1:
        place += f" in {shorten(first_row['state'])}"
    if M > 1:
        place += f" at substage {first_row['substage']}"
    notes = [
        view.cell_heading(line, M),
        f"Line: seed {seed}'s strategies{place}, from checkpoint to checkpoint. "
        "Dots: where each seed ended.",
    ]

    strategies = {agent: _strategies_of(agent, rows) for agent in view.agents}
    of_three = {agent: table for agent, table in strategies.items() if len(table.columns) == 3}
    if of_three:
        figure = _simplex_figure(of_three, seed, notes)
    else:
        figure = _square_figure(strategies, seed, notes)
    figure.about = "How the mixed strategies moved. record.every spaces the checkpoints evenly."
    return figure


def _read_trajectories(view: View, line: Line, M: int) -> pd.DataFrame | None:
    """Read the strategies in one state and substage, or return None if no state can be drawn."""
    experiment = view.experiment
    game = view.game_of(line)
    cell = line.series.cells[M]
    runs = line.errors_at(M)["run"].unique()[:_MOST_SEEDS].tolist()
    recorded = experiment.read("trajectories", [cell], {"run": runs[:1]}, ["state", "substage"])

    drawable = []
    for state in set(recorded["state"]):
        action_counts = [len(game.actions[state][agent]) for agent in view.agents]
        if action_counts == [2, 2] or 3 in action_counts:
            drawable.append(state)
    if not drawable or not set(view.selection.states) <= set(drawable):
        return None

    where = {
        "run": runs,
        "state": chosen_states(view, cell, drawable, most=1)[:1],
        "substage": chosen_substages(view, line, M, recorded["substage"])[:1],
    }
    columns = ["seed", "agent", "state", "substage", "stage", "action", "prob"]
    return line.until_stopped(M, experiment.read("trajectories", [cell], where, columns))


def _strategies_of(agent: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each seed and stage, and a column for each action in the game's order."""
    agent_rows = rows[rows["agent"] == agent]
    table = agent_rows.pivot(index=["seed", "stage"], columns="action", values="prob")
    return table[agent_rows["action"].unique()]


def _square_figure(strategies: dict[str, pd.DataFrame], seed: int, notes: list[str]) -> PaperFigure:
    """Draw two agents' probabilities of their first actions, one against the other."""
    figure, grid = canvas.new_figure(1, 1, height=2.7, notes=notes, sharex=False)
    axes = grid[0, 0]
    points = pd.concat([table.iloc[:, 0] for table in strategies.values()], axis=1)
    path = _draw_path(axes, points, seed)
    x_label, y_label = [
        f"{shorten(agent)}: probability of {shorten(table.columns[0])}"
        for agent, table in strategies.items()
    ]
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.set(xlim=_SQUARE_LIMITS, ylim=_SQUARE_LIMITS, aspect="equal")
    _add_stage_bar(figure, path, [axes], "right")
    return figure


def _simplex_figure(
    strategies: dict[str, pd.DataFrame], seed: int, notes: list[str]
) -> PaperFigure:
    """Draw a triangle for each agent, in which a strategy is the weighted mean of the corners."""
    height = 1.7 if len(strategies) > 1 else 2.7
    figure, grid = canvas.new_figure(1, len(strategies), height, notes, sharex=False)
    panels = list(grid[0])
    for axes, (agent, table) in zip(panels, strategies.items(), strict=True):
        path = _draw_path(axes, table @ _CORNERS, seed)
        _draw_simplex(axes, agent, table.columns.tolist())
    _add_stage_bar(figure, path, panels, "bottom")
    return figure


def _draw_path(axes: Axes, points: pd.DataFrame, seed: int) -> LineCollection:
    """Draw one seed's path, coloured by the stage, and a dot where each seed ended.

    `points` has a row for each seed and stage, and two columns: x and y.
    """
    vertices = points.loc[seed].to_numpy()
    stages = points.loc[seed].index.to_numpy()
    segments = list(np.stack([vertices[:-1], vertices[1:]], axis=1))
    scale = colors.Normalize if canvas.suits_linear_scale(stages) else colors.LogNorm
    path = LineCollection(
        segments, array=stages[1:], cmap="viridis_r", norm=scale(stages[1], stages[-1]), linewidth=1
    )
    axes.add_collection(path)

    end_x, end_y = points.groupby("seed").last().to_numpy().T
    axes.plot(
        end_x,
        end_y,
        "o",
        color=colour(1),
        markersize=3,
        markeredgecolor="white",
        markeredgewidth=0.3,
        zorder=5,
        clip_on=False,
    )
    return path


def _draw_simplex(axes: Axes, agent: str, actions: list[str]) -> None:
    """Draw the triangle in place of the axes, with an action's name at each corner."""
    outline_x, outline_y = _CORNERS[[0, 1, 2, 0]].T
    axes.plot(outline_x, outline_y, color=GREY, linewidth=0.6, zorder=0)
    for corner, action, (across, up, shift) in zip(_CORNERS, actions, _CORNER_NAMES, strict=True):
        axes.annotate(
            shorten(action, 14),
            corner,
            xytext=(0, shift),
            textcoords="offset points",
            ha=across,
            va=up,
            size=7,
        )
    axes.set_title(shorten(agent), pad=10)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _add_stage_bar(
    figure: PaperFigure, path: LineCollection, panels: Sequence[Axes], side: str
) -> None:
    bar = figure.colorbar(
        path, ax=panels, label="stages played", location=side, shrink=0.7, aspect=30
    )
    if isinstance(path.norm, colors.LogNorm):
        canvas.label_powers(bar.long_axis, plain=False)
