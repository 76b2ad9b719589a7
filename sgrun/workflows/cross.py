"""`cross`: one run's strategy for an agent, against other runs' for the rest."""

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sgrun._errors import InputError
from sgrun._wording import option
from sgrun.analysis.choosing import Choice, narrowed, require
from sgrun.analysis.naming import series_texts
from sgrun.evaluation.assessment import Assessment
from sgrun.evaluation.streaming import profiles_at_once
from sgrun.game.arrays import Floats
from sgrun.game.internal import arrays_of, own_measures
from sgrun.game.model import Game
from sgrun.game.profile import Profiles, slot_owners
from sgrun.planning import costs
from sgrun.planning.identity import split_run
from sgrun.planning.spelling import Value
from sgrun.runtime.halting import halting_pool
from sgrun.runtime.progress import activity
from sgrun.storage.experiment import Experiment

log = logging.getLogger("sgrun")

_MOST_PAIRINGS = 250_000


class Entrant(NamedTuple):
    run: str
    group: str  # its series and M, in words
    M: int
    experiment: Experiment


class Crossed(NamedTuple):
    """The pairings within one game."""

    game: Game
    point: dict[str, Value]  # that tells it from a study's other games
    groups: dict[str, str]  # by run
    rows: pd.DataFrame


def entered(experiments: Sequence[Experiment], choice: Choice) -> list[Experiment]:
    """An experiment that has none of the chosen learners is left out, unless they all are."""
    labels = [{series.label for series in experiment.series} for experiment in experiments]
    require(experiments[0], "learner", choice.learners, sorted(set().union(*labels)))
    return [
        narrowed(experiment, choice._replace(learners=sorted(own.intersection(choice.learners))))
        for experiment, own in zip(experiments, labels, strict=True)
        if own.intersection(choice.learners or own) or not own
    ]


def measures_in(game: Game) -> list[str]:
    return ["utility", "epsilon_start", "average_reward", *own_measures(game)]


def table(crossed: Sequence[Crossed]) -> pd.DataFrame:
    return pd.concat([one.rows for one in crossed], ignore_index=True)


def cross(experiments: Sequence[Experiment], jobs: int | None) -> list[Crossed]:
    fields = _entrants(experiments)
    total = sum(_pairings_of(len(runs), len(experiments[0].game.agents)) for runs in fields)
    if total > _MOST_PAIRINGS:
        raise InputError(
            f"these runs make {total:,} pairings, and the limit is {_MOST_PAIRINGS:,}; choose "
            f"fewer with {option('M')}, {option('learner')} or {option('seeds')}"
        )
    found = []
    done = 0
    with activity("Pairing") as progress:
        for entrants in fields:
            run, *_, experiment = entrants[0]
            game = experiment.game_of(run)
            tables = []
            for rows in _evaluated(game, entrants, jobs):
                tables.append(rows)
                done += len(rows) // len(game.agents)
                progress(done, total)
            point = experiment.series_of(run).point(experiment.manifest.game_keys)
            rows = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
            groups = {entrant.run: entrant.group for entrant in entrants}
            found.append(Crossed(game, point, groups, rows.assign(**point)))
    return found


def _pairings_of(runs: int, agents: int) -> int:
    return runs + runs * (runs - 1) * (agents if agents > 2 else agents - 1)


def _entrants(experiments: Sequence[Experiment]) -> list[list[Entrant]]:
    """The runs of each game."""
    games = [{series.game for series in experiment.series} for experiment in experiments]
    for experiment, own in zip(experiments[1:], games[1:], strict=True):
        if own.isdisjoint(games[0]):
            raise InputError(
                f"{experiment.path} holds another game or discount than {experiments[0].path}; "
                "only runs of one game can be paired"
            )
    found: dict[str, dict[str, Entrant]] = {}
    for experiment in experiments:
        experiment.one_run(next(iter(runs := experiment.runs()), None))
        names = series_texts(experiment, experiment.manifest.game_keys)
        groups = {
            cell: ", ".join(
                [experiment.path.resolve().name] * (len(experiments) > 1)
                + [name]
                + [f"M = {M}"] * (len(series.cells) > 1)
            )
            for series, name in zip(experiment.series, names, strict=True)
            for M, cell in series.cells.items()
        }
        for run in runs:
            series, M = experiment.holdings.cells[cell := split_run(run)[0]]
            found.setdefault(series.game, {}).setdefault(
                run, Entrant(run, groups[cell], M, experiment)
            )
    if len(found) > 1:
        log.info(f"Runs are paired within each of {len(found):,} games.")
    return [list(runs.values()) for runs in found.values()]


def _evaluated(game: Game, entrants: list[Entrant], jobs: int | None) -> Iterator[pd.DataFrame]:
    """Indexed by the number of the pairing. Episodes of two lengths repeat with their multiple."""
    N, pairs = len(game.agents), list(itertools.product(range(len(entrants)), repeat=2))
    pairings = dict.fromkeys(
        tuple(one if i == focus else rest for i in range(N))
        for focus in range(N)
        for one, rest in pairs
    )
    by_length: dict[int, list[tuple[int, tuple[int, ...]]]] = {}
    for number, pairing in enumerate(pairings):
        by_length.setdefault(math.lcm(*(entrants[e].M for e in pairing)), []).append(
            (number, pairing)
        )
    costs.check_memory(
        each := costs.evaluation_bytes(game, max(by_length)), f"choose one {option('M')}"
    )
    strategies = [entrant.experiment.strategy(entrant.run) for entrant in entrants]
    runs, agent_of = (
        np.array([e.run for e in entrants]),
        slot_owners(arrays_of(game)) // len(game.states),
    )

    def profile(M: int, pairing: tuple[int, ...]) -> Floats:
        own = (strategies[e][:, agent_of == i] for i, e in enumerate(pairing))
        return np.hstack([np.tile(part, (M // len(part), 1)) for part in own])

    def evaluate(M: int, batch: list[tuple[int, tuple[int, ...]]]) -> pd.DataFrame:
        numbers, chosen = zip(*batch, strict=True)
        found = Assessment(game, Profiles(np.array([profile(M, pairing) for pairing in chosen])))
        ids = np.repeat(runs[np.array(chosen)], N, axis=0)
        table = {f"run_{agent}": ids[:, i] for i, agent in enumerate(game.agents)}
        table["agent"] = np.tile(game.agents, len(batch))
        table |= {name: found[name].ravel() for name in measures_in(game)}
        return pd.DataFrame(table, index=np.repeat(numbers, N))

    batches = [
        (M, own[first : first + size])
        for M, own in by_length.items()
        for size in [min(profiles_at_once(arrays_of(game), M), 512)]
        for first in range(0, len(own), size)
    ]
    with halting_pool(costs.threads_that_fit(each, jobs)) as pool:
        yield from pool.map(evaluate, *zip(*batches, strict=True))


def summary(crossed: Crossed) -> pd.DataFrame:
    """Means by the first agent's group and the others', with a run's own partners apart."""
    first, *others = columns = [f"run_{agent}" for agent in crossed.game.agents]
    rows = crossed.rows[crossed.rows[others or columns].nunique(axis=1) == 1]
    one, rest = rows[first], rows[columns[-1]]
    told = {
        first: one.map(crossed.groups),
        "with": ("other runs of " + rest.map(crossed.groups)).mask(one == rest, "its own run"),
    }
    measures = measures_in(crossed.game)
    groups = rows.assign(**told).groupby([first, "with", "agent"], sort=False)
    return groups[measures].mean().reset_index().assign(**crossed.point)
