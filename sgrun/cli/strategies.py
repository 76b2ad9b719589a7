"""The strategies of a small game's solutions, for the terminal and for JSON."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sgrun.cli import terminal
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.internal import arrays_of
from sgrun.game.joint import joint_name
from sgrun.storage.experiment import Experiment

_MOST_PROBABILITIES = 20_000  # that are listed at all
_MOST_SOLUTIONS = 3  # that the terminal shows
_MOST_LINES = 40  # of one solution


class StageStrategy(NamedTuple):
    """What one agent plays in a state and substage of a solution. The fields are those of JSON."""

    run: str
    learner: str
    M: int
    tau: float
    agent: str | None  # None for a correlated strategy, whose actions are joint ones
    state: str
    substage: int
    prob: dict[str, float]  # by action
    v: float


def list_strategies(experiment: Experiment) -> list[StageStrategy]:
    """List a strategy for each solution, state, substage and agent; or none, if there are many."""
    if _is_too_large(experiment):
        return []
    joint = _joint_as_policies(experiment.read("joint"))
    return _strategies_in(experiment.read("policies")) + _strategies_in(joint)


def show_strategies(strategies: list[StageStrategy]) -> None:
    """Print a table for each solution, if there are only a few."""
    by_run: dict[str, list[StageStrategy]] = defaultdict(list)
    for strategy in strategies:
        by_run[strategy.run].append(strategy)
    if len(by_run) > _MOST_SOLUTIONS:
        return
    for solution in by_run.values():
        _show_solution(_worth_showing(solution), with_heading=len(by_run) > 1)


def _is_too_large(experiment: Experiment) -> bool:
    """Tell whether the solutions' substages, times their games' rewards, are too many to list."""
    size = 0
    for series in experiment.series:
        game = experiment.contents.game(series.game)
        substages = sum(series.cells.keys())  # the cells are by M
        size += substages * arrays_of(game).rewards.size
        if size > _MOST_PROBABILITIES:
            return True
    return False


def _joint_as_policies(joint: pd.DataFrame) -> pd.DataFrame:
    """Give the table `joint` the columns of `policies`, as if a nameless agent chose for all."""
    action_columns = joint.filter(regex="^a_").fillna("")
    names = [joint_name(actions) for actions in action_columns.itertuples(index=False)]
    return joint.assign(agent="", action=names, v=math.nan)


def _strategies_in(policies: pd.DataFrame) -> list[StageStrategy]:
    columns = ["run", "learner", "M", "tau", "agent", "state", "substage"]
    strategies = []
    for key, rows in policies.groupby(columns, sort=False):
        fields = {name: _as_builtin(value) for name, value in zip(columns, key, strict=True)}
        fields["agent"] = fields["agent"] or None
        prob = dict(zip(rows["action"].tolist(), rows["prob"].tolist(), strict=True))
        strategies.append(StageStrategy(**fields, prob=prob, v=float(rows["v"].iloc[0])))
    return strategies


def _as_builtin(value: Any) -> Any:
    """Turn a NumPy scalar into Python's own, which JSON can hold."""
    return value.item() if isinstance(value, np.generic) else value


def _worth_showing(solution: list[StageStrategy]) -> list[StageStrategy]:
    """Leave out the end of the game, whose one action has no name.

    Of a correlated solution, keep only the joint strategies that have a choice to make.
    """
    before_end = [strategy for strategy in solution if "" not in strategy.prob]
    joint = [strategy for strategy in before_end if strategy.agent is None]
    if not joint:
        return before_end
    return [strategy for strategy in joint if len(strategy.prob) > 1]


def _show_solution(solution: list[StageStrategy], with_heading: bool) -> None:
    """Print one solution: all its substages if they fit, or else the first, or else nothing."""
    lines = _table_lines(solution)
    if len(lines) > _MOST_LINES:
        lines = _table_lines([strategy for strategy in solution if strategy.substage == 0])
    if not 0 < len(lines) <= _MOST_LINES:
        return
    first = solution[0]
    header = ["state", "agent", "substage", "strategy", "v"]
    if first.M == 1:
        header.remove("substage")
    if first.agent is None:
        header.remove("agent")
        header.remove("v")
    terminal.say(f"\nM = {first.M}, τ = {first.tau:g}" if with_heading else "")
    terminal.say_table(
        header,
        [[line[name] for name in header] for line in lines],
        left=["state", "agent", "substage", "strategy"],
        folding=["strategy"],
    )


def _table_lines(strategies: list[StageStrategy]) -> list[dict[str, Any]]:
    """Return the lines of a solution's table, each by column.

    Substages with the same strategy share a line, which has the first one's value.
    """
    by_state_and_agent: dict[tuple[str, str | None], dict[str, list[StageStrategy]]] = {}
    for strategy in strategies:
        by_text = by_state_and_agent.setdefault((strategy.state, strategy.agent), {})
        by_text.setdefault(_strategy_text(strategy), []).append(strategy)
    lines = []
    for (state, agent), by_text in by_state_and_agent.items():
        for text, alike in by_text.items():
            line = {
                "state": state,
                "agent": agent,
                "substage": as_ranges(strategy.substage for strategy in alike),
                "strategy": text,
                "v": alike[0].v,
            }
            lines.append(line)
    return lines


def _strategy_text(strategy: StageStrategy) -> str:
    """List every action that is played, however rarely: the equilibrium may rest on it."""
    return ", ".join(f"{action} {prob:.4g}" for action, prob in strategy.prob.items() if prob > 0)
