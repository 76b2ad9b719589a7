"""A row: one agent's actions in one state and substage, for every run of a block."""

from typing import NamedTuple

import numpy as np

from sgrun.engine.arithmetic import larger, project_cells, size_of
from sgrun.engine.exponential import exp
from sgrun.game.arrays import Floats
from sgrun.runtime.access import load, store
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes, broadcast, where

TIE = 1e-12  # of an action value or an ordinary reward; a smaller difference is rounding


class Row(NamedTuple):
    """Says where a row lies. Its actions are the cells from `first` to before `stop`."""

    prob: Floats  # the strategy π
    kept: Floats  # what the rule remembers
    q: Floats  # the true action values Q
    first: int
    stop: int
    weight: Lanes  # d, if the rule's spec `uses_weights`
    age: int  # the iterations that the agent has made before this one


@inlined
def actions(row: Row) -> range:
    """Return the cells of the row's actions."""
    return range(row.first, row.stop)


@inlined
def get(row: Row, array: Floats, action: int) -> Lanes:
    """Return an action's entry in one of the row's arrays."""
    return load(array, action, row.weight)


@inlined
def highest_of(row: Row, array: Floats) -> Lanes:
    """Return the row's largest entry in an array."""
    highest = broadcast(-np.inf, row.weight)
    for a in actions(row):
        highest = larger(highest, get(row, array, a))
    return highest


@inlined
def best_actions(row: Row, array: Floats, reward_unit: float) -> tuple[Lanes, Lanes]:
    """Return the least entry that is the row's largest but for rounding, and how many are."""
    highest = highest_of(row, array)
    good_enough = highest - TIE * (size_of(highest) + reward_unit)
    count = broadcast(0.0, highest)
    for a in actions(row):
        count = where(get(row, array, a) >= good_enough, count + 1.0, count)
    return good_enough, count


@inlined
def move_estimates(row: Row, step: float) -> None:
    """Move the q that the rule keeps towards the true values: q += η (Q − q)."""
    for a in actions(row):
        q = get(row, row.kept, a)
        store(row.kept, a, q + step * (get(row, row.q, a) - q))


def logits_of(prob: Floats) -> Floats:
    """Return log π. An action that is never played has -∞, and so stays unplayed."""
    with np.errstate(divide="ignore"):
        return np.log(prob)


@inlined
def lower_to_zero(row: Row, array: Floats) -> None:
    """Subtract the row's largest entry from all of them."""
    highest = highest_of(row, array)
    for a in actions(row):
        store(array, a, get(row, array, a) - highest)


@inlined
def play_softmax(row: Row, array: Floats, tau: float) -> None:
    """Set π to softmax(array / τ)."""
    highest = highest_of(row, array)
    total = broadcast(0.0, highest)
    for a in actions(row):
        weight = exp((get(row, array, a) - highest) * (1 / tau))
        store(row.prob, a, weight)
        total += weight
    for a in actions(row):
        store(row.prob, a, get(row, row.prob, a) / total)


@inlined
def climb_logits(row: Row, direction: Floats, step: float) -> None:
    """Move the logits that the rule keeps by a step in a direction, and play their softmax."""
    for a in actions(row):
        store(row.kept, a, get(row, row.kept, a) + step * get(row, direction, a))
    lower_to_zero(row, row.kept)
    play_softmax(row, row.kept, 1.0)


@inlined
def project(row: Row, array: Floats) -> None:
    """Replace the row by the nearest point of the simplex."""
    project_cells(array, row.first, row.stop, row.weight)
