"""Reading `init: {from: DIR}`: choosing stored runs, and laying them on this game's slots."""

import dataclasses
import functools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sgrun._errors import InputError, listing
from sgrun.analysis.choosing import Choice, narrowed
from sgrun.analysis.naming import series_texts
from sgrun.engine.settings import WarmStart
from sgrun.formats.policy_rows import SlotName, slot_names
from sgrun.formats.text.numbers import as_ranges
from sgrun.game.model import Game
from sgrun.planning.runs.identity import run_id, split_run_id
from sgrun.planning.settings.schema import StoredRuns
from sgrun.storage.experiment import Experiment, open_experiment
from sgrun.storage.warm_starts import NamedStart, read_start
from sgrun.workflows.stored_runs import finished_runs

_MOST_LISTED = 3


class WarmStartReader:
    """Reads the warm starts of one command, each only once however many points use it."""

    def __init__(self) -> None:
        self._read = functools.cache(_read)

    def __call__(self, path: Path, wanted: StoredRuns, game: Game, seeds: range) -> WarmStart:
        """Return what these seeds start from, on the slots of this game."""
        start, stored_slots = self._read(path, wanted, seeds)
        slots = slot_names(game)
        if slots == stored_slots:
            return start
        _check_same_slots(path, stored_slots, slots)
        position_of = {slot: position for position, slot in enumerate(stored_slots)}
        order = [position_of[slot] for slot in slots]
        return dataclasses.replace(start, prob=start.prob[..., order], q=start.q[..., order])


def _read(path: Path, wanted: StoredRuns, seeds: range) -> NamedStart:
    if path.is_dir():
        return _read_experiment(open_experiment(path), wanted, seeds)
    start, slots = read_start(path)
    if wanted.choice_words:
        raise InputError(
            f"{path} is a copy of runs that are chosen already; give only `from`, or else their "
            "own folder"
        )
    if start.seeds is not None:
        _check_seeds(path, start.seeds, seeds)
    return NamedStart(start.for_seeds(seeds), slots)


def _read_experiment(whole: Experiment, wanted: StoredRuns, seeds: range) -> NamedStart:
    learners = [wanted.learner] if wanted.learner else []
    lengths = [wanted.M] if wanted.M else []
    experiment = narrowed(whole, Choice(learners, lengths, dict(wanted.at or ())))
    origin = ", ".join([whole.path.resolve().name, *wanted.choice_words])

    source = experiment.one_run(wanted.run) if wanted.run else _only_cell(experiment, wanted.stages)
    cell, _ = split_run_id(source)
    series, M = experiment.contents.cells[cell]
    if wanted.run is None and series.ignores_seeds:
        source = run_id(cell, experiment.seeds(cell)[0])

    by_seed = source == cell and series.learned
    if by_seed:
        _check_seeds(whole.path, experiment.finished_seeds(cell), seeds)
    runs = [run_id(cell, seed) for seed in seeds] if by_seed else [source]
    prob = np.stack([experiment.strategy(run) for run in runs])  # which refuses a damaged one
    rows = experiment.read("policies", [cell], {"run": runs}, ["run", "q"])
    q_by_run = rows.groupby("run")["q"]
    q = np.stack([q_by_run.get_group(run).to_numpy(float).reshape(M, -1) for run in runs])
    start = WarmStart(origin, source, tuple(seeds) if by_seed else None, prob, q)
    return NamedStart(start, slot_names(experiment.game_of(runs[0])))


def _only_cell(experiment: Experiment, stages: int | None) -> str:
    """Return the one cell that has finished runs, or refuse with ways to choose among several."""
    runs = finished_runs(experiment)
    if stages is not None:
        budgets = experiment.errors["stages"]
        runs = experiment.errors.loc[budgets == stages, "run"].tolist()
        if not runs:
            known = listing(f"{budget:,.0f}" for budget in budgets.dropna().unique())
            raise InputError(f"{experiment.path}: no run has {stages:,} stages; it has {known}")
    finished = {split_run_id(run).cell for run in runs}
    if len(finished) == 1:
        return finished.pop()
    names = []
    for series, name in zip(experiment.series, series_texts(experiment), strict=True):
        lengths = [M for M, cell in series.cells.items() if cell in finished]
        if lengths:
            names.append(
                f"'{name}'" if series.stationary else f"'{name}' at M = {as_ranges(lengths)}"
            )
    raise InputError(
        f"{experiment.path} holds runs of {len(finished):,} settings: "
        f"{listing(names, _MOST_LISTED)}; choose one with init.learner, init.at.KEY, init.M or "
        "init.stages, or one run with init.run"
    )


def _check_seeds(path: Path, stored_seeds: Iterable[int | None], seeds: range) -> None:
    stored = {seed for seed in stored_seeds if seed is not None}
    missing = next((seed for seed in seeds if seed not in stored), None)
    if missing is not None:
        raise InputError(
            f"{path} has no run of seed {missing} to start from, only {as_ranges(stored)}; ask for "
            "those seeds, or start all from one with init.run"
        )


def _check_same_slots(path: Path, stored: list[SlotName], here: list[SlotName]) -> None:
    """Refuse runs of a game with other agents, states or actions, and name the first such."""
    for slots, others, where in ((here, set(stored), "this game"), (stored, set(here), "theirs")):
        for agent, state, action in slots:
            if (agent, state, action) not in others:
                raise InputError(
                    f"the runs in {path} need a game with the same agents, states and actions, and "
                    f"only {where} has '{agent}' playing '{action}' in '{state}'"
                )
