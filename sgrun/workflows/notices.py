"""What `train` and `sweep` say of a plan before they run it."""

import itertools
import logging

from sgrun._command import STANDING
from sgrun._errors import counted, listing
from sgrun._wording import setting
from sgrun.analysis.events_and_matches import COOLING_NOTE
from sgrun.engine.agent import cools
from sgrun.engine.settings import SEES, Course
from sgrun.evaluation.measures import COUNTS_CAVEAT, REGRET_CAVEAT, SO_FAR
from sgrun.game.internal import arrays_of, own_measures, repetition_of, views_of
from sgrun.planning.guarantees import Guarantee, warn_of_time_average
from sgrun.planning.inputs.study import Study
from sgrun.planning.runs.column_values import as_column_value, as_text, point_words
from sgrun.planning.runs.decisions import confounds
from sgrun.planning.runs.likeness import non_default_settings, unshown_settings
from sgrun.planning.runs.plan import Cell, Plan, Series
from sgrun.planning.runs.recording import least_checkpoint_gap, recorded_states
from sgrun.planning.runs.run_spec import names_a_learner
from sgrun.workflows.step_notices import announce_steps

log = logging.getLogger("sgrun")

_MOST_LINEUPS_TOLD = 3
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
    _explain_cooling(plan)
    announce_steps(plan)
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
        if not any(learner.period for learner in series.learners):
            continue
        cell = Cell(series, series.lengths[0])
        phases = cell.phases
        for agent, rule in enumerate(phases[-1].conditions.rules):
            key = rule.learner.period
            birth = phases[-1].conditions.birth_of(agent)
            life = [phase for phase in phases if phase.conditions.birth_of(agent) == birth]
            period = min(phase.conditions.rules[agent].settings.get(key, 0) for phase in life)
            if period > cell.stages - birth:
                log.warning(
                    f"A {key} of {rule.learner.name} has {period:,} stages, and it plays only "
                    f"{cell.stages - birth:,}. So it will end at the strategy with which it began."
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


def _explain_cooling(plan: Plan) -> None:
    lineups = [rules for series in plan.series for rules in series.lineups]
    if any(cools(rule.settings) for rules in lineups for rule in rules):
        log.info(COOLING_NOTE, extra=STANDING)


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
