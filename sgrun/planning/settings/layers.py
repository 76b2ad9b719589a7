"""Settings as they were given: a layer for each file, and for each kind of flag.

A layer is taken apart into assignments, each of which gives one value to one path.
"""

import enum
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from sgrun.formats.text.document import Place
from sgrun.formats.text.schema import Schema
from sgrun.planning.runs.plan import Budget
from sgrun.planning.settings.schema import Settings, SweepFile

SettingPath = tuple[str, ...]  # such as ("step", "scale")

NAME = ("name",)  # of a learner
LABEL = ("label",)
BUDGET = ("budget",)  # `episodes` and `stages` replace each other, so they share a path
TAU = ("tau",)
POLICY = ("policy",)

_SPELLED_OUT_BY_FORMAT_2 = {"M", "seed", "seeds", "restart", "agents"}


class SettingsSource(enum.IntEnum):
    """Where settings come from, weakest first."""

    GAME_FILE = enum.auto()
    # A folder of format 2 spells out every setting of a study's first point, under its `vary`.
    FORMAT_2_COPY = enum.auto()
    SWEEP_FILE = enum.auto()
    COMMAND = enum.auto()


@dataclass(frozen=True, eq=False)
class Assignment:
    """One value for one path, and how specific it is."""

    path: SettingPath
    value: Any
    place: Place
    source: SettingsSource
    agent: str | None  # whose own setting it is
    in_entry: bool  # of `learners`
    axis: str | None  # the varied key that it is a value of


class LearnerEntry(NamedTuple):
    """One item of `learners`."""

    assignments: tuple[Assignment, ...]

    def value_at(self, path: SettingPath) -> Any:
        """Return what the entry itself gives this path, or None."""
        shared = (one for one in self.assignments if one.agent is None)
        return next((one.value for one in shared if one.path == path), None)


class Layer:
    """Validated settings, and where they came from."""

    def __init__(
        self,
        data: Any,
        place: Place,
        source: SettingsSource = SettingsSource.COMMAND,
        axis: str | None = None,
    ) -> None:
        self.place = place
        self.source = source
        self.axis = axis
        self.parameters: dict[str, Any] = {}  # of the game
        # At the top of a sweep file, `game` names the game. Anywhere else it holds parameters.
        names_game = axis is None and source in (
            SettingsSource.SWEEP_FILE,
            SettingsSource.FORMAT_2_COPY,
        )
        if not names_game and isinstance(data, dict) and isinstance(data.get("game"), dict):
            self.parameters = data["game"]
            data = {key: value for key, value in data.items() if key != "game"}
        self.given = data
        self.settings: Settings = (SweepFile if names_game else Settings).read(data, place)

    @property
    def vary_place(self) -> Place:
        """The place that a varied key is joined to, in a message."""
        if self.place.in_file:
            return self.place / "vary"
        return Place(f"{self.place.source}vary ", None)

    @property
    def vary_source(self) -> SettingsSource:
        """The source of the values that this layer varies."""
        if self.source is SettingsSource.FORMAT_2_COPY:
            return SettingsSource.SWEEP_FILE
        return self.source

    @functools.cached_property
    def assignments(self) -> tuple[Assignment, ...]:
        """All that is set outside the entries of `learners`."""
        parameters = [
            Assignment(("game", name), value, self.place, self.source, None, False, self.axis)
            for name, value in self.parameters.items()
        ]
        return (*parameters, *self._taken_apart(self.settings, self.place, in_entry=False))

    @functools.cached_property
    def entries(self) -> list[LearnerEntry]:
        """The items of `learners`; none if this layer has no such list."""
        key = "learner" if self.settings.learner else "learners"
        entries = []
        for index, settings in enumerate(getattr(self.settings, key) or []):
            place = self.place / key / index if self.place.in_file else self.place / key
            assignments = tuple(self._taken_apart(settings, place, in_entry=True))
            entries.append(LearnerEntry(assignments))
        return entries

    def _taken_apart(
        self, settings: Schema, place: Place, in_entry: bool, agent: str | None = None
    ) -> Iterator[Assignment]:
        for key, given in settings:
            if given is None or key in ("game", "learner", "learners", "vary"):
                continue
            if key == "agents":
                for name, own in given.items():
                    yield from self._taken_apart(own, place / "agents" / name, in_entry, name)
                continue
            where = place if key == "name" else place / key
            for path, value in _paths_and_values(key, given):
                yield Assignment(path, value, where, self.source, agent, in_entry, self.axis)


def _paths_and_values(key: str, given: Any) -> list[tuple[SettingPath, Any]]:
    """Split a setting into the parts that can be overridden singly."""
    if key in ("episodes", "stages"):
        return [(BUDGET, Budget(given, key))]
    if key in ("policy", "discount") or not isinstance(given, Schema | dict):
        return [((key,), given)]
    return [((key, part), value) for part, value in dict(given).items() if value is not None]


def sweep_file_layer(top: Place) -> Layer:
    """Make the layer of a sweep file, which may be one that a folder of format 2 holds."""
    entries = top.root.get("learners")
    if isinstance(entries, list) and all(map(_is_spelled_out_by_format_2, entries)):
        return Layer(top.root, top, SettingsSource.FORMAT_2_COPY)
    return Layer(top.root, top, SettingsSource.SWEEP_FILE)


def _is_spelled_out_by_format_2(entry: Any) -> bool:
    if not isinstance(entry, dict):
        return False
    return "name" not in entry and entry.keys() >= _SPELLED_OUT_BY_FORMAT_2


def nested(key: str, value: Any) -> Any:
    """Turn `step.scale` and 1 into {step: {scale: 1}}."""
    for part in reversed(key.split(".")):
        value = {part: value}
    return value
