"""Floats that cannot underflow: mantissa · 2**exponent.

A chain of rare moves can have a chance of 1e-5000 and still decide a time average. The two parts
are held as the real and imaginary parts of a complex number, so that plain arrays can store them.
Complex arithmetic on them means nothing.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sgrun.game.arrays import Floats
from sgrun.runtime.compiling import inlined, internal

Wide: TypeAlias = complex
Wides: TypeAlias = NDArray[np.complex128]

ZERO = complex(0, -1e18)  # its exponent is below any other, so that it never leads a sum
ONE = complex(1, 0)

# The layout of a float64.
_MANTISSA_BITS = 52
_EXPONENT_MASK = 0x7FF
_BIAS = 1023
_ROUNDER = 2.0**_MANTISSA_BITS  # adding it puts a whole number into a float's low bits


# On arrays, in NumPy.


def widened(values: float | Floats, exponents: float | Floats = 0) -> Wides:
    """Return values · 2**exponents."""
    halves, powers = np.frexp(values)  # with sizes in [1/2, 1)
    return np.where(halves == 0, ZERO, 2 * halves + 1j * (powers - 1.0 + exponents))


def scaled(sign: int, exponent: float) -> Wide:
    """Return ±2**exponent."""
    return complex(sign, exponent)


def product(a: Wide | Wides, b: Wide | Wides) -> Wides:
    """Return a · b, element by element."""
    return widened(a.real * b.real, a.imag + b.imag)


def total(a: Wides, b: Wide) -> Wides:
    """Return a + b, element by element."""
    top = np.maximum(a.imag, b.imag)
    return widened(a.real * np.exp2(a.imag - top) + b.real * np.exp2(b.imag - top), top)


def as_floats(a: Wides) -> Floats:
    """Return the nearest floats, which may be 0 or infinite."""
    beyond_floats = 2 * _BIAS
    exponents = np.clip(a.imag, -beyond_floats, beyond_floats).astype(np.int32)
    with np.errstate(over="ignore"):
        return np.ldexp(a.real, exponents)


# In compiled code.


@inlined
def power_of_two(exponent: float) -> float:
    """Return 2**exponent, for a whole exponent below 1024; 0 where a float would underflow."""
    biased = np.float64(max(exponent, -_BIAS) + (_ROUNDER + _BIAS)).view(np.int64)
    return float(np.int64(biased << _MANTISSA_BITS).view(np.float64))


@inlined
def normal(mantissa: float, exponent: float) -> Wide:
    """Return mantissa · 2**exponent, with a mantissa whose size is in [1, 2)."""
    bits = np.float64(mantissa).view(np.int64)
    excess = float(((bits >> _MANTISSA_BITS) & _EXPONENT_MASK) - _BIAS)
    new_exponent = exponent + excess if mantissa != 0 else ZERO.imag
    return complex(mantissa * power_of_two(-excess), new_exponent)


@inlined
def _raw_sum(a: Wide, b: Wide) -> Wide:
    """Return a + b, with a mantissa that may be of any size."""
    top = max(a.imag, b.imag)
    return complex(a.real * power_of_two(a.imag - top) + b.real * power_of_two(b.imag - top), top)


@inlined
def plus(a: Wide, b: Wide) -> Wide:
    """Return a + b."""
    total = _raw_sum(a, b)
    return normal(total.real, total.imag)


@inlined
def times(a: Wide, b: Wide) -> Wide:
    """Return a · b. Multiplying by ONE makes a mantissa normal."""
    return normal(a.real * b.real, a.imag + b.imag)


@inlined
def over(a: Wide, b: Wide) -> Wide:
    """Return a / b."""
    return normal(a.real / b.real, a.imag - b.imag)


@inlined
def size_of(a: Wide) -> Wide:
    """Return |a|."""
    return complex(abs(a.real), a.imag)


@inlined
def exceeds(a: Wide, b: Wide) -> bool:
    """Tell whether a > b."""
    minus_b = complex(-b.real, b.imag)
    return bool(_raw_sum(a, minus_b).real > 0)


@internal
def add_multiple(row: Wides, factor: Wide, other: Wides) -> None:
    """Add factor · other to the row, where nothing is negative. The mantissas are left to grow."""
    for j in range(len(row)):
        term = complex(factor.real * other[j].real, factor.imag + other[j].imag)
        row[j] = _raw_sum(row[j], term)


@internal
def scale(row: Wides, factor: Wide) -> None:
    """Multiply the row by the factor, which leaves its mantissas normal."""
    for j in range(len(row)):
        row[j] = times(row[j], factor)
