"""A study: a grid of values for any settings, each point of which is an ordinary plan.

Each key of `vary` becomes an axis, with a layer of settings for each of its values. A point of the
grid is the layers of the files and flags, and then one layer from each axis.
"""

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
from sgrun.planning.runs.paths import NAME, SettingPath, nested_value, unflattened
from sgrun.planning.runs.run_spec import is_game_key, names_a_learner
from sgrun.planning.settings.layers import Assignment, Layer, SettingsSource
from sgrun.planning.settings.varied_values import MOST_VALUES, read_varied_values
from sgrun.runtime.progress import tracked

log = logging.getLogger("sgrun")

# Keys that take a list in any case, so that varying one needs no axis; and the setting of each.
LIST_KEYS = {"M": "M", "tau": "tau", "learner": "learners", "learners": "learners"}


class _Target(NamedTuple):
    """Says what an assignment sets, without its value."""

    agent: str | None  # None for all
    path: SettingPath

    @property
    def for_all_agents(self) -> "_Target":
        return _Target(None, self.path)


def _targets_of(layer: Layer) -> set[_Target]:
    return {_Target(assignment.agent, assignment.path) for assignment in layer.assignments}


class Axis(NamedTuple):
    """Holds a varied key, with its values."""

    key: str
    values: list[Any]
    place: Place
    source: SettingsSource
    layers: list[Layer]  # one for each value

    @property
    def assignments(self) -> Iterator[Assignment]:
        """Give the assignments of all its values."""
        for layer in self.layers:
            yield from layer.assignments

    @property
    def targets(self) -> set[_Target]:
        """Return all that any of its values sets."""
        return {_Target(assignment.agent, assignment.path) for assignment in self.assignments}


class Point(NamedTuple):
    """Holds the game and all the settings at one combination of the varied values."""

    game: Game
    layers: list[Layer]


@dataclass(frozen=True)
class Study:
    """Says what a command was asked for. One that varies nothing has no axes, and one point."""

    spec: StudySpec  # with any M, tau and learners that were given as values to vary
    axes: dict[str, Axis]  # the other keys

    @functools.cached_property
    def keys(self) -> list[str]:
        """List the columns that tell its points apart."""
        columns = list(self.axes)
        for axis in self.axes.values():
            columns += [column_of(assignment) for assignment in axis.assignments]
        return list(dict.fromkeys(columns))

    @property
    def size(self) -> int:
        """Count the points."""
        return math.prod(len(axis.layers) for axis in self.axes.values())

    @functools.cached_property
    def games(self) -> dict[tuple[Layer, ...], Game]:
        """Build the game at each combination of the values that shape it."""
        layers_by_axis = [axis.layers for axis in self.axes.values() if is_game_key(axis.key)]
        count = math.prod(len(layers) for layers in layers_by_axis)
        with tracked("Building games", itertools.product(*layers_by_axis), count) as combinations:
            return {game_layers: self._game_at(game_layers) for game_layers in combinations}

    @property
    def first_point(self) -> Point:
        """Return the first point, for which no other game is built."""
        varied_layers = [axis.layers[0] for axis in self.axes.values()]
        game = self._game_at(_game_layers(varied_layers))
        return Point(game, [*self.spec.layers, *varied_layers])

    def points(self) -> Iterator[Point]:
        """Give every point of the grid, with the last key changing fastest."""
        layers_by_axis = [axis.layers for axis in self.axes.values()]
        for varied_layers in itertools.product(*layers_by_axis):
            game = self.games[_game_layers(varied_layers)]
            yield Point(game, [*self.spec.layers, *varied_layers])

    @functools.cached_property
    def _built_games(self) -> dict[tuple[Layer, ...], Game]:
        """Keep the games so far, by the layers that give parameters."""
        return {(): self.spec.game}

    def _game_at(self, game_layers: Sequence[Layer]) -> Game:
        """Return the game at these varied values. Another discount needs no new build."""
        layers = [*self.spec.layers, *game_layers]
        parameter_layers = tuple(layer for layer in game_layers if layer.parameters)
        if parameter_layers not in self._built_games:
            game = self.spec.family.build(layers)
            check_measure_names(game, self.spec.origin)
            self._built_games[parameter_layers] = game
        return apply_discounts(self._built_games[parameter_layers], layers)


def _game_layers(varied_layers: Sequence[Layer]) -> tuple[Layer, ...]:
    """Pick the varied values that shape the game: its parameters and its discount."""
    return tuple(layer for layer in varied_layers if is_game_key(str(layer.varied_key)))


def column_of(assignment: Assignment) -> str:
    """Name the column of a varied value, which is mostly its key.

    The column of `agents.NAME` holds only the learner. So a value such as `{name: dec-q, init: 0}`
    makes another column, `agents.NAME.init`.
    """
    key = str(assignment.varied_key)
    varies_whole_agent = key in ("agents", f"agents.{assignment.agent}")
    if varies_whole_agent and assignment.path != NAME:
        return f"agents.{assignment.agent}.{assignment.path[0]}"
    return key


def study_of(spec: StudySpec, heeds_key: Callable[[str], bool] = lambda key: True) -> Study:
    """Read every layer's `vary`, but not keys that are unheeded or that a stronger source sets."""
    axes: dict[str, Axis] = {}
    layers = []
    for layer in spec.layers:
        _drop_overridden_axes(axes, [layer])
        layers.append(layer)
        for key in filter(heeds_key, layer.vary):
            # Other values for a key that is varied already leave its baselines as they were.
            source = axes[key].source if key in axes else layer.vary_source
            axis = _read_axis(key, layer, source)
            if layer.source is SettingsSource.COMMAND:
                _refuse_set_and_varied(axis, spec.layers)
            _warn_of_spelled_out_learners(axis, layer)
            if LIST_KEYS.get(key) == "learners":  # one such list replaces another, as they come
                layers += axis.layers
            else:
                axes[key] = axis
                _drop_overridden_axes(axes, axis.layers)

    # M and tau were axes only so that a stronger source could override them, as it does any other.
    for key in LIST_KEYS:
        if key in axes:
            layers += axes.pop(key).layers
    for earlier, later in itertools.combinations(axes.values(), 2):
        _refuse_overlap(earlier, later)

    study = Study(spec._replace(layers=layers), axes)
    if study.size > MOST_VALUES:
        raise InputError(
            f"{option('vary')} makes {study.size:,} combinations, and the limit is "
            f"{MOST_VALUES:,}; use fewer"
        )
    return study


def _read_axis(key: str, layer: Layer, source: SettingsSource) -> Axis:
    """Read the values that a layer's `vary` gives this key, and check each as a setting."""
    place = layer.vary_place / key
    _refuse_unvariable(key, place)
    values = read_varied_values(layer.vary[key], place)
    if key in LIST_KEYS:  # such a key takes all its values at once
        trees = [{LIST_KEYS[key]: values}]
    else:
        trees = [unflattened({tuple(key.split(".")): value}) for value in values]
    layers = [Layer(tree, layer.vary_place, source, varied_key=key) for tree in trees]
    return Axis(key=key, values=values, place=place, source=source, layers=layers)


def _refuse_unvariable(key: str, place: Place) -> None:
    if key in ("seed", "seeds"):
        alternative = option("seeds")
    elif key == "game":
        alternative = "game.NAME, for one of the game's parameters"
    elif key == "vary":
        alternative = "a setting"
    else:
        return
    raise place.error(f"'{key}' cannot be varied; use {alternative}")


def _drop_overridden_axes(axes: dict[str, Axis], alternatives: Sequence[Layer]) -> None:
    """Remove each axis of a weaker source, all of whose settings every one of these layers sets.

    The layers have one source: they are a file's or a flag's one layer, or the values of an axis.
    """
    source = alternatives[0].source
    weaker_axes = [axis for axis in axes.values() if axis.source < source]
    if not weaker_axes:
        return
    replaced = _targets_of(alternatives[0])
    for layer in alternatives[1:]:
        replaced &= _targets_of(layer)
    for axis in weaker_axes:
        if all(target in replaced or target.for_all_agents in replaced for target in axis.targets):
            log.warning(f"{axis.place} is overridden, so '{axis.key}' is not varied.")
            del axes[axis.key]


def _refuse_set_and_varied(axis: Axis, layers: Sequence[Layer]) -> None:
    """Refuse a key that one command both sets and varies."""
    for layer in layers:
        if layer.source is not SettingsSource.COMMAND or not _mentions(layer, axis.key):
            continue
        if axis.key in LIST_KEYS or axis.targets & _targets_of(layer):
            raise axis.place.error(f"'{axis.key}' is also given one value; remove one of the two")


def _mentions(layer: Layer, key: str) -> bool:
    """Say whether the user wrote this very key in the layer. Either budget counts for the other."""
    if key.startswith("game."):
        return key.removeprefix("game.") in layer.parameters
    if key in ("episodes", "stages"):
        return bool(layer.settings.episodes or layer.settings.stages)
    return nested_value(layer.as_written, key.split(".")) is not None


def _warn_of_spelled_out_learners(axis: Axis, layer: Layer) -> None:
    """Warn where a sweep file from a folder of format 2 may not repeat that folder's study."""
    changes_lineup = names_a_learner(axis.key) or axis.key == "game.agents"
    if layer.source is SettingsSource.FORMAT_2_COPY and changes_lineup:
        log.warning(
            f"{axis.place}: this file has the learners' settings at the first value alone, so it "
            "may make other runs than the folder has. The original command makes the same."
        )


def _refuse_overlap(earlier: Axis, later: Axis) -> None:
    """Refuse two axes of which the later would replace a part of the earlier one's values."""
    contested = earlier.targets
    if later.source > earlier.source:  # then its shared values beat even an agent's own
        contested |= {target.for_all_agents for target in contested}
    if contested & later.targets:
        raise later.place.error(f"'{earlier.key}' is varied too; vary one of them")
