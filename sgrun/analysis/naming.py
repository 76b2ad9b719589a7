"""Names for the series of an experiment, which say only what tells each from the others.

A name is data: a tuple of words, each of which knows its key. Text is made from it last.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sgrun.planning.coordinates import names_a_learner
from sgrun.planning.likeness import Remainder, are_alike, remainder
from sgrun.storage.experiment import Experiment
from sgrun.storage.labels import variant
from sgrun.storage.manifest import StoredSeries

_SYMBOLS = {"tau": "τ"}
_SELF_EVIDENT = ("learner", "budget")


class Word(NamedTuple):
    """One thing that a name tells: a varied key, or learner, tau, budget or M; and its value."""

    key: str
    value: str

    @property
    def title(self) -> str:
        """What the key is called in a figure."""
        return _SYMBOLS.get(self.key, self.key)

    def __str__(self) -> str:
        return self.value if self.key in _SELF_EVIDENT else f"{self.title} = {self.value}"


Name = tuple[Word, ...]


def text_of(name: Iterable[Word]) -> str:
    """Write a name out."""
    return ", ".join(str(word) for word in name if word.value)


def common_words(names: Sequence[Name]) -> Name:
    """Return the words that all these names have."""
    return tuple(word for word in names[0] if all(word in name for name in names))


def without(name: Name, words: Name) -> Name:
    """Return the name without these words."""
    return tuple(word for word in name if word not in words)


def series_names(experiment: Experiment, apart_from: Sequence[str] = ()) -> list[Name]:
    """Name each series, leaving out the keys that are shown in another way."""
    labels = [series.label for series in experiment.series]
    details = _details(experiment, labels, apart_from)
    return [
        (Word("learner", series.label), *_beside_lineup(series, own))
        for series, own in zip(experiment.series, details, strict=True)
    ]


def _beside_lineup(series: StoredSeries, words: Name) -> Name:
    """Leave out the keys that say who plays, unless the user's own label hides that."""
    if series.coordinates.label:
        return words
    return tuple(word for word in words if not names_a_learner(word.key))


def series_texts(experiment: Experiment, apart_from: Sequence[str] = ()) -> list[str]:
    """Write out each series' name."""
    return list(map(text_of, series_names(experiment, apart_from)))


def line_names(experiment: Experiment, axes: Sequence[str]) -> list[Name]:
    """Name each series' line in a figure over these keys. Equal names are one line.

    Series that differ in nothing but the keys share a line. That may join several labels, where
    a key chooses who plays. A series that kept its own value of a key has a line of its own.
    """
    everything = experiment.series
    kinds = _kinds(experiment)
    details = _details(experiment, kinds, axes)
    lines: dict[tuple[str, Name], list[int]] = {}
    for number, series in enumerate(everything):
        pinned = _key_words(experiment, series, filter(series.coordinates.is_pinned, axes))
        lines.setdefault((kinds[number], (*details[number], *pinned)), []).append(number)
    names: dict[int, Name] = {}
    taken: set[Name] = set()
    for (_, words), members in lines.items():
        along = [everything[number] for number in members]
        name = _beside_lineup(along[0], words)
        if "learner" not in axes:
            options = ((word, *name) for word in _learner_words(along, experiment))
            name = next(option for option in options if option not in taken)
        taken.add(name)
        names |= dict.fromkeys(members, name)
    return [names[number] for number in range(len(everything))]


def _learner_words(members: list[StoredSeries], experiment: Experiment) -> Iterator[Word]:
    """Give ways to say who plays along a line, from the briefest to one that no other line has."""
    first = members[0]
    if all(series.label == first.label for series in members):
        yield Word("learner", first.label)
    seats = []
    for agent, own in first.coordinates.agents.items():
        others = (series.coordinates.agents.get(agent, own) for series in members)
        seats.append(own["name"] if all(other["name"] == own["name"] for other in others) else "…")
    lineup = "" if set(seats) == {"…"} else " vs ".join(seats)
    changes = variant(remainder(first.coordinates, experiment.manifest.keys))
    settings = ", ".join(changes) or "defaults"
    yield Word("learner", lineup)
    yield Word("learner", f"{lineup} ({settings})".strip())
    yield Word("learner", f"{first.label} and its like")


class _Kind(NamedTuple):
    """Labels that are alike in all but what the columns show."""

    meanings: list[Remainder]
    rows: set[tuple[Any, ...]]  # their values in those columns


def _kinds(experiment: Experiment) -> list[str]:
    """For each series, give the first label that is alike to its own, and never overlaps it."""
    keys = experiment.manifest.keys
    of_label: dict[str, _Kind] = {}
    for series in experiment.series:
        if series.coordinates.agents:
            own = of_label.setdefault(series.label, _Kind([], set()))
            own.rows.add((series.game, series.tau, *series.point(keys).values()))
            if (rest := remainder(series.coordinates, keys)) not in own.meanings:
                own.meanings.append(rest)
    kinds: dict[str, _Kind] = {}
    first_of: dict[str, str] = {}
    for label, own in of_label.items():
        first_of[label] = next((first for first in kinds if _can_join(kinds[first], own)), label)
        kind = kinds.setdefault(first_of[label], _Kind([], set()))
        kind.meanings.extend(own.meanings)
        kind.rows.update(own.rows)
    return [first_of.get(series.label, series.label) for series in experiment.series]


def _can_join(kind: _Kind, other: _Kind) -> bool:
    alike = (are_alike(one, another) for one in kind.meanings for another in other.meanings)
    return kind.rows.isdisjoint(other.rows) and all(alike)


def _details(experiment: Experiment, kinds: list[str], apart_from: Sequence[str]) -> list[Name]:
    """Give each series' words for its temperature, its budget and the varied keys."""
    everything = experiment.series
    temperatures = _temperature_words(experiment, apart_from)
    several_budgets = _with_several_budgets(experiment, kinds)
    details = []
    for series, kind, temperature in zip(everything, kinds, temperatures, strict=True):
        words = [Word("tau", temperature)] if temperature else []
        if kind in several_budgets:
            words.append(Word("budget", str(series.budget)))
        keys = [
            key
            for key in experiment.manifest.keys
            if key not in apart_from
            and (key in experiment.keys or series.coordinates.is_pinned(key))
        ]
        details.append((*words, *_key_words(experiment, series, keys)))
    return details


def _key_words(experiment: Experiment, series: StoredSeries, keys: Iterable[str]) -> list[Word]:
    point = series.point(keys).items()
    return [Word(key, experiment.shown(key, value)) for key, value in point if value is not None]


def _temperature_words(experiment: Experiment, apart_from: Sequence[str]) -> list[str]:
    """Say each series' temperatures, where they differ in a way that no key shows."""
    everything = experiment.series
    if "tau" in apart_from:
        return [""] * len(everything)
    if any(key.endswith(".tau") for key in experiment.keys):
        texts = [temperature_text([series.coordinates.tau]) for series in everything]
    else:
        texts = [temperature_text(series.taus) for series in everything]
    return texts if len(set(texts) - {""}) > 1 else [""] * len(everything)


def temperature_text(taus: Iterable[float | None]) -> str:
    """Write the agents' temperatures, once if they are equal."""
    texts = [f"{tau:.12g}" for tau in taus if tau]
    return texts[0] if len(set(texts)) == 1 else " / ".join(texts)


def _with_several_budgets(experiment: Experiment, kinds: list[str]) -> set[str]:
    """Find the kinds whose budgets differ in a way that no key shows."""
    keys = [key for key in ("episodes", "stages") if key in experiment.keys]
    budgets: dict[tuple[Any, ...], set[Any]] = {}
    for series, kind in zip(experiment.series, kinds, strict=True):
        alike = (kind, *series.point(keys).values())
        budgets.setdefault((*alike, series.stationary), set()).add(series.budget)
    return {kind for (kind, *_), own in budgets.items() if len(own) > 1}
