"""The linear program of a correlated equilibrium, by the dual simplex method in exact arithmetic.

The unknown x is a distribution over joint actions. The program maximises `aim @ x` subject to
`gains @ x <= 0`. Every coefficient is a Python integer, and so has as many digits as it needs.
"""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sgrun.game.arrays import Floats, Ints
from sgrun.runtime import halting
from sgrun.runtime.progress import Remarks

Integers: TypeAlias = NDArray[Any]  # of Python's own


def as_integers(values: Floats) -> Integers:
    """The values times the least power of 2 that makes them all whole. Nothing is rounded."""
    fractions = [Fraction(value) for value in values.ravel().tolist()]
    scale = max(fraction.denominator for fraction in fractions)
    whole = [int(fraction * scale) for fraction in fractions]
    return np.array(whole, dtype=object).reshape(values.shape)


def best_distribution(aim: Integers, gains: Integers) -> Floats:
    """The best x [joint actions], rounded to floats. Some x must meet the constraints.

    It starts at the joint action with the highest aim, and each pivot mends one broken constraint.
    """
    dictionary = _Dictionary(aim, gains)
    stalled = False
    remarks = Remarks("Still solving a near-tied state in exact arithmetic, after {done:,} pivots.")
    pivots = 0
    while len(broken := np.flatnonzero(dictionary.rows[:, 0] < 0)):
        # The most broken constraint is the quick choice. Bland's, the lowest label, cannot cycle.
        priority = dictionary.basic if stalled else dictionary.rows[:, 0]
        row = broken[np.argmin(priority[broken])]
        column = dictionary.entering(row)
        stalled = dictionary.costs[column] == 0
        dictionary.pivot(row, column)
        pivots += 1
        remarks(pivots, 0)
    x = np.zeros(len(aim))
    for label, numerator in zip(dictionary.basic, dictionary.rows[:, 0], strict=True):
        if label < len(x):
            x[label] = numerator / dictionary.denominator
    return x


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
        self.rows = self._table[:-1]
        self.costs = self._table[-1]
        self.denominator = 1
        self.basic: Ints = np.append(best, len(aim) + np.arange(len(gains)))
        self._nonbasic: Ints = np.append(-1, others)  # the constant has no label

    def entering(self, row: int) -> int:
        """The column that raises this row at the least cost; on a tie, that of the lowest label."""
        slopes = self.rows[row]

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
            entries[:] = (entries * pivot - leaving * factor) // self.denominator
            entries[column] = factor
        self._table[row] = -leaving
        self._table[row, column] = self.denominator
        self.denominator = pivot
        self.basic[row], self._nonbasic[column] = self._nonbasic[column], self.basic[row]
