"""The first half of `train` and `sweep`: making the plan, and all the checks that can refuse it.

Nothing is written here, so a command that is refused leaves no trace.
"""

import logging
from pathlib import Path
from typing import NamedTuple

from sgrun._command import STANDING
from sgrun._errors import listing
from sgrun._wording import option, setting
from sgrun.dynamics.block import default_steps
from sgrun.game.internal import arrays_of
from sgrun.planning import costs
from sgrun.planning.agent_rules import LearnerLibrary
from sgrun.planning.guarantees import Guarantee, guarantee_of, warn_of_time_average
from sgrun.planning.inputs.spec import StudySpec
from sgrun.planning.inputs.study import Study, study_of
from sgrun.planning.planner import PlannedSeries, check_grid_size, plan_of, plan_series
from sgrun.planning.runs.plan import Plan, Series
from sgrun.planning.runs.recording import least_checkpoint_gap, recorded_states
from sgrun.planning.user_code.plugins import available_learners, try_plugins
from sgrun.workflows.destination import Destination
from sgrun.workflows.options import ExecutionOptions
from sgrun.workflows.stored_runs import read_profile
from sgrun.workflows.warm_starts import WarmStartReader

log = logging.getLogger("sgrun")

_MOST_STEPS_TOLD = 8
_FORGETTING = 4  # step times iterations, after which 2% of the first q is left
_NOTABLE_GAP = 1000  # episodes between checkpoints, above which the user is told


class CheckedPlan(NamedTuple):
    """A plan that has passed every check, with all that running it takes."""

    study: Study
    planned: list[PlannedSeries]  # each series, with the settings that made it
    plan: Plan
    destination: Destination
    guarantee: Guarantee
    jobs: int  # the threads that fit in memory


def plan_and_check(spec: StudySpec, command: str, options: ExecutionOptions) -> CheckedPlan:
    """Plan the runs of `train` or `sweep`, refuse what cannot be done, and say what to expect."""
    study = study_of(spec)
    library = learner_library(options)
    check_grid_size(study, command, library)

    # The folder comes before the plan, since a run's id rests on the game as the folder holds it.
    destination = Destination(study, command, options.out)
    planned = plan_series(study, command, library, destination.as_stored)
    plan = plan_of(planned)

    costs.check_limits(plan)
    jobs = _jobs_within_memory(plan, options)
    _check_disk(plan, destination.folder)
    try_plugins(plan)

    plan_guarantee = guarantee_of(plan)
    _announce_guarantee(plan, plan_guarantee)
    _announce_default_steps(plan)
    _announce_reduced_recording(plan)
    return CheckedPlan(study, planned, plan, destination, plan_guarantee, jobs)


def learner_library(options: ExecutionOptions) -> LearnerLibrary:
    """Return what planning needs to turn the names in settings into learners and their starts."""
    return LearnerLibrary(available_learners(options.plugins), read_profile, WarmStartReader())


def _jobs_within_memory(plan: Plan, options: ExecutionOptions) -> int:
    """Return the number of threads to use, or refuse if their blocks would not fit in memory."""
    block_bytes = costs.block_memory(plan)
    jobs = costs.threads_that_fit(block_bytes, options.jobs)
    blocks_at_once = 1 if options.scheduler else min(jobs, plan.runs)
    costs.check_memory(blocks_at_once * block_bytes, f"lower {option('M')} or {option('jobs')}")
    return jobs


def _check_disk(plan: Plan, folder: Path) -> None:
    """Refuse a plan whose results, less what the folder has already, would not fit on the disk."""
    stored_bytes = sum(path.stat().st_size for path in folder.glob("*/part-*"))
    cure = f"use fewer seeds or values of M, or {setting('record', 'none')}"
    costs.check_disk(costs.plan_disk(plan) - stored_bytes, folder, cure)


def _announce_guarantee(plan: Plan, plan_guarantee: Guarantee) -> None:
    """Say whether Theorem 3 applies, and warn where its bound would say nothing."""
    level = logging.WARNING if plan_guarantee.fails else logging.INFO
    log.log(level, plan_guarantee.line(), extra=STANDING)
    for notice in plan_guarantee.restart_notices():
        log.warning(notice, extra=STANDING)
    for game in plan.games:
        warn_of_time_average(game)


def _announce_default_steps(plan: Plan) -> None:
    """Say what step exact dynamics take where the user gave none, and warn of too short a one."""
    told: set[tuple[str, float | None]] = set()
    for series in plan.series:
        if not series.setup.is_exact:
            continue
        M = series.lengths[-1]
        steps = default_steps(series.game, series.rules, M)
        _warn_if_q_hardly_moves(series, steps)
        kind = (series.setup.name, series.tau)
        if not steps or kind in told or len(told) == _MOST_STEPS_TOLD:
            continue
        told.add(kind)
        where = [] if series.stationary else [f"at M = {M}"]
        if series.tau:
            where.append(f"at τ = {series.tau:g}")
        if len(plan.games) > 1:
            where.append("in the first game")
        subject = ", ".join([series.setup.name, *where])
        log.info(
            f"The step of {subject}: {_step_words(series, steps)}. It follows from the game, and "
            f"{setting('step', '…')} gives another."
        )


def _step_words(series: Series, steps: dict[int, float]) -> str:
    """Write one number if all the agents have it, and otherwise say whose each is."""
    agents = series.game.agents
    if len(steps) == len(agents) and len(set(steps.values())) == 1:
        return f"{steps[0]:g}"
    return listing(f"{step:g} for {agents[agent]}" for agent, step in steps.items())


def _warn_if_q_hardly_moves(series: Series, steps: dict[int, float]) -> None:
    """Warn if `expected-q` cannot forget its start, as its default step falls with τ²."""
    for agent, step in steps.items():
        learner = series.rules[agent].learner
        is_expected_q = "tau" in learner.settings and not learner.source
        needed = _FORGETTING / step
        if is_expected_q and series.budget.amount < needed:
            log.warning(
                f"At τ = {series.taus[agent]:g}, {learner.name} will end far from rest, since its "
                f"step is only {step:g}. Raise {option('tau')}, or give {option('iterations')} "
                f"more than {needed:.1g}."
            )
            return


def _announce_reduced_recording(plan: Plan) -> None:
    """Say where the largest game is so large that the defaults record less than usual."""
    game = max(plan.games, key=lambda game: len(arrays_of(game).probs))
    records = [series.setup.record for series in plan.series]

    gap = least_checkpoint_gap(game)
    has_default_checkpoints = any(
        not series.setup.is_exact and series.setup.record.keys().isdisjoint(("per_decade", "every"))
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
