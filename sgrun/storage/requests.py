"""Entering a request in a folder's manifest: its series, and the command that repeats it."""

import functools
import logging
import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import yaml

from sgrun.formats.text.files import write_text
from sgrun.game.internal import fingerprint_of
from sgrun.planning.coordinates import Followers, of_game
from sgrun.planning.plan import Series
from sgrun.planning.solutions import Wanted
from sgrun.planning.spelling import point_words
from sgrun.planning.stacking import Stacked
from sgrun.planning.studies import Study
from sgrun.runtime.progress import tracked
from sgrun.storage.finding import RECOVERED
from sgrun.storage.labels import Labels
from sgrun.storage.manifest import Manifest, Request, StoredSeries, versions
from sgrun.storage.repeating import Repetition, repetition
from sgrun.storage.store import Store

log = logging.getLogger("sgrun")


class Asked(NamedTuple):
    """One command, as the manifest is to note it."""

    command: list[str]  # without plugins and the settings file
    repetition: Repetition
    series: list[StoredSeries]
    guarantee: str | None = None


def enter_plan(
    store: Store, study: Study, stacked: Sequence[Stacked], guarantee: str
) -> list[StoredSeries]:
    """Note a request to learn, and return its series as the folder labels them."""
    planned = [series for series, _ in stacked]
    stored = list(map(_learned_series, planned))
    _share_followers(store.manifest, stored, study.keys)
    _label(store, stored, planned)
    repeated = repetition(store, study, planned[0].game, stacked)
    _enter(store, study, Asked([planned[0].command], repeated, stored, guarantee))
    _warn_of_shared_runs(store, stored)
    return stored


def _learned_series(series: Series) -> StoredSeries:
    return StoredSeries(
        label=series.setup.name,
        taus=[None if np.isnan(tau) else tau for tau in series.taus],
        budget=str(series.budget),
        stationary=series.stationary,
        logit=len(set(series.taus)) == 1 and all(rule.learner.logit for rule in series.rules),
        cells={cell.M: cell.id for cell in series.cells()},
        seeds=[(series.seeds.start, series.seeds.stop)],
        game=fingerprint_of(series.game),
        setup=series.setup.key,
        coordinates=series.coordinates,
    )


def _share_followers(manifest: Manifest, new: list[StoredSeries], varied: list[str]) -> None:
    """Let runs that were made alone take their place in a study, whichever came first."""
    earlier: dict[tuple[object, ...], list[StoredSeries]] = {}
    for old in manifest.series:
        earlier.setdefault((old.setup, old.tau, *old.coordinates.agents), []).append(old)
    for series in new:
        alike = earlier.get((series.setup, series.tau, *series.coordinates.agents), [])
        if not alike:
            continue
        known = alike[0].coordinates.followers
        _add_followers(series, {key: known[key] for key in known if key not in varied})
        own = series.coordinates.followers
        for old in alike if own else ():
            lacking = [key for key in own if old.coordinates.value(key) is None]
            _add_followers(old, {key: own[key] for key in lacking})


def _add_followers(series: StoredSeries, followers: Followers) -> None:
    if followers:
        series.coordinates = series.coordinates.with_followers(followers)


def _label(store: Store, new: list[StoredSeries], planned: list[Series]) -> None:
    """Give out labels. One under which no run has finished is free again."""
    parts = store.inventory.parts.values()
    finished = {batch.cell for part in parts for batch in part.receipt.batches}
    earlier = store.manifest.series
    in_use = {old.label for old in earlier if not finished.isdisjoint(old.cells.values())}
    in_use |= {old.label for old in earlier if not old.coordinates.agents}
    plugins = {rule.learner.name: rule.learner for series in planned for rule in series.rules}
    holders = [old for old in earlier if old.label in in_use]
    unfinished = [old for old in earlier if old.label not in in_use]
    labels = Labels(store.manifest.keys, holders, plugins)
    with tracked("Labelling", [*new, *unfinished], len(new) + len(unfinished)) as each_series:
        for series in each_series:
            labels.give(series)
    for name, label in dict.fromkeys((one.coordinates.name, one.label) for one in new):
        if label != name:
            log.info(
                f"'{name}' has other settings or code in this folder, so these runs are '{label}'."
            )


def _warn_of_shared_runs(store: Store, new: list[StoredSeries]) -> None:
    """A run has one row, so say where that reads otherwise than this request would have it."""
    keys = store.manifest.keys
    for series in new:
        for cell in series.cells.values():
            holder, _ = store.holdings.cells[cell]
            if holder is series:
                continue
            if (holder.label, holder.point(keys)) != (series.label, series.point(keys)):
                log.warning(
                    f"Runs such as those of {_row_words(series, keys)} are the same as those of "
                    f"{_row_words(holder, keys)}, and stand in the tables once, as the latter."
                )
                return


def _row_words(series: StoredSeries, keys: list[str]) -> str:
    point = point_words(series.point(keys))
    return f"'{series.label}' at {point}" if point else f"'{series.label}'"


def solution_series(wanted: Wanted) -> StoredSeries:
    """Describe one kind of solution of one game."""
    game = wanted.game
    return StoredSeries(
        label=wanted.concept.name,
        taus=[wanted.tau] * len(game.agents),
        budget=None,
        stationary=not wanted.concept.episodic,
        cells={M: wanted.id(M) for M in wanted.lengths},
        seeds=[],
        game=fingerprint_of(game),
        setup=game.agents[1] if wanted.concept.leader else "",
        coordinates=of_game(game),
    )


def enter_solutions(
    store: Store, study: Study, wanted: list[Wanted], flags: list[str]
) -> list[StoredSeries]:
    """Note a request to solve, and return its series."""
    stored = list(map(solution_series, wanted))
    leaders = {(series.label, series.setup) for series in store.manifest.series}
    for one, (game, concept, *_) in zip(stored, wanted, strict=True):  # a label has one leader
        if any(label == one.label and leader != one.setup for label, leader in leaders):
            one.label += f" ({game.agents[concept.leader]} leads)"
    repeated = repetition(store, study, wanted[0].game, [])
    _enter(store, study, Asked(["solve", *flags], repeated, stored))
    return stored


def _enter(store: Store, study: Study, asked: Asked) -> None:
    """Note a request, unless the same one was made before with the same packages."""
    manifest = store.manifest
    packages = versions()
    _drop_recovered(manifest, asked.series)
    for series in [*manifest.series, *asked.series]:  # the folder's record of a game is the fullest
        parameters = manifest.games[series.game].parameters
        if series.coordinates.game != parameters:
            series.coordinates = series.coordinates.model_copy(update={"game": parameters})
    same = (r for r in manifest.requests if r.series == asked.series and r.versions == packages)
    known = next(same, None)
    settings, plugins = asked.repetition
    if settings.keys() == {"game"} and isinstance(settings["game"], str):
        name = settings["game"]
    else:
        name = known.command.split()[-1] if known else _free_name(store)
        text = yaml.safe_dump(
            settings, sort_keys=False, allow_unicode=True, default_flow_style=None
        )
        store.keep(name.rpartition("/")[2], functools.partial(write_text, text=text))
    if known is None:
        flags = [word for file in plugins for word in ("--plugin", file)]
        request = Request(
            command=shlex.join(["sgrun", *asked.command, *flags, name]),
            origin=study.spec.origin,
            guarantee=asked.guarantee,
            versions=packages,
            series=asked.series,
        )
        manifest.requests.append(request)
    store.settle()


def _drop_recovered(manifest: Manifest, new: list[StoredSeries]) -> None:
    """Let a request replace the series that were recovered from the tables, which say less."""
    cells = {cell for series in new for cell in series.cells.values()}
    for request in manifest.requests:
        if request.origin == RECOVERED:
            for old in request.series:
                old.cells = {M: cell for M, cell in old.cells.items() if cell not in cells}
            request.series = [old for old in request.series if old.cells]


def _free_name(store: Store) -> str:
    number = len(store.manifest.requests) + 1
    while (store.folder / f"settings-{number}.yaml").exists():
        number += 1
    return f"settings-{number}.yaml"
