"""A label names who plays, and in one folder it has one meaning apart from the varied keys.

So grouping by the columns never pools different runs.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sgrun.engine.agent import LearnerSpec
from sgrun.learners.catalogue import LEARNERS
from sgrun.planning.coordinates import policy_file
from sgrun.planning.layers import LABEL, POLICY, SettingPath
from sgrun.planning.likeness import Remainder, are_alike, changes, remainder
from sgrun.planning.spelling import as_text, as_value
from sgrun.solvers.concepts import CONCEPTS
from sgrun.storage.manifest import StoredSeries

_CODE = ("code",)


class Labels:
    """The labels of a folder that varies these keys, and what each stands for."""

    def __init__(
        self,
        keys: list[str],
        holders: Iterable[StoredSeries],
        plugins: Mapping[str, LearnerSpec] | None = None,
    ) -> None:
        self._keys = keys
        self._learners = {**LEARNERS, **(plugins or {})}
        self._taken = set(CONCEPTS)
        self._of_name: dict[str, dict[str, list[Remainder]]] = {}  # each label's meanings
        self._of_setup: dict[tuple[Any, ...], str] = {}
        self._of_cell: dict[str, str] = {}  # of series whose settings were lost
        self._occupant: dict[tuple[Any, ...], str] = {}  # the setup that a row's columns stand for
        for series in holders:
            self._note(series)

    def give(self, series: StoredSeries) -> None:
        """Set the series' label: that of its like if the folder has one, and else a new one."""
        rest = remainder(series.coordinates, self._keys)
        options = (label for label in self._fitting(series, rest) if self._is_vacant(label, series))
        series.label = next(options, None) or self._new(series, rest)
        self._note(series)

    def _note(self, series: StoredSeries) -> None:
        label = series.label
        self._taken.add(label)
        if not series.learned:
            return
        self._of_setup.setdefault(_setup_of(series), label)
        if not series.coordinates.agents:
            self._of_cell |= dict.fromkeys(series.cells.values(), label)
            return
        self._occupant.setdefault(self._row(label, series), series.setup)
        meanings = self._of_name.setdefault(series.coordinates.name, {}).setdefault(label, [])
        if (rest := remainder(series.coordinates, self._keys)) not in meanings:
            meanings.append(rest)

    def _fitting(self, series: StoredSeries, rest: Remainder) -> Iterator[str]:
        yield from (self._of_cell[cell] for cell in series.cells.values() if cell in self._of_cell)
        if _setup_of(series) in self._of_setup:
            yield self._of_setup[_setup_of(series)]
        for label, meanings in self._of_name.get(series.coordinates.name, {}).items():
            if all(are_alike(rest, meaning) for meaning in meanings):
                yield label

    def _row(self, label: str, series: StoredSeries) -> tuple[Any, ...]:
        return (label, series.game, *series.taus, *series.point(self._keys).values())

    def _is_vacant(self, label: str, series: StoredSeries) -> bool:
        """Say whether no other setup has rows that would read the same under this label."""
        return self._occupant.get(self._row(label, series), series.setup) == series.setup

    def _new(self, series: StoredSeries, rest: Remainder) -> str:
        name = series.coordinates.name
        differences = [*sorted(self._revisions(name, rest)), *variant(rest, self._learners)]
        difference = ", ".join(differences) or "defaults"
        options = [name, f"{name} ({difference})", f"{name} ({series.setup})"]
        numbered = (f"{options[-1]} {number}" for number in range(2, len(self._taken) + 3))
        return next(label for label in (*options, *numbered) if label not in self._taken)

    def _revisions(self, name: str, rest: Remainder) -> set[str]:
        """Say which of the learners have other code than under the plain label."""
        revisions = set()
        for meaning in self._of_name.get(name, {}).get(name, []):
            for agent, own in rest.agents.items():
                before = meaning.agents.get(agent, own)
                if before.leaves.get(_CODE) == own.leaves.get(_CODE):
                    continue
                bundled = LEARNERS.get(own.learner)
                revisions.add(f"revision {bundled.revision}" if bundled else "edited")
        return revisions


def _setup_of(series: StoredSeries) -> tuple[Any, ...]:
    return (series.setup, series.coordinates.followers_key)


def variant(rest: Remainder, learners: Mapping[str, LearnerSpec] = LEARNERS) -> list[str]:
    """List how these settings differ from the defaults, as `--set` would."""
    own = {}
    for agent, one in rest.agents.items():
        own[agent] = [_assignment(*change) for change in changes(one, learners).items()]
    first = next(iter(own.values()))
    words = [change for change in first if all(change in other for other in own.values())]
    words += [f"{agent}.{change}" for agent in own for change in own[agent] if change not in words]
    for path, value in rest.shared.items():
        if path != LABEL and (path, value) != (("restart",), "auto"):
            words.append(_assignment(path, value))
    return words


def _assignment(path: SettingPath, value: Any) -> str:
    text = policy_file(value) if path == POLICY else as_text(as_value(value))
    return f"{'.'.join(path)}={text}"
