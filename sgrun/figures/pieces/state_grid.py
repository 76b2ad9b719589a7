"""Figures with one panel per state and agent, and the choice of states and actions for them."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sgrun._wording import setting
from sgrun.analysis.choosing import NotInExperiment
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.canvas import Entries
from sgrun.figures.pieces.shortening import shorten
from sgrun.figures.pieces.style import COLOURS, PaperFigure
from sgrun.figures.pieces.view import Line, View, thinned
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.internal import arrays_of, own_states

# Draws one agent's rows for one state, and returns the entries of the panel's legend.
Painter = Callable[[Axes, pd.DataFrame], Entries]

_MOST_STATES = 4
_MOST_SUBSTAGES = 3
_LONGEST_TITLE = 22  # characters on one line


def chosen_states(
    view: View, cell: str, available: Sequence[str], most: int = _MOST_STATES
) -> list[str]:
    """Return the user's states, or else the most visited of those in which there is a choice."""
    for state in view.selection.states:
        if state not in available:
            raise NotInExperiment(
                f"{view.experiment.path}: no trajectory was recorded for '{state}'; run again with "
                f"{setting('record.states', '…')} naming it"
            )
    if view.selection.states:
        return list(view.selection.states)

    states = view.game.states
    arrays = arrays_of(view.game)
    occupancy = view.experiment.read("occupancy", [cell], columns=["state", "share"])
    visits = occupancy.groupby("state")["share"].sum().reindex(states).fillna(0).to_numpy()
    has_no_choice = arrays.counts.max(axis=0) == 1
    ranking = np.lexsort((-arrays.start, -visits, has_no_choice))  # the last key counts most

    candidates = set(available) & set(own_states(view.game))
    if not candidates:  # only the end of the game is available
        candidates = set(available)
    best = [state for state in ranking if states[state] in candidates][:most]
    return [states[state] for state in sorted(best)]


def chosen_substages(view: View, line: Line, M: int, recorded: pd.Series) -> list[int]:
    """Return the user's substages, or else a few of the recorded ones from first to last."""
    available = sorted(set(recorded.tolist()))
    if line.stationary or not view.selection.substages:
        return thinned(available, _MOST_SUBSTAGES)
    missing = set(view.selection.substages).difference(available)
    if missing:
        raise NotInExperiment(
            f"{view.experiment.path}: substage {min(missing)} was not recorded at M = "
            f"{M}; choose from {as_ranges(available)}, or run again with "
            f"{setting('record.substages', 'all')}"
        )
    return list(view.selection.substages)


def most_played_actions(rows: pd.DataFrame) -> list[str]:
    """Return the most played actions, as many as there are colours, in the game's order."""
    mean_probs = rows.groupby("action", sort=False)["prob"].mean()
    most_played = mean_probs.nlargest(len(COLOURS)).index
    return [action for action in mean_probs.index if action in most_played]


def other_actions_entry(axes: Axes, rows: pd.DataFrame) -> Entries:
    """Return a legend entry that counts the actions that `most_played_actions` leaves out."""
    left_out = rows["action"].nunique() - len(COLOURS)
    if left_out <= 0:
        return {}
    (blank,) = axes.plot([], [], " ")
    return {f"+{left_out} more": blank}


def state_grid_figure(
    view: View,
    rows: pd.DataFrame,
    states: list[str],
    paint: Painter,
    *,
    heading: str,
    subject: str,
    notes: Sequence[str],
    x_label: str,
    y_label: str,
) -> PaperFigure:
    """Return a figure with a row of panels for each state, and a column for each agent."""
    S = len(own_states(view.game))
    if len(states) < S:
        subject += f", in {len(states)} of {S:,} states"
    paragraphs = [heading, f"{subject}.", *notes]
    figure, grid = canvas.new_figure(len(states), len(view.agents), height=1.15, notes=paragraphs)

    # A legend is repeated only where it differs from that of the panel above.
    labels_above: dict[str, list[str]] = {}
    for state, panel_row in zip(states, grid, strict=True):
        legend_height = 0.0
        for agent, axes in zip(view.agents, panel_row, strict=True):
            entries = paint(axes, rows[(rows["state"] == state) & (rows["agent"] == agent)])
            title = _panel_title(agent, state)
            if labels_above.get(agent) == list(entries):
                axes.set_title(title)
            else:
                legend_height = max(legend_height, canvas.add_legend_above(axes, title, entries))
            labels_above[agent] = list(entries)
        figure.set_figheight(figure.get_figheight() + legend_height)
        panel_row[0].set_ylabel(y_label)
    for axes in grid[-1]:
        axes.set_xlabel(x_label)
    return figure


def _panel_title(agent: str, state: str) -> str:
    title = f"{shorten(agent, 20)} in {shorten(state)}"
    if len(title) > _LONGEST_TITLE:
        return title.replace(" in ", " in\n", 1)
    return title
