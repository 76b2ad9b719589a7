"""A two-agent game's equilibrium by Lemke and Howson's pivots, in exact fractions.

With the payoffs A and B made positive, the agents' weights x and y move on the polytopes

    Bᵀx <= 1, x >= 0      and      Ay <= 1, y >= 0.

An action's label stands for its weight in its own agent's polytope, and for its slack in the
other's. At an equilibrium, one of the two is 0 for every label. The pivots start at x = y = 0 by
raising label 0. The label that this drives out of one basis enters the other, until 0 leaves.
"""

import itertools
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sgrun.game.arrays import Floats

Fractions: TypeAlias = NDArray[Any]


def exact_lemke_howson(first: Floats, second: Floats) -> Floats:
    """Return both agents' strategies, from their payoff matrices.

    The pivots are lexicographic, so they always end, and at an equilibrium.
    """
    rows, columns = first.shape
    A = _exact(first) - Fraction(first.min()) + 1
    B = _exact(second) - Fraction(second.min()) + 1
    of_x = _Tableau(np.hstack([B.T, _exact(np.eye(columns))]), slacks=range(rows, rows + columns))
    of_y = _Tableau(np.hstack([_exact(np.eye(rows)), A]), slacks=range(rows))

    label = 0
    for tableau in itertools.cycle((of_x, of_y)):
        label = tableau.pivot(label)
        if label == 0:
            break

    x = of_x.values()[:rows]
    y = of_y.values()[rows:]
    return np.concatenate([x / x.sum(), y / y.sum()]).astype(float)


def _exact(values: Floats) -> Fractions:
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(values))


class _Tableau:
    """One polytope's equations, with a column for each label and then the right-hand side."""

    def __init__(self, coefficients: Fractions, slacks: range) -> None:
        ones = _exact(np.ones((len(coefficients), 1)))
        self._table = np.hstack([coefficients, ones])
        self._basis = list(slacks)
        self._compared = [-1, *slacks]  # the columns of the ratio test; the slacks' break its ties

    def pivot(self, entering: int) -> int:
        """Bring a label into the basis, and return the label that leaves."""
        table = self._table

        def ratios(row: int) -> tuple[Fraction, ...]:
            return tuple(table[row, self._compared] / table[row, entering])

        row = min(np.flatnonzero(table[:, entering] > 0).tolist(), key=ratios)
        pivot_row = table[row] / table[row, entering]
        table -= np.outer(table[:, entering], pivot_row)
        table[row] = pivot_row
        leaving: int = self._basis[row]
        self._basis[row] = entering
        return leaving

    def values(self) -> Fractions:
        """Return the value of each label's variable at the present vertex."""
        values = np.zeros(self._table.shape[1] - 1, dtype=object)
        values[self._basis] = self._table[:, -1]
        return values
