"""Settings as they were given: a layer for each file, for each kind of flag, and each varied value.

A layer is taken apart into assignments, each of which gives one value to one path. So
`agents: {row: {step: {scale: 1, power: 0.7}}}` makes two for the agent `row`, with the paths
("step", "scale") and ("step", "power"). `precedence.py` then picks one assignment for each path.
"""

import enum
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from sgrun.formats.text.document import Place
from sgrun.formats.text.schema import Schema
from sgrun.planning.runs.paths import BUDGET, ITERATIONS, SettingPath
from sgrun.planning.runs.processes import Budget
from sgrun.planning.settings.schema import Settings, SweepFile
from sgrun.released.manifests import is_settings_file_of_format_2

# These keys hold other settings, or name the game, and make no assignments of their own.
_UNASSIGNED_KEYS = ("game", "learner", "learners", "vary")


class SettingsSource(enum.IntEnum):
    """Says where settings come from. The weakest source is first."""

    GAME_FILE = enum.auto()
    # A folder of format 2 spells out every setting of a study's first point, under its `vary`.
    FORMAT_2_COPY = enum.auto()
    SWEEP_FILE = enum.auto()
    COMMAND = enum.auto()


@dataclass(frozen=True, eq=False)
class Assignment:
    """Gives one value to one path, and says how specific that is.

    Assignments are compared by identity: two that say the same were still given twice.
    """

    path: SettingPath
    value: Any
    place: Place
    source: SettingsSource
    agent: str | None  # whose own setting it is; None if it is shared by all
    in_entry: bool  # whether it is in an item of `learners`, and not at the top level
    varied_key: str | None  # the key of `vary` that it is a value of


class LearnerEntry(NamedTuple):
    """Holds the assignments of one item of `learners`."""

    assignments: tuple[Assignment, ...]

    def value_at(self, path: SettingPath) -> Any:
        """Return what the entry itself gives this path for all agents, or None."""
        for assignment in self.assignments:
            if assignment.agent is None and assignment.path == path:
                return assignment.value
        return None


class Layer:
    """Holds validated settings, and where they came from."""

    def __init__(
        self,
        data: Any,
        place: Place,
        source: SettingsSource = SettingsSource.COMMAND,
        varied_key: str | None = None,
    ) -> None:
        """Check the settings in `data`. With `varied_key`, they are one value of that key."""
        self.place = place
        self.source = source
        self.varied_key = varied_key
        self.parameters: dict[str, Any] = {}  # of the game

        # At the top of a sweep file, `game` names the game. Anywhere else it holds parameters.
        is_of_sweep_file = source in (SettingsSource.SWEEP_FILE, SettingsSource.FORMAT_2_COPY)
        names_game = is_of_sweep_file and varied_key is None
        if not names_game and isinstance(data, dict) and isinstance(data.get("game"), dict):
            self.parameters = data["game"]
            data = {key: value for key, value in data.items() if key != "game"}
        self.as_written = data  # with no shorthand spelled out
        schema = SweepFile if names_game else Settings
        self.settings: Settings = schema.read(data, place)

    @property
    def vary(self) -> dict[str, Any]:
        """Return the keys that this layer varies, each with its values as they were written."""
        return self.settings.vary or {}

    @property
    def vary_place(self) -> Place:
        """Return the place that a varied key is joined to, in a message."""
        if self.place.in_file:
            return self.place / "vary"
        return Place(f"{self.place.source}vary ", None)

    @property
    def vary_source(self) -> SettingsSource:
        """Return the source of the values that this layer varies."""
        if self.source is SettingsSource.FORMAT_2_COPY:
            return SettingsSource.SWEEP_FILE
        return self.source

    @functools.cached_property
    def assignments(self) -> tuple[Assignment, ...]:
        """Return all that is set outside the entries of `learners`."""
        assignments = []
        for name, value in self.parameters.items():
            parameter = Assignment(
                path=("game", name),
                value=value,
                place=self.place,
                source=self.source,
                agent=None,
                in_entry=False,
                varied_key=self.varied_key,
            )
            assignments.append(parameter)
        assignments.extend(self._take_apart(self.settings, self.place, in_entry=False))
        return tuple(assignments)

    @functools.cached_property
    def entries(self) -> list[LearnerEntry]:
        """Return the items of `learners`, which are none if this layer has no such list."""
        key = "learner" if self.settings.learner else "learners"
        items = getattr(self.settings, key) or []
        entries = []
        for index, settings in enumerate(items):
            place = self.place / key
            if place.in_file:
                place /= index
            assignments = tuple(self._take_apart(settings, place, in_entry=True))
            entries.append(LearnerEntry(assignments))
        return entries

    def _take_apart(
        self, settings: Schema, place: Place, in_entry: bool, agent: str | None = None
    ) -> Iterator[Assignment]:
        """Give an assignment for each part of each setting, and for those under `agents`."""
        for key, setting in settings:
            if setting is None or key in _UNASSIGNED_KEYS:
                continue
            if key == "agents":
                for name, agent_settings in setting.items():
                    agent_place = place / "agents" / name
                    yield from self._take_apart(agent_settings, agent_place, in_entry, agent=name)
                continue
            # A name is mostly written bare, as in `agents: {row: fixed}`, with no key to point to.
            setting_place = place if key == "name" else place / key
            for path, value in _split_setting(key, setting).items():
                yield Assignment(
                    path=path,
                    value=value,
                    place=setting_place,
                    source=self.source,
                    agent=agent,
                    in_entry=in_entry,
                    varied_key=self.varied_key,
                )


def _split_setting(key: str, setting: Any) -> dict[SettingPath, Any]:
    """Split a setting into the parts that can be overridden singly."""
    if key in ("episodes", "stages"):
        return {BUDGET: Budget(amount=setting, unit=key)}
    if key == "iterations":
        return {ITERATIONS: Budget(amount=setting, unit=key)}
    has_parts = isinstance(setting, Schema | dict) and key not in ("init", "policy", "discount")
    if not has_parts:
        return {(key,): setting}
    return {(key, part): value for part, value in dict(setting).items() if value is not None}


def sweep_file_layer(top: Place) -> Layer:
    """Make the layer of a sweep file, which may be one that a folder of format 2 holds."""
    if is_settings_file_of_format_2(top.root):
        return Layer(top.root, top, SettingsSource.FORMAT_2_COPY)
    return Layer(top.root, top, SettingsSource.SWEEP_FILE)
