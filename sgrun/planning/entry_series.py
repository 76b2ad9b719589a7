"""From the assignments that count for one entry of `learners` to its series, with their specs.

An entry has one series for each temperature.
"""

import dataclasses
import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

from sgrun._command import STANDING
from sgrun._errors import InputError, unknown
from sgrun._wording import command as command_words
from sgrun._wording import option, setting
from sgrun.engine.agent import Rule
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.model import Game
from sgrun.planning.agent_rules import LearnerLibrary, default_tau
from sgrun.planning.events import ChosenPhase, choose_phases, spec_of_events
from sgrun.planning.inputs.study import Point, column_of
from sgrun.planning.runs import paths
from sgrun.planning.runs.paths import SettingPath, flattened
from sgrun.planning.runs.plan import Change, Series
from sgrun.planning.runs.processes import process_of
from sgrun.planning.runs.run_spec import RunSpec
from sgrun.planning.settings.layers import Layer, LearnerEntry
from sgrun.planning.settings.overrides import taken_by
from sgrun.planning.settings.precedence import Contests, contests_for, top_level_winner

log = logging.getLogger("sgrun")

DEFAULTS: dict[SettingPath, Any] = {paths.LENGTH: (10,), paths.SEED_COUNT: 16, paths.SEED: 0}
# A run is drawn at its own M and under its own learner, whether or not those were varied.
_KEYS_WITHOUT_BASELINES = ("M", "learner", "learners")


class PlannedSeries(NamedTuple):
    """Holds a series, and the assignments that it was made from."""

    series: Series
    entry: LearnerEntry
    contests: Contests
    varied_for: dict[str, list[str]]  # by each varied column, the agents that take its value


def chosen_lengths(layers: Sequence[Layer]) -> tuple[int, ...]:
    """Return the values of M that are set outside any entry of `learners`."""
    given = top_level_winner(layers, paths.LENGTH)
    return tuple(given.value if given else DEFAULTS[paths.LENGTH])


def make_series(
    point: Point, entry: LearnerEntry, contests: Contests, command: str, library: LearnerLibrary
) -> list[PlannedSeries]:
    """Return the entry's series, one for each temperature."""
    game = point.game
    given = DEFAULTS | {path: rivals[-1].value for path, rivals in contests.items()}
    seeds = range(given[paths.SEED], given[paths.SEED] + given[paths.SEED_COUNT])
    record = _record_settings(game, contests)
    phases = choose_phases(point, contests, library, seeds)
    rules = phases[0].rules
    all_rules = [rule for phase in phases for rule in phase.rules]
    taken = taken_by(contests, game.agents, [phase.rules for phase in phases])
    _check_run_settings(all_rules, taken, given[paths.LENGTH], command)

    process = process_of(rules)
    budget = given.get(process.budget_path, process.default_budget)
    values: dict[SettingPath, Any] = {paths.COMMAND: command, paths.LABEL: given.get(paths.LABEL)}
    values |= point.variant
    values[budget.unit,] = budget.amount
    values[paths.STATIONARY] = all(rule.stationary for rule in all_rules)
    values |= {path: given.get(path, default) for path, default in process.defaults.items()}
    values |= flattened(record, ("record",))

    def series_of(phase: ChosenPhase, tau: float | None) -> Series:
        agents = {name: own for name, (own, _) in zip(game.agents, phase.agents, strict=True)}
        spec = RunSpec.of_game(phase.game) | values | flattened(agents, ("agents",))
        return Series(spec | {paths.TAU: tau}, phase.game, phase.rules, given[paths.LENGTH], seeds)

    varied_for = _varied_for(taken, game.agents)
    events = spec_of_events(contests, phases)
    default = default_tau(all_rules)
    taus = given.get(paths.TAU, [default]) if default else [None]
    planned = []
    for tau in taus:
        series = series_of(phases[0], tau)
        changes = [
            Change(series_of(phase, _tau_in(phase, contests, tau)), phase.newcomers)
            for phase in phases[1:]
        ]
        spec = (series.spec | events).with_varied_for(varied_for)
        series = dataclasses.replace(series, spec=spec, changes=tuple(changes))
        _warn_if_off_stored_strategy(series)
        planned.append(PlannedSeries(series, entry, contests, varied_for))
    return planned


def _tau_in(phase: ChosenPhase, first_contests: Contests, tau: float | None) -> float | None:
    """Return the temperature that agents share in a later phase of the series that has this one."""
    default = default_tau(phase.rules)
    if default is None or paths.TAU not in phase.contests:
        return default
    winner = phase.contests[paths.TAU][-1]
    return tau if winner in first_contests.get(paths.TAU, ()) else winner.value[0]


def _warn_if_off_stored_strategy(series: Series) -> None:
    for rule in series.rules_off_stored_strategy:
        cure = f" To begin at that strategy, give {setting('init.policy', 'DIR')} instead."
        log.warning(
            f"{rule.learner.name} acts on the stored q, and so begins at another strategy than the "
            f"stored one.{'' if rule.learner.jumps else cure}",
            extra=STANDING,
        )


def _record_settings(game: Game, contests: Contests) -> dict[str, Any]:
    """Gather the parts of `record` that are set, with states spelled as the game has them."""
    record = {path[1]: rivals[-1].value for path, rivals in contests.items() if path[0] == "record"}
    if isinstance(record.get("states"), tuple):  # names, and not "all" or "none"
        record["states"] = [as_spelled_in(game.states, state) for state in record["states"]]
        known_states = set(game.states)
        for state in record["states"]:
            if state not in known_states:
                place = contests["record", "states"][-1].place / "states"
                raise place.error(unknown("state", state, game.states))
    return record


def _check_run_settings(
    rules: Sequence[Rule], taken: Contests, lengths: Sequence[int], command: str
) -> None:
    """Refuse a stopping rule, or values of M or tau, that the rules or command cannot take."""
    plugins = [rule.learner.name for rule in rules if rule.learner.source]
    if paths.STABLE in taken and plugins:
        raise taken[paths.STABLE][-1].place.error(
            f"sgrun cannot tell the greedy action of the plugin {plugins[0]}; remove it"
        )
    for learner in (rule.learner for rule in rules):
        if paths.STABLE in taken and learner.period:
            raise taken[paths.STABLE][-1].place.error(
                f"{learner.name} holds its strategy through a {learner.period} whatever is greedy, "
                "so it would stop before it has settled; remove it"
            )
        if paths.MOVE in taken and learner.jumps:
            raise taken[paths.MOVE][-1].place.error(
                f"the strategy of {learner.name} stands still between its jumps, so it would stop "
                "before it has settled; remove it"
            )
    for path in (paths.LENGTH, paths.TAU):
        if command == "train" and path in taken and len(taken[path][-1].value) > 1:
            raise taken[path][-1].place.error(
                f"train takes one value; use {command_words('sweep')} for several"
            )
    restart = taken[paths.RESTART][-1] if paths.RESTART in taken else None
    if restart and isinstance(restart.value, dict) and not all(rule.stationary for rule in rules):
        for M in lengths:
            if restart.value["every"] % M != 0:
                raise restart.place.error(
                    f"a match would end inside an episode of M = {M}; use a multiple of M"
                )
    for rule in rules:
        start = rule.given_policy or rule.warm_start
        if start is None:
            continue
        substages = start.prob.shape[-2]
        for M in lengths:
            if M % substages != 0:
                raise InputError(
                    f"{start.origin} has {substages} substages, which do not fit M = {M}; "
                    f"use {option('M', substages)} or a multiple of it"
                )


def _varied_for(taken: Contests, agents: Sequence[str]) -> dict[str, list[str]]:
    """List for each varied column the agents that take its value. Any with only a part are last."""
    # By column and agent: whether each part of the varied value is the one that counts.
    parts_won: dict[str, dict[str, list[bool]]] = {}
    for agent in agents:
        for _, rivals in contests_for(taken, agent):
            for rival in rivals:
                if rival.varied_key and column_of(rival) not in _KEYS_WITHOUT_BASELINES:
                    by_agent = parts_won.setdefault(column_of(rival), {})
                    by_agent.setdefault(agent, []).append(rival is rivals[-1])

    varied_for = {}
    for column, by_agent in parts_won.items():
        wholly = [agent for agent, won in by_agent.items() if all(won)]
        partly = [agent for agent, won in by_agent.items() if any(won) and not all(won)]
        varied_for[column] = wholly + partly
    return varied_for
