"""From the assignments that count for an agent to the rule that it learns by."""

import dataclasses
import functools
import logging
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sgrun._command import STANDING
from sgrun._errors import InputError, unknown
from sgrun._wording import option
from sgrun.engine.agent import LearnerSpec, Rule, are_exact
from sgrun.engine.settings import FROM, MEAN_REWARD, OPTIMISTIC, SEES, Policy, WarmStart
from sgrun.evaluation.endless_play import has_unpaid_loop
from sgrun.formats.text.document import locate
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.arrays import Floats
from sgrun.game.criterion import criterion_of
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.sight import Sight, check_same_actions, sight_of, view_names
from sgrun.learners import fixed
from sgrun.learners.catalogue import DEFAULT, objection
from sgrun.planning.classic_strategies import CLASSIC_NAMES, classic_policy, is_classic
from sgrun.planning.runs.plan import follows_tau, with_tau
from sgrun.planning.settings.layers import INIT, NAME, POLICY, TAU, VIEW, Assignment
from sgrun.planning.settings.overrides import learner_takes
from sgrun.planning.settings.precedence import ResolvedSettings, Winners
from sgrun.planning.settings.schema import PolicyFile, StoredRuns
from sgrun.planning.warm_starts import check_warm_start

log = logging.getLogger("sgrun")

# Takes a file or a folder, the game, a run in that file or None, and the agent whose rows are
# needed, and returns a profile as [M, K]. It is passed in, since planning cannot import storage.
PolicyReader = Callable[[Path, Game, str | None, int], Floats]
# Takes an experiment, the choice among its runs, the game, and the seeds that are to start from it.
StartReader = Callable[[Path, StoredRuns, Game, range], WarmStart]


class LearnerLibrary(NamedTuple):
    """Holds what the names in the settings can stand for: learners, stored policies and runs."""

    learners: Mapping[str, LearnerSpec]  # the bundled ones and the plugins, by name
    read_policy: PolicyReader
    read_start: StartReader


def default_settings(learner: LearnerSpec) -> dict[str, Any]:
    """Return a learner's settings where the user gave none. A tau of None follows the series."""
    return {key: None if key == "tau" else value for key, value in learner.defaults.items()}


def make_rules(
    game: Game, settings: ResolvedSettings, library: LearnerLibrary, seeds: range
) -> tuple[Rule, ...]:
    """Return each agent's rule: its learner, with a value for each of that learner's settings."""
    for assignment in settings.assignments:  # even a name that is overridden must be known
        name = assignment.value
        if assignment.path == NAME and name not in library.learners and not is_classic(name):
            fault = unknown("learner", name, [*library.learners, *CLASSIC_NAMES])
            raise assignment.place.error(f"{fault} (your own needs {option('plugin', 'FILE')})")
    rules = tuple(
        _make_rule(game, agent, settings, library, seeds) for agent in range(len(game.agents))
    )
    if are_exact(rules):
        _check_exact_lineup(rules)
    if TAU in settings.shared:
        return rules
    return _with_own_default_taus(rules)


def _check_exact_lineup(rules: tuple[Rule, ...]) -> None:
    """Refuse agents who cannot share a run with exact dynamics."""
    exact = next(rule for rule in rules if rule.learner.exact)
    name = exact.learner.name
    for rule in rules:
        if not rule.learner.exact and not rule.is_fixed:
            raise InputError(
                f"{name} moves on exact values and plays nothing, so {rule.learner.name} would "
                "have no rewards to learn from; give the agents one kind of learner, or `fixed`"
            )
        if rule.learner.exact and rule.stationary != exact.stationary:
            raise InputError(
                f"{name} and {rule.learner.name} cannot meet, since one values the endless game "
                "and the other an episode; give all agents the same form"
            )
        policy = rule.given_policy
        if exact.stationary and policy is not None and len(policy.prob) > 1:
            raise InputError(
                f"{policy.origin} has substages, and {name} is stationary; use an episodic rule"
            )


def _make_rule(
    game: Game, agent: int, resolved: ResolvedSettings, library: LearnerLibrary, seeds: range
) -> Rule:
    name = game.agents[agent]
    naming = resolved.of_agent[name].get(NAME)
    if naming is not None and naming.value not in library.learners:
        return _classic_rule(game, agent, naming)
    learner = _chosen_learner(game, agent, resolved.of_agent[name], library)
    resolved.narrow(name, INIT, functools.partial(learner_takes, learner))
    winners = resolved.of_agent[name]
    settings = default_settings(learner)
    parts_by_key: dict[str, list[Assignment]] = {}  # of schedules and options
    for path, assignment in winners.items():
        key = path[0]
        if key not in settings:
            continue
        if path == TAU:  # a shared tau belongs to the series, which this agent then follows
            settings[key] = None if assignment.agent is None else assignment.value
        elif path == POLICY:
            settings[key] = _read_agents_policy(game, agent, assignment, library)
        elif isinstance(assignment.value, PolicyFile):
            settings[key] = {"policy": _read_agents_policy(game, agent, assignment, library)}
        elif isinstance(assignment.value, StoredRuns):
            arguments = (policy_path(assignment), assignment.value, game, seeds)
            settings[key] = {FROM: assignment.place.parse(library.read_start, *arguments)}
        elif len(path) > 1:
            parts_by_key.setdefault(key, []).append(assignment)
        else:
            settings[key] = assignment.value
    for key, assignments in parts_by_key.items():
        settings[key] = _merge_parts(key, settings[key], assignments)
    is_per_stage = criterion_of(game.discount[agent]).is_per_stage
    if INIT in winners and learner.stationary and not is_per_stage:
        _check_init_of_total(game, agent, winners[INIT])
    if learner.longest_step and (settings["step"]["scale"] or 0) > learner.longest_step:
        raise winners["step", "scale"].place.error(
            f"{learner.name} would overshoot its target; use at most {learner.longest_step:g}"
        )

    rule = Rule(learner, settings)
    if VIEW in winners and SEES in settings:
        settings[SEES] = as_spelled_in(view_names(game), settings[SEES])
        rule = rule._replace(sight=winners[VIEW].place.parse(_checked_sight, game, agent, rule))
    if INIT in winners:
        winners[INIT].place.parse(check_warm_start, game, agent, rule)
    return rule


def _classic_rule(game: Game, agent: int, naming: Assignment) -> Rule:
    """Return `fixed` under the name of a classic strategy, with that policy and nothing to set."""
    policy = naming.place.parse(classic_policy, naming.value, game, agent)
    learner = dataclasses.replace(fixed.LEARNER, name=naming.value, settings={})
    return Rule(learner, {"policy": policy})


def _checked_sight(game: Game, agent: int, rule: Rule) -> Sight | None:
    """Return what the agent sees, and refuse a view under which its rows could not be laid out."""
    sight = sight_of(game, agent, rule.settings[SEES])
    if sight is not None and rule.learner.watches_actions:
        for other in range(len(game.agents)):
            check_same_actions(game, sight.view, sight.of_state, agent, actor=other)
    return sight


def _check_init_of_total(game: Game, agent: int, init: Assignment) -> None:
    """Refuse or question a word that cannot mean for a total what it means under a discount."""
    if init.value == MEAN_REWARD:
        raise init.place.error(
            "a total has no number of stages to count a mean reward for; give 'optimistic' or a "
            "number"
        )
    if init.value == OPTIMISTIC and has_unpaid_loop(game, agent):
        log.warning(
            f"{init.place}: this is 0 here, since an unpaid loop would keep any higher estimate of "
            "a total for ever.",
            extra=STANDING,
        )


def _chosen_learner(
    game: Game, agent: int, winners: Winners, library: LearnerLibrary
) -> LearnerSpec:
    """Return the agent's learner, and refuse one that cannot play in this game."""
    naming = winners.get(NAME)
    if naming is None:
        return library.learners[DEFAULT]
    learner = library.learners[naming.value]
    reason = objection(learner, game, agent)
    if reason:
        raise naming.place.error(reason)
    return learner


def _merge_parts(
    key: str, defaults: dict[str, Any], assignments: list[Assignment]
) -> dict[str, Any]:
    """Return a schedule or a plugin's options, with the parts that were set over the defaults.

    A `rate` replaces the default schedule, and multiplies one that the user gave.
    """
    parts = {}
    for assignment in assignments:
        _, part = assignment.path
        if part not in defaults:
            raise (assignment.place / part).error(unknown("option", part, defaults))
        parts[part] = assignment.value
    if key != "options" and parts.get("rate"):
        constant_one = {"scale": 1.0, "power": 0.0}
        return defaults | constant_one | parts
    return defaults | parts


def names_classic_policy(assignment: Assignment) -> bool:
    """Tell whether an assignment of a policy names a classic strategy, and no file of that name."""
    return is_classic(assignment.value.file) and not os.path.exists(_sought_path(assignment))


def policy_path(assignment: Assignment) -> Path:
    """Return the file or the folder that an assignment of a policy or a warm start names."""
    path = _sought_path(assignment)
    if not os.path.exists(path):
        raise assignment.place.error(f"there is no file or folder {path}; check the path")
    return path


def _sought_path(assignment: Assignment) -> Path:
    file = assignment.value.file
    folders = assignment.place.folders
    path = locate(file, folders)
    if path is None:  # `locate` finds only files, and a folder of results will do too
        path = folders[0] / os.path.expanduser(file)
    return path


def _read_agents_policy(
    game: Game, agent: int, assignment: Assignment, library: LearnerLibrary
) -> Policy:
    """Read the profile that an assignment of a policy names, and keep this agent's slots of it."""
    if names_classic_policy(assignment):
        return assignment.place.parse(classic_policy, assignment.value.file, game, agent)
    path = policy_path(assignment)
    profile = library.read_policy(path, game, assignment.value.run, agent)
    slot_start = arrays_of(game).slot_start[agent]
    return Policy(profile[:, slot_start[0] : slot_start[-1]], path.name)


def default_tau(rules: tuple[Rule, ...]) -> float | None:
    """Return a series' temperature where none is set: the default of the first agent to follow it.

    It is None if no agent follows it.
    """
    for rule in rules:
        if follows_tau(rule):
            tau: float = rule.learner.defaults["tau"]
            return tau
    return None


def _with_own_default_taus(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    """Give an agent its own default tau, where the series takes another agent's."""
    series_tau = default_tau(rules)
    completed = []
    for rule in rules:
        if follows_tau(rule) and rule.learner.defaults["tau"] != series_tau:
            rule = with_tau(rule, rule.learner.defaults["tau"])
        completed.append(rule)
    return tuple(completed)
