"""A study: a grid of values for any settings, each point of which is an ordinary plan."""

import functools
import itertools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sgrun._errors import InputError
from sgrun._wording import option
from sgrun.formats.text.document import Place
from sgrun.game.model import Game
from sgrun.planning.inputs.spec import StudySpec, apply_discounts, check_measure_names
from sgrun.planning.runs.coordinates import is_game_key, names_a_learner, nested_value
from sgrun.planning.settings.layers import (
    NAME,
    Assignment,
    Layer,
    SettingPath,
    SettingsSource,
    nested,
)
from sgrun.planning.settings.varied_values import MOST_VALUES, read_varied_values
from sgrun.runtime.progress import tracked

log = logging.getLogger("sgrun")

# Keys that take a list in any case, so that varying one needs no axis.
LIST_KEYS = {"M": "M", "tau": "tau", "learner": "learners", "learners": "learners"}
_FIXED = {
    "seed": "seeds",
    "seeds": "seeds",
    "game": "game.NAME, for one of the game's parameters",
    "vary": "a setting",
}

Target = tuple[str | None, SettingPath]  # an agent, or None for all; and a path


class Axis(NamedTuple):
    """A varied key, with its values."""

    key: str
    values: list[Any]
    place: Place
    source: SettingsSource
    layers: list[Layer]  # one for each value

    @property
    def targets(self) -> set[Target]:
        """All that any of its values sets."""
        return {target for layer in self.layers for target in _targets(layer)}


class Point(NamedTuple):
    """One combination of the varied values."""

    game: Game
    layers: list[Layer]


@dataclass(frozen=True)
class Study:
    """What a command was asked for. One that varies nothing has no axes, and one point."""

    spec: StudySpec  # with any M, tau and learners that were given as values to vary
    axes: dict[str, Axis]  # the other keys

    @functools.cached_property
    def keys(self) -> list[str]:
        """The columns that tell its points apart."""
        layers = (layer for axis in self.axes.values() for layer in axis.layers)
        columns = (column_of(assignment) for layer in layers for assignment in layer.assignments)
        return list(dict.fromkeys([*self.axes, *columns]))

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(len(axis.layers) for axis in self.axes.values())

    @functools.cached_property
    def games(self) -> dict[tuple[Layer, ...], Game]:
        """The game at each combination of the values that shape it."""
        shaping = [axis.layers for axis in self.axes.values() if is_game_key(axis.key)]
        count = math.prod(map(len, shaping))
        with tracked("Building games", itertools.product(*shaping), count) as combinations:
            return {chosen: self._game_at(chosen) for chosen in combinations}

    @property
    def first_point(self) -> Point:
        """The first point, for which no other game is built."""
        chosen = [axis.layers[0] for axis in self.axes.values()]
        return Point(self._game_at(_shaping(chosen)), [*self.spec.layers, *chosen])

    def points(self) -> Iterator[Point]:
        """Give every point of the grid, with the last key changing fastest."""
        for chosen in itertools.product(*(axis.layers for axis in self.axes.values())):
            yield Point(self.games[_shaping(chosen)], [*self.spec.layers, *chosen])

    @functools.cached_property
    def _built(self) -> dict[tuple[Layer, ...], Game]:
        """The games so far, by the layers that give parameters. A discount needs no new one."""
        return {(): self.spec.game}

    def _game_at(self, chosen: Sequence[Layer]) -> Game:
        layers = [*self.spec.layers, *chosen]
        parameters = tuple(layer for layer in chosen if layer.parameters)
        if parameters not in self._built:
            self._built[parameters] = self.spec.family.build(layers)
            check_measure_names(self._built[parameters], self.spec.origin)
        return apply_discounts(self._built[parameters], layers)


def _shaping(chosen: Sequence[Layer]) -> tuple[Layer, ...]:
    return tuple(layer for layer in chosen if is_game_key(str(layer.axis)))


def column_of(assignment: Assignment) -> str:
    """Name the column of a varied value. That of `agents.NAME` holds only the learner."""
    key = str(assignment.axis)
    if key in ("agents", f"agents.{assignment.agent}") and assignment.path != NAME:
        return f"agents.{assignment.agent}.{assignment.path[0]}"
    return key


def study_of(spec: StudySpec, counts: Callable[[str], bool] = lambda key: True) -> Study:
    """Read every layer's `vary`, as far as its keys count and no stronger source sets them."""
    axes: dict[str, Axis] = {}
    layers = []
    for layer in spec.layers:
        _drop_overridden(axes, layer)
        layers.append(layer)
        for key, given in (layer.settings.vary or {}).items():
            if not counts(key):
                continue
            # Other values for a key that is varied already leave its baselines as they were.
            source = axes[key].source if key in axes else layer.vary_source
            axis = _axis(key, given, layer, source)
            if layer.source is SettingsSource.COMMAND:
                _refuse_one_value_too(axis, spec.layers)
            _warn_of_spelled_out_learners(axis, layer)
            if LIST_KEYS.get(key) == "learners":  # one such list replaces another, as they come
                layers += axis.layers
                continue
            axes[key] = axis
            _drop_overridden(axes, *axis.layers)
    for key in LIST_KEYS:
        if key in axes:
            layers += axes.pop(key).layers
    for axis, other in itertools.combinations(axes.values(), 2):
        _refuse_overlap(axis, other)
    study = Study(spec._replace(layers=layers), axes)
    if study.size > MOST_VALUES:
        raise InputError(
            f"{option('vary')} makes {study.size:,} combinations, "
            f"and the limit is {MOST_VALUES:,}; "
            "use fewer"
        )
    return study


def _axis(key: str, given: Any, layer: Layer, source: SettingsSource) -> Axis:
    place = layer.vary_place / key
    if key in _FIXED:
        instead = option(_FIXED[key]) if key.startswith("seed") else _FIXED[key]
        raise place.error(f"'{key}' cannot be varied; use {instead}")
    values = read_varied_values(given, place)
    if key in LIST_KEYS:  # such a key takes all its values at once
        layers = [Layer({LIST_KEYS[key]: values}, layer.vary_place, source, key)]
    else:
        layers = [Layer(nested(key, value), layer.vary_place, source, key) for value in values]
    return Axis(key, values, place, source, layers)


def _targets(layer: Layer) -> set[Target]:
    return {(assignment.agent, assignment.path) for assignment in layer.assignments}


def _drop_overridden(axes: dict[str, Axis], *stronger: Layer) -> None:
    """Remove each axis of a weaker source, all of whose settings these layers replace."""
    weaker = [axis for axis in axes.values() if axis.source < stronger[0].source]
    replaced = set.intersection(*map(_targets, stronger)) if weaker else set()
    for axis in weaker:
        if all({(agent, path), (None, path)} & replaced for agent, path in axis.targets):
            log.warning(f"{axis.place} is overridden, so '{axis.key}' is not varied.")
            del axes[axis.key]


def _refuse_one_value_too(axis: Axis, layers: Sequence[Layer]) -> None:
    """Refuse a key that one command both sets and varies."""
    for layer in layers:
        if layer.source is not SettingsSource.COMMAND or not _mentions(layer, axis.key):
            continue
        if axis.key in LIST_KEYS or axis.targets & _targets(layer):
            raise axis.place.error(f"'{axis.key}' is also given one value; remove one of the two")


def _warn_of_spelled_out_learners(axis: Axis, layer: Layer) -> None:
    changes_lineup = names_a_learner(axis.key) or axis.key == "game.agents"
    if layer.source is SettingsSource.FORMAT_2_COPY and changes_lineup:
        log.warning(
            f"{axis.place}: this file has the learners' settings at the first value alone, so it "
            "may make other runs than the folder has. The original command makes the same."
        )


def _mentions(layer: Layer, key: str) -> bool:
    if key.startswith("game."):
        return key.removeprefix("game.") in layer.parameters
    if key in ("episodes", "stages"):
        return bool(layer.settings.episodes or layer.settings.stages)
    return nested_value(layer.given, key.split(".")) is not None


def _refuse_overlap(axis: Axis, later: Axis) -> None:
    """Refuse two axes of which the later would replace a part of the other's values."""
    contested = axis.targets
    if later.source > axis.source:
        contested |= {(None, path) for _, path in contested}
    if contested & later.targets:
        raise later.place.error(f"'{axis.key}' is varied too; vary one of them")
