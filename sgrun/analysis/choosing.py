"""Narrowing an experiment to the runs that the user asked for."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sgrun._errors import InputError, listing, unknown
from sgrun.formats.text import numbers
from sgrun.planning.runs.column_values import (
    ColumnValue,
    as_column_value,
    as_text,
    is_long_number,
    may_stand_for,
)
from sgrun.planning.runs.coordinates import policy_file
from sgrun.storage.experiment import Experiment
from sgrun.storage.manifest import StoredSeries

log = logging.getLogger("sgrun")

_ROUNDING = 1e-11  # relative; `linspace` keeps twelve digits, and NumPy's does not
_MOST_LISTED = 20  # values in a message


class NotInExperiment(InputError):
    """The user chose something that this experiment does not have, though another may."""


class Choice(NamedTuple):
    """The runs that the user chose. A field that is empty leaves out no run."""

    learners: Sequence[str] = ()  # labels
    lengths: Sequence[int] = ()  # values of M
    at: Mapping[str, object] = {}  # from `--at`: a value for some of the varied keys, or tau
    seeds: int | None = None  # how many of each cell


def require_known(
    experiment: Experiment, kind: str, chosen: Iterable[str], known: Iterable[str]
) -> None:
    """Refuse any chosen name that is not a known one. `kind` is what it names, such as "state"."""
    known = list(known)
    for name in chosen:
        if name not in known:
            raise NotInExperiment(f"{experiment.path}: {unknown(kind, name, known)}")


def narrowed(experiment: Experiment, choice: Choice) -> Experiment:
    """Return the experiment with only the chosen runs, or refuse a choice that it cannot meet."""
    labels = [series.label for series in experiment.series]
    require_known(experiment, "learner", choice.learners, labels)
    require_known(experiment, "key", choice.at, [*experiment.manifest.keys, "tau"])

    candidates = experiment.series
    if choice.learners:
        candidates = [series for series in candidates if series.label in choice.learners]
    for key, typed in choice.at.items():
        value = _stored_value(experiment, candidates, key, typed)
        candidates = _series_with_value(candidates, key, value)

    # Each cell goes in as a series by itself, and `Experiment` joins those that belong together.
    cells = []
    for series in candidates:
        for M in series.cells:
            if series.stationary or not choice.lengths or M in choice.lengths:
                cells.append(_one_cell(experiment, series, M, choice.seeds))
    if candidates and not cells:
        lengths = numbers.as_ranges({M for series in candidates for M in series.cells})
        raise NotInExperiment(f"{experiment.path}: no run has the chosen M; it has M = {lengths}")
    return Experiment(experiment.contents, cells)


def narrowed_all(experiments: Sequence[Experiment], choice: Choice) -> list[Experiment]:
    """Narrow each experiment to the chosen runs.

    One that has none of the chosen learners is left out. A learner that none of them has is
    refused.
    """
    all_labels = {series.label for experiment in experiments for series in experiment.series}
    require_known(experiments[0], "learner", choice.learners, sorted(all_labels))
    chosen = []
    for experiment in experiments:
        labels = {series.label for series in experiment.series}
        learners = sorted(labels.intersection(choice.learners))
        has_only_other_learners = choice.learners and labels and not learners
        if not has_only_other_learners:
            chosen.append(narrowed(experiment, choice._replace(learners=learners)))
    return chosen


def without_lists(experiment: Experiment, choice: Choice) -> Experiment:
    """Leave out any list of all equilibria, unless it is all there is or learners were chosen."""
    others = [series for series in experiment.series if not series.number]
    if choice.learners or len(others) in (0, len(experiment.series)):
        return experiment
    cells = [_one_cell(experiment, series, M, None) for series in others for M in series.cells]
    return Experiment(experiment.contents, cells)


def _one_cell(
    experiment: Experiment, series: StoredSeries, M: int, seed_count: int | None
) -> StoredSeries:
    """Return the series with only its cell at M, and only the first seeds if a count is given."""
    cell = series.cells[M]
    if seed_count:
        first_seeds = experiment.seeds(cell)[:seed_count]
        seed_ranges = [(seed, seed + 1) for seed in first_seeds if seed is not None]
    else:
        seed_ranges = list(experiment.seed_ranges[cell])
    return series.model_copy(update={"cells": {M: cell}, "seeds": seed_ranges})


def _series_with_value(
    candidates: list[StoredSeries], key: str, value: ColumnValue
) -> list[StoredSeries]:
    """Return the series with this value, and after them those that do not follow the key."""
    places = [series.position(key) for series in candidates]
    if value not in places:
        # No series follows the key to this value, so it is one that a baseline kept for itself.
        places = [series.value(key) for series in candidates]
    placed = list(zip(candidates, places, strict=True))
    matching = [series for series, place in placed if place == value]
    baselines = [series for series, place in placed if place is None]
    return matching + baselines


def _stored_value(
    experiment: Experiment, candidates: list[StoredSeries], key: str, typed: object
) -> ColumnValue:
    """Return the one value of the key, among these series, that the user can have meant."""
    values = dict.fromkeys(series.value(key) for series in candidates)
    stored: list[ColumnValue] = [value for value in values if value is not None]
    meant = _values_meant(stored, key, typed)
    if len(meant) == 1:
        return meant[0]
    fault = f"{key} = {typed} could be" if meant else f"no run has {key} = {typed}; it has"
    offered = listing(
        (experiment.value_text(key, value) for value in meant or stored), _MOST_LISTED
    )
    raise NotInExperiment(f"{experiment.path}: {fault} {offered or 'none'}")


def _values_meant(stored: list[ColumnValue], key: str, typed: object) -> list[ColumnValue]:
    """Find the values that the user may mean: the very one, or else those that round to it."""
    plain = typed.tolist() if hasattr(typed, "tolist") else typed  # it may be NumPy's
    text = _without_spaces(as_column_value(plain))
    spelled_alike = [value for value in stored if _without_spaces(value) == text]
    if spelled_alike:
        return spelled_alike
    if key.endswith(("policy", "init.from")):
        return [value for value in stored if _without_spaces(policy_file(str(value))) == text]
    if text.casefold() in ("true", "false", "none"):
        return [value for value in stored if value == text.casefold()]
    try:
        return _numbers_meant(stored, key, numbers.number(typed))
    except ValueError:
        return []


def _numbers_meant(stored: list[ColumnValue], key: str, typed: float) -> list[ColumnValue]:
    """Find the numbers that equal the typed one; else those that nearly do; else round to it."""
    equal: list[ColumnValue] = [value for value in stored if value == typed]
    if equal:
        return equal
    floats = [value for value in stored if isinstance(value, float)]
    close: list[ColumnValue] = [
        value for value in floats if math.isclose(value, typed, rel_tol=_ROUNDING)
    ]
    if close:
        return close
    # Only a number that is shown rounded may be given so.
    rounded: list[ColumnValue] = [
        value for value in floats if is_long_number(value) and may_stand_for(typed, value)
    ]
    if len(rounded) == 1:
        log.info(f"{key} = {as_text(typed)} is taken as {as_text(rounded[0])}.")
    return rounded


def _without_spaces(value: ColumnValue) -> str:
    return as_text(value).replace(" ", "")
