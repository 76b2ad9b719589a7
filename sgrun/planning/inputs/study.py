"""A study: a grid of values for any settings, each point of which is an ordinary plan.

Each key of `vary` or `over` becomes an axis, with a layer of settings for each of its values. The
variants are one more axis. A point of the grid is the layers of the files and flags, and then one
layer from each axis.
"""

import functools
import itertools
import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sgrun._errors import InputError
from sgrun._wording import option
from sgrun.formats.text.document import Place
from sgrun.game.internal import own_measures
from sgrun.game.model import Game
from sgrun.planning.inputs.spec import StudySpec, apply_discounts, check_measure_names
from sgrun.planning.runs.paths import (
    KEYS_OF_VARIANTS,
    NAME,
    VARIANT,
    VARIANT_KEYS,
    SettingPath,
    nested_value,
    unflattened,
)
from sgrun.planning.runs.processes import Budget
from sgrun.planning.runs.run_spec import RunSpec, is_game_key, names_a_learner
from sgrun.planning.settings.layers import Assignment, Layer, SettingsSource
from sgrun.planning.settings.varied_values import MOST_VALUES, read_varied_values
from sgrun.runtime.progress import tracked

log = logging.getLogger("sgrun")

# Keys that take a list in any case, so that varying one needs no axis; and the setting of each.
LIST_KEYS = {"M": "M", "tau": "tau", "learner": "learners", "learners": "learners"}
_ALWAYS_COLUMNS = ("M", "tau", "seed", "seeds", "learner")  # whatever a variant sets them to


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
    is_pooled: bool = False  # whether it is under `over`

    @property
    def shapes_game(self) -> bool:
        """Tell whether its values may give different games."""
        return self.key == "variant" or is_game_key(self.key)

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
    variant: RunSpec  # the part of a spec that tells it
    game_after: Callable[[Sequence[Layer]], Game]  # what some events set


@dataclass(frozen=True)
class Study:
    """Says what a command was asked for. One that varies nothing has no axes, and one point."""

    spec: StudySpec  # with any M, tau and learners that were given as values to vary
    axes: dict[str, Axis]  # the other keys
    heeds_key: Callable[[str], bool]  # whether a setting bears on the command

    @functools.cached_property
    def keys(self) -> list[str]:
        """List the columns that tell its points apart."""
        columns = list(self.axes)
        for axis in self.axes.values():
            columns += [column_of(assignment) for assignment in axis.assignments]
        columns = [key for key in dict.fromkeys(columns) if key not in _ALWAYS_COLUMNS]
        return [key for key in columns if key in self.axes or self.heeds_key(key)]

    @property
    def variants(self) -> dict[str, Layer]:
        """Return the settings of each variant by its name."""
        axis = self.axes.get("variant")
        return dict(zip(axis.values, axis.layers, strict=True)) if axis else {}

    def variant_among(self, layers: Sequence[Layer]) -> RunSpec:
        """Return the part of a spec that tells which variant these layers have, if any."""
        for name, variant in self.variants.items():
            if variant in layers:
                own_keys = _keys_set_by([variant])
                all_keys = _keys_set_by(self.variants.values())
                return RunSpec({VARIANT: name, VARIANT_KEYS: own_keys, KEYS_OF_VARIANTS: all_keys})
        return RunSpec()

    @property
    def labels(self) -> dict[str, str]:
        """Return what figures are to call keys, measures, learners and variants."""
        labels: dict[str, str] = {}
        for layer in self.spec.layers:
            labels |= layer.settings.labels or {}
        return labels

    @property
    def size(self) -> int:
        """Count the points."""
        return math.prod(len(axis.layers) for axis in self.axes.values())

    @functools.cached_property
    def games(self) -> dict[tuple[Layer, ...], Game]:
        """Build the game at each combination of the values that shape it."""
        layers_by_axis = [axis.layers for axis in self.axes.values() if axis.shapes_game]
        count = math.prod(len(layers) for layers in layers_by_axis)
        with tracked("Building games", itertools.product(*layers_by_axis), count) as combinations:
            return {game_layers: self._game_at(game_layers) for game_layers in combinations}

    @property
    def first_point(self) -> Point:
        """Return the first point, for which no other game is built."""
        varied_layers = [axis.layers[0] for axis in self.axes.values()]
        return self._point(self._game_at(self._game_layers(varied_layers)), varied_layers)

    def points(self) -> Iterator[Point]:
        """Give every point of the grid, with the last key changing fastest."""
        layers_by_axis = [axis.layers for axis in self.axes.values()]
        for varied_layers in itertools.product(*layers_by_axis):
            yield self._point(self.games[self._game_layers(varied_layers)], varied_layers)

    def _point(self, game: Game, varied_layers: Sequence[Layer]) -> Point:
        return Point(
            game=game,
            layers=[*self.spec.layers, *varied_layers],
            variant=self.variant_among(varied_layers),
            game_after=lambda later: self._game_at([*self._game_layers(varied_layers), *later]),
        )

    def _game_layers(self, varied_layers: Sequence[Layer]) -> tuple[Layer, ...]:
        """Pick the varied values that shape the game, given one of each axis."""
        pairs = zip(self.axes.values(), varied_layers, strict=True)
        return tuple(layer for axis, layer in pairs if axis.shapes_game)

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


def column_of(assignment: Assignment) -> str:
    """Name the column of a varied value, which is mostly its key.

    The column of `agents.NAME` holds only the learner. So a value such as `{name: dec-q, init: 0}`
    makes another column, `agents.NAME.init`. Each part of a variant makes one too.
    """
    key = str(assignment.varied_key)
    if key == "variant":
        if isinstance(assignment.value, Budget):
            return assignment.value.unit
        owner = [] if assignment.agent is None else ["agents", assignment.agent]
        return ".".join(owner if assignment.path == NAME else [*owner, *assignment.path])
    varies_whole_agent = key in ("agents", f"agents.{assignment.agent}")
    if varies_whole_agent and assignment.path != NAME:
        return f"agents.{assignment.agent}.{assignment.path[0]}"
    return key


def _keys_set_by(variants: Iterable[Layer]) -> list[str]:
    """List the columns of all that some variants set."""
    keys = []
    for variant in variants:
        keys += [column_of(assignment) for assignment in variant.assignments]
        keys += ["learner"] if variant.entries else []
    return list(dict.fromkeys(keys))


def study_of(spec: StudySpec, heeds_key: Callable[[str], bool] = lambda key: True) -> Study:
    """Read every layer's axes, but not keys that are unheeded or that a stronger source sets."""
    axes: dict[str, Axis] = {}
    layers = []
    for layer in spec.layers:
        _drop_overridden_axes(axes, [layer])
        layers.append(layer)
        for key in filter(heeds_key, layer.vary):
            # Other values for a key that is varied already leave its baselines as they were.
            source = axes[key].source if key in axes else layer.vary_source
            axis = _read_axis(key, layer, source)
            _refuse_measure_among({key}, spec.game, axis.place)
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
    # The variants change slowest, so that a table has each one's rows together.
    axes = _variants_axis(spec, layers) | axes
    for earlier, later in itertools.combinations(axes.values(), 2):
        _refuse_overlap(earlier, later)

    study = Study(spec._replace(layers=layers), axes, heeds_key)
    if study.size > MOST_VALUES:
        raise InputError(
            f"{option('vary')} makes {study.size:,} combinations, and the limit is "
            f"{MOST_VALUES:,}; use fewer"
        )
    return study


def _read_axis(key: str, layer: Layer, source: SettingsSource) -> Axis:
    """Read the values that a layer's `vary` gives this key, and check each as a setting."""
    place = layer.vary_place(key) / key
    _refuse_unvariable(key, place)
    if layer.pools(key) and not can_be_pooled(key):
        raise place.error(f"the values of {key} are never pooled; use {option('vary')}")
    values = read_varied_values(layer.vary[key], place)
    if key in LIST_KEYS:  # such a key takes all its values at once
        trees = [{LIST_KEYS[key]: values}]
    else:
        trees = [unflattened({tuple(key.split(".")): value}) for value in values]
    layers = [Layer(tree, layer.vary_place(key), source, varied_key=key) for tree in trees]
    return Axis(key, values, place, source, layers, is_pooled=layer.pools(key))


def _refuse_measure_among(columns: set[str], game: Game, place: Place) -> None:
    for name in own_measures(game).keys() & columns:
        raise place.error(f"the game has a measure '{name}', which this column needs; rename it")


def can_be_pooled(key: str) -> bool:
    """Tell whether a key's values can be draws from a family, as those that name a line cannot."""
    never = (*LIST_KEYS, "variant", "episodes", "stages", "iterations")
    is_own_tau = key.startswith("agents.") and key.endswith(".tau")
    return not (key in never or is_own_tau or names_a_learner(key))


def _variants_axis(spec: StudySpec, layers: Sequence[Layer]) -> dict[str, Axis]:
    """Make an axis of the strongest layer's variants, if there are any, and give it by its key."""
    with_variants = [layer for layer in spec.layers if layer.variants]
    if not with_variants:
        return {}
    source = with_variants[-1].source
    variants = with_variants[-1].variants
    place = with_variants[-1].place / "variants"
    _refuse_measure_among({"variant", *_keys_set_by(variants.values())}, spec.game, place)
    for variant, layer in itertools.product(variants.values(), layers):
        if layer.source > source:
            _refuse_overridden_variant(variant, layer)
    return {"variant": Axis("variant", list(variants), place, source, list(variants.values()))}


def _refuse_overridden_variant(variant: Layer, stronger: Layer) -> None:
    """Refuse a setting after which a variant would no longer be what its name says."""
    replaced = _targets_of(stronger)
    keys = ["learner"] if variant.entries and stronger.entries else []
    for assignment in variant.assignments:
        target = _Target(assignment.agent, assignment.path)
        if target in replaced or target.for_all_agents in replaced:
            keys.append(column_of(assignment))
    if keys:
        raise variant.place.error(
            f"this variant sets {keys[0]}, which is also given from outside its file; leave that "
            "out, or edit the variant"
        )


def _refuse_unvariable(key: str, place: Place) -> None:
    if key in ("seed", "seeds"):
        alternative = option("seeds")
    elif key == "game":
        alternative = "game.NAME, for one of the game's parameters"
    elif key.split(".")[0] == "events" and not re.fullmatch(r"events\.[1-9]\d*\.at", key):
        alternative = "events.1.at for the first event's time, and `variants` for anything else"
    elif key in ("vary", "over", "variants", "labels"):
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
        rival = "a variant sets this" if earlier.key == "variant" else f"'{earlier.key}' is varied"
        raise later.place.error(f"{rival} too; vary one of them")
