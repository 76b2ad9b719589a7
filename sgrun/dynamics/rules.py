"""The five rules. Each moves one row by a step η. docs/dynamics.md has their equations."""

from typing import NamedTuple

import numpy as np

from sgrun.dynamics.rows import (
    Row,
    actions,
    get,
    highest_of,
    lower_to_zero,
    play_softmax,
    project,
    size_of,
)
from sgrun.game.arrays import Floats
from sgrun.runtime.access import store
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import broadcast, where

# What moves an agent. Compiled code leaves the last two alone, and Python moves a user's own.
EXPECTED_Q, NATURAL_GRADIENT, POLICY_GRADIENT, OPTIMISTIC_GRADIENT, BEST_RESPONSE = range(5)
USERS_OWN, FIXED = range(5, 7)

_TIE = 1e-12  # of an action value or an ordinary reward; a smaller difference is rounding
_LEAST_PROBABILITY = 1e-300  # in place of 0, where a rule needs a finite logarithm


class Move(NamedTuple):
    """How one agent moves in one iteration."""

    kind: int
    step: float
    tau: float
    reward_unit: float


@inlined
def expected_q(row: Row, step: float, tau: float) -> None:
    """q += η (Q - q), and π = softmax(q / τ)."""
    for a in actions(row):
        q = get(row, row.kept, a)
        store(row.kept, a, q + step * (get(row, row.q, a) - q))
    play_softmax(row, row.kept, tau)


@inlined
def natural_gradient(row: Row, step: float) -> None:
    """π ∝ π exp(η Q). It keeps the logits, so an action that has all but died can come back."""
    for a in actions(row):
        store(row.kept, a, get(row, row.kept, a) + step * get(row, row.q, a))
    lower_to_zero(row, row.kept)
    play_softmax(row, row.kept, 1.0)


@inlined
def policy_gradient(row: Row, step: float) -> None:
    """π = Π(π + η d Q)."""
    for a in actions(row):
        store(row.prob, a, get(row, row.prob, a) + step * row.weight * get(row, row.q, a))
    project(row, row.prob)


@inlined
def optimistic_gradient(row: Row, step: float) -> None:
    """z = Π(z + η Q), and then π = Π(z + η Q)."""
    for a in actions(row):
        store(row.kept, a, get(row, row.kept, a) + step * get(row, row.q, a))
    project(row, row.kept)
    for a in actions(row):
        store(row.prob, a, get(row, row.kept, a) + step * get(row, row.q, a))
    project(row, row.prob)


@inlined
def best_response(row: Row, step: float, reward_unit: float) -> None:
    """π += η (b - π), where b is uniform on the best actions."""
    highest = highest_of(row, row.q)
    good_enough = highest - _TIE * (size_of(highest) + reward_unit)
    count = broadcast(0.0, highest)
    for a in actions(row):
        count = where(get(row, row.q, a) >= good_enough, count + 1.0, count)
    for a in actions(row):
        best = where(get(row, row.q, a) >= good_enough, 1.0 / count, 0.0)
        prob = get(row, row.prob, a)
        store(row.prob, a, prob + step * (best - prob))


@inlined
def apply(move: Move, row: Row) -> None:
    """Move a row by its agent's rule. One function for all lets one compiled loop serve any mix."""
    if move.kind == EXPECTED_Q:
        expected_q(row, move.step, move.tau)
    elif move.kind == NATURAL_GRADIENT:
        natural_gradient(row, move.step)
    elif move.kind == POLICY_GRADIENT:
        policy_gradient(row, move.step)
    elif move.kind == OPTIMISTIC_GRADIENT:
        optimistic_gradient(row, move.step)
    elif move.kind == BEST_RESPONSE:
        best_response(row, move.step, move.reward_unit)


def first_kept(kind: int, prob: Floats, tau: float) -> Floats:
    """Return what a rule remembers when it starts from this strategy."""
    if kind == EXPECTED_Q:
        return tau * np.log(np.maximum(prob, _LEAST_PROBABILITY))
    if kind == NATURAL_GRADIENT:
        with np.errstate(divide="ignore"):  # an action that is never played stays so
            return np.log(prob)
    return prob
