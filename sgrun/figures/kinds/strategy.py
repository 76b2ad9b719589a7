"""The strategy itself: action probabilities by state and substage.

It is always one run's. A median over seeds would be a strategy that nobody plays.
"""

import functools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sgrun.analysis.summary import BAND_WORDS, spread
from sgrun.figures.kinds.outcomes import outcomes
from sgrun.figures.pieces import canvas, heat
from sgrun.figures.pieces.grid import Entries, chosen_states, played_actions, state_grid
from sgrun.figures.pieces.style import PaperFigure, colour
from sgrun.figures.pieces.view import Line, View
from sgrun.planning.identity import split_run


def strategy(view: View, line: Line) -> PaperFigure | None:
    """At the line's longest episode, where the end-of-episode effect shows at the right."""
    cell = line.series.cells[M := line.lengths[-1]]
    states = chosen_states(view, cell, view.game.states)
    columns = ["run", "agent", "state", "substage", "action", "prob"]
    rows = view.experiment.read("policies", [cell], {"state": states}, columns)
    if rows.empty:
        return None
    there, notes = rows["run"].unique().tolist(), []
    found = ([run for run in outcome.runs if run in there] for outcome in outcomes(view, [cell]))
    alike = next(filter(None, found), there[:1])
    if line.learned:
        typical = f", the most typical of the {len(alike)} in {len(there)} with its outcome"
        typical = typical if len(alike) < len(there) else f", the most typical of {len(there)}"
        notes = [f"Seed {split_run(alike[0])[1]}{typical if there[1:] else ''}."]
        notes[0] += f" Band: their {BAND_WORDS}." if alike[1:] else ""
    labels = ("substage m" if M > 1 else "action", "probability")
    paint, rows = (
        functools.partial(_lines if M > 1 else _bars, alike[0]),
        rows[rows["run"].isin(alike)],
    )
    figure = state_grid(view, line, M, rows, states, paint, "Action probabilities", labels, notes)
    for axes in figure.axes:
        axes.set(ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
    figure.about = "The final strategy, in the states that play visits most."
    return figure


def _around(run: str, rows: pd.DataFrame, by: str) -> pd.DataFrame:
    return spread(rows, by, "prob").assign(middle=rows[rows["run"] == run].set_index(by)["prob"])


def _lines(run: str, axes: Axes, rows: pd.DataFrame) -> Entries:
    canvas.whole_axis(axes.xaxis)
    dots = {"marker": "o", "markersize": 1.8, "markevery": 1} if rows["substage"].max() < 30 else {}
    actions, rest = played_actions(axes, rows)
    found = (_around(run, rows[rows["action"] == action], "substage") for action in actions)
    lines = [canvas.band(axes, own, colour(a), len(actions), **dots) for a, own in enumerate(found)]
    return [*zip(actions, lines, strict=True), *rest]


def _bars(run: str, axes: Axes, rows: pd.DataFrame) -> Entries:
    actions, rest = played_actions(axes, rows)
    prob, x = (
        _around(run, rows, "action").loc[actions],
        (np.arange(len(actions)) + 0.5) / len(actions),
    )
    colours = list(map(colour, range(len(actions))))
    bars = axes.bar(x, prob["middle"], 0.7 / max(len(actions), 2), color=colours)
    axes.vlines(x, prob["low"], prob["high"], color="black", linewidth=0.8)
    axes.set(xticks=[], xlim=(0, 1))
    return [*zip(actions, bars, strict=True), *rest]


def joint_strategy(view: View, line: Line) -> PaperFigure | None:
    """Of a correlated solution for two agents, in one substage."""
    game, cell = view.game_of(line), line.series.cells[M := line.lengths[-1]]
    if not line.series.is_joint or len(game.agents) != 2:
        return None
    states, substage = (
        chosen_states(view, cell, game.states),
        min(next(iter(view.selection.substages), 0), M - 1),
    )
    rows = view.experiment.read("joint", [cell], {"state": states, "substage": [substage]})
    first, second = (f"a_{agent}" for agent in game.agents)
    maps = {
        str(state): own.pivot(index=first, columns=second, values="prob").loc[
            own[first].unique()[::-1], own[second].unique()
        ]
        for state, own in rows.groupby("state", sort=False)
    }
    if not maps:
        return None
    notes, columns = (
        [view.heading_of(line, line.name, f"M = {M}", f"substage {substage}")],
        min(len(maps), 2),
    )
    figure, grid = canvas.panels(-(-len(maps) // columns), columns, 2.2, notes, False, 0.8)
    up, across = map(canvas.short, game.agents)
    heat.draw(figure, grid.ravel(), maps, across, up, "probability")
    figure.about = "How often each joint action is drawn. `strategy` has only the marginals."
    return figure
