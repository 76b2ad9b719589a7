"""Figures with one panel per state and agent."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sgrun._wording import setting
from sgrun.analysis.choosing import NotHere
from sgrun.analysis.summary import settings_words, spread
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.style import COLOURS, PaperFigure, colour
from sgrun.figures.pieces.view import Line, View
from sgrun.game.internal import arrays_of, own_states

_MOST_STATES = 4
Entries = list[tuple[str, Any]]  # of a legend
Painter = Callable[[Axes, pd.DataFrame], Entries]


def chosen_states(
    view: View, cell: str, available: Sequence[str], most: int = _MOST_STATES
) -> list[str]:
    """The user's; or else the most visited of those in which somebody has a choice."""
    for state in view.selection.states:
        if state not in available:
            raise NotHere(
                f"{view.experiment.path}: no trajectory was recorded for '{state}'; run again with "
                f"{setting('record.states', '…')} naming it"
            )
    game, there = view.game, set(available) & set(own_states(view.game)) or set(available)
    shares = view.experiment.read("occupancy", [cell], columns=["state", "share"])
    visited = shares.groupby("state")["share"].sum().reindex(game.states).fillna(0).to_numpy()
    ranked = np.lexsort((-arrays_of(game).start, -visited, arrays_of(game).counts.max(axis=0) == 1))
    likeliest = [s for s in ranked if game.states[s] in there][:most]
    return list(view.selection.states or [game.states[s] for s in sorted(likeliest)])


def played_actions(axes: Axes, rows: pd.DataFrame) -> tuple[list[str], Entries]:
    """The most played, as many as there are colours, and an entry that counts the rest."""
    played = rows.groupby("action", sort=False)["prob"].mean()
    shown = played.index[played.index.isin(played.nlargest(len(COLOURS)).index)].tolist()
    rest = len(played) - len(shown)
    return shown, [(f"+{rest} more", axes.plot([], [], " ")[0])] if rest else []


def draw_actions(axes: Axes, rows: pd.DataFrame, x: str, y: str, **style: Any) -> Entries:
    actions, rest = played_actions(axes, rows)
    spreads = (spread(rows[rows["action"] == action], x, y) for action in actions)
    lines = [
        canvas.band(axes, found, colour(a), len(actions), **style)
        for a, found in enumerate(spreads)
    ]
    return [*zip(actions, lines, strict=True), *rest]


def state_grid(
    view: View,
    line: Line,
    M: int,
    rows: pd.DataFrame,
    states: list[str],
    panel: Painter,
    subject: str,
    labels: tuple[str, str],
    more: Sequence[str] = (),
) -> PaperFigure:
    S = len(own_states(view.game))
    details = (line.series.label, "" if line.series.stationary else f"M = {M}")
    notes = [
        view.heading_of(line, *details, *settings_words([line.series])),
        subject + (f", in {len(states)} of {S:,} states." if len(states) < S else "."),
        *more,
    ]
    figure, grid = canvas.panels(len(states), len(view.agents), 1.15, notes)
    above: dict[str, list[str]] = {}  # a legend is repeated only where it changes
    for state, row in zip(states, grid, strict=True):
        room = 0.0
        for agent, axes in zip(view.agents, row, strict=True):
            entries = panel(axes, rows[(rows["state"] == state) & (rows["agent"] == agent)])
            title = f"{canvas.short(agent, 20)} in {canvas.short(state)}"
            title = title if len(title) <= 22 else title.replace(" in ", " in\n", 1)
            if above.get(agent) == (names := [name for name, _ in entries]):
                axes.set_title(title)
            else:
                room = max(room, canvas.legend_above(axes, title, entries))
            above[agent] = names
        figure.set_figheight(figure.get_figheight() + room)
        row[0].set_ylabel(labels[1])
    for axes in grid[-1]:
        axes.set_xlabel(labels[0])
    return figure
