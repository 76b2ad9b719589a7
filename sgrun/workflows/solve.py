"""`solve`: exact equilibria into a folder of results."""

import contextlib

from sgrun._errors import RunError, counted
from sgrun._wording import option
from sgrun.execution.interrupts import deferred_interrupt
from sgrun.execution.solving import Failure, Solution, least_length, solutions
from sgrun.game.internal import arrays_of, fingerprint_of
from sgrun.game.sizes import has_outliers
from sgrun.planning import costs
from sgrun.planning.coordinates import of_game
from sgrun.planning.guarantees import warn_if_vacuous
from sgrun.planning.questions import Question, as_flags, study_for, wanted_in
from sgrun.planning.solutions import Wanted
from sgrun.planning.sources import Spec
from sgrun.planning.spelling import point_words
from sgrun.planning.studies import Study
from sgrun.runtime.halting import Halted, heeding
from sgrun.runtime.progress import activity
from sgrun.storage.experiment import Experiment
from sgrun.storage.receipts import FIRST_RELEASE, Batch
from sgrun.storage.requests import enter_solutions
from sgrun.storage.store import Store
from sgrun.storage.tables import Runs
from sgrun.workflows.cautions import warn_if_uncertain
from sgrun.workflows.destination import Destination
from sgrun.workflows.options import Options


def solve(spec: Spec, question: Question, options: Options) -> Experiment:
    """Solve every game of the study that its folder does not yet have the solution of."""
    study, question = study_for(spec, question)
    at_first_point = wanted_in(study.first_point.game, study.spec.layers, question)
    if question.most_error is None:
        solutions_asked = study.size * sum(len(one.lengths) for one in at_first_point)
        costs.check_solutions(solutions_asked)
    destination = Destination(study, "solve", options.out)
    held = map(destination.adopt, study.games.values())
    games = list({fingerprint_of(game): game for game in held}.values())
    wanted = [one for game in games for one in wanted_in(game, study.spec.layers, question)]
    flags = as_flags(wanted, question)
    if (most := question.most_error) is not None:
        wanted = _at_least_lengths(wanted, most)
    each = max(costs.evaluation_bytes(one.game, one.lengths[-1]) for one in wanted)
    jobs = costs.threads_that_fit(each, options.jobs)
    costs.check_memory(jobs * each, f"lower {option('M')}")
    slots = sum(sum(one.lengths) * int(arrays_of(one.game).counts.sum()) for one in wanted)
    costs.check_disk(16 * slots, destination.folder, "use fewer values of M")
    for game in games:
        warn_if_vacuous(game)
    with destination.open(games) as store:
        series = enter_solutions(store, study, wanted, flags)
        failures = _fill(store, wanted, jobs)
        experiment = store.experiment(series)
    if failures:
        raise _failed(failures, study, experiment)
    warn_if_uncertain(experiment.errors, games)
    return experiment


def _at_least_lengths(wanted: list[Wanted], most_error: float) -> list[Wanted]:
    """Cut each one's values of M down to the least that has at most this error."""
    with activity("Searching for M") as progress:
        found = []
        for done, one in enumerate(wanted):

            def report(tried: int, lengths: int, done: int = done) -> None:
                progress(done * lengths + tried, len(wanted) * lengths)

            found.append(one._replace(lengths=[least_length(one, most_error, report)]))
    return found


def _fill(store: Store, wanted: list[Wanted], jobs: int) -> list[Failure]:
    def is_stored(one: Wanted, M: int) -> bool:
        tables = ("errors", "policies", *(("occupancy", "joint") if one.concept.is_joint else ()))
        found = [store.inventory.held(table).get(one.id(M), {}).get(None) for table in tables]
        codes = {holding.part.receipt.code for holding in found if holding}
        # The first release could solve wrongly beside huge penalties.
        return all(found) and not (
            FIRST_RELEASE in codes and has_outliers(arrays_of(one.game).rewards)
        )

    todo = (w._replace(lengths=[M for M in w.lengths if not is_stored(w, M)]) for w in wanted)
    missing, failures = [one for one in todo if one.lengths], []
    with activity("Solving") as progress, deferred_interrupt() as stop, heeding(stop):
        stop.cores = jobs
        with contextlib.suppress(Halted):
            for found in solutions(missing, jobs, progress):
                if isinstance(found, Failure):
                    failures.append(found)
                else:
                    _store(found, store)
        store.commit()
    return failures


def _store(found: Solution, store: Store) -> None:
    cell, make = found.wanted.id(found.M), store.tabulator(found.wanted.game)
    runs = Runs(store.holdings.cells[cell][0], found.M, [None], None)
    tables = {
        "errors": make.errors(runs, found.errors),
        "policies": make.policies(runs, found.profile),
        "occupancy": make.occupancy(runs, found.shares),
    }
    if found.induction.joint is not None:
        tables["joint"] = make.joint(runs, found.induction.joint[-found.M :])
    store.add(Batch(cell, [None]), tables)
    store.commit_if_due()


def _failed(failures: list[Failure], study: Study, experiment: Experiment) -> RunError:
    wanted, error = failures[0]
    if not study.axes:
        return error
    point = point_words(of_game(wanted.game).point(study.keys))
    return RunError(
        f"{counted(len(failures), 'solution')} failed, and the others are stored in "
        f"{experiment.path}. The first was at {point}: {error}"
    )
