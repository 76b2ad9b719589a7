"""Everything that can refuse the work, done before anything is written; and `--dry-run`."""

import logging
from typing import Any, NamedTuple

from sgrun._errors import listing
from sgrun._notices import STANDING
from sgrun._wording import option, setting
from sgrun.execution.backlog import Backlog
from sgrun.execution.timing import Stopwatch
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.planning import costs
from sgrun.planning.guarantees import Guarantee, guarantee, warn_if_vacuous
from sgrun.planning.plan import Plan
from sgrun.planning.plugins import available_learners, try_plugins
from sgrun.planning.recording import least_gap, recorded_states
from sgrun.planning.rules import Means
from sgrun.planning.sources import Spec
from sgrun.planning.stacking import Stacked, check_grid_size, plan_of, stack_up
from sgrun.planning.studies import Study, study_of
from sgrun.runtime.progress import tracked
from sgrun.storage.inventory import Inventory
from sgrun.workflows.destination import Destination
from sgrun.workflows.evaluate import read_strategy
from sgrun.workflows.options import Options

log = logging.getLogger("sgrun")


class Cleared(NamedTuple):
    """Work that nothing stands against."""

    study: Study
    stacked: list[Stacked]
    plan: Plan
    destination: Destination
    guarantee: Guarantee
    jobs: int


def means_of(options: Options) -> Means:
    return Means(available_learners(options.plugins), read_strategy)


def preflight(spec: Spec, command: str, options: Options) -> Cleared:
    study = study_of(spec)
    means = means_of(options)
    check_grid_size(study, command, means)
    destination = Destination(study, command, options.out)
    stacked = stack_up(study, command, means, destination.adopt)
    plan = plan_of(stacked)
    costs.check_limits(plan)
    each = costs.block_memory(plan)
    jobs = costs.threads_that_fit(each, options.jobs)
    at_once = 1 if options.scheduler else min(jobs, plan.runs)
    costs.check_memory(at_once * each, f"lower {option('M')} or {option('jobs')}")
    cure = f"use fewer seeds or values of M, or {setting('record', 'none')}"
    stored = sum(path.stat().st_size for path in destination.folder.glob("*/part-*"))
    costs.check_disk(costs.plan_disk(plan) - stored, destination.folder, cure)
    try_plugins(plan)
    verdict = guarantee(plan)
    log.log(logging.WARNING if verdict.fails else logging.INFO, verdict.line(), extra=STANDING)
    if verdict.restarts:
        log.warning(verdict.restart_notice(), extra=STANDING)
    for game in plan.games:
        warn_if_vacuous(game)
    _describe_recording(plan, max(plan.games, key=lambda game: len(arrays_of(game).probs)))
    return Cleared(study, stacked, plan, destination, verdict, jobs)


def _describe_recording(plan: Plan, game: Game) -> None:
    records = [series.setup.record for series in plan.series]
    if least_gap(game) > 1000 and any(not r.keys() & {"per_decade", "every"} for r in records):
        log.info(
            f"Evaluation is costly here, so checkpoints are at least {least_gap(game):,} episodes "
            f"apart. {setting('record.per_decade', 8)} keeps them all."
        )
    kept = recorded_states(game, None)
    if len(kept) < len(game.states) and any("states" not in record for record in records):
        log.info(
            f"Trajectories are recorded for {len(kept)} of {len(game.states):,} states: "
            f"{listing(game.states[s] for s in kept)}. "
            f"{setting('record.states', '…')} chooses others."
        )


def dry_run(cleared: Cleared) -> dict[str, Any]:
    """What is left to do, cell by cell, with its likely time and disk."""
    plan, folder = cleared.plan, cleared.destination.folder
    backlog, watch = Backlog(plan, Inventory(folder)), Stopwatch(costs.plan_seconds(plan))
    cells, seconds, disk = [], 0.0, 0
    count = sum(len(series.lengths) for series in plan.series)
    with tracked("Timing", backlog.cells(), count) as lacks:
        for cell, _, missing in lacks:
            seeds = sorted(seed for group in missing.values() for seed in group)
            if not seeds:
                continue
            key = {"learner": cell.series.setup.name, "tau": cell.series.tau, "M": cell.M}
            point = cell.series.coordinates.point(cleared.study.keys)
            cells.append({**key, **point, "stages": cell.stages, "seeds": seeds})
            left = sum(len(own) * (1 - lack.stage / cell.stages) for lack, own in missing.items())
            seconds += left * watch.run_seconds(cell, len(seeds))
            disk += len(seeds) * costs.run_bytes(cell).disk
    return {
        "out": str(folder),
        "runs": backlog.asked,
        "to_do": backlog.runs + backlog.mended,
        "stages_to_play": backlog.stages,
        "seconds": seconds / backlog.at_once(cleared.jobs),
        "cores": cleared.jobs,
        "disk_bytes": disk,
        "cells": cells,
    }
