"""Narrowing an experiment to the runs that the user asked for."""

import contextlib
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sgrun._errors import InputError, listing, unknown
from sgrun.formats.text import numbers
from sgrun.planning.coordinates import policy_file
from sgrun.planning.spelling import Value, as_text, as_value, is_long, may_stand_for
from sgrun.storage.experiment import Experiment
from sgrun.storage.manifest import StoredSeries

log = logging.getLogger("sgrun")

_ROUNDING = 1e-11  # relative; `linspace` keeps twelve digits, and NumPy's does not


class NotHere(InputError):
    """The choice names something that this experiment does not have."""


class Choice(NamedTuple):
    """Empty means all."""

    learners: Sequence[str] = ()
    lengths: Sequence[int] = ()
    at: Mapping[str, object] = {}  # a value for some of the varied keys, or tau
    seeds: int | None = None  # how many of each cell


def require(experiment: Experiment, kind: str, chosen: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in chosen:
        if name not in known:
            raise NotHere(f"{experiment.path}: {unknown(kind, name, known)}")


def narrowed(experiment: Experiment, choice: Choice) -> Experiment:
    kept = experiment.series
    require(experiment, "learner", choice.learners, (series.label for series in kept))
    require(experiment, "key", choice.at, [*experiment.manifest.keys, "tau"])
    kept = [series for series in kept if series.label in (choice.learners or [series.label])]
    for key, value in choice.at.items():
        kept = _at(experiment, kept, key, value)
    found = [_cut(experiment, series, M, choice) for series in kept for M in series.cells]
    if kept and not any(found):
        there_are = numbers.as_ranges({M for series in kept for M in series.cells})
        raise NotHere(f"{experiment.path}: no run has the chosen M; it has M = {there_are}")
    return Experiment(experiment.holdings, filter(None, found))


def _cut(
    experiment: Experiment, series: StoredSeries, M: int, choice: Choice
) -> StoredSeries | None:
    if choice.lengths and M not in choice.lengths and not series.stationary:
        return None
    cell = series.cells[M]
    seeds = list(experiment.wanted[cell])
    if choice.seeds:
        seeds = [(s, s + 1) for s in experiment.seeds(cell)[: choice.seeds] if s is not None]
    return series.model_copy(update={"cells": {M: cell}, "seeds": seeds})


def _at(
    experiment: Experiment, several: list[StoredSeries], key: str, given: object
) -> list[StoredSeries]:
    """Keep the series with this value, and after them those that do not follow the key."""
    values = dict.fromkeys(series.value(key) for series in several)
    known: list[Value] = [value for value in values if value is not None]
    meant = _meant(known, key, given)
    if len(meant) != 1:
        listed = listing((experiment.shown(key, value) for value in meant or known), 20)
        fault = f"{key} = {given} could be" if meant else f"no run has {key} = {given}; it has"
        raise NotHere(f"{experiment.path}: {fault} {listed or 'none'}")
    place = StoredSeries.position
    if not any(series.position(key) == meant[0] for series in several):  # a baseline's own value
        place = StoredSeries.value
    chosen = [series for series in several if place(series, key) == meant[0]]
    return chosen + [series for series in several if place(series, key) is None]


def _meant(known: list[Value], key: str, given: object) -> list[Value]:
    """Find the values that the user may mean: the very one, or else those that round to it."""
    text = _squeezed(as_value(given.tolist() if hasattr(given, "tolist") else given))
    if same := [value for value in known if _squeezed(value) == text]:
        return same
    if key.endswith("policy"):
        return [value for value in known if _squeezed(policy_file(str(value))) == text]
    if text.casefold() in ("true", "false", "none"):
        return [value for value in known if value == text.casefold()]
    with contextlib.suppress(ValueError):
        return _numbers_meant(known, key, numbers.number(given))
    return []


def _numbers_meant(known: list[Value], key: str, given: float) -> list[Value]:
    if same := [value for value in known if value == given]:
        return [*same]
    floats = [value for value in known if isinstance(value, float)]
    if close := [value for value in floats if math.isclose(value, given, rel_tol=_ROUNDING)]:
        return [*close]
    # Only a number that is shown rounded may be given so.
    near: list[Value] = [v for v in floats if is_long(v) and may_stand_for(given, v)]
    if len(near) == 1:
        log.info(f"{key} = {as_text(given)} is taken as {as_text(near[0])}.")
    return near


def _squeezed(value: Value) -> str:
    return as_text(value).replace(" ", "")
