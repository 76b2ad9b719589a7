"""The figures of `cross` and of `play --deviate`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sgrun.analysis.summary import spread
from sgrun.figures.pieces import canvas, heat
from sgrun.figures.pieces.panels import Panel
from sgrun.figures.pieces.style import GREY, PaperFigure, colour, marker
from sgrun.game.internal import discount_words, own_measures
from sgrun.game.model import Game
from sgrun.workflows.cross import Crossed

_MOST_AGENTS = 4


def cross_figure(crossed: Crossed, measure: str) -> PaperFigure:
    """The first agent's run against the run of the rest."""
    game, groups, panel = crossed.game, pd.Series(crossed.groups), Panel(measure)
    first, *others = columns = [f"run_{agent}" for agent in game.agents]
    rows = crossed.rows[crossed.rows[others or columns].nunique(axis=1) == 1]
    rows = rows.assign(_up=rows[first], _across=rows[columns[-1]])
    maps = {
        "" if measure in own_measures(game) else agent: rows[rows["agent"] == agent]
        .pivot(index="_up", columns="_across", values=measure)
        .reindex(index=groups.index, columns=groups.index)
        .set_axis(range(len(groups)))
        .set_axis(range(len(groups)), axis=1)
        for agent in game.agents[:2]
    }
    notes = [
        f"{canvas.short(game.name, 40)}, {discount_words(game)}"
        + (f"; {groups.iloc[0]}." if groups.nunique() == 1 else "."),
        "Each cell is one pairing, evaluated exactly. On the diagonal they learned together.",
    ]
    figure, grid = canvas.panels(1, len(maps), 2.6, notes, False, 0.9)
    rest = game.agents[1] if len(game.agents) == 2 else "the others"
    x, y = (f"run of {canvas.short(name)}" for name in (rest, game.agents[0]))
    heat.draw(figure, grid[0], maps, x, y, panel.label, panel.is_error)
    starts = np.flatnonzero(groups != groups.shift())
    for axes in grid[0] if 1 < len(starts) <= 12 else ():
        middles = (starts + np.append(starts[1:], len(groups)) - 1) / 2
        names = [canvas.short(name, 26) for name in groups.iloc[starts]]
        axes.set_xticks(middles, names, rotation=20, ha="right", rotation_mode="anchor")
        axes.set_yticks(middles, names if axes is grid[0, 0] else [])
        for edge in starts[1:] - 0.5:
            axes.axhline(edge, color="white")
            axes.axvline(edge, color="white")
    return figure


def deviation_figure(game: Game, rows: pd.DataFrame, deviate: str, setting: str) -> PaperFigure:
    """`rows` are of one setting."""
    agent, forced = (deviate, "") if deviate in game.agents else deviate.partition("=")[::2]
    own = list(own_measures(game))
    columns = [name for name in ("action", "reward", *own) if rows[name].notna().any()]
    notes = [
        f"{canvas.short(game.name, 40)}, {discount_words(game)}; {setting}.",
        f"In stage 1, {agent} plays {forced or 'its best reply for that stage alone'}.",
        "Stage 0 is the path.",
        canvas.seeds_note([rows["run"].nunique()], "mean") if rows["seed"].notna().any() else "",
    ]
    figure, grid = canvas.panels(len(columns), 1, 1.3 if columns[1:] else 1.9, notes)
    entries: dict[str, Any] = {}
    for name, axes in zip(columns, grid[:, 0], strict=True):
        for index, one in enumerate(game.agents[: 1 if name in own else _MOST_AGENTS]):
            found = spread(rows[rows["agent"] == one], "stage", name, "mean")
            style: dict[str, Any] = {
                "marker": marker(index),
                "markevery": math.ceil(len(found) / 30),
            }
            line = canvas.band(axes, found, GREY if name in own else colour(index), **style)
            entries |= {} if name in own else {one + (" (deviates)" if one == agent else ""): line}
        axes.set_ylabel(canvas.short(name) if name in own else f"expected {name}")
    grid[-1, 0].set_xlabel("stage")
    canvas.whole_axis(grid[-1, 0].xaxis)
    canvas.legend_below(figure, entries)
    return figure
