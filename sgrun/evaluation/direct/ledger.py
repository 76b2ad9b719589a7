"""Values in long fixed-point numbers, whose differences are exact however small they are.

Where play is nearly trapped, states in different traps differ in value by far more than a choice
within a trap is worth, so that no float could hold both. A ledger has one row per node, and a last
row of zeros. Digit i of a row counts 2**(-32·i); it is a whole number, and is never carried.
"""

import numpy as np

from sgrun.evaluation.direct import wide
from sgrun.evaluation.direct.wide import Wide, Wides
from sgrun.game.arrays import Floats, Ints
from sgrun.runtime.compiling import compiled, inlined, internal

_BITS = 32
_BASE = 2.0**_BITS
_SETTLED = 2.0**100  # no later digit can move a sum of this size
_FLOAT_DIGITS = 1000 // _BITS  # later ones are too small for a float
_STEP_DIGITS = 4  # that hold all the bits of one float, wherever they begin


def blank(nodes: int, bits: float) -> Floats:
    """Return a ledger of zeros, with room for this many bits after the point."""
    return np.zeros((nodes + 1, 2 + int(bits) // _BITS))


def as_floats(ledger: Floats) -> Floats:
    """Return each node's value, rounded to a float."""
    value = np.zeros(len(ledger) - 1)
    for i in range(min(ledger.shape[1], _FLOAT_DIGITS)):
        value += ledger[:-1, i] / _BASE**i
    return value


@compiled
def as_wides(ledger: Floats) -> Wides:
    """Return each node's value, however small it is."""
    nodes = len(ledger) - 1
    value = np.full(nodes, wide.ZERO)
    for node in range(nodes):
        value[node] = difference(ledger, node, nodes)
    return value


@inlined
def difference(ledger: Floats, node: int, other: int) -> Wide:
    """Return the node's value less the other's, rounded only after the leading digits cancel."""
    total = 0.0
    exponent = float(_BITS)
    for i in range(ledger.shape[1]):
        total = total * _BASE + (ledger[node, i] - ledger[other, i])
        exponent -= _BITS
        if abs(total) > _SETTLED:
            break
    return wide.normal(total, exponent)


@internal
def set_value(ledger: Floats, node: int, reward: Wide, targets: Ints, weights: Wides) -> None:
    """Set a node's value to the reward plus the mean of its targets' values.

    It is written as a step from the likeliest target, so that only the step is rounded.
    """
    likeliest = 0
    for edge in range(len(targets)):
        if wide.exceeds(weights[edge], weights[likeliest]):
            likeliest = edge
    base = targets[likeliest]

    step = reward
    for edge in range(len(targets)):
        if weights[edge].real != 0:
            gap = difference(ledger, targets[edge], base)
            step = wide.plus(step, wide.times(weights[edge], gap))

    for i in range(ledger.shape[1]):
        ledger[node, i] = ledger[base, i]
    _add(ledger, node, step)


@inlined
def _add(ledger: Floats, node: int, step: Wide) -> None:
    """Add the step to a node's value, digit by digit from the first that it can touch."""
    digits = ledger.shape[1]
    first = int(min(max(-step.imag // _BITS, 0.0), digits))
    rest = step.real * wide.power_of_two(step.imag + _BITS * first)
    for i in range(first, min(first + _STEP_DIGITS, digits)):
        digit = np.rint(rest)
        ledger[node, i] += digit
        rest = (rest - digit) * _BASE
