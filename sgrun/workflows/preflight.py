"""The first half of `train` and `sweep`: making the plan, and all the checks that can refuse it.

Nothing is written here, so a command that is refused leaves no trace.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from sgrun._errors import InputError
from sgrun._wording import option, setting
from sgrun.planning import costs
from sgrun.planning.agent_rules import LearnerLibrary
from sgrun.planning.entry_series import PlannedSeries
from sgrun.planning.guarantees import Guarantee, guarantee_of
from sgrun.planning.inputs.spec import StudySpec
from sgrun.planning.inputs.study import Study, study_of
from sgrun.planning.planner import check_grid_size, plan_series
from sgrun.planning.runs.plan import Plan
from sgrun.planning.user_code.plugins import available_learners, try_plugins
from sgrun.storage.manifest import Manifest
from sgrun.workflows.destination import Destination
from sgrun.workflows.notices import announce
from sgrun.workflows.options import ExecutionOptions
from sgrun.workflows.sources import SourceReader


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
    find_destination = functools.cache(lambda: Destination(study, command, options.out))
    library = learner_library(options, lambda: find_destination().folder)
    check_grid_size(study, command, library)

    # The folder comes before the plan, since a run's id rests on the game as the folder holds it.
    destination = find_destination()
    planned = plan_series(study, command, library, destination.as_stored)
    plan = Plan(tuple(each.series for each in planned))

    _check_record_names(plan, study, destination.manifest)
    costs.check_limits(plan)
    block_bytes = costs.block_memory(plan)
    jobs = costs.threads_that_fit(block_bytes, options.jobs)
    blocks_at_once = 1 if options.scheduler else min(jobs, plan.runs)
    counts_play = any(series.spec.counts_play for series in plan.series)
    or_no_counts = ", or leave out record.play" if counts_play else ""
    cure = f"lower {option('M')} or {option('jobs')}{or_no_counts}"
    costs.check_memory(blocks_at_once * block_bytes, cure)
    stored_bytes = sum(path.stat().st_size for path in destination.folder.glob("*/part-*"))
    cure = f"use fewer seeds or values of M, or {setting('record', 'none')}{or_no_counts}"
    costs.check_disk(costs.plan_disk(plan) - stored_bytes, destination.folder, cure)
    try_plugins(plan)

    plan_guarantee = guarantee_of(plan)
    announce(plan, plan_guarantee, study)
    return CheckedPlan(study, planned, plan, destination, plan_guarantee, jobs)


def _check_record_names(plan: Plan, study: Study, manifest: Manifest | None) -> None:
    """Refuse a plugin's record and a varied key that would share a column of the folder."""
    keys = set(study.keys)
    records = {name for series in plan.series for name in series.record_names}
    if manifest is not None:
        keys.update(manifest.keys)
        records.update(name for series in manifest.series for name in series.record_names)
    for name in keys & records:
        raise InputError(
            f"'{name}' is both a varied setting and a plugin's record, which cannot share a "
            f"column; give those runs different folders, with {option('out', 'DIR')}"
        )


def learner_library(
    options: ExecutionOptions, destination: Callable[[], Path] | None = None
) -> LearnerLibrary:
    """Return what planning needs to turn the names in settings into learners and their starts."""
    sources = SourceReader(destination)
    return LearnerLibrary(available_learners(options.plugins), sources.policy, sources.start)
