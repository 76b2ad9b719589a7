"""From the assignments that count for an agent to its settings, and from those to its rule."""

import dataclasses
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sgrun._command import STANDING
from sgrun._errors import InputError, unknown
from sgrun._wording import option, setting
from sgrun.dynamics.population import shared_slots
from sgrun.dynamics.starts import takes_stored_q
from sgrun.dynamics.workspace import MOST_STATES_OF_TOTALS
from sgrun.engine.agent import ALL_REWARDS, LearnerSpec, Rule
from sgrun.engine.settings import (
    FROM,
    LINE_PARTS,
    MEAN_REWARD,
    OPTIMISTIC,
    SEES,
    Course,
    Policy,
    StoredStart,
    WarmStart,
)
from sgrun.evaluation.infinite_play import has_unpaid_loop
from sgrun.evaluation.values import slots_of
from sgrun.formats.text.document import locate
from sgrun.formats.text.names import as_spelled_in
from sgrun.game.arrays import Floats
from sgrun.game.building.observations import STATE
from sgrun.game.criterion import criterion_of
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.game.sight import check_same_actions, sight_of, view_names
from sgrun.learners import fixed
from sgrun.learners.catalogue import DEFAULT, objection
from sgrun.planning.classic_strategies import (
    CLASSIC_NAMES,
    classic_policy,
    is_classic,
    warn_of_opening,
)
from sgrun.planning.runs import paths
from sgrun.planning.runs.paths import SettingPath, flattened, unflattened
from sgrun.planning.runs.processes import can_reach_end
from sgrun.planning.runs.run_spec import Source, default_settings
from sgrun.planning.settings.layers import Assignment
from sgrun.planning.settings.overrides import learner_takes
from sgrun.planning.settings.precedence import Contests
from sgrun.planning.settings.schema import PolicyFile, StoredRuns, parse_option
from sgrun.released.ids import code_digest, digest, policy_digest

log = logging.getLogger("sgrun")

# Takes a file or a folder, the game, a run in that file or None, the agent whose rows are needed,
# and any seeds that are to start from it. Returns a profile as [M, K], or a start for each of those
# seeds if the file has several. It is passed in, since planning cannot import storage.
PolicyReader = Callable[[Path, Game, str | None, int, range | None], Floats | WarmStart]
# Takes an experiment, the choice among its runs, the game, and the seeds that are to start from it.
StartReader = Callable[[Path, StoredRuns, Game, range], WarmStart]

_Winners = dict[SettingPath, Assignment]  # of one agent, by the path within its settings


class LearnerLibrary(NamedTuple):
    """Holds what the names in the settings can stand for: learners, stored policies and runs."""

    learners: Mapping[str, LearnerSpec]  # the bundled ones and the plugins, by name
    read_policy: PolicyReader
    read_start: StartReader


class ChosenAgent(NamedTuple):
    """Holds an agent's part of a run's spec, as nested settings, and the rule that it gives."""

    settings: dict[str, Any]
    rule: Rule


def rule_of(
    settings: Mapping[str, Any],
    game: Game,
    agent: int,
    learners: Mapping[str, LearnerSpec],
    content: Policy | WarmStart | None,
) -> Rule:
    """Return the rule that an agent's part of a spec describes. `content` is that of its source."""
    name = settings["name"]
    if settings.keys() == {"name"}:  # a classic strategy is `fixed`, with nothing to set
        learner = dataclasses.replace(fixed.LEARNER, name=name, settings={})
        return Rule(learner, {"policy": classic_policy(name, game, agent)})

    learner = learners[name]
    values = {}
    for path, value in flattened(settings).items():
        if path[0] in learner.settings:
            values[path] = content if isinstance(value, Source) else value
    sight = sight_of(game, agent, settings.get(SEES, STATE))
    if sight is not None and learner.watches_actions:
        for other in range(len(game.agents)):
            check_same_actions(game, sight.view, sight.of_state, agent, actor=other)
    return Rule(learner, unflattened(values), sight)


def source_of(content: Policy | WarmStart) -> Source:
    """Return what stands in a spec for a policy or a warm start."""
    if isinstance(content, WarmStart):
        return Source(content.origin, digest(content.source))
    return Source(content.origin, "" if content.is_classic else policy_digest(content))


def choose_agents(
    game: Game, contests: Contests, library: LearnerLibrary, seeds: range
) -> list[ChosenAgent]:
    """Return each agent's learner, with a value for each of that learner's settings."""
    chosen: list[ChosenAgent] = []
    for agent in range(len(game.agents)):
        settings, rule = _choose_agent(game, agent, contests, library, seeds)
        if rule.shares_tau and paths.TAU not in contests:
            # The series takes the first default, so an agent with another keeps that as its own.
            own_default = rule.learner.defaults["tau"]
            if default_tau([earlier.rule for earlier in chosen]) not in (None, own_default):
                settings["tau"] = own_default
                rule = rule.with_settings(tau=own_default)
        if rule.given_policy and rule.given_policy.is_classic:
            warn_of_opening(rule.given_policy.origin, game, agent)
        chosen.append(ChosenAgent(settings, rule))
    rules = [rule for _, rule in chosen]
    _check_exact_lineup(rules)
    _check_exact_totals(game, rules)
    shared_slots(game, rules)  # which refuses agents who cannot share a start
    return chosen


def default_tau(rules: Sequence[Rule]) -> float | None:
    """Return the default temperature of the first agent that takes its series' own, if any does."""
    return next((rule.learner.defaults["tau"] for rule in rules if rule.shares_tau), None)


def _check_exact_lineup(rules: Sequence[Rule]) -> None:
    """Refuse agents who cannot share a run with exact dynamics."""
    exact = next((rule for rule in rules if rule.learner.exact), None)
    if exact is None:
        return
    name = exact.learner.name
    for rule in rules:
        if not rule.learner.exact and not rule.is_fixed:
            raise InputError(
                f"{name} moves on exact values and plays nothing, so {rule.learner.name} would "
                "have no rewards to learn from; give the agents one kind of learner, or `fixed`"
            )
        if rule.learner.exact and rule.stationary != exact.stationary:
            raise InputError(
                f"{name} and {rule.learner.name} cannot meet, since one values the infinite game "
                "and the other an episode; give all agents the same form"
            )
        policy = rule.given_policy
        if exact.stationary and policy is not None and len(policy.prob) > 1:
            raise InputError(
                f"{policy.origin} has substages, and {name} is stationary; use an episodic rule"
            )


def _check_exact_totals(game: Game, rules: Sequence[Rule]) -> None:
    """Refuse stationary exact dynamics on a total, if no run of them could be made."""
    is_total = arrays_of(game).is_total
    for agent, rule in enumerate(rules):
        values_total = is_total.any() if rule.learner.values_everyone else is_total[agent]
        if not (values_total and rule.learner.exact and rule.stationary):
            continue
        cure = f"give {option('discount')} a number, or use an episodic rule"
        if len(game.states) > MOST_STATES_OF_TOTALS:
            raise InputError(
                f"{rule.learner.name} takes `total` in games of up to {MOST_STATES_OF_TOTALS:,} "
                f"states, and {game.name} has {len(game.states):,}; {cure}"
            )
        if not can_reach_end(game, rules):
            under = " under the given policy" if any(one.given_policy for one in rules) else ""
            raise InputError(
                f"{rule.learner.name} takes `total` only while play is sure to end, and some state "
                f"of {game.name} cannot lead to `end`{under}; {cure}"
            )


def _choose_agent(
    game: Game, agent: int, contests: Contests, library: LearnerLibrary, seeds: range
) -> ChosenAgent:
    prefix = ("agents", game.agents[agent])
    own_contests = {path[2:]: rivals for path, rivals in contests.items() if path[:2] == prefix}
    namings = own_contests.pop(paths.NAME, [])
    learner = _named_learner(game, agent, namings, library)
    if learner is None:
        settings = {"name": namings[-1].value}
        rule = namings[-1].place.parse(rule_of, settings, game, agent, library.learners, None)
        return ChosenAgent(settings, rule)

    winners: _Winners = {}
    for path, rivals in own_contests.items():
        suitable = [rival for rival in rivals if learner_takes(learner, rival)]
        if suitable:
            winners[path] = suitable[-1]
    settings = {"name": learner.name, **_plain_settings(game, agent, learner, winners)}
    content: Policy | WarmStart | None = None
    for path, given in winners.items():
        if isinstance(given.value, StoredRuns):
            folder = source_path(given)
            content = given.place.parse(library.read_start, folder, given.value, game, seeds)
            settings["init"] = {FROM: source_of(content)}
            if isinstance(learner.settings["init"], StoredStart) and not content.more:
                log.warning(
                    f"{folder} predates warm starts of plugins, so {learner.name} has none."
                )
                del settings["init"]
        elif isinstance(given.value, PolicyFile):
            starting_seeds = seeds if path == paths.INIT else None
            content = _read_agents_policy(game, agent, given, library, starting_seeds)
            named = {"policy": source_of(content)}
            settings |= named if path == paths.POLICY else {"init": named}
    if code_digest(learner):
        settings["code"] = code_digest(learner)

    arguments = (settings, game, agent, library.learners, content)
    view = winners.get(paths.VIEW)  # which is the one setting that `rule_of` may refuse
    rule = view.place.parse(rule_of, *arguments) if view else rule_of(*arguments)
    if paths.INIT in winners:
        winners[paths.INIT].place.parse(_check_warm_start, game, agent, rule)
    return ChosenAgent(settings, rule)


def _named_learner(
    game: Game, agent: int, namings: list[Assignment], library: LearnerLibrary
) -> LearnerSpec | None:
    """Return the agent's learner, or None for a classic strategy. Refuse one that cannot play."""
    for naming in namings:  # even a name that is overridden must be known
        if naming.value not in library.learners and not is_classic(naming.value):
            fault = unknown("learner", naming.value, [*library.learners, *CLASSIC_NAMES])
            raise naming.place.error(f"{fault} (your own needs {option('plugin', 'FILE')})")
    if not namings:
        return library.learners[DEFAULT]
    learner = library.learners.get(namings[-1].value)
    reason = learner and objection(learner, game, agent)
    if reason:
        raise namings[-1].place.error(reason)
    return learner


def _plain_settings(
    game: Game, agent: int, learner: LearnerSpec, winners: _Winners
) -> dict[str, Any]:
    """Return the learner's settings, with the values that were given over its defaults."""
    settings = default_settings(learner)
    parts_by_key: dict[str, list[Assignment]] = {}  # of schedules and options
    for path, assignment in winners.items():
        if path == paths.TAU:  # a shared tau belongs to the series
            settings["tau"] = None if assignment.agent is None else assignment.value
        elif path == paths.VIEW:
            settings[SEES] = as_spelled_in(view_names(game), assignment.value)
        elif len(path) > 1:
            parts_by_key.setdefault(path[0], []).append(assignment)
        else:
            settings[path[0]] = assignment.value
    for key, assignments in parts_by_key.items():
        merged = _merged_options if key == "options" else _merged_schedule
        settings[key] = merged(settings[key], assignments)

    is_per_stage = criterion_of(game.discount[agent]).is_per_stage
    if paths.INIT in winners and learner.stationary and not is_per_stage:
        _check_init_of_total(game, agent, winners[paths.INIT])
    for given in parts_by_key.get("step", ()):
        is_size = given.path[1] in ("scale", "from", "to", "floor")
        if is_size and given.value > (learner.longest_step or np.inf):
            raise given.place.error(
                f"{learner.name} would overshoot its target; use at most {learner.longest_step:g}"
            )
    return settings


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


def _merged_options(defaults: dict[str, Any], assignments: list[Assignment]) -> dict[str, Any]:
    """Return a plugin's options, with those that were set over the defaults."""
    options = dict(defaults)
    for assignment in assignments:
        _, name = assignment.path
        place = assignment.place / name
        if name not in defaults:
            raise place.error(unknown("option", name, defaults))
        options[name] = place.parse(parse_option, assignment.value, defaults[name])
    return options


def _merged_schedule(defaults: dict[str, Any], assignments: list[Assignment]) -> dict[str, Any]:
    """Return a schedule, with the parts that were set over the defaults.

    A line replaces the default schedule. So does a `rate`, which multiplies one that the user gave.
    """
    parts = {assignment.path[1]: assignment.value for assignment in assignments}
    floor = {"floor": parts["floor"]} if parts.get("floor") else {}
    parts.pop("floor", None)
    if parts.keys().isdisjoint(LINE_PARTS):
        constant_one = {"scale": 1.0, "power": 0.0} if parts.get("rate") else {}
        schedule = defaults | constant_one | parts | floor
        course = Course.of(schedule)
        if course.is_constant and "scale" in parts and course.floor > course.scale:
            (given,) = (one.place for one in assignments if one.path[1] == "floor")
            log.warning(
                f"{given} has a floor of {course.floor:g}, which holds in place of the constant "
                f"{course.scale:g}. A floor of 0 removes it."
            )
        return schedule
    for part in LINE_PARTS:
        if part not in parts:
            raise assignments[-1].place.error(f"a line needs from, to and stages; add `{part}`")
    return {part: parts[part] for part in LINE_PARTS} | floor


def names_classic_policy(assignment: Assignment) -> bool:
    """Tell whether an assignment of a policy names a classic strategy, and no file of that name."""
    return is_classic(assignment.value.file) and not os.path.exists(source_path(assignment))


def source_path(assignment: Assignment) -> Path:
    """Return the file or the folder that an assignment of a policy or a warm start names."""
    file = assignment.value.file
    folders = assignment.place.folders
    path = locate(file, folders)
    if path is None:  # `locate` finds only files, and a folder of results will do too
        path = folders[0] / os.path.expanduser(file)
    return path


def _read_agents_policy(
    game: Game, agent: int, assignment: Assignment, library: LearnerLibrary, seeds: range | None
) -> Policy | WarmStart:
    """Read the profile that an assignment of a policy names, and keep this agent's slots of it."""
    if names_classic_policy(assignment):
        return assignment.place.parse(classic_policy, assignment.value.file, game, agent)
    path = source_path(assignment)
    run = assignment.value.run
    profile = assignment.place.parse(library.read_policy, path, game, run, agent, seeds)
    if isinstance(profile, WarmStart):
        return profile
    slot_start = arrays_of(game).slot_start[agent]
    return Policy(profile[:, slot_start[0] : slot_start[-1]], path.name)


def _check_warm_start(game: Game, agent: int, rule: Rule) -> None:
    """Refuse stored runs that lack what the agent's learner needs, and warn if it will forget."""
    start = rule.warm_start
    if start is None:
        return
    learner = rule.learner
    if learner.stationary and start.substages > 1:
        raise InputError(
            f"the runs of {start.origin} have {start.substages} substages, and {learner.name} is "
            f"stationary; use an episodic learner with {option('M', start.substages)}"
        )
    if learner.exact or learner.source:  # which need no q
        is_of_runs = FROM in rule.settings["init"]
        if is_of_runs and learner.keeps_q and not takes_stored_q(game, agent, rule):
            log.info(
                f"'{game.agents[agent]}' has no finite q in the runs of {start.origin}, so "
                f"{learner.name} makes its first q from the stored strategy.",
                extra=STANDING,
            )
        return

    needed = range(len(game.agents)) if learner.observes == ALL_REWARDS else [agent]
    for owner in needed:
        if not np.isfinite(start.q[..., slots_of(arrays_of(game), owner)]).all():
            raise InputError(
                f"'{game.agents[owner]}' has no finite q in the runs of {start.origin}, and "
                f"{learner.name} needs one; give this agent another init"
            )
    # A learner with a period learns its q afresh in each, however it starts.
    if not learner.period and Course.of(rule.settings["step"]).first >= 1:
        log.warning(
            f"The step of {learner.name} begins again at 1, so a first update replaces a q of the "
            f"warm start. To keep more of it, give a smaller one, such as {setting('step', 0.05)}.",
            extra=STANDING,
        )
