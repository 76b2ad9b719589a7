"""What the `learner` column and the varied keys' columns say of a series.

A label names who plays, and in one folder it has one meaning apart from the varied keys. So
grouping by the columns never pools different runs. That meaning is `UnshownSettings`: the settings
that the columns leave unsaid.
"""

import itertools
import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sgrun.engine.agent import LearnerSpec
from sgrun.engine.settings import FROM
from sgrun.learners.catalogue import LEARNERS
from sgrun.planning.runs.column_values import as_column_value, as_text, point_words
from sgrun.planning.runs.coordinates import Followers, policy_file
from sgrun.planning.series_comparison import (
    UnshownSettings,
    are_alike,
    non_default_settings,
    unshown_settings,
)
from sgrun.planning.settings.layers import LABEL, POLICY, SettingPath
from sgrun.runtime.progress import tracked
from sgrun.solvers.concepts import CONCEPTS
from sgrun.storage.manifest import Manifest, StoredSeries

log = logging.getLogger("sgrun")

_CODE = ("code",)  # the path of the digest of an agent's learner
_RESTART = ("restart",)
_UNCORRECTED = ("uncorrected",)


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
        if has_finished_runs or not series.coordinates.agents:
            in_use.add(series.label)
    labelled = [series for series in earlier if series.label in in_use]
    unlabelled = new + [series for series in earlier if series.label not in in_use]
    labels = Labels(manifest.keys, labelled, learners)
    with tracked("Labelling", unlabelled, len(unlabelled)) as each_series:
        for series in each_series:
            labels.give(series)
    for name, label in dict.fromkeys((series.coordinates.name, series.label) for series in new):
        if label != name:
            log.info(
                f"'{name}' has other settings or code in this folder, so these runs are '{label}'."
            )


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
        self._meanings: dict[str, dict[str, list[UnshownSettings]]] = {}  # by plain name, and label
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
        meaning = unshown_settings(series.coordinates, self._keys)
        for label in self._labels_of_alike(series, meaning):
            if self._is_unambiguous(label, series):
                return label
        return next(label for label in self._proposals(series, meaning) if label not in self._taken)

    def _note(self, series: StoredSeries) -> None:
        label = series.label
        self._taken.add(label)
        if not series.learned:
            return
        self._label_of_setup.setdefault(_setup_with_followers(series), label)
        if not series.coordinates.agents:
            self._label_of_cell |= dict.fromkeys(series.cells.values(), label)
            return
        self._setup_of_row.setdefault(self._row(label, series), series.setup)
        by_label = self._meanings.setdefault(series.coordinates.name, {})
        meanings = by_label.setdefault(label, [])
        meaning = unshown_settings(series.coordinates, self._keys)
        if meaning not in meanings:
            meanings.append(meaning)

    def _labels_of_alike(self, series: StoredSeries, meaning: UnshownSettings) -> Iterator[str]:
        """Yield the labels of the same runs, of the same setup, and then of settings alike."""
        for cell in series.cells.values():
            if cell in self._label_of_cell:
                yield self._label_of_cell[cell]
        setup = _setup_with_followers(series)
        if setup in self._label_of_setup:
            yield self._label_of_setup[setup]
        for label, meanings in self._meanings.get(series.coordinates.name, {}).items():
            if all(are_alike(meaning, other) for other in meanings):
                yield label

    def _row(self, label: str, series: StoredSeries) -> tuple[Any, ...]:
        """Return what the series' rows would say under this label, apart from M and the budget."""
        return (label, series.game, *series.taus, *series.point(self._keys).values())

    def _is_unambiguous(self, label: str, series: StoredSeries) -> bool:
        """Tell whether no other setup has rows that would read the same under this label."""
        row = self._row(label, series)
        return row not in self._setup_of_row or self._setup_of_row[row] == series.setup

    def _proposals(self, series: StoredSeries, meaning: UnshownSettings) -> Iterator[str]:
        """Yield new labels for a series without end, the plainest first."""
        name = series.coordinates.name
        yield name
        differences = sorted(self._code_changes(name, meaning))
        differences += changed_settings(meaning, self._learners)
        yield f"{name} ({', '.join(differences) or 'defaults'})"
        yield f"{name} ({series.setup})"
        for number in itertools.count(2):
            yield f"{name} ({series.setup}) {number}"

    def _code_changes(self, name: str, meaning: UnshownSettings) -> set[str]:
        """Say which of the learners have other code than under the plain label."""
        words = set()
        for plain_meaning in self._meanings.get(name, {}).get(name, []):
            if _UNCORRECTED in plain_meaning.shared:
                words.add("corrected")
            for agent, settings in meaning.agents.items():
                plain_settings = plain_meaning.agents.get(agent, settings)
                if plain_settings.leaves.get(_CODE) == settings.leaves.get(_CODE):
                    continue
                bundled = LEARNERS.get(settings.learner)
                if bundled is not None and bundled.revision > 1:
                    words.add(f"revision {bundled.revision}")
                else:
                    words.add("edited")
        return words


def _setup_with_followers(series: StoredSeries) -> tuple[Any, ...]:
    return (series.setup, series.coordinates.followers_key)


def changed_settings(
    meaning: UnshownSettings, learners: Mapping[str, LearnerSpec] = LEARNERS
) -> list[str]:
    """List how these settings differ from the defaults, as `--set` would.

    What all agents have changed comes first, then each agent's own, and last what is of no agent.
    """
    by_agent = {}
    for agent, settings in meaning.agents.items():
        changed = non_default_settings(settings, learners)
        by_agent[agent] = [_assignment(path, value) for path, value in changed.items()]
    of_first, *of_others = by_agent.values()
    common = [change for change in of_first if all(change in other for other in of_others)]
    words = list(common)
    for agent, assignments in by_agent.items():
        words += [f"{agent}.{change}" for change in assignments if change not in common]
    for path, value in meaning.shared.items():
        is_default = path == _RESTART and value == "auto"
        if path != LABEL and not is_default:
            words.append(_assignment(path, value))
    return words


def _assignment(path: SettingPath, value: Any) -> str:
    names_a_file = path[-1:] in (POLICY, (FROM,))
    text = policy_file(value) if names_a_file else as_text(as_column_value(value))
    return f"{'.'.join(path)}={text}"


def share_followers(manifest: Manifest, new: list[StoredSeries], varied: list[str]) -> None:
    """Let runs that were made alone take their place in a study, whichever came first.

    A key's column speaks for its followers, whom only a request that varies the key knows. So the
    new series and the folder's series of the same settings tell each other theirs.
    """
    earlier: dict[tuple[object, ...], list[StoredSeries]] = {}
    for old in manifest.series:
        earlier.setdefault(_settings_key(old), []).append(old)
    for series in new:
        alike = earlier.get(_settings_key(series))
        if not alike:
            continue
        known = alike[0].coordinates.followers
        _add_followers(series, {key: known[key] for key in known if key not in varied})
        followers = series.coordinates.followers
        if not followers:
            continue
        for old in alike:
            blank_keys = [key for key in followers if old.coordinates.value(key) is None]
            _add_followers(old, {key: followers[key] for key in blank_keys})


def _settings_key(series: StoredSeries) -> tuple[object, ...]:
    return (series.setup, series.tau, *series.coordinates.agents)


def _add_followers(series: StoredSeries, followers: Followers) -> None:
    if followers:
        series.coordinates = series.coordinates.with_followers(followers)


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
            if oldest.label != series.label or oldest.point(keys) != series.point(keys):
                log.warning(
                    f"Runs such as those of {_row_words(series, keys)} are the same as those of "
                    f"{_row_words(oldest, keys)}, and stand in the tables once, as the latter."
                )
                return


def _row_words(series: StoredSeries, keys: list[str]) -> str:
    point = point_words(series.point(keys))
    return f"'{series.label}' at {point}" if point else f"'{series.label}'"
