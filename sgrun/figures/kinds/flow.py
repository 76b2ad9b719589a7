"""The flow of exact dynamics in one state: the field, the runs' paths, and the rest points."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sgrun.analysis.flow import Flow, Plane
from sgrun.analysis.outcomes import find_outcomes
from sgrun.figures.kinds.outcomes import unsettled_note
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.canvas import Entries
from sgrun.figures.pieces.plot_data import Line, PlotData
from sgrun.figures.pieces.shortening import shorten
from sgrun.figures.pieces.state_grid import chosen_states, chosen_substages
from sgrun.figures.pieces.strategy_plane import CORNERS, draw_simplex, draw_square, strategies_of
from sgrun.figures.pieces.style import PaperFigure, colour
from sgrun.game.arrays import Floats, stage_rewards
from sgrun.game.internal import arrays_of, own_states
from sgrun.game.joint import choice_matters
from sgrun.game.model import Game
from sgrun.planning.runs.plan import Cell
from sgrun.storage.rebuilding import CannotRebuild, rebuild

_MOST_PATHS = 60
_MOST_SAMPLED_LINES = 3
_MOST_SAMPLED_PATHS = 4  # of each
_MOST_OUTCOMES = 6  # with a colour of their own
_LONGEST_GUESS = 0.25  # of a straight stroke that stands for moves that were not recorded
_MOST_TRANSITIONS = 50_000  # in an episode; the field takes thousands of evaluations
_ARROWS = 15  # along a side
_ROUNDING = 1e-10  # of a velocity
_START: dict[str, Any] = {"marker": "s", "markersize": 1.8, "linestyle": ""}
_END: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "", "zorder": 6}
_FIELD_COLOUR = "#b0b0b0"
_RARE_COLOUR = "#777777"
_SAMPLED_STYLES = ("-", "--", ":")


class _Place(NamedTuple):
    """Where in the game the flow is drawn."""

    game: Game
    state: str
    substage: int
    M: int

    @property
    def is_square(self) -> bool:
        return len(self.game.actions[self.state][0]) == 2


def flow_figure(data: PlotData, line: Line, outcomes: pd.DataFrame) -> PaperFigure | None:
    """Draw a line of exact dynamics, or return None if no recorded state has a plane to show."""
    place = _choose_place(data, line)
    if place is None:
        return None
    outcome_of_run = _outcomes_of(data, line, outcomes)
    typical_run = outcome_of_run.index[0]
    flow, field_note = _flow_of(data, line, place, typical_run)

    notes = [
        data.cell_heading(line, place.M),
        _place_words(data, place, line, typical_run),
        field_note,
    ]
    rest_points = flow.rest_points() if flow is not None else np.empty((0, 2))
    if rest_points is None:
        notes.append("Rest points are left out: they form a line, or lie too close to tell apart.")
    notes.append(unsettled_note(data, [line]))
    figure, grid = canvas.new_figure(1, 1, height=3.1, notes=notes, sharex=False)
    axes = grid[0, 0]
    entries = _draw_runs(axes, data, line, place, outcome_of_run)
    entries |= _draw_sampled_learners(axes, data, line, place)
    if flow is not None:
        _draw_field(axes, flow)
        if rest_points is not None and len(rest_points) > 0:
            entries["rest points"] = _draw_rest_points(axes, flow, rest_points)

    actions = place.game.actions[place.state]
    if place.is_square:
        draw_square(axes, {agent: actions[agent][0] for agent in place.game.agents})
        axes.grid(False)
    else:
        draw_simplex(axes, place.game.agents[0], actions[0])
    canvas.add_legend_below(figure, entries)
    figure.about = (
        "Where the strategies go. Arrows point the way that a short step takes, and are longer "
        "where it is faster. Each path has the colour of the outcome that its run reached."
    )
    return figure


def _choose_place(data: PlotData, line: Line) -> _Place | None:
    """Choose the user's state, or else the most visited one that can be drawn."""
    game = data.game_of(line)
    if len(game.agents) != 2:
        return None
    M = line.longest
    cell = line.series.cells[M]
    recorded = data.experiment.read("trajectories", [cell], {"stage": [0]}, ["state", "substage"])
    drawable = [state for state in set(recorded["state"]) if _can_be_drawn(game, state)]
    if not drawable or not set(data.selection.states[:1]) <= set(drawable):
        return None
    moving = [state for state in drawable if _has_choice(game, state)]
    state = (data.selection.states or chosen_states(data, cell, moving or drawable, most=1))[0]
    return _Place(game, state, chosen_substages(data, line, M, recorded["substage"])[0], M)


def _can_be_drawn(game: Game, state: str) -> bool:
    """Tell whether the agents have two actions each, or three in a symmetric stage game."""
    first, second = stage_rewards(arrays_of(game), game.states.index(state))
    return first.shape == (2, 2) or (first.shape == (3, 3) and np.allclose(first, second.T))


def _has_choice(game: Game, state: str) -> bool:
    return bool(choice_matters(game)[:, game.states.index(state)].any())


def _outcomes_of(data: PlotData, line: Line, outcomes: pd.DataFrame) -> pd.Series:
    """Return each run's outcome, numbered as in `outcomes`, with the most typical run first."""
    cell = line.series.cells[line.longest]
    number_of_run: dict[str, int] = {}
    for number, outcome in enumerate(find_outcomes(data.experiment, cell), start=1):
        number_of_run |= dict.fromkeys(outcome.runs, number)
    runs = list(number_of_run) or line.errors_at(line.longest)["run"].unique().tolist()
    if not outcomes.empty:
        number_of_run = dict(zip(outcomes["run"], outcomes["outcome"], strict=True))
    return pd.Series({run: number_of_run.get(run, 1) for run in runs})


def _flow_of(
    data: PlotData, line: Line, place: _Place, typical_run: str
) -> tuple[Flow | None, str]:
    """Return the field, with a note on how to read it; or None, with the reason."""
    try:
        series = rebuild(data.experiment.contents.folder, line.series, place.game)
    except CannotRebuild as reason:
        return None, f"There is no field, since {reason}."
    if not _has_choice(place.game, place.state):
        return None, "There is no field, since actions make no difference here."
    if place.M * len(arrays_of(place.game).probs) > _MOST_TRANSITIONS:
        return None, "There is no field, since the game is too large."
    held = data.experiment.strategy(typical_run)
    plane = Plane(place.game.states.index(place.state), place.substage, held)
    flow = Flow(Cell(series, place.M), plane)
    if place.is_square:
        return flow, ""
    whose = f"The paths are {shorten(place.game.agents[0])}'s."
    if not flow.is_symmetric():
        return None, f"{whose} There is no field, since the agents do not move alike."
    return flow, f"The field is for agents who play alike. {whose}"


def _place_words(data: PlotData, place: _Place, line: Line, typical_run: str) -> str:
    """Say where the flow is, and what the strategies everywhere else are held at."""
    where = []
    others = []
    if len(own_states(place.game)) > 1:
        where.append(data.shared_place_words(line, place.state))
        others.append("states")
    if place.M > 1:
        where.append(f"at substage {place.substage}")
        others.append("substages")
    if not where:
        return ""
    seed = line.errors.loc[line.errors["run"] == typical_run, "seed"].iloc[0]
    return (
        f"Strategies {' '.join(where)}. For the field, the other {' and '.join(others)} are held "
        f"where seed {seed} ended."
    )


def _on_figure(strategies: Any, is_square: bool) -> Any:
    """Turn rows of both agents' probabilities, or of their changes, into x and y."""
    return strategies[:, [0, 2]] if is_square else strategies[:, :3] @ CORNERS


def _read_paths(
    data: PlotData, line: Line, M: int, place: _Place, runs: list[str]
) -> dict[str, Any]:
    """Return by run its checkpoints' times, and its points at those."""
    substage = 0 if line.stationary else place.substage
    where: dict[str, Any] = {"run": runs, "state": [place.state], "substage": [substage]}
    columns = ["run", "seed", "agent", "stage", "action", "prob"]
    rows = data.experiment.read("trajectories", [line.series.cells[M]], where, columns)
    if rows.empty:
        return {}
    table = pd.concat([strategies_of(agent, rows) for agent in place.game.agents], axis=1)
    run_of_seed = dict(zip(rows["seed"], rows["run"], strict=True))
    return {
        run_of_seed[seed]: (
            of_seed.index.get_level_values("stage").to_numpy(),
            _on_figure(of_seed.to_numpy(), place.is_square),
        )
        for seed, of_seed in table.groupby("seed")
    }


def _draw_runs(
    axes: Axes, data: PlotData, line: Line, place: _Place, outcome_of_run: pd.Series
) -> Entries:
    """Draw the first runs' paths, with marks at their starts and ends."""
    ranks = outcome_of_run.clip(upper=_MOST_OUTCOMES + 1)
    runs = [run for run in line.errors_at(place.M)["run"].unique() if run in ranks][:_MOST_PATHS]
    width = 1.2 if len(runs) == 1 else 0.6
    handles = {}
    for run, (times, points) in _read_paths(data, line, place.M, place, runs).items():
        rank = ranks[run]
        shade = colour(rank - 1) if rank <= _MOST_OUTCOMES else _RARE_COLOUR
        style: dict[str, Any] = {"color": shade, "clip_on": False}
        (handles[rank],) = axes.plot(*_without_guesses(times, points).T, linewidth=width, **style)
        axes.plot(*points[0], **_START, **style)
        axes.plot(*points[-1], **_END, **style)

    entries: Entries = {}
    for rank, handle in sorted(handles.items()):
        name = f"outcome {rank}" if rank <= _MOST_OUTCOMES else "rarer outcomes"
        entries[f"{name}: {(ranks == rank).mean():.0%} of runs"] = handle
    if len(ranks) == 1:
        entries = dict.fromkeys([line.name], *handles.values())
    entries["start"] = Line2D([], [], color=_RARE_COLOUR, **_START)
    entries["end"] = Line2D([], [], color=_RARE_COLOUR, **_END)
    return entries


def _without_guesses(times: Floats, points: Floats) -> Floats:
    """Break a path where it went far between two checkpoints, by a way that is not known."""
    is_far = np.linalg.norm(np.diff(points, axis=0), axis=1) > _LONGEST_GUESS
    gaps = np.flatnonzero(is_far & (np.diff(times) > 1))
    return np.insert(points, gaps + 1, np.nan, axis=0)


def _draw_sampled_learners(axes: Axes, data: PlotData, line: Line, place: _Place) -> Entries:
    """Draw a few paths of each learner that played the same game, at the same M if it has one."""
    sampled = [
        other
        for other in data.learned_lines
        if other.process.plays and other.series.game == line.series.game
    ]
    entries: Entries = {}
    for other, linestyle in zip(sampled[:_MOST_SAMPLED_LINES], _SAMPLED_STYLES, strict=False):
        M = place.M if place.M in other.lengths else other.longest
        runs = other.errors_at(M)["run"].unique()[:_MOST_SAMPLED_PATHS].tolist()
        name = other.name if other.stationary or M == place.M else f"{other.name}, M = {M}"
        for times, points in _read_paths(data, other, M, place, runs).values():
            style: dict[str, Any] = {"color": "black", "linewidth": 0.5, "linestyle": linestyle}
            (path,) = axes.plot(*_without_guesses(times, points).T, zorder=3, **style)
            entries[f"{name} (sampled)"] = path
            axes.plot(*points[-1], "x", color="black", markeredgewidth=0.6, clip_on=False)
    return entries


def _draw_field(axes: Axes, flow: Flow) -> None:
    """Draw arrows whose lengths go with the square root of the speed, so that slow ones show."""
    along_a_side = (np.arange(_ARROWS) + 0.5) / _ARROWS
    points = np.stack(np.meshgrid(along_a_side, along_a_side), axis=-1).reshape(-1, 2)
    if not flow.is_square:
        points = points[points.sum(axis=1) < 1 - 0.25 / _ARROWS]
    velocities = _on_figure(flow.velocities(points), flow.is_square)
    speeds = np.linalg.norm(velocities, axis=1, keepdims=True)
    if speeds.max() < _ROUNDING:
        return
    arrows = velocities / np.sqrt(np.maximum(speeds, _ROUNDING) * speeds.max())
    axes.quiver(
        *_on_figure(flow.strategies(points), flow.is_square).T,
        *arrows.T,
        color=_FIELD_COLOUR,
        pivot="middle",
        angles="xy",
        scale_units="xy",
        scale=1.1 * _ARROWS,
        width=0.004,
        zorder=1,
    )


def _draw_rest_points(axes: Axes, flow: Flow, points: Floats) -> Line2D:
    (marks,) = axes.plot(
        *_on_figure(flow.strategies(points), flow.is_square).T,
        "o",
        markersize=6,
        markerfacecolor="white",
        markeredgecolor="black",
        markeredgewidth=0.9,
        clip_on=False,
        zorder=5,
    )
    return marks
