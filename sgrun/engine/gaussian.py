"""Normal numbers across lanes, by Box and Muller's method: √(-2 ln u) · sin θ.

The logarithm and the sine are short series of our own, so every machine gives the same bits.
"""

import math

from sgrun.runtime.compiling import inlined
from sgrun.runtime.lanes import Lanes, bits_of, broadcast, fma, from_bits, sqrt, to_float

_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
# Adding this to a float's bits carries into its exponent just where its mantissa is above √2.
_CARRY_AT_ROOT_TWO = 0x3FF0000000000000 - 0x3FE6A09E667F3BCD
_LN2 = math.log(2)
_LOG_TERMS = tuple(2 / n for n in range(21, 0, -2))
_SINE_TERMS = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(21, 0, -2))


@inlined
def normal(first_draw: Lanes, second_draw: Lanes) -> Lanes:
    """Return a standard normal number, given two uniform ones in [0, 1)."""
    radius = sqrt(-2.0 * _log(1.0 - first_draw))
    angle = math.pi * (second_draw - 0.5)  # half of the circle has every sine
    return radius * _odd_series(_SINE_TERMS, angle)


@inlined
def _log(x: Lanes) -> Lanes:
    """Return ln x. With x = m·2ⁿ and m near 1, that is n ln 2 + 2 artanh((m - 1) / (m + 1))."""
    n = ((bits_of(x) + _CARRY_AT_ROOT_TWO) >> _MANTISSA_BITS) - _EXPONENT_BIAS
    m = from_bits(bits_of(x) - (n << _MANTISSA_BITS))
    return fma(to_float(n), _LN2, _odd_series(_LOG_TERMS, (m - 1.0) / (m + 1.0)))


@inlined
def _odd_series(terms: tuple[float, ...], x: Lanes) -> Lanes:
    """Sum a series in the odd powers of x, whose terms are listed from the highest."""
    square = x * x
    total = broadcast(0.0, x)
    for term in terms:
        total = fma(total, square, term)
    return total * x
