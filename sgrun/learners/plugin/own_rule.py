"""A user's `Dynamics` as the block of exact runs sees it: one rule over all an agent's slots."""

import copy
import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sgrun._errors import RunError, raised_by_user
from sgrun.dynamics.block import OwnMover
from sgrun.engine.agent import Settings
from sgrun.engine.process import RESHAPED
from sgrun.engine.seat import Seat
from sgrun.engine.settings import FROM, WarmStart
from sgrun.engine.starts import stored_arrays
from sgrun.game.arrays import Floats, Ints, offsets
from sgrun.game.profile import Record
from sgrun.learners.plugin.declarations import records_of, uses_generator, with_integers
from sgrun.learners.plugin.interface import Dynamics

_NEAR_SUM = 1e-9  # how far from 1 the probabilities that a rule returns may sum
_SET_BY_SGRUN = ("iteration", "step")
_STARTING = -1  # as an iteration


def own_mover(kind: type[Dynamics], seat: Seat, settings: Settings) -> OwnMover:
    """Return what starts the user's rule in each run."""
    return OwnMover(functools.partial(_OwnRule, kind, seat, settings))


class _Group(NamedTuple):
    """The states with one number of actions, and the instance that moves them."""

    states: Ints
    slots: Ints  # [states, actions]
    instance: Dynamics
    shapes: dict[str, tuple[int, ...]]  # of its attributes, as `start` left them


class _OwnRule:
    """One agent in one run. States in which it has no choice are left out."""

    def __init__(
        self, kind: type[Dynamics], seat: Seat, settings: Settings, prob: Floats, seed: int
    ) -> None:
        self._kind = kind
        self._name = kind.name
        self._stream = (seed, seat.agent, seat.birth)
        self._shape = prob.shape
        self._discount = seat.discount
        self._options = dict(settings["options"])
        if "tau" in settings:
            self._options["tau"] = settings["tau"]
        self._groups = []
        for count in np.unique(seat.actions[seat.actions > 1]):
            states = np.flatnonzero(seat.actions == count)
            slots = offsets(seat.actions)[states, None] + np.arange(count)
            start = functools.partial(self._started, prob[:, slots].reshape(-1, count))
            instance = with_integers(kind, self._options, start)
            self._groups.append(_Group(states, slots, instance, self._shapes_of(instance)))
        self._check_records()
        self._as_started = [
            {name: np.copy(getattr(group.instance, name)) for name in group.shapes}
            for group in self._groups
        ]
        if isinstance(settings["init"], dict) and FROM in settings["init"]:
            own_run = settings["init"][FROM].for_seeds([seed])
            self._fill_records(dataclasses.replace(own_run, seeds=None), seat)

    def _started(self, strategy: Floats, options: Mapping[str, Any]) -> Dynamics:
        instance: Dynamics = self._called(self._kind)
        vars(instance).update({"discount": self._discount, **options, "iteration": 0})
        self._give_generator(instance, _STARTING, actions=strategy.shape[1])
        self._called(instance.start, strategy.copy())
        return instance

    def _give_generator(self, instance: Dynamics, iteration: int, actions: int) -> None:
        """Set `random` afresh, so that a saved state needs nothing of it."""
        if uses_generator(self._kind):
            seed, agent, birth = self._stream
            place = (agent, actions, birth, iteration - _STARTING)
            instance.random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=place))

    def _check_records(self) -> None:
        for name, group in itertools.product(records_of(self._kind), self._groups):
            rows = self._shape[0] * len(group.states)
            actions = group.slots.shape[1]
            if group.shapes.get(name) not in ((rows, actions), (rows, 1), (rows,)):
                raise RunError(
                    f"`records` names '{name}', so `start` must set self.{name} to an array "
                    "shaped like `strategy`, or with one number for each of its rows"
                )

    def _fill_records(self, start: WarmStart, seat: Seat) -> None:
        names = records_of(self._kind)
        stored = stored_arrays(start, names, seat, self._name, self._kind.stationary)
        for (name, values), group in itertools.product(stored.items(), self._groups):
            rows = values[0][:, group.slots].reshape(-1, group.slots.shape[1])
            shape = group.shapes[name]
            setattr(
                group.instance, name, rows if rows.shape == shape else rows[:, 0].reshape(shape)
            )

    def record(self, name: str) -> Record:
        values = np.full(self._shape, np.nan)
        is_of_states = True
        for states, slots, instance, _ in self._groups:
            array = getattr(instance, name).reshape(len(values), len(states), -1)
            values[:, slots] = array
            is_of_states = array.shape[2] == 1
        return Record(values, is_of_states)

    def update(self, prob: Floats, q: Floats, weights: Floats, t: int, step: float) -> Floats:
        next_prob = prob.copy()
        for states, slots, instance, shapes in self._groups:
            instance.iteration = t
            instance.step = step
            self._give_generator(instance, t, actions=slots.shape[1])
            strategy = prob[:, slots].reshape(-1, slots.shape[1])
            row_values = q[:, slots].reshape(strategy.shape)
            row_weights = weights[:, states].reshape(-1, 1)
            returned = self._called(instance.update, strategy, row_values, row_weights)
            next_strategy = self._checked_strategy(returned, strategy.shape, t)
            next_prob[:, slots] = next_strategy.reshape(-1, *slots.shape)
            self._check_attributes(instance, shapes)
        return next_prob

    def memory(self) -> Floats:
        parts = [np.zeros(0)]
        for group in self._groups:
            parts += [np.ravel(getattr(group.instance, name)) for name in group.shapes]
        return np.concatenate(parts)

    def restore(self, memory: Floats) -> None:
        first = 0
        for group in self._groups:
            for name, shape in group.shapes.items():
                stop = first + int(np.prod(shape))
                as_started = np.asarray(getattr(group.instance, name))
                values = memory[first:stop].reshape(shape)
                with np.errstate(invalid="ignore"):
                    as_first_type = values.astype(as_started.dtype)
                if np.array_equal(as_first_type, values):  # so that a count stays whole
                    values = as_first_type
                setattr(group.instance, name, values.copy() if shape else values.item())
                first = stop

    def take_over(self, earlier: "_OwnRule") -> None:
        """Carry on all that `update` has changed. The rest follows the new settings."""
        for group, before, started in zip(
            self._groups, earlier._groups, earlier._as_started, strict=True
        ):
            if group.shapes != before.shapes:
                raise RunError(RESHAPED)
            for name in group.shapes:
                value = getattr(before.instance, name)
                if not np.array_equal(value, started[name], equal_nan=True):
                    setattr(group.instance, name, copy.copy(value))

    def _called(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            lacks_generator = isinstance(error, AttributeError) and error.name == "random"
            cure = "; if a helper draws, pass it `self.random`" if lacks_generator else ""
            raise RunError(f"{self._name} raised {raised_by_user(error)}{cure}") from error

    def _shapes_of(self, instance: Dynamics) -> dict[str, tuple[int, ...]]:
        """Return the shape of each attribute, and refuse one that a saved state could not hold."""
        shapes = {}
        for name, value in vars(instance).items():
            is_text_setting = isinstance(value, str) and value == self._options.get(name)
            is_generator = name == "random" and uses_generator(self._kind)
            if name in _SET_BY_SGRUN or is_text_setting or is_generator:
                continue
            is_numeric = isinstance(value, int | float | np.ndarray | np.generic)
            if not is_numeric or np.asarray(value).dtype.kind not in "biuf":
                raise RunError(
                    f"{self._name}'s attribute '{name}' could not be saved; make it a number or "
                    "an array of numbers"
                )
            shapes[name] = np.shape(value)
        return shapes

    def _check_attributes(self, instance: Dynamics, shapes: dict[str, tuple[int, ...]]) -> None:
        present = self._shapes_of(instance)
        if present != shapes:
            name, _ = min(present.items() ^ shapes.items())
            raise RunError(
                f"{self._name} could not be resumed, since `update` makes or reshapes '{name}'; "
                "set it in `start`, in its final shape"
            )

    def _checked_strategy(self, returned: Any, shape: tuple[int, ...], t: int) -> Floats:
        """Return a rule's strategy, cleared of rounding, or raise RunError if it is none."""
        if not isinstance(returned, np.ndarray) or returned.shape != shape:
            raise RunError(f"{self._name}'s `update` must return an array shaped like `strategy`")
        totals = returned.sum(axis=1, keepdims=True)
        if not (returned.min() >= 0 and np.abs(totals - 1).max() <= _NEAR_SUM):
            raise RunError(
                f"{self._name} returned no strategy in iteration {t + 1}: each row must sum to 1, "
                "with nothing negative; `self.project` makes it so"
            )
        strategy: Floats = returned / totals
        return strategy
