"""Computing the exact and logit solutions that learned results are set against."""

import logging
from collections import defaultdict

import pyarrow as pa
import pyarrow.compute as pc

from sgrun._wording import option
from sgrun.execution.solving import Failure, Solution, solutions
from sgrun.game.internal import fingerprint_of
from sgrun.game.model import Game
from sgrun.planning import costs
from sgrun.planning.plan import Plan
from sgrun.planning.solutions import Wanted, at_temperature
from sgrun.runtime.progress import activity
from sgrun.storage.manifest import References
from sgrun.storage.requests import solution_series
from sgrun.storage.store import Store
from sgrun.storage.tables import Runs

log = logging.getLogger("sgrun")

_NEGLIGIBLE = 0.5  # seconds


def write_reference(plan: Plan, store: Store, jobs: int, asked: bool | None) -> None:
    tables = {name: store.solved(name) for name in ("reference", "limits")}
    missing = [] if asked is False else _missing(plan, store, tables)
    cost = sum(costs.solution_seconds(w.game, w.tau, w.lengths) for w in missing)
    if asked is None and cost > max(costs.plan_seconds(plan), _NEGLIGIBLE):
        log.warning(
            f"The exact reference curves would take about {costs.duration(cost)}, longer than "
            f"the runs, and were left out. {option('reference', True)} adds them."
        )
        missing = []
    new: dict[str, dict[str, list[pa.Table]]] = {name: {} for name in tables}  # by run
    replaced: list[str] = []
    with activity("Solving for reference") as progress:
        for found in solutions(missing, jobs, progress):
            if isinstance(found, Failure):
                log.warning(f"No reference curve for τ = {found.wanted.tau:g}: {found.error}.")
            else:
                replaced += _take(found, store, new)
    for name, rows in tables.items():
        gone = pa.array([*new[name], *(replaced if name == "limits" else ())], pa.string())
        more = (chunk for chunks in new[name].values() for chunk in chunks)
        store.replace_solved(name, rows.filter(~pc.field("run").isin(gone)), more)


def _take(found: Solution, store: Store, new: dict[str, dict[str, list[pa.Table]]]) -> list[str]:
    """Returns the run in `limits` that this one replaces, if there is one."""
    wanted, fingerprint = found.wanted, fingerprint_of(found.wanted.game)
    own, make = (
        store.manifest.references.setdefault(fingerprint, References()),
        store.tabulator(wanted.game),
    )

    def runs(M: int) -> Runs:
        return Runs(solution_series(wanted._replace(lengths=[M])), M, [None], None)

    own.measures = store.holdings.columns.revisions(fingerprint)
    own.runs += [run for run in [wanted.id(found.M)] if run not in own.runs]
    new["reference"][wanted.id(found.M)] = list(make.errors(runs(found.M), found.errors))
    before, M = own.limits.setdefault(repr(wanted.tau), 0), found.induction.unique
    if wanted.lengths[-1] > found.M or max(before, 1) > M:
        return []
    own.limits[repr(wanted.tau)] = M
    own.runs += [run for run in [wanted.id(M)] if run not in own.runs]
    new["limits"][wanted.id(M)] = list(make.policies(runs(M), found.induction.profile(M)))
    return list(map(wanted.id, range(1, M)))


def _missing(plan: Plan, store: Store, tables: dict[str, pa.Table]) -> list[Wanted]:
    solved = tables["reference"].select(["run", "tau", "M", "uncertainty"]).to_pylist()
    sound = {row["run"] for row in solved if row["uncertainty"] is not None}
    stored = {(row["tau"], row["M"]) for row in solved}
    ids, limits, missing = (
        {row["run"] for row in solved},
        set(tables["limits"]["run"].to_pylist()),
        [],
    )
    for game, lengths in _wanted(plan).items():
        own = store.manifest.references.get(fingerprint_of(game), References())
        current = own.measures == store.holdings.columns.revisions(fingerprint_of(game))
        for tau, M in () if current else stored:  # those of other commands are out of date too
            if at_temperature(game, tau, [M]).id(M) in ids:
                lengths[tau].add(M)
        for tau, asked in lengths.items():
            wanted, unique = at_temperature(game, tau, sorted(asked)), own.limits.get(repr(tau))
            todo = {M for M in asked if not (current and wanted.id(M) in sound)}
            if unique is None or (unique and wanted.id(unique) not in limits):
                todo.add(max(unique or 0, *asked))
            missing += [wanted._replace(lengths=sorted(todo))] if todo else []
    return missing


def _wanted(plan: Plan) -> dict[Game, dict[float, set[int]]]:
    wanted: dict[Game, dict[float, set[int]]] = defaultdict(lambda: defaultdict(set))
    for series in plan.series:
        for tau in (0.0, *filter(lambda tau: tau > 0, series.taus.tolist())):
            wanted[series.game][tau].update(series.asked)
    return wanted
