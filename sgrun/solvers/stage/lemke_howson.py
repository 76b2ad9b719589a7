"""A two-agent game's equilibrium by Lemke and Howson's pivots, in floats and with no allocation.

Move each agent's payoffs into [1, 2], and give each of the n actions a weight z >= 0 and a slack
w >= 0, such that

    w(k) + Σ_j payoff(k against j) z(j) = 1,      where j ranges over the other agent's actions.

If w(k) z(k) = 0 for every k, only best replies have weight. So unless z = 0, each agent's weights
are in proportion to an equilibrium strategy. The pivots start at z = 0 and raise z(0). Whenever a
variable falls to 0, its complement is raised next, until w(0) z(0) = 0 again.

Row k of the tableau starts as action k's equation. Column 0 is the right-hand side, column 1 + k
is w(k), and column 1 + n + k is z(k). `basis` has the column of each row's basic variable.

This is for learners. `exact_lemke_howson.py` is far slower, but cannot fail.
"""

import numpy as np

from sgrun.game.arrays import Floats, Ints
from sgrun.runtime.compiling import inlined
from sgrun.solvers.stage.arithmetic import low_and_span

_NEGLIGIBLE = 1e-11  # a smaller entry is no pivot, and ratios that differ by less are tied
_MOST_PIVOTS = 50  # times n²; only a path that rounding has misled should be so long
_NONE = -1  # in place of a row
# Both are shares of the range of an agent's payoffs.
_GRAINS = (2.0**-52, 2.0**-24, 2.0**-18, 2.0**-12)  # to which the payoffs are rounded, in turn
_MOST_REGRET = 1e-9  # beyond the two grains that this rounding can cost


@inlined
def lemke_howson(
    first: Floats, second: Floats, rows: int, p: Floats, tableau: Floats, basis: Ints
) -> bool:
    """Fill `p` with both agents' strategies, and return False if the pivots failed.

    `first` and `second` are the agents' flattened payoff matrices, whose rows are the first
    agent's actions. `tableau` and `basis` are scratch, of at least [n, 2n + 1] and [n].

    Payoffs that all but tie can mislead the pivots. They are then rounded, until they do tie.
    """
    columns = len(first) // rows
    n = rows + columns
    x = p[:rows]
    y = p[rows:n]
    for grain in _GRAINS:
        for k in range(n):
            basis[k] = 1 + k
            p[k] = 0
        _fill_tableau(tableau, first, second, rows, grain)
        if _follow_path(tableau, basis, n) and _read_strategies(tableau, basis, rows, n, p):
            regret = max(_regret(first, x, y, columns, 1), _regret(second, y, x, 1, columns))
            if regret <= _MOST_REGRET + 2 * grain:
                return True
    return False


@inlined
def _fill_tableau(tableau: Floats, first: Floats, second: Floats, rows: int, grain: float) -> None:
    """Write each action's equation, with the payoffs rounded to multiples of `grain`."""
    columns = len(first) // rows
    n = rows + columns
    for k in range(n):
        for column in range(2 * n + 1):
            tableau[k, column] = 0
        tableau[k, 0] = 1
        tableau[k, 1 + k] = 1

    first_low, first_span = low_and_span(first)
    second_low, second_span = low_and_span(second)
    for a in range(rows):
        for b in range(columns):
            to_first = 1 + (first[a * columns + b] - first_low) / first_span
            to_second = 1 + (second[a * columns + b] - second_low) / second_span
            tableau[a, 1 + n + rows + b] = np.rint(to_first / grain) * grain
            tableau[rows + b, 1 + n + a] = np.rint(to_second / grain) * grain


@inlined
def _follow_path(tableau: Floats, basis: Ints, n: int) -> bool:
    """Raise z(0), and pivot until it or w(0) leaves the basis. Return False if neither does."""
    first_slack = 1
    first_weight = 1 + n
    entering = first_weight
    for _ in range(_MOST_PIVOTS * n * n):
        row = _leaving_row(tableau, n, entering)
        if row == _NONE:
            return False
        _pivot(tableau, n, row, entering)
        leaving = basis[row]
        basis[row] = entering
        if leaving in (first_slack, first_weight):
            return True
        entering = leaving + n if leaving < first_weight else leaving - n  # its complement
    return False


@inlined
def _leaving_row(tableau: Floats, n: int, column: int) -> int:
    """Return the row whose variable reaches 0 first, as the column's variable is raised."""
    best = _NONE
    for k in range(n):
        is_falling = tableau[k, column] > _NEGLIGIBLE
        if is_falling and (best == _NONE or _has_lower_ratio(tableau, n, column, k, best)):
            best = k
    return best


@inlined
def _has_lower_ratio(tableau: Floats, n: int, column: int, row: int, rival: int) -> bool:
    """Compare two rows. The slacks' columns break a tie in turn, so that no basis comes twice."""
    gap = 0.0
    for j in range(n + 1):
        gap = tableau[row, j] / tableau[row, column] - tableau[rival, j] / tableau[rival, column]
        if abs(gap) > _NEGLIGIBLE:
            break
    return gap < 0


@inlined
def _pivot(tableau: Floats, n: int, row: int, column: int) -> None:
    """Make the column's variable the basic one of this row, and remove it from the others."""
    scale = 1 / tableau[row, column]
    for j in range(2 * n + 1):
        tableau[row, j] *= scale
    for k in range(n):
        factor = tableau[k, column]
        if k != row and factor != 0:
            for j in range(2 * n + 1):
                tableau[k, j] -= factor * tableau[row, j]


@inlined
def _read_strategies(tableau: Floats, basis: Ints, rows: int, n: int, p: Floats) -> bool:
    """Fill `p` with z, scaled to sum to 1 for each agent. Return False if an agent has none."""
    for k in range(n):
        if basis[k] > n:
            p[basis[k] - n - 1] = max(tableau[k, 0], 0.0)
    first_total = 0.0
    second_total = 0.0
    for k in range(rows):
        first_total += p[k]
    for k in range(rows, n):
        second_total += p[k]
    for k in range(n):
        p[k] /= first_total if k < rows else second_total
    return first_total > 0 and second_total > 0


@inlined
def _regret(
    payoff: Floats, strategy: Floats, opposing: Floats, stride: int, opposing_stride: int
) -> float:
    """Return what an agent gains by its best reply, as a share of the range of its payoffs.

    Its payoff for a against b is `payoff[a * stride + b * opposing_stride]`.
    """
    low, span = low_and_span(payoff)
    best = 0.0
    mean = 0.0
    for a in range(len(strategy)):
        q = 0.0
        for b in range(len(opposing)):
            q += (payoff[a * stride + b * opposing_stride] - low) * opposing[b]
        best = max(best, q)
        mean += strategy[a] * q
    return (best - mean) / span
