"""From the assignments that count for an agent to the rule that it learns by."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sgrun._errors import unknown
from sgrun._wording import option
from sgrun.engine.agent import LearnerSpec, Rule
from sgrun.engine.settings import Policy
from sgrun.formats.text.document import locate
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.learners.catalogue import DEFAULT, objection
from sgrun.planning.runs.plan import follows_tau
from sgrun.planning.settings.layers import NAME, POLICY, TAU, Assignment
from sgrun.planning.settings.precedence import ResolvedSettings, Winners


class LearnerLibrary(NamedTuple):
    """What the names in the settings can stand for."""

    learners: Mapping[str, LearnerSpec]
    read_policy: Callable[[Path, Game, str | None, int], Floats]  # of a run, for one agent


def default_settings(learner: LearnerSpec) -> dict[str, Any]:
    """Return a learner's settings where the user gave none. A tau of None follows the series."""
    return {key: None if key == "tau" else value for key, value in learner.defaults.items()}


def make_rules(game: Game, stack: ResolvedSettings, means: LearnerLibrary) -> tuple[Rule, ...]:
    """Return each agent's rule."""
    for assignment in stack.assignments:
        if assignment.path == NAME and assignment.value not in means.learners:
            fault = unknown("learner", assignment.value, means.learners)
            raise assignment.place.error(f"{fault} (your own needs {option('plugin', 'FILE')})")
    rules = tuple(_rule(game, i, stack.of_agent[name], means) for i, name in enumerate(game.agents))
    return rules if TAU in stack.shared else _with_own_default_taus(rules)


def _rule(game: Game, agent: int, winners: Winners, means: LearnerLibrary) -> Rule:
    named = winners.get(NAME)
    learner = means.learners[named.value if named else DEFAULT]
    if named and (reason := objection(learner, game, agent)):
        raise named.place.error(reason)
    settings = default_settings(learner)
    parts: dict[str, list[Assignment]] = {}  # of schedules and options
    for path, assignment in winners.items():
        key = path[0]
        if key not in settings:
            continue
        if path == TAU:
            settings[key] = None if assignment.agent is None else assignment.value
        elif path == POLICY:
            settings[key] = _policy(game, agent, assignment, means)
        elif len(path) > 1:
            parts.setdefault(key, []).append(assignment)
        else:
            settings[key] = assignment.value
    for key, assignments in parts.items():
        settings[key] = _merged(key, settings[key], assignments)
    return Rule(learner, settings)


def _merged(key: str, defaults: dict[str, Any], assignments: list[Assignment]) -> dict[str, Any]:
    """Fill in a mapping. A rate replaces the default schedule, and multiplies a given one."""
    given = {}
    for assignment in assignments:
        part = assignment.path[1]
        if part not in defaults:
            raise (assignment.place / part).error(unknown("option", part, defaults))
        given[part] = assignment.value
    if key != "options" and given.get("rate"):
        return defaults | {"scale": 1.0, "power": 0.0} | given
    return defaults | given


def policy_path(assignment: Assignment) -> Path:
    """Return the file that an assignment of `policy` names."""
    file = assignment.value.file
    folders = assignment.place.folders
    path = locate(file, folders) or folders[0] / os.path.expanduser(file)
    if not os.path.exists(path):
        raise assignment.place.error(f"there is no file {path}; check the path")
    return path


def _policy(game: Game, agent: int, assignment: Assignment, means: LearnerLibrary) -> Policy:
    path = policy_path(assignment)
    profile = means.read_policy(path, game, assignment.value.run, agent)
    return Policy(profile[:, slice(*arrays_of(game).slot_start[agent, [0, -1]])], path.name)


def _with_own_default_taus(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    """Give an agent its own default tau, where the series takes another agent's."""
    defaults = [rule.learner.defaults["tau"] for rule in rules if follows_tau(rule)]
    completed = []
    for rule in rules:
        if follows_tau(rule) and (tau := rule.learner.defaults["tau"]) != defaults[0]:
            rule = rule._replace(settings={**rule.settings, "tau": tau})
        completed.append(rule)
    return tuple(completed)
