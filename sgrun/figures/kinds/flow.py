"""The flow of exact dynamics in one state: the field, the runs' paths, and the rest points."""

import contextlib
import logging
import textwrap
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sgrun._errors import InputError
from sgrun._wording import setting
from sgrun.analysis.flow import Flow, Plane
from sgrun.analysis.outcomes import find_outcomes
from sgrun.dynamics.population import shared_slots
from sgrun.dynamics.starts import first_profiles
from sgrun.engine.settings import SYMMETRIC, Course
from sgrun.figures.kinds.outcomes import unsettled_note
from sgrun.figures.pieces import canvas
from sgrun.figures.pieces.canvas import Entries
from sgrun.figures.pieces.plot_data import Line, PlotData
from sgrun.figures.pieces.shortening import shorten
from sgrun.figures.pieces.state_grid import chosen_states, chosen_substages
from sgrun.figures.pieces.strategy_plane import (
    CORNERS,
    TITLE_PAD,
    draw_simplex,
    draw_square,
    strategies_of,
)
from sgrun.figures.pieces.style import PaperFigure, colour, ink
from sgrun.game.arrays import Floats, stage_rewards
from sgrun.game.internal import arrays_of, own_states
from sgrun.game.joint import choice_matters
from sgrun.game.model import Game
from sgrun.planning.runs.plan import Cell, Series
from sgrun.storage.rebuilding import CannotRebuild, rebuild

log = logging.getLogger("sgrun")

_MOST_PATHS = 60
_MOST_SAMPLED_LINES = 3
_MOST_SAMPLED_PATHS = 4  # of each
_MOST_OUTCOMES = 6  # with a colour of their own
_LONGEST_GUESS = 0.25  # of a straight stroke that stands for moves that were not recorded
_MOST_TRANSITIONS = 50_000  # in an episode; the field takes thousands of evaluations
_STARTS_TRIED = 8  # to see whether the field depends on the strategies elsewhere
_UNSEEN = 1e-3  # a difference between two probabilities
_HEIGHTS = {1: 3.4, 2: 1.9}  # in inches, by the number of panels side by side
_TITLE_WIDTH = 48  # characters across the figure
_ARROWS = 15  # along a side
_ROUNDING = 1e-10  # of a velocity
_START: dict[str, Any] = {"marker": "s", "markersize": 1.8, "linestyle": ""}
_END: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "", "zorder": 6}
_FIELD_COLOUR = "#b0b0b0"
_RARE_COLOUR = "#777777"
_SAMPLED_STYLES = ("-", "--", ":")


class _NoField(Exception):
    """Says why no field can be drawn under some paths."""


class _Place(NamedTuple):
    """Where in the game the flow is drawn."""

    game: Game
    state: str
    substage: int
    M: int

    @property
    def is_square(self) -> bool:
        return len(self.game.actions[self.state][0]) == 2


class _Path(NamedTuple):
    """One run's strategies in a place."""

    times: Floats  # of its checkpoints
    strategies: Floats  # [checkpoints, both agents' actions]


def flow_figure(data: PlotData, line: Line, outcomes: pd.DataFrame) -> PaperFigure | None:
    """Draw a line of exact dynamics, or return None if no recorded state has a plane to show.

    A panel has a field only if its paths follow it. So the learners that play have a row of panels
    to themselves, and agents who play differently in the simplex have a column each.
    """
    place = _choose_place(data, line)
    if place is None:
        return None
    outcome_of_run = _outcomes_of(data, line, outcomes)
    runs = [run for run in line.errors_at(place.M)["run"].unique() if run in outcome_of_run]
    paths = _read_paths(data, line, place.M, place, runs[:_MOST_PATHS])
    sampled = _sampled_lines(data, line)
    has_two_triangles = _needs_two_triangles(place, paths.values())

    unsettled = unsettled_note(data, [line])
    omissions = []
    if len(runs) > _MOST_PATHS:
        omissions.append(f"The paths are those of the first {_MOST_PATHS} of {len(runs):,} runs.")
    if len(sampled) > _MOST_SAMPLED_LINES:
        omissions.append(f"Of the learners that play, the first {_MOST_SAMPLED_LINES} are drawn.")
    try:
        flow = _flow_of(data, line, place, outcome_of_run.index[0], list(paths.values()))
    except _NoField as reason:
        flow = None
        omissions.append(f"There is no field, since {reason}.")
    rest_points = flow.rest_points() if flow is not None else np.empty((0, 2))
    if rest_points is None:
        omissions.append("Rest points are left out: they form a line, or lie too close together.")
    if omissions:
        log.info(f"The flow of {line.name}: {' '.join(omissions)}")
    notes = [data.cell_heading(line, place.M), unsettled, *omissions]

    rows = 2 if sampled else 1
    columns = 2 if has_two_triangles else 1
    figure, grid = canvas.new_figure(rows, columns, _HEIGHTS[columns], notes, sharex=False)
    where = _place_words(data, place, line)
    for agent, (axes, *below) in enumerate(grid.T):
        entries = _draw_runs(axes, paths, agent, outcome_of_run, is_settled=not unsettled)
        shown = [agent] if has_two_triangles else [0, 1]
        _label_plane(axes, place, shown, f"{line.name} {where}")
        for lower_axes in below:
            entries |= _draw_sampled_learners(lower_axes, data, sampled, place, agent)
            _label_plane(lower_axes, place, [agent], f"learners that play {where}")
    if flow is not None:
        entries |= _draw_field(grid[0, 0], flow)
        if rest_points is not None and len(rest_points) > 0:
            entries["rest points"] = _draw_rest_points(grid[0, 0], flow, rest_points)

    canvas.add_legend_below(figure, entries)
    figure.about = (
        "Where the strategies go. Each path has the colour of the outcome that its run reached. "
        "Any arrows point the way that a short step takes, and are longer where it is faster."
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


def _needs_two_triangles(place: _Place, paths: Iterable[_Path]) -> bool:
    """Tell whether agents with three actions ever play differently."""
    by_agent = (np.hsplit(path.strategies, 2) for path in paths)
    return not place.is_square and any(np.abs(a - b).max() > _UNSEEN for a, b in by_agent)


def _single_moves(paths: list[_Path]) -> tuple[Floats, Floats]:
    """Return the strategies before and after each iteration that has a checkpoint on both sides."""
    times = np.concatenate([path.times for path in paths])
    strategies = np.concatenate([path.strategies for path in paths])
    firsts = np.flatnonzero(np.diff(times) == 1)
    return strategies[firsts], strategies[firsts + 1]


def _flow_of(
    data: PlotData, line: Line, place: _Place, typical_run: str, paths: list[_Path]
) -> Flow:
    """Return the field that the line's paths follow, or raise _NoField."""
    if line.series.phases:
        raise _NoField("events change it")
    try:
        series = rebuild(data.experiment.contents.folder, line.series, place.game)
    except CannotRebuild as reason:
        raise _NoField(reason) from None
    if any(rule.learner.jumps for rule in series.rules):
        raise _NoField("the strategies jump as the estimates pass each other")
    coolings = [rule.settings["cooling"] for rule in series.rules if "cooling" in rule.settings]
    if not all(Course.of(cooling).is_constant for cooling in coolings):
        raise _NoField("it changes with the temperature")
    if not _has_choice(place.game, place.state):
        raise _NoField("actions make no difference here")
    if place.M * len(arrays_of(place.game).probs) > _MOST_TRANSITIONS:
        raise _NoField("the game is too large")

    cell = Cell(series, place.M)
    held = data.experiment.strategy(typical_run)
    flow = Flow(cell, Plane(place.game.states.index(place.state), place.substage, held))
    if not flow.is_self_contained(first_profiles(cell.conditions, series.seeds[:_STARTS_TRIED])):
        raise _NoField("it turns as the strategies of other states or substages move")
    if not flow.is_steady():
        raise _NoField("it turns as the agents' steps fall at different rates")
    if not place.is_square and not flow.is_symmetric():
        raise _NoField("the agents do not move alike")
    if _needs_two_triangles(place, paths):
        _suggest_one_population(series)
        raise _NoField("the agents play differently, and a triangle holds only one strategy")
    if not flow.is_followed_by(*_single_moves(paths)):
        raise _NoField("the steps are too long for the paths to follow it")
    return flow


def _suggest_one_population(series: Series) -> None:
    """Name the start that would give the field, if these agents could take it and have not."""
    if all(rule.settings.get("init") == SYMMETRIC for rule in series.rules):
        return
    with contextlib.suppress(InputError):
        shared_slots(series.game, [rule.with_settings(init=SYMMETRIC) for rule in series.rules])
        log.info(
            f"The agents of {series.spec.name} start differently. Train with "
            f"{setting('init', SYMMETRIC)} for one population, whose field a triangle can show."
        )


def _place_words(data: PlotData, place: _Place, line: Line) -> str:
    """Say in which state and substage the strategies are, if there are several."""
    where = []
    if len(own_states(place.game)) > 1:
        where.append(data.shared_place_words(line, place.state))
    if place.M > 1:
        where.append(f"at substage {place.substage}")
    return " ".join(where)


def _label_plane(axes: Axes, place: _Place, shown: list[int], title: str) -> None:
    """Draw the square, or the triangle of the shown agents, under a title."""
    agents = place.game.agents
    actions = place.game.actions[place.state]
    width = _TITLE_WIDTH // axes.get_gridspec().ncols  # type: ignore[union-attr]
    heading = textwrap.fill(shorten(title, 120), width)
    if place.is_square:
        draw_square(axes, {agent: actions[agent][0] for agent in agents})
        axes.grid(False)
        axes.set_title(heading)
    else:
        whose = " and ".join(shorten(agents[agent]) for agent in shown)
        alike = ", playing alike" if len(shown) > 1 else ""
        draw_simplex(axes, "", actions[shown[0]])
        axes.set_title(f"{heading}\n{whose}{alike}", pad=TITLE_PAD)


def _on_figure(strategies: Any, agent: int = 0) -> Any:
    """Turn rows of both agents' probabilities, or of their changes, into x and y.

    The square shows both agents, and a triangle only this one.
    """
    is_square = strategies.shape[1] == 4
    return strategies[:, [0, 2]] if is_square else np.hsplit(strategies, 2)[agent] @ CORNERS


def _read_paths(
    data: PlotData, line: Line, M: int, place: _Place, runs: list[str]
) -> dict[str, _Path]:
    """Return the path of each of these runs that has one recorded."""
    substage = 0 if line.stationary else place.substage
    where: dict[str, Any] = {"run": runs, "state": [place.state], "substage": [substage]}
    columns = ["run", "seed", "agent", "stage", "action", "prob"]
    rows = data.experiment.read("trajectories", [line.series.cells[M]], where, columns)
    if rows.empty:
        return {}
    table = pd.concat([strategies_of(agent, rows) for agent in place.game.agents], axis=1)
    run_of_seed = dict(zip(rows["seed"], rows["run"], strict=True))
    return {
        run_of_seed[seed]: _Path(
            of_seed.index.get_level_values("stage").to_numpy(), of_seed.to_numpy()
        )
        for seed, of_seed in table.groupby("seed")
    }


def _draw_runs(
    axes: Axes, paths: dict[str, _Path], agent: int, outcome_of_run: pd.Series, is_settled: bool
) -> Entries:
    """Draw the runs' paths, with marks at their starts and ends."""
    ranks = outcome_of_run.clip(upper=_MOST_OUTCOMES + 1)
    width = 1.2 if len(paths) == 1 else 0.6
    handles = {}
    for run, (times, strategies) in paths.items():
        points = _on_figure(strategies, agent)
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
        entries = dict.fromkeys(["path"], *handles.values())
    entries["start"] = Line2D([], [], color=_RARE_COLOUR, **_START)
    end = "end" if is_settled else "end, not always at rest"
    entries[end] = Line2D([], [], color=_RARE_COLOUR, **_END)
    return entries


def _without_guesses(times: Floats, points: Floats) -> Floats:
    """Break a path where it went far between two checkpoints, by a way that is not known."""
    is_far = np.linalg.norm(np.diff(points, axis=0), axis=1) > _LONGEST_GUESS
    gaps = np.flatnonzero(is_far & (np.diff(times) > 1))
    return np.insert(points, gaps + 1, np.nan, axis=0)


def _sampled_lines(data: PlotData, line: Line) -> list[Line]:
    """List the learners that played the same game."""
    return [
        other
        for other in data.learned_lines
        if other.process.plays and other.series.last.game == line.series.last.game
    ]


def _draw_sampled_learners(
    axes: Axes, data: PlotData, sampled: list[Line], place: _Place, agent: int
) -> Entries:
    """Draw a few paths of each of the first learners, at the same M if it has one."""
    entries: Entries = {}
    for other, linestyle in zip(sampled[:_MOST_SAMPLED_LINES], _SAMPLED_STYLES, strict=False):
        M = place.M if place.M in other.lengths else other.longest
        runs = other.errors_at(M)["run"].unique()[:_MOST_SAMPLED_PATHS].tolist()
        name = other.name if other.stationary or M == place.M else f"{other.name}, M = {M}"
        for times, strategies in _read_paths(data, other, M, place, runs).values():
            points = _on_figure(strategies, agent)
            style: dict[str, Any] = {"color": ink(), "linewidth": 0.5, "linestyle": linestyle}
            (path,) = axes.plot(*_without_guesses(times, points).T, zorder=3, **style)
            entries[f"{name} (sampled)"] = path
            axes.plot(*points[-1], **_END, color=ink(), clip_on=False)
    return entries


def _draw_field(axes: Axes, flow: Flow) -> Entries:
    """Draw arrows whose lengths go with the square root of the speed, so that slow ones show."""
    along_a_side = (np.arange(_ARROWS) + 0.5) / _ARROWS
    points = np.stack(np.meshgrid(along_a_side, along_a_side), axis=-1).reshape(-1, 2)
    if not flow.is_square:
        points = points[points.sum(axis=1) < 1 - 0.25 / _ARROWS]
    velocities = _on_figure(flow.velocities(points))
    speeds = np.linalg.norm(velocities, axis=1, keepdims=True)
    if speeds.max() < _ROUNDING:
        return {}
    arrows = velocities / np.sqrt(np.maximum(speeds, _ROUNDING) * speeds.max())
    axes.quiver(
        *_on_figure(flow.strategies(points)).T,
        *arrows.T,
        color=_FIELD_COLOUR,
        pivot="middle",
        angles="xy",
        scale_units="xy",
        scale=1.1 * _ARROWS,
        width=0.004,
        zorder=1,
    )
    arrow = Line2D([], [], color=_FIELD_COLOUR, marker=">", markevery=[-1], linewidth=0.8)
    return {"direction of a small step": arrow}


def _draw_rest_points(axes: Axes, flow: Flow, points: Floats) -> Line2D:
    (marks,) = axes.plot(
        *_on_figure(flow.strategies(points)).T,
        "o",
        markersize=6,
        markerfacecolor="white",
        markeredgecolor="black",
        markeredgewidth=0.9,
        clip_on=False,
        zorder=5,
    )
    return marks
