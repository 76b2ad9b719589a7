"""A user's `Dynamics` as the block of exact runs sees it: one rule over all an agent's slots."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sgrun._errors import RunError, raised_by_user
from sgrun.dynamics.block import Mover
from sgrun.dynamics.rules import USERS_OWN
from sgrun.engine.agent import Settings
from sgrun.engine.seat import Seat
from sgrun.game.arrays import Floats, Ints, offsets
from sgrun.learners.plugin.interface import Dynamics

_NEAR_SUM = 1e-9  # how far from 1 the probabilities that a rule returns may sum
_SET_BY_SGRUN = ("iteration", "step")


def own_mover(kind: type[Dynamics], seat: Seat, settings: Settings) -> Mover:
    """Return what starts the user's rule in each run."""
    attributes = {"discount": seat.discount, **settings["options"]}
    if "tau" in settings:
        attributes["tau"] = settings["tau"]
    return Mover(USERS_OWN, functools.partial(_OwnRule, kind, seat.actions, attributes))


class _Group(NamedTuple):
    """The states with one number of actions, and the instance that moves them."""

    states: Ints
    slots: Ints  # [states, actions]
    instance: Dynamics
    shapes: dict[str, tuple[int, ...]]  # of its attributes, as `start` left them


class _OwnRule:
    """One agent in one run. States in which it has no choice are left out."""

    def __init__(
        self, kind: type[Dynamics], actions: Ints, attributes: dict[str, Any], prob: Floats
    ) -> None:
        self._name = kind.name
        self._groups = []
        for count in np.unique(actions[actions > 1]):
            states = np.flatnonzero(actions == count)
            slots = offsets(actions)[states, None] + np.arange(count)
            instance = self._called(kind)
            vars(instance).update(attributes, iteration=0)
            self._called(instance.start, prob[:, slots].reshape(-1, count))
            self._groups.append(_Group(states, slots, instance, self._shapes_of(instance)))

    def update(self, prob: Floats, q: Floats, weights: Floats, t: int, step: float) -> Floats:
        next_prob = prob.copy()
        for states, slots, instance, shapes in self._groups:
            instance.iteration = t
            instance.step = step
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

    def _called(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            raise RunError(f"{self._name} raised {raised_by_user(error)}") from error

    def _shapes_of(self, instance: Dynamics) -> dict[str, tuple[int, ...]]:
        """Return the shape of each attribute, and refuse one that a saved state could not hold."""
        shapes = {}
        for name, value in vars(instance).items():
            if name in _SET_BY_SGRUN:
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
