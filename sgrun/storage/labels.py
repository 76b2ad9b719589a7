"""What the `learner` column and the varied keys' columns say of a series.

A label names who plays, and in one folder it has one meaning apart from the varied keys. So
grouping by the columns never pools different runs. That meaning is the series' unshown settings:
those that the columns leave unsaid.
"""

import itertools
import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sgrun.engine.agent import LearnerSpec
from sgrun.learners.catalogue import LEARNERS
from sgrun.planning.runs.column_values import point_words
from sgrun.planning.runs.likeness import are_alike, changed_settings, unshown_settings
from sgrun.planning.runs.paths import UNCORRECTED, VARIANT, VARIANT_PATHS, SettingPath
from sgrun.planning.runs.run_spec import RunSpec
from sgrun.runtime.progress import tracked
from sgrun.solvers.concepts import CONCEPTS
from sgrun.storage.manifest import Manifest, StoredSeries

log = logging.getLogger("sgrun")


def label_series(
    manifest: Manifest,
    new: list[StoredSeries],
    finished_cells: set[str],
    learners: Mapping[str, LearnerSpec],
) -> None:
    """Label the series of a new request, which has these learners.

    A label under which no run has finished is free again. The new series choose first, and the
    folder's series that had such a label are labelled again after them.
    """
    earlier = manifest.series
    in_use = set()
    for series in earlier:
        has_finished_runs = not finished_cells.isdisjoint(series.cells.values())
        # Without its agents' settings, as of a solution, there is nothing to label it again by.
        if has_finished_runs or not series.spec.agents:
            in_use.add(series.label)
    labelled = [series for series in earlier if series.label in in_use]
    unlabelled = new + [series for series in earlier if series.label not in in_use]
    labels = Labels(manifest.keys, labelled, learners)
    with tracked("Labelling", unlabelled, len(unlabelled)) as each_series:
        for series in each_series:
            labels.give(series)
    for name, label in dict.fromkeys((series.spec.name, series.label) for series in new):
        if label != name:
            log.info(
                f"'{name}' has other settings or code in this folder, so these runs are '{label}'."
            )


def label_the_unlabelled(manifest: Manifest) -> None:
    """Label the series that have no label, as a migration leaves those that had a wrong one."""
    unlabelled = [series for series in manifest.series if not series.label]
    if unlabelled:
        labels = Labels(manifest.keys, (series for series in manifest.series if series.label))
        for series in unlabelled:
            labels.give(series)


class Labels:
    """Knows the labels of a folder that varies these keys, and what each stands for."""

    def __init__(
        self,
        keys: list[str],
        labelled: Iterable[StoredSeries],
        plugins: Mapping[str, LearnerSpec] | None = None,
    ) -> None:
        self._keys = keys
        self._learners = {**LEARNERS, **(plugins or {})}
        self._taken = set(CONCEPTS)
        self._meanings: dict[str, dict[str, list[RunSpec]]] = {}  # by plain name, and label
        self._label_of_setup: dict[tuple[Any, ...], str] = {}
        self._label_of_cell: dict[str, str] = {}  # only of series whose settings were lost
        self._setup_of_row: dict[tuple[Any, ...], str] = {}  # what a row's columns stand for
        for series in labelled:
            self._note(series)

    def give(self, series: StoredSeries) -> None:
        """Set the series' label: that of its like if the folder has one, and else a new one."""
        series.label = self._choose(series)
        self._note(series)

    def _choose(self, series: StoredSeries) -> str:
        meaning = unshown_settings(series.spec, self._keys)
        for label in self._labels_of_alike(series, meaning):
            # No other setup may have rows that would read the same.
            if self._setup_of_row.get(self._row(label, series), series.setup) == series.setup:
                return label
        return next(label for label in self._proposals(series, meaning) if label not in self._taken)

    def _note(self, series: StoredSeries) -> None:
        label = series.label
        self._taken.add(label)
        if not series.learned:
            return
        self._label_of_setup.setdefault(series.setup_in_study, label)
        if not series.spec.agents:
            self._label_of_cell |= dict.fromkeys(series.cells.values(), label)
            return
        self._setup_of_row.setdefault(self._row(label, series), series.setup)
        by_label = self._meanings.setdefault(series.spec.name, {})
        meanings = by_label.setdefault(label, [])
        meaning = unshown_settings(series.spec, self._keys)
        if meaning not in meanings:
            meanings.append(meaning)

    def _labels_of_alike(self, series: StoredSeries, meaning: RunSpec) -> Iterator[str]:
        """Yield the labels of the same runs, of the same setup, and then of settings alike."""
        for cell in series.cells.values():
            if cell in self._label_of_cell:
                yield self._label_of_cell[cell]
        setup = series.setup_in_study
        if setup in self._label_of_setup:
            yield self._label_of_setup[setup]
        for label, meanings in self._meanings.get(series.spec.name, {}).items():
            if all(are_alike(meaning, other, self._keys) for other in meanings):
                yield label

    def _row(self, label: str, series: StoredSeries) -> tuple[Any, ...]:
        """Return what the series' rows would say under this label, apart from M and the budget."""
        return (label, series.game, *series.taus, *series.spec.point(self._keys).values())

    def _proposals(self, series: StoredSeries, meaning: RunSpec) -> Iterator[str]:
        """Yield new labels for a series without end, the plainest first."""
        name = series.spec.name
        yield name
        differences = sorted(self._code_changes(name, meaning))
        differences += changed_settings(meaning, self._learners)
        yield f"{name} ({', '.join(differences) or 'defaults'})"
        yield f"{name} ({series.setup})"
        for number in itertools.count(2):
            yield f"{name} ({series.setup}) {number}"

    def _code_changes(self, name: str, meaning: RunSpec) -> set[str]:
        """Say which of the learners have other code than under the plain label."""
        words = set()
        for plain_meaning in self._meanings.get(name, {}).get(name, []):
            if UNCORRECTED in plain_meaning:
                words.add("corrected")
            for agent, settings in meaning.agents.items():
                plain_settings = plain_meaning.agents.get(agent, settings)
                if plain_settings.get("code") == settings.get("code"):
                    continue
                bundled = LEARNERS.get(settings["name"])
                if "options" in plain_settings and "options" not in settings:
                    words.add("bundled")  # whose name a plugin has had
                elif bundled is not None and bundled.revision > 1:
                    words.add(f"revision {bundled.revision}")
                else:
                    words.add("edited")
        return words


def share_varied_agents(manifest: Manifest, new: list[StoredSeries], varied: list[str]) -> None:
    """Give equal runs equal columns, whether they were made alone or in a study that varies keys.

    Where agents differ, a key's column shows the value of those for which it was varied. Only a
    study knows who they are, so that is copied between the new series and the folder's equal ones.
    """
    earlier: dict[tuple[object, ...], list[StoredSeries]] = {}
    for old in manifest.series:
        earlier.setdefault((old.setup, old.tau, *old.spec.agents), []).append(old)
    for series in new:
        equal = earlier.get((series.setup, series.tau, *series.spec.agents))
        if not equal:
            continue
        known = equal[0].spec.varied_for
        series.spec = series.spec.with_varied_for(
            {key: agents for key, agents in known.items() if key not in varied}
        )
        for old in equal:
            blank_keys = [key for key in series.spec.varied_for if old.spec.value(key) is None]
            old.spec = old.spec.with_varied_for(
                {key: series.spec.varied_for[key] for key in blank_keys}
            )


def share_variants(manifest: Manifest, new: list[StoredSeries]) -> None:
    """Give a series that is of no variant the variant of an equal one, new or old."""
    everything = [*manifest.series, *new]
    variants: dict[tuple[Any, ...], dict[SettingPath, Any]] = {}
    for series in everything:
        if VARIANT in series.spec:
            own: dict[SettingPath, Any] = {path: series.spec[path] for path in VARIANT_PATHS}
            variants.setdefault(_runs_of(series), own)
    if not variants:
        return
    for series in everything:
        if VARIANT not in series.spec:
            series.spec |= variants.get(_runs_of(series), {})


def _runs_of(series: StoredSeries) -> tuple[Any, ...]:
    """Return what series share if they give the same runs at each M and seed."""
    concept = "" if series.learned else series.label
    return (concept, series.game, series.setup, series.tau, series.spec.budget)


def warn_of_shared_runs(manifest: Manifest, new: list[StoredSeries]) -> None:
    """Warn if a request's runs stand in the tables under another label or point than its own.

    A run has one row, which reads as the oldest request for it would have it.
    """
    keys = manifest.keys
    cells = manifest.index_cells()
    for series in new:
        for cell in series.cells.values():
            oldest = cells[cell].series
            if oldest is series:
                continue
            if oldest.label != series.label or oldest.spec.point(keys) != series.spec.point(keys):
                log.warning(
                    f"Runs such as those of {_row_words(series, keys)} are the same as those of "
                    f"{_row_words(oldest, keys)}, and stand in the tables once, as the latter."
                )
                return


def _row_words(series: StoredSeries, keys: list[str]) -> str:
    point = point_words(series.spec.point(keys))
    return f"'{series.label}' at {point}" if point else f"'{series.label}'"
