"""The temperature of a smoothed best response, and what learners do with that response."""

import functools

import numpy as np

from sgrun.engine.layout import Region
from sgrun.engine.rows import Row, move_entry
from sgrun.engine.schedules import Schedule, chance_at, value_after
from sgrun.engine.settings import Course
from sgrun.game.arrays import Floats, Ints
from sgrun.game.profile import softmax
from sgrun.runtime.access import load, store
from sgrun.runtime.compiling import compiled, inlined
from sgrun.runtime.lanes import Lanes, broadcast, where

HALVING = 3.0  # the floor is halved for an action that is this many τ below v,
_DEEPEST = 10.0  # and falls no further beyond this many times that gap
COLDEST = 1e-100  # cooling stops here, so that 1 / τ stays finite


@inlined
def cooled(tau: float, cooling: Schedule, visits: Lanes, stage: int) -> Lanes:
    """Return the temperature after so many visits to the state, and so many stages in all."""
    temperature = tau * chance_at(cooling, visits, stage)
    return where(temperature > COLDEST, temperature, COLDEST)


@functools.partial(compiled, allocates=False)
def cooled_after(tau: float, cooling: Course, iterations: int) -> float:
    """Return the temperature of exact dynamics after so many iterations."""
    return max(tau * value_after(cooling, iterations), COLDEST)


def cooled_softmax(
    q: Floats, actions: Ints, tau: float, cooling: Schedule, visits: Floats
) -> Floats:
    """Return the next stage's strategy in every state, given the visits [runs, layers, S]."""
    stages = visits.sum(axis=(1, 2), keepdims=True)
    level: float | Floats = cooling.scale
    if cooling.stages:
        level = np.interp(stages, [0, cooling.stages], [cooling.scale, cooling.last])
    by_visits = level * (cooling.offset / (cooling.offset + visits)) ** cooling.power
    coldest = max(tau * cooling.floor, COLDEST)
    temperatures = np.maximum(tau * by_visits * np.exp(-cooling.rate * stages), coldest)
    return softmax(q, actions, np.repeat(temperatures, actions, axis=2))


@inlined
def average_weights(row: Row, average: Region, total: Lanes, step: Lanes) -> None:
    """Move an average strategy by a step towards the weights, which sum to `total`."""
    for a in range(row.most_actions):
        prob = load(row.weights, a, row.state) * (1.0 / total)
        move_entry(row, average, a, step, prob)


@inlined
def raise_to_floor(row: Row, total: Lanes, value: Lanes, floor: Lanes, per_gap: Lanes) -> Lanes:
    """Make each weight max(π(a), floor / (1 + gap(a))), and return their sum.

    `total` and `value` are what `softmax_weights` returned. An action's gap is how far its q is
    below that value, times `per_gap`, which is 1 / (HALVING · τ).
    """
    floored_total = broadcast(0.0, row.state)
    for a in range(row.most_actions):
        prob = load(row.weights, a, row.state) * (1.0 / total)
        gap = (value - load(row.q, a, row.state)) * per_gap
        gap = where(gap > 0.0, where(gap < _DEEPEST, gap, _DEEPEST), 0.0)
        least = floor / (1.0 + gap)
        weight = where(prob > least, prob, least)
        weight = where(a < row.actions, weight, 0.0)
        store(row.weights, a, weight)
        floored_total += weight
    return floored_total
