"""From the settings that count for one entry of `learners` to its setup and its series.

An entry has one setup, and one series for each temperature. The defaults of a run are here.
"""

from collections.abc import Sequence
from typing import Any

from sgrun._errors import InputError, unknown
from sgrun._wording import command as command_words
from sgrun._wording import option
from sgrun.engine.agent import Rule, are_exact
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.internal import has_end
from sgrun.game.model import Game
from sgrun.planning.agent_rules import LearnerLibrary, default_tau, make_rules
from sgrun.planning.inputs.study import column_of
from sgrun.planning.runs.coordinates import Followers
from sgrun.planning.runs.plan import Budget, Series, Setup
from sgrun.planning.settings.layers import (
    BUDGET,
    FIRST_SEED,
    ITERATIONS,
    LABEL,
    LENGTHS,
    MOVE,
    RESTART,
    SEED_COUNT,
    STABLE,
    TAU,
    Layer,
    SettingPath,
)
from sgrun.planning.settings.overrides import rule_takes
from sgrun.planning.settings.precedence import (
    ResolvedSettings,
    Winners,
    pick_winners,
    top_level_assignments,
)

_DEFAULTS: dict[SettingPath, Any] = {
    LENGTHS: (10,),
    SEED_COUNT: 16,
    FIRST_SEED: 0,
    RESTART: "auto",
    BUDGET: Budget(20_000, "episodes"),
    ITERATIONS: 1000,
}
# A run is drawn at its own M and under its own learner, whether or not those were varied.
_KEYS_WITHOUT_BASELINES = ("M", "learner", "learners")


def _value_or_default(shared: Winners, path: SettingPath) -> Any:
    """Return the value that counts at this path, or else the default, or else None."""
    if path in shared:
        return shared[path].value
    return _DEFAULTS.get(path)


def _asked_seeds(shared: Winners) -> range:
    first_seed = _value_or_default(shared, FIRST_SEED)
    return range(first_seed, first_seed + _value_or_default(shared, SEED_COUNT))


def chosen_lengths(layers: Sequence[Layer]) -> tuple[int, ...]:
    """Return the values of M that are set outside any entry of `learners`."""
    winners = pick_winners(top_level_assignments(layers))
    return tuple(_value_or_default(winners, LENGTHS))


def make_setup(game: Game, settings: ResolvedSettings, library: LearnerLibrary) -> Setup:
    """Return how the agents of this entry learn, and what is recorded of them."""
    shared = settings.shared
    record = _record_settings(game, shared)
    rules = make_rules(game, settings, library, _asked_seeds(shared))
    label = _value_or_default(shared, LABEL)
    if are_exact(rules):
        return Setup(
            label, rules, restart=None, record=record, move=_value_or_default(shared, MOVE)
        )
    stable = _value_or_default(shared, STABLE)
    plugins = [rule.learner.name for rule in rules if rule.learner.source]
    if stable and plugins:
        raise shared[STABLE].place.error(
            f"sgrun cannot tell the greedy action of the plugin {plugins[0]}; remove it"
        )
    return Setup(
        label=label,
        rules=rules,
        restart=_value_or_default(shared, RESTART),
        record=record,
        stable=stable,
        can_end=has_end(game),
    )


def _record_settings(game: Game, shared: Winners) -> dict[str, Any]:
    """Gather the parts of `record` that are set, with states spelled as the game has them."""
    record = {}
    for path, assignment in shared.items():
        if path[0] == "record":
            _, part = path
            record[part] = assignment.value
    if isinstance(record.get("states"), tuple):  # names, and not "all" or "none"
        states = tuple(as_spelled_in(game.states, state) for state in record["states"])
        known_states = set(game.states)
        for state in states:
            if state not in known_states:
                place = shared["record", "states"].place / "states"
                raise place.error(unknown("state", state, game.states))
        record["states"] = states
    return record


def make_series(game: Game, setup: Setup, settings: ResolvedSettings, command: str) -> list[Series]:
    """Return the entry's series, one for each temperature."""
    shared = settings.shared
    if command == "train":
        _refuse_several_values(shared)
    lengths = _value_or_default(shared, LENGTHS)
    _check_policies_fit(setup.rules, lengths)
    budget = _value_or_default(shared, BUDGET)
    if setup.is_exact:
        budget = Budget(_value_or_default(shared, ITERATIONS), "iterations")
    followers = _find_followers(settings, setup.rules)
    return [
        Series(
            game=game,
            setup=setup,
            tau=tau,
            budget=budget,
            given_budget=budget,
            asked_lengths=lengths,
            asked_seeds=_asked_seeds(shared),
            command=command,
            followers=followers,
        )
        for tau in _temperatures(setup.rules, shared)
    ]


def _refuse_several_values(shared: Winners) -> None:
    """Refuse a list of M or of tau, which `train` does not take."""
    for path in (LENGTHS, TAU):
        if path in shared and len(shared[path].value) > 1:
            raise shared[path].place.error(
                f"train takes one value; use {command_words('sweep')} for several"
            )


def _check_policies_fit(rules: Sequence[Rule], lengths: Sequence[int]) -> None:
    """Refuse an M that is no multiple of the substages of an agent's policy or warm start."""
    for rule in rules:
        given = rule.given_policy or rule.warm_start
        if given is None:
            continue
        substages = given.prob.shape[-2]
        for M in lengths:
            if M % substages != 0:
                raise InputError(
                    f"{given.origin} has {substages} substages, which do not fit M = {M}; "
                    f"use {option('M', substages)} or a multiple of it"
                )


def _temperatures(rules: tuple[Rule, ...], shared: Winners) -> Sequence[float | None]:
    """List the tau of each series. If no agent would follow it, there is one series, with None."""
    default = default_tau(rules)
    if default is None:
        return [None]
    return _value_or_default(shared, TAU) or [default]


def _find_followers(settings: ResolvedSettings, rules: Sequence[Rule]) -> Followers:
    """Find, for each varied column, the agents that take its value, or a part of it."""
    # By column and agent: whether each part of the varied value is the one that counts.
    parts_won: dict[str, dict[str, list[bool]]] = {}
    for agent, rule in zip(settings.candidates, rules, strict=True):
        for assignment in settings.candidates[agent]:
            key = assignment.varied_key
            if key is None or key in _KEYS_WITHOUT_BASELINES:
                continue
            if not rule_takes(rule, assignment, rules):
                continue
            has_won = settings.of_agent[agent][assignment.path] is assignment
            by_agent = parts_won.setdefault(column_of(assignment), {})
            by_agent.setdefault(agent, []).append(has_won)

    followers = {}
    for column, by_agent in parts_won.items():
        wholly = [agent for agent, won in by_agent.items() if all(won)]
        partly = [agent for agent, won in by_agent.items() if any(won) and not all(won)]
        followers[column] = wholly + partly
    return followers
