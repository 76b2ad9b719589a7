"""Solving the stage games of all states, given the values of the next stage."""

from typing import NamedTuple

import numpy as np

from sgrun._errors import RunError
from sgrun.game import sizes
from sgrun.game.arrays import Arrays, Bools, Floats, Ints, kernel_of, spans
from sgrun.game.classes import IDENTICAL, ZERO_SUM, payoff_class
from sgrun.game.internal import arrays_of
from sgrun.game.model import Game
from sgrun.runtime.compiling import compiled, internal
from sgrun.solvers import outliers
from sgrun.solvers.fallbacks import rescue
from sgrun.solvers.logit import follow
from sgrun.solvers.minimax import minimax
from sgrun.solvers.stage import action_values, extremes, fault, normalise

_BRANCH, _MINIMAX, _BEST_JOINT = range(3)


class Layer(NamedTuple):
    prob: Floats  # [K]
    q: Floats  # [K]
    v: Floats  # [N·S], without any entropy term


class StageSolver:
    def __init__(self, game: Game, tau: float) -> None:
        arrays = arrays_of(game)
        self._game, self._tau, self.kind = game, tau, payoff_class(arrays)
        self._kernel, in_play = kernel_of(arrays), self.kind
        self._units = np.array([max(sizes.unit(own), tau) or 1.0 for own in arrays.rewards])
        self.has_outliers = sizes.has_outliers(arrays.rewards)
        if self.has_outliers:
            kept = outliers.permitted(arrays, arrays.rewards, self._units)
            in_play = payoff_class(outliers.restricted(arrays, arrays.rewards, kept))
        special = {ZERO_SUM: _MINIMAX, IDENTICAL: _BEST_JOINT} if tau == 0 else {}
        self._method = special.get(in_play, _BRANCH)

    def payoffs(self, ahead: Floats) -> Floats:
        """[N, J], from the next stage's values [N·S]."""
        arrays = arrays_of(self._game)
        expected = (self._kernel @ ahead.reshape(arrays.counts.shape).T).T
        return np.ascontiguousarray(arrays.rewards + arrays.discounts[:, None] * expected)

    def solve(self, payoffs: Floats) -> Layer:
        arrays = arrays_of(self._game)
        if self.has_outliers:
            prob, passed = self._solve_permitted(payoffs)
        else:
            prob, passed = solve_all(arrays, self._judged(payoffs), self._method, self._tau)
        for s in np.flatnonzero(~passed).tolist():
            slots = spans(arrays.slot_start[:, s], arrays.counts[:, s])
            prob[slots] = self._rescue(s, payoffs[:, slice(*arrays.joint_start[s : s + 2])])
        return self.values(payoffs, prob)

    def _judged(self, payoffs: Floats) -> Floats:
        """Keeps rounding from blurring the game's class."""
        if self._method == _BRANCH:
            return np.array(payoffs)
        return np.outer([1, -1] if self._method == _MINIMAX else [1] * len(payoffs), payoffs[0])

    def _solve_permitted(self, payoffs: Floats) -> tuple[Floats, Bools]:
        arrays, tau = arrays_of(self._game), self._tau
        kept = outliers.permitted(arrays, payoffs, self._units)
        smaller, prob = outliers.restricted(arrays, payoffs, kept), np.zeros(len(kept))
        prob[kept] = solve_all(smaller, self._judged(smaller.rewards), self._method, tau)[0]
        q, size = (self.values(u, prob).q for u in (payoffs, np.abs(payoffs)))
        units = np.repeat(self._units, len(arrays.start))
        with np.errstate(all="ignore"):
            faults = outliers.faults(arrays.counts.ravel(), prob, q, size, tau, units)
        return prob, faults.reshape(arrays.counts.shape).max(axis=0) <= 1

    def _rescue(self, s: int, u: Floats) -> Floats:
        counts, tau = arrays_of(self._game).counts[:, s].copy(), self._tau
        if self.has_outliers:
            found = outliers.rescue(counts, u.copy(), tau, self._units)
        else:
            found = rescue(counts, self._judged(u), tau, self.kind == ZERO_SUM)
        if found is None:
            raise RunError(
                f"no method found an equilibrium of the stage game in '{self._game.states[s]}' "
                f"that passes its check; try a {'larger' if tau else 'small'} tau"
            )
        return found

    def values(self, payoffs: Floats, prob: Floats) -> Layer:
        return Layer(prob, *_values(arrays_of(self._game), payoffs, prob))


@internal
def _stage(arrays: Arrays, payoffs: Floats, s: int) -> tuple[Ints, Floats, Ints]:
    """A state's action counts, its payoffs, and the slot of each of its actions."""
    counts = arrays.counts[:, s].copy()
    slots, n = np.full(counts.sum(), 0), 0
    for i in range(len(counts)):
        for a in range(counts[i]):
            slots[n] = arrays.slot_start[i, s] + a
            n += 1
    return counts, payoffs[:, arrays.joint_start[s] : arrays.joint_start[s + 1]].copy(), slots


@compiled
def solve_all(arrays: Arrays, payoffs: Floats, method: int, tau: float) -> tuple[Floats, Bools]:
    prob, passed = np.zeros(arrays.slot_start[-1, -1]), np.ones(len(arrays.start), np.bool_)
    for s in range(len(passed)):
        counts, u, slots = _stage(arrays, payoffs, s)
        p = np.zeros(len(slots))
        if method == _MINIMAX:
            minimax(u[0], counts[0], p, np.zeros((counts[0] + 1, counts[1] + 1)), slots.copy())
            normalise(counts, p)
        elif method == _BEST_JOINT:
            _best_joint(counts, u[0], p)
        else:
            follow(counts, u, tau, np.zeros(len(p)), p)
        passed[s] = fault(counts, u, tau, p) <= 1
        for a in range(len(p)):
            prob[slots[a]] = p[a]
    return prob, passed


@internal
def _best_joint(counts: Ints, u: Floats, p: Floats) -> None:
    joint, first, best = 0, len(p), extremes(u)[1]
    while u[joint] < best:
        joint += 1
    for i in range(len(counts) - 1, -1, -1):
        first -= counts[i]
        p[first + joint % counts[i]] = 1
        joint //= counts[i]


@compiled
def _values(arrays: Arrays, payoffs: Floats, prob: Floats) -> tuple[Floats, Floats]:
    N, S = arrays.counts.shape
    q, v = np.zeros(len(prob)), np.zeros(N * S)
    for s in range(S):
        counts, u, slots = _stage(arrays, payoffs, s)
        p, own = np.zeros(len(slots)), np.zeros(len(slots))
        for a in range(len(p)):
            p[a] = prob[slots[a]]
        action_values(counts, u, p, own, np.zeros((0, 0)))
        for a in range(len(p)):
            q[slots[a]] = own[a]
        for i in range(N):
            for slot in range(arrays.slot_start[i, s], arrays.slot_start[i, s + 1]):
                v[i * S + s] += prob[slot] * q[slot]
    return q, v
