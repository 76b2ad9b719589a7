"""The package's linear program for one state, by the dual simplex method in exact arithmetic.

Every coefficient is a Python integer, and so has as many digits as it needs.
"""

import itertools
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sgrun.game.arrays import Floats, Ints
from sgrun.runtime import halting
from sgrun.runtime.progress import LoggedProgress

Integers: TypeAlias = NDArray[Any]  # of Python's own


def as_integers(values: Floats) -> Integers:
    """Return the values times the least power of 2 that makes all whole. Nothing is rounded."""
    fractions = [Fraction(value) for value in values.ravel().tolist()]
    scale = max(fraction.denominator for fraction in fractions)
    whole = [int(fraction * scale) for fraction in fractions]
    return np.array(whole, dtype=object).reshape(values.shape)


def best_distribution(aim: Integers, gains: Integers) -> Floats:
    """Return the best x [joint actions], rounded to floats. Some x must meet the constraints.

    It starts at the joint action with the highest aim, and each pivot mends one broken constraint.
    """
    dictionary = _Dictionary(aim, gains)
    remarks = LoggedProgress(
        "Still solving a near-tied state in exact arithmetic, after {done:,} pivots."
    )
    has_stalled = False
    for pivots in itertools.count(1):
        row = dictionary.leaving_row(by_blands_rule=has_stalled)
        if row is None:
            break
        column = dictionary.entering_column(row)
        has_stalled = dictionary.costs[column] == 0  # the aim will not move, so a cycle could begin
        dictionary.pivot(row, column)
        remarks(pivots, 0)
    return dictionary.distribution()


class _Dictionary:
    """The basic variables and the shortfall from the highest aim, in terms of the other variables.

    Each is a row of numerators over one denominator: a constant, then a coefficient for each
    nonbasic variable. Variables are labelled by joint action, and then by constraint.
    """

    def __init__(self, aim: Integers, gains: Integers) -> None:
        best = int(np.argmax(aim))
        others = np.delete(np.arange(len(aim)), best)
        chance_of_best = np.array([1] + [-1] * len(others), dtype=object)
        slacks = np.hstack([-gains[:, [best]], gains[:, [best]] - gains[:, others]])
        shortfall = aim[best] - aim[[best, *others]]
        self._table = np.vstack([chance_of_best, slacks, shortfall])
        self._rows = self._table[:-1]
        self.costs = self._table[-1]
        self._denominator = 1
        self._joint_count = len(aim)
        self._basic: Ints = np.append(best, len(aim) + np.arange(len(gains)))
        self._nonbasic: Ints = np.append(-1, others)  # the constant has no label

    def leaving_row(self, by_blands_rule: bool) -> int | None:
        """Return a row whose variable is negative, or None if x is feasible and so the best.

        The most negative is the quick choice. Bland's, the lowest label, cannot cycle.
        """
        constants = self._rows[:, 0]
        broken = np.flatnonzero(constants < 0)
        if len(broken) == 0:
            return None
        priority = self._basic if by_blands_rule else constants
        return int(broken[np.argmin(priority[broken])])

    def entering_column(self, row: int) -> int:
        """Return the column that raises this row most cheaply; on a tie, the lowest label's."""
        slopes = self._rows[row]

        def price(column: int) -> tuple[Fraction, int]:
            return Fraction(self.costs[column], slopes[column]), self._nonbasic[column]

        return min(np.flatnonzero(slopes > 0).tolist(), key=price)

    def pivot(self, row: int, column: int) -> None:
        """Exchange two variables. The old denominator divides every entry, as Bareiss showed."""
        leaving = self._table[row].copy()
        pivot = leaving[column]
        for entries in self._table:
            halting.check()
            factor = entries[column]
            entries[:] = (entries * pivot - leaving * factor) // self._denominator
            entries[column] = factor
        self._table[row] = -leaving
        self._table[row, column] = self._denominator
        self._denominator = pivot
        entering_label = self._nonbasic[column]
        self._nonbasic[column] = self._basic[row]
        self._basic[row] = entering_label

    def distribution(self) -> Floats:
        """Return x, rounded to floats, where all the nonbasic variables are 0."""
        x = np.zeros(self._joint_count)
        for label, numerator in zip(self._basic, self._rows[:, 0], strict=True):
            if label < self._joint_count:
                x[label] = numerator / self._denominator
        return x
