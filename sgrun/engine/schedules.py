"""Schedules, scale · (offset / (offset + c))**power, as the stage loop reads them."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sgrun.engine.exponential import exp
from sgrun.engine.seat import Seat
from sgrun.game.arrays import Floats, Ints
from sgrun.runtime.access import gather, store
from sgrun.runtime.compiling import compiled, inlined
from sgrun.runtime.interpreted import STRETCH
from sgrun.runtime.lanes import (
    Lanes,
    broadcast,
    from_tuple,
    largest,
    power,
    to_float,
    to_int,
    where,
)

_TABULATED = 2**20  # keeps pow out of the loop without letting memory grow with the budget
_PLACES = tuple(range(STRETCH))


class Schedule(NamedTuple):
    """A number that falls with a count c, in the form that compiled code reads."""

    scale: float
    offset: float
    power: float
    rate: float  # of a further factor exp(-rate · the stages played), if it fades
    is_complete: bool  # whether the table covers every count that the budget allows
    table: Floats  # the first values, with the bits that the formula gives
    fading: Floats  # [1, STRETCH] that further factor, in a stretch of stages
    fading_from: Ints  # [1] the first of those stages


def make_schedule(setting: Mapping[str, float], seat: Seat, stationary: bool = False) -> Schedule:
    """Prepare a `Decay` setting of any kind for `value_at` or `chance_at`."""
    scale = float(setting["scale"])
    offset = float(setting["offset"])
    exponent = float(setting["power"])
    if exponent == 0:
        highest_count = 0
    elif stationary:
        highest_count = seat.stages
    else:
        highest_count = (seat.stages + seat.M - 1) // seat.M  # one visit in each episode
    size = min(2 ** highest_count.bit_length(), _TABULATED)  # rounded up, so budgets share a table
    return Schedule(
        scale=scale,
        offset=offset,
        power=exponent,
        rate=float(setting.get("rate", 0)),
        is_complete=highest_count <= size,
        table=_table(scale, offset, exponent, size),
        fading=np.empty((1, STRETCH)),
        fading_from=np.array([-1]),
    )


@functools.lru_cache(maxsize=8)
@compiled
def _table(scale: float, offset: float, exponent: float, size: int) -> Floats:
    table = np.empty(size)
    for c in range(size):
        table[c] = scale * (offset / (offset + c)) ** exponent
    return table


@inlined
def value_at(schedule: Schedule, count: Lanes) -> Lanes:
    """Return the schedule's value after so many visits or tries."""
    if schedule.power == 0:
        return broadcast(schedule.scale, count)
    c = to_int(count)
    if schedule.is_complete or largest(c) < len(schedule.table):
        return gather(schedule.table, c, 0)
    return schedule.scale * power(schedule.offset / (schedule.offset + count), schedule.power)


@inlined
def chance_at(schedule: Schedule, visits: Lanes, stage: int) -> Lanes:
    """Return a schedule that fades, after so many visits to the state and stages in all."""
    chance = value_at(schedule, visits)
    if schedule.rate > 0:
        return chance * _fading_at(schedule, stage)
    return chance


@inlined
def _fading_at(schedule: Schedule, stage: int) -> float:
    """Return exp(-rate · stage). It is the same for all runs, so the lanes hold stages instead."""
    place = stage % STRETCH
    first = stage - place
    if schedule.fading_from[0] != first:
        schedule.fading_from[0] = first
        stages = from_tuple(_PLACES) + first
        store(schedule.fading, 0, exp(-schedule.rate * to_float(stages)))
    factor: float = schedule.fading[0, place]
    return factor


@inlined
def at_most_one(step: Lanes) -> Lanes:
    """Return min(step, 1), so that an estimate never moves past its target."""
    return where(step < 1.0, step, 1.0)
