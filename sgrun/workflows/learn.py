"""Carrying out a plan: through the runs, to a folder of results."""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa

from sgrun._errors import RunError, counted
from sgrun.execution.backlog import Backlog
from sgrun.execution.cluster import cluster
from sgrun.execution.dispatching import Dispatcher
from sgrun.execution.interrupts import deferred_interrupt
from sgrun.execution.logbook import Finished
from sgrun.execution.playing import Task
from sgrun.execution.threads import failure_words, threads
from sgrun.planning.guarantees import Guarantee
from sgrun.planning.identity import run_id
from sgrun.runtime.progress import activity
from sgrun.runtime.release import is_this_version, release
from sgrun.solvers.warming import compiling_meanwhile
from sgrun.storage.experiment import Experiment
from sgrun.storage.receipts import STATE, Batch
from sgrun.storage.requests import enter_plan
from sgrun.storage.states import States, state_rows
from sgrun.storage.store import Store
from sgrun.storage.tables import Runs
from sgrun.storage.upkeep import set_aside
from sgrun.workflows.cautions import above_limit_bound, suggest_anytime, warn_if_uncertain
from sgrun.workflows.options import Options
from sgrun.workflows.preflight import Cleared
from sgrun.workflows.reference import write_reference

log = logging.getLogger("sgrun")


class Report(NamedTuple):
    experiment: Experiment  # the runs that were asked for
    guarantee: Guarantee
    runs: int
    computed: int
    stages_played: int
    above_limit_bound: int
    failures: dict[str, str]

    def raise_failures(self) -> None:
        if self.failures:
            run, cause = next(iter(self.failures.items()))
            raise RunError(
                f"{counted(len(self.failures), 'run')} failed, and the others are stored in "
                f"{self.experiment.path}. The first was {run}: {cause}"
            )


def carry_out(cleared: Cleared, options: Options) -> Report:
    study, stacked, plan, destination, verdict, jobs = cleared
    pool = cluster(options.scheduler) if options.scheduler else threads(jobs)
    with pool as workers, destination.open(plan.games) as store:
        series = enter_plan(store, study, stacked, verdict.line())
        backlog = Backlog(plan, store.inventory)
        set_aside(store.folder, backlog.states.damaged, "damaged")
        _describe(backlog)
        sink, played = _Sink(store, backlog.states, options.fail_fast), 0
        if backlog.runs or backlog.mended:
            ahead = jobs > 1 and options.reference is not False
            with (
                activity("Learning") as progress,
                compiling_meanwhile(ahead),
                deferred_interrupt() as stop,
                sink,
            ):
                played = Dispatcher(workers, sink, stop).run(
                    _noticing_other_code(backlog.tasks(workers.capacity())),
                    lambda done: progress(done, backlog.stages),
                )
        write_reference(plan, store, jobs, options.reference)
        experiment = store.experiment(series)
    warn_if_uncertain(experiment.errors, plan.games)
    above = above_limit_bound(experiment.errors, verdict.holds)
    if not above:
        suggest_anytime(experiment.errors, plan.games[0])
    computed = backlog.runs - len(sink.failures)
    return Report(experiment, verdict, backlog.asked, computed, played, above, sink.failures)


def _describe(backlog: Backlog) -> None:
    words = [f"{backlog.asked - backlog.runs:,} of {counted(backlog.asked, 'run')} done already"]
    if backlog.continued:
        words.append(f"{backlog.continued:,} go on from a saved state")
    if backlog.mended:
        words.append(f"lost tables of {backlog.mended:,} are rebuilt from their saved states")
    if backlog.runs < backlog.asked or backlog.continued:
        log.info("; ".join(words) + ".")


def _noticing_other_code(tasks: Iterator[Task]) -> Iterator[Task]:
    for task in tasks:
        for code in set(task.saved.codes if task.saved else ()) - {release()}:
            if is_this_version(code):
                log.warning(
                    f"Runs that were begun by {code} go on under edited code, {release()}. If a "
                    "learner's arithmetic has changed, raise its revision, and they start afresh."
                )
            else:
                log.info(f"Runs that were begun by {code} go on, with the same arithmetic.")
        yield task


class _Sink:
    """Puts what the dispatcher hands on into the store."""

    def __init__(self, store: Store, states: States, fail_fast: bool) -> None:
        self._store, self._states, self._fail_fast = store, states, fail_fast
        self.failures: dict[str, str] = {}
        store.on_commit = states.note_committed

    def finish(self, task: Task, finished: Finished) -> None:
        assert task.saved is not None
        cell, store, seeds = task.cell, self._store, list(task.seeds)
        make, kept = store.tabulator(cell.game), cell.recording
        runs = Runs(store.holdings.cells[cell.id][0], cell.M, seeds, cell.stages)
        tables: dict[str, Iterable[pa.Table]] = {
            "errors": make.errors(runs, finished.errors),
            "curves": make.curves(runs, kept, finished.curves),
            "policies": make.policies(runs, finished.profiles),
            "trajectories": make.trajectories(runs, kept, finished.traces),
            "occupancy": make.occupancy(runs, finished.shares),
            STATE: [state_rows(cell, seeds, task.saved)],
        }
        origins, earlier = (
            finished.origins.tolist(),
            [c for c in task.saved.codes if c != release()],
        )
        batch = Batch(cell.id, seeds, cell.identity.lineage, cell.stages, origins, earlier)
        store.add(batch, {name: rows for name, rows in tables.items() if name in task.tables})
        for run in batch.runs:
            store.manifest.failures.pop(run, None)

    def save(self, task: Task) -> None:
        if task.saved and STATE in task.tables:
            self._states.save(task.cell, task.seeds, task.saved)

    def fail(self, task: Task, error: Exception) -> None:
        run = run_id(task.cell.id, task.seeds[0])
        cause = failure_words(error)
        self.failures[run] = self._store.manifest.failures[run] = cause
        if self._fail_fast:
            raise RunError(f"run {run} (M = {task.cell.M}) failed: {cause}") from error

    def poll(self) -> None:
        self._store.commit_if_due()

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        """Any error but ours may have left half a batch, which must not be committed."""
        if error is None or isinstance(error, RunError):
            self._store.commit()
            self._store.manifest.save(self._store.folder)
