"""What `train` and `sweep` say of a plan before they run it."""

import itertools
import logging

from sgrun._command import STANDING
from sgrun._errors import counted, listing
from sgrun._wording import option, setting
from sgrun.dynamics.steps import default_step
from sgrun.engine.agent import cools
from sgrun.engine.schedules import value_after
from sgrun.engine.settings import SEES, Course
from sgrun.evaluation.measures import COUNTS_CAVEAT, REGRET_CAVEAT, SO_FAR
from sgrun.game.internal import arrays_of, own_measures, repetition_of, views_of
from sgrun.planning.guarantees import Guarantee, warn_of_time_average
from sgrun.planning.inputs.study import Study
from sgrun.planning.runs.column_values import as_column_value, as_text, point_words
from sgrun.planning.runs.decisions import confounds
from sgrun.planning.runs.likeness import non_default_settings, unshown_settings
from sgrun.planning.runs.paths import AUTO_LOOKAHEAD, AUTO_STEP
from sgrun.planning.runs.plan import Cell, Plan, Series
from sgrun.planning.runs.recording import least_checkpoint_gap, recorded_states
from sgrun.planning.runs.run_spec import names_a_learner

log = logging.getLogger("sgrun")

_MOST_STEPS_TOLD = 8
_MOST_LINEUPS_TOLD = 3
_FORGETTING = 4  # step times iterations, after which 2% of the first q is left
_NOTABLE_RATIO = 2  # between two steps
_NOTABLE_GAP = 1000  # episodes between checkpoints, above which the user is told
_RENEWED = {  # by the setting, with a place for its first value
    "explore": "Exploration begins again at {:.0%}",
    "cooling": "The temperature begins again at {:g} τ",
}


def announce(plan: Plan, guarantee: Guarantee, study: Study) -> None:
    """Say what to expect of a study's plan, and what sgrun decided for it."""
    if guarantee.default_plays:
        level = logging.WARNING if guarantee.fails else logging.INFO
        log.log(level, guarantee.line(), extra=STANDING)
    for notice in guarantee.restart_notices():
        log.warning(notice, extra=STANDING)
    for game in plan.games:
        warn_of_time_average(game)
    _announce_unused_views(plan)
    _warn_of_renewed_schedules(plan)
    _announce_unequal_agents(plan, study.keys)
    _warn_of_mixed_play(plan)
    _warn_of_long_periods(plan)
    _announce_default_steps(plan)
    _announce_default_lookahead(plan)
    _warn_of_outdated_steps(plan)
    _warn_if_cooling_outdates_step(plan)
    _warn_of_confounds(plan, study)
    _announce_reduced_recording(plan)
    _explain_regrets(plan)


def _explain_regrets(plan: Plan) -> None:
    """Say where the regrets are not the classical ones, and where a game has taken their names."""
    for series in plan.series:
        if not series.spec.counts_play:
            continue
        if len(series.game.states) > 1 or series.lengths[-1] > 1:
            log.info(REGRET_CAVEAT, extra=STANDING)
        if any(phase.game is not series.game for phase in series.phases):
            log.warning(COUNTS_CAVEAT, extra=STANDING)
        for name in SO_FAR.keys() & own_measures(series.game):
            log.warning(f"The column {name} is the game's own measure. Rename that to get sgrun's.")


def _announce_unused_views(plan: Plan) -> None:
    """Say so if the game's author wrote views, and yet every agent sees the state."""
    if any(series.spec.views for series in plan.series):
        return
    game = plan.games[0]
    stage_game, _ = repetition_of(game) or (game, None)  # since any memory brings views of its own
    views = list(views_of(stage_game))
    if views:
        log.warning(
            f"This game has views ({listing(views)}), and none is used: the agents see the true "
            f"state, with all that a view would hide or blur. {setting(SEES, views[0])} uses one.",
            extra=STANDING,
        )


def _warn_of_renewed_schedules(plan: Plan) -> None:
    """Warn where a warm start's agent goes back to the beginning of a schedule that falls."""
    rules = [rule for series in plan.series for rule in series.rules if rule.warm_start]
    for rule, (key, words) in itertools.product(rules, _RENEWED.items()):
        course = Course.of(rule.settings[key]) if key in rule.settings else None
        if course and not course.is_constant:
            log.warning(
                f"{words.format(course.first)} after the warm start, as in a new run. That "
                "alone changes play, and can look like an effect of what you changed. Give it the "
                f"constant value to go on with, as in {setting(key, 0.01)}, or use `events`.",
                extra=STANDING,
            )


def _warn_of_mixed_play(plan: Plan) -> None:
    """Give the caveat of a learner that expects the others to start, see and learn as it does."""
    for series in plan.series:
        for phase, newcomers in [(series, ()), *series.changes]:
            learning = {i: rule for i, rule in enumerate(phase.rules) if not rule.is_fixed}
            kinds = {
                (rule.learner.name, rule.sight and rule.sight.digest, agent in newcomers)
                for agent, rule in learning.items()
            }
            for rule in learning.values():
                if len(kinds) > 1 and rule.learner.caveat_in_mixed_play:
                    log.warning(rule.learner.caveat_in_mixed_play, extra=STANDING)


def _warn_of_long_periods(plan: Plan) -> None:
    """Warn if a run ends before its learner may first change its strategy."""
    for series in plan.series:
        stages = series.budget.stages(series.lengths[0])
        for rule in series.rules:
            period = rule.learner.period
            if period and rule.settings[period] > stages:
                log.warning(
                    f"A {period} of {rule.learner.name} has {rule.settings[period]:,} stages, and "
                    f"a run only {stages:,}. So it will end at the strategy with which it began."
                )
                return


def _announce_unequal_agents(plan: Plan, keys: list[str]) -> None:
    """Spell out each agent's settings, where agents differ in some that no column shows."""
    of_each_series = dict.fromkeys(_lineup_words(series, keys) for series in plan.series)
    lineups = [words for words in of_each_series if words]
    for words in lineups[:_MOST_LINEUPS_TOLD]:
        log.info(f"The agents differ. {words}.")
    if len(lineups) > _MOST_LINEUPS_TOLD:
        log.info(f"They differ in {counted(len(lineups) - _MOST_LINEUPS_TOLD, 'more way')}.")


def _lineup_words(series: Series, keys: list[str]) -> str:
    """Write out for every agent each setting that any has changed, or return "" if all agree."""
    unshown = unshown_settings(series.spec, keys)
    learners = {rule.learner.name: rule.learner for rule in series.rules}
    changes = [non_default_settings(unshown, agent, learners) for agent in unshown.agents]
    if all(changed == changes[0] for changed in changes):
        return ""
    changed_keys = dict.fromkeys(path[0] for changed in changes for path in changed)
    clauses = []
    for agent, own in series.spec.agents.items():
        words = [] if any(map(names_a_learner, keys)) and len(own) > 1 else [own["name"]]
        for key in changed_keys:
            value = series.spec.of_agent(agent, [key])
            if value is not None and key in unshown.agents[agent].keys() | {"tau"}:
                text = as_text(as_column_value(value))
                words.append(f"{key}={'default' if text == 'none' else text}")
        clauses.append(f"{agent}: {', '.join(words) or 'defaults'}")
    return "; ".join(clauses)


def _warn_of_confounds(plan: Plan, study: Study) -> None:
    if not plan.decided_keys:
        return
    over = [key for key, axis in study.axes.items() if axis.is_pooled]
    keys = [key for key in study.keys if key not in over]
    if len({series.spec.tau for series in plan.series} - {None}) > 1:
        keys = [*keys, "tau"]
    keys_say_who = any(map(names_a_learner, keys))
    named = []
    for series in plan.series:
        point = point_words(series.spec.point(keys))
        name = point if keys_say_who else ", ".join(filter(None, [series.spec.name, point]))
        named += [(name, cell.spec) for cell in series.cells()]
    for warning in confounds(named, over):
        log.warning(warning)


def _announce_default_steps(plan: Plan) -> None:
    """Say what step exact dynamics take where the user gave none, and warn of too short a one."""
    told: set[tuple[str, float | None]] = set()
    for series in plan.series:
        M = series.lengths[-1]
        scales = series.decisions(M).get(AUTO_STEP, [])
        steps = {agent: scale for agent, scale in enumerate(scales) if scale is not None}
        _warn_if_q_hardly_moves(series, steps)
        kind = (series.spec.name, series.spec.tau)
        if not steps or kind in told or len(told) == _MOST_STEPS_TOLD:
            continue
        told.add(kind)
        where = [] if series.stationary else [f"at M = {M}"]
        if series.spec.tau:
            where.append(f"at τ = {series.spec.tau:g}")
        if len(plan.games) > 1:
            where.append("in the first game")
        subject = ", ".join([series.spec.name, *where])
        words = listing(f"{step:g} for {series.game.agents[i]}" for i, step in steps.items())
        if len(set(scales)) == 1:
            words = f"{scales[0]:g}"
        log.info(
            f"The step of {subject}: {words}, which sgrun chose to suit the game. Another "
            f"({setting('step', '…')}) changes the pace, and may change where runs end."
        )


def _announce_default_lookahead(plan: Plan) -> None:
    """Say how far the first rule looks ahead for which the user did not say."""
    for series in plan.series:
        lookahead = series.decisions(series.lengths[-1]).value(".".join(AUTO_LOOKAHEAD))
        if lookahead is not None:
            where = " in the first setting" if len(plan.games) * len(series.lengths) > 1 else ""
            log.info(
                f"The look-ahead of {series.spec.name}{where}: {as_text(lookahead)}, which sgrun "
                f"chose to suit the game. Another ({setting('lookahead', '…')}) may change where "
                "runs end."
            )
            return


def _warn_of_outdated_steps(plan: Plan) -> None:
    """Warn where an agent keeps a default step that no longer suits it after an event."""
    for series in (series for series in plan.series if series.changes):
        cell = Cell(series, series.lengths[-1])
        for later, phase in zip(series.phases, cell.phases, strict=True):
            for agent, suited in enumerate(later.decisions(cell.M).get(AUTO_STEP, [])):
                if suited is None:
                    continue
                kept = phase.conditions.rules[agent].settings["step"]["scale"]
                if max(kept / suited, suited / kept) > _NOTABLE_RATIO:
                    log.warning(
                        f"{series.spec.name} keeps its step of {kept:g} through an event, after "
                        f"which sgrun would choose {suited:g}. Too long a step may never settle, "
                        "and too short a one is slow. The event's `set` can give `step`."
                    )
                    return


def _warn_if_cooling_outdates_step(plan: Plan) -> None:
    """Warn where a default step suits an agent's first temperature, and not its last."""
    for series in plan.series:
        M = series.lengths[-1]
        for agent, step in enumerate(series.decisions(M).get(AUTO_STEP, [])):
            rule = series.rules[agent]
            if step is None or not cools(rule.settings):
                continue
            iterations = series.budget.amount
            cooling = value_after(Course.of(rule.settings["cooling"]), iterations)
            coldest = rule.with_settings(cooling={"scale": cooling})
            suited = default_step(series.game, agent, coldest, M)
            last_step = value_after(Course.of(rule.settings["step"] | {"scale": step}), iterations)
            if last_step > _NOTABLE_RATIO * suited:
                log.warning(
                    f"{series.spec.name} ends with a step of {last_step:.2g} as it cools, and at "
                    f"its last temperature sgrun would choose {suited:g}. Play may then circle a "
                    f"mixed equilibrium. Cool more slowly, or give {setting('step.power', '…')}."
                )
                return


def _warn_if_q_hardly_moves(series: Series, steps: dict[int, float]) -> None:
    """Warn if `expected-q` cannot forget its start, as its default step falls with τ²."""
    for agent, step in steps.items():
        learner = series.rules[agent].learner
        needed = _FORGETTING / step
        if learner.keeps_q and series.budget.amount < needed:
            tau = series.taus[agent] * Course.of(series.rules[agent].settings["cooling"]).first
            log.warning(
                f"At τ = {tau:g}, {learner.name} will end far from rest, since its step is only "
                f"{step:g}. Raise {option('tau')}, or give {option('iterations')} more than "
                f"{needed:,.0f}."
            )
            return


def _announce_reduced_recording(plan: Plan) -> None:
    """Say where the largest game is so large that the defaults record less than usual."""
    game = max(plan.games, key=lambda game: len(arrays_of(game).probs))
    records = [series.spec.record for series in plan.series]

    gap = least_checkpoint_gap(game)
    has_default_checkpoints = any(
        series.spec.process.plays and series.spec.record.keys().isdisjoint(("per_decade", "every"))
        for series in plan.series
    )
    if gap > _NOTABLE_GAP and has_default_checkpoints:
        log.info(
            f"Evaluation is costly here, so checkpoints are at least {gap:,} episodes "
            f"apart. {setting('record.per_decade', 8)} keeps them all."
        )

    states = recorded_states(game, None)
    has_default_states = any("states" not in record for record in records)
    if len(states) < len(game.states) and has_default_states:
        log.info(
            f"Trajectories are recorded for {len(states)} of {len(game.states):,} states: "
            f"{listing(game.states[state] for state in states)}. "
            f"{setting('record.states', '…')} chooses others."
        )
