"""Arithmetic across lanes that rules of both kinds use: max, abs, and projecting on the simplex."""

import numpy as np

from sgrun.game.arrays import Floats
from sgrun.runtime.access import load, store
from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes, as_bits, broadcast, where


@inlined
def larger(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger of two numbers, in each lane. A NaN in `a` is passed on."""
    return where(b > a, b, a)


@inlined
def size_of(x: Lanes) -> Lanes:
    """Return |x|."""
    return larger(x, 0.0 - x)


@inlined
def project_cells(array: Floats, first: int, stop: int, like: Lanes) -> None:
    """Replace some cells x of an array [cells, width] by max(x - θ, 0), which sums to 1.

    This is Michelot's method. θ only rises, and each rise but the last drops a cell.
    """
    cells = range(first, stop)
    highest = broadcast(-np.inf, like)
    for cell in cells:
        highest = larger(highest, load(array, cell, like))
    for cell in cells:
        store(array, cell, load(array, cell, like) - highest)

    level = broadcast(-1.0, like)
    for _ in cells:
        total = broadcast(0.0, like)
        count = broadcast(0.0, like)
        for cell in cells:
            x = load(array, cell, like)
            total += where(x > level, x, 0.0)
            count = where(x > level, count + 1.0, count)
        balancing_level = (total - 1.0) / count
        if as_bits(balancing_level > level) == 0:
            break
        level = larger(level, balancing_level)
    for cell in cells:
        store(array, cell, larger(load(array, cell, like) - level, 0.0))
