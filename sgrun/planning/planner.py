"""From the layers of settings at each point of a study to a plan."""

import dataclasses
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sgrun._errors import InputError, listing, unknown
from sgrun._wording import command as commanded
from sgrun._wording import option
from sgrun.engine.agent import Rule
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.internal import fingerprint_of
from sgrun.game.model import Game
from sgrun.planning import costs
from sgrun.planning.agent_rules import LearnerLibrary, make_rules
from sgrun.planning.inputs.study import Point, Study, column_of
from sgrun.planning.runs.column_values import ColumnValue, point_words
from sgrun.planning.runs.coordinates import Followers
from sgrun.planning.runs.plan import Budget, Plan, Series, Setup, follows_tau
from sgrun.planning.settings.layers import BUDGET, LABEL, TAU, Layer, SettingPath
from sgrun.planning.settings.overrides import OverrideAudit, rule_takes
from sgrun.planning.settings.precedence import (
    ResolvedSettings,
    Winners,
    chosen_entries,
    pick_winners,
)
from sgrun.runtime.progress import tracked

log = logging.getLogger("sgrun")

_DEFAULTS: dict[SettingPath, Any] = {
    ("M",): (10,),
    ("seeds",): 16,
    ("seed",): 0,
    ("restart",): "auto",
    BUDGET: Budget(20_000, "episodes"),
}
# A run is drawn at its own M and under its own learner, whether or not those were varied.
_WITHOUT_BASELINES = (None, "M", "learner", "learners")


class PlannedSeries(NamedTuple):
    """A series, and the assignments that it was made from."""

    series: Series
    stack: ResolvedSettings


def check_grid_size(study: Study, command: str, means: LearnerLibrary) -> None:
    """Refuse a study that is too large, as its first point shows, before any more is built."""
    if not study.axes:
        return  # its one point is about to be planned, and checked, in any case
    if command == "train":
        axis = next(iter(study.axes.values()))
        raise axis.place.error(f"train varies nothing; use {commanded('sweep')}")
    cells = 0
    runs = 0
    for series, _ in _series_at(study.first_point, command, means):
        copies = 1
        for key, axis in study.axes.items():
            copies *= len(axis.values) if series.followers.get(key) else 1
        cells += copies * len(series.lengths)
        runs += copies * len(series.lengths) * len(series.seeds)
    costs.check_counts(cells, runs)


def plan_series(
    study: Study,
    command: str,
    means: LearnerLibrary,
    adopt: Callable[[Game], Game] = lambda game: game,
) -> list[PlannedSeries]:
    """List the distinct series of a study. `adopt` gives each game as its folder holds it."""
    everything: list[PlannedSeries] = []
    audit = OverrideAudit()
    with tracked("Planning", study.points(), study.size) as points:
        for game, layers in points:
            for stacked in _series_at(Point(adopt(game), layers), command, means):
                audit.note(stacked.stack, stacked.series.setup.rules)
                everything.append(stacked)
    audit.check_unused()
    _refuse_idle_axes(study, [series for series, _ in everything], audit)
    audit.tell_of_surprises()
    if not study.axes:
        return everything
    with tracked("Finding equal runs", everything, len(everything)) as each_series:
        return list(_distinct(each_series, study.keys))


def plan_of(stacked: Iterable[PlannedSeries]) -> Plan:
    """Gather series into a plan."""
    return Plan(tuple(series for series, _ in stacked))


def make_plan(study: Study, command: str, means: LearnerLibrary) -> Plan:
    """Plan a study that is bound for no folder."""
    check_grid_size(study, command, means)
    return plan_of(plan_series(study, command, means))


def chosen_lengths(layers: Sequence[Layer]) -> tuple[int, ...]:
    """Return the values of M that are set outside any entry of `learners`."""
    shared = pick_winners(one for layer in layers for one in layer.assignments)
    return tuple(_value(shared, ("M",)))


def _refuse_idle_axes(study: Study, everything: list[Series], audit: OverrideAudit) -> None:
    followed = {key for series in everything for key, agents in series.followers.items() if agents}
    for key, axis in study.axes.items():
        columns = {column_of(one) for layer in axis.layers for one in layer.assignments}
        if columns & followed:
            continue
        if winner := audit.winner_over(key):
            raise axis.place.error(
                f"no run takes these values, since {winner.place} overrides them; remove one"
            )
        names = listing(dict.fromkeys(series.setup.name for series in everything))
        raise axis.place.error(f"this is not a setting of {names}; remove it")


def _distinct(everything: Iterable[PlannedSeries], keys: list[str]) -> Iterator[PlannedSeries]:
    """Keep one of the series that make the same runs, as those do that ignore a varied key."""
    first_points: dict[tuple[Any, ...], dict[str, ColumnValue]] = {}
    seen = set()
    for stacked in everything:
        series = stacked.series
        pinned = tuple(filter(series.coordinates.is_pinned, keys))
        runs = (fingerprint_of(series.game), series.setup.key, series.tau, series.budget, pinned)
        point = series.coordinates.point(keys)
        first = first_points.setdefault(runs, point)
        if first != point:
            kept = point_words(first)
            log.warning(f"{point_words(point)} makes the same runs as {kept}, and is left out.")
        elif (runs, series.asked, series.seeds) not in seen:
            seen.add((runs, series.asked, series.seeds))
            yield stacked


def _series_at(point: Point, command: str, means: LearnerLibrary) -> list[PlannedSeries]:
    found: list[PlannedSeries] = []
    labelled: dict[str, str] = {}
    for entry in chosen_entries(point.layers):
        stack = ResolvedSettings(entry, point.layers, point.game.agents)
        setup = _setup(point.game, stack, means)
        if setup.label and labelled.setdefault(setup.label, setup.key) != setup.key:
            raise stack.shared[LABEL].place.error(
                f"'{setup.label}' already stands for other settings; use another label"
            )
        found += [
            PlannedSeries(series, stack) for series in _series(point.game, setup, stack, command)
        ]
    if command == "train" and len(found) > 1:
        raise InputError(
            f"train runs one learner; pick it with {option('learner')}, or use {commanded('sweep')}"
        )
    return list(_with_matched_budgets(found))


def _with_matched_budgets(found: list[PlannedSeries]) -> Iterator[PlannedSeries]:
    """Give a stationary learner as many stages as the longest run that it is compared with."""
    episodic = [series for series, _ in found if not series.stationary]
    longest = max((series.budget.stages(series.asked[-1]) for series in episodic), default=0)
    for series, stack in found:
        if series.stationary:
            has_its_own = BUDGET in stack.shared and stack.shared[BUDGET].in_entry
            alone = series.budget.stages(series.asked[-1])
            stages = alone if has_its_own or not episodic else longest
            series = dataclasses.replace(series, budget=Budget(stages, "stages"))
        yield PlannedSeries(series, stack)


def _value(shared: Winners, path: SettingPath) -> Any:
    return shared[path].value if path in shared else _DEFAULTS.get(path)


def _setup(game: Game, stack: ResolvedSettings, means: LearnerLibrary) -> Setup:
    shared = stack.shared
    record = _record(game, shared)
    rules = make_rules(game, stack, means)
    stable = _value(shared, ("stop", "stable"))
    if stable and (plugins := [rule.learner.name for rule in rules if rule.learner.source]):
        raise shared["stop", "stable"].place.error(
            f"sgrun cannot tell the greedy action of the plugin {plugins[0]}; remove it"
        )
    return Setup(_value(shared, LABEL), rules, _value(shared, ("restart",)), record, stable)


def _record(game: Game, shared: Winners) -> dict[str, Any]:
    record = {path[1]: one.value for path, one in shared.items() if path[0] == "record"}
    if isinstance(record.get("states"), tuple):
        record["states"] = tuple(as_spelled_in(game.states, state) for state in record["states"])
        for state in set(record["states"]).difference(game.states):
            place = shared["record", "states"].place / "states"
            raise place.error(unknown("state", state, game.states))
    return record


def _series(game: Game, setup: Setup, stack: ResolvedSettings, command: str) -> list[Series]:
    shared = stack.shared
    for path in ("M",), TAU:
        if command == "train" and len(_value(shared, path) or ()) > 1:
            raise shared[path].place.error(
                f"train takes one value; use {commanded('sweep')} for several"
            )
    lengths = _value(shared, ("M",))
    _check_policies_fit(setup.rules, lengths)
    first_seed = _value(shared, ("seed",))
    seeds = range(first_seed, first_seed + _value(shared, ("seeds",)))
    budget = _value(shared, BUDGET)
    followers = _followers(stack, setup.rules)
    return [
        Series(game, setup, tau, budget, budget, lengths, seeds, command, followers)
        for tau in _temperatures(setup.rules, shared)
    ]


def _check_policies_fit(rules: Sequence[Rule], lengths: Sequence[int]) -> None:
    for policy in filter(None, (rule.settings.get("policy") for rule in rules)):
        if unfit := [M for M in lengths if M % len(policy.prob)]:
            raise InputError(
                f"{policy.origin} has {len(policy.prob)} substages, which do not fit M = "
                f"{unfit[0]}; use {option('M', len(policy.prob))} or a multiple of it"
            )


def _temperatures(rules: Sequence[Rule], shared: Winners) -> Sequence[float | None]:
    following = [rule.learner for rule in rules if follows_tau(rule)]
    if not following:
        return [None]
    return _value(shared, TAU) or [following[0].defaults["tau"]]


def _followers(stack: ResolvedSettings, rules: Sequence[Rule]) -> Followers:
    """Find the agents that take each varied value, or a part of it."""
    wins: dict[str, dict[str, list[bool]]] = {}  # by column and agent, for each part of the value
    for (agent, assignments), rule in zip(stack.reaching.items(), rules, strict=True):
        for assignment in assignments:
            if assignment.axis not in _WITHOUT_BASELINES and rule_takes(rule, assignment):
                won = stack.of_agent[agent][assignment.path] is assignment
                wins.setdefault(column_of(assignment), {}).setdefault(agent, []).append(won)
    followers = {}
    for column, by_agent in wins.items():
        wholly = [agent for agent, parts in by_agent.items() if all(parts)]
        partly = [agent for agent, parts in by_agent.items() if any(parts) and not all(parts)]
        followers[column] = wholly + partly
    return followers
