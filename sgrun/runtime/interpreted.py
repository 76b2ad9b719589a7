"""The operations on lanes in plain NumPy, so that a debugger can step through a learner's rule.

With the environment variable NUMBA_DISABLE_JIT=1, Numba compiles nothing, and each `primitive` is
replaced by the function of the same name in this file. Runs then give the same bits, though very
slowly. This is also the shortest account of what each primitive does.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

STRETCH = 16  # the number of lanes that `stretch` reads


def is_interpreting() -> bool:
    """Tell whether Numba has been told to compile nothing."""
    return bool(numba.config.DISABLE_JIT)


def primitive(definition: Callable[..., Any]) -> Any:
    """Make an operation for compiled code from a function that types it and emits its LLVM."""
    if is_interpreting():
        return globals()[definition.__name__]
    return intrinsic(definition)


class PlainLanes(np.ndarray[Any, Any]):
    """An array with the arithmetic of lanes: integers wrap, `>>` shifts zeros in, nothing warns."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        options.pop("out", None)  # so that `x += y` leaves other names for x as they were
        operands = [_as_operand(value) for value in inputs]
        if ufunc is np.right_shift:
            bits, places = operands
            return _lanes((bits.view(np.uint64) >> places.astype(np.uint64)).view(np.int64))
        with np.errstate(all="ignore"):
            return _lanes(getattr(ufunc, method)(*operands, **options))


def _as_operand(value: Any) -> Any:
    if type(value) is int:
        return np.asarray(value % 2**64, np.uint64).view(np.int64)
    return np.asarray(value)


def _lanes(values: Any) -> Any:
    return np.array(values).view(PlainLanes)


def _lane_by_lane(function: Callable[..., float], *arguments: Any) -> Any:
    by_lane = zip(*np.broadcast_arrays(*arguments), strict=True)
    return _lanes([function(*map(float, numbers)) for numbers in by_lane])


# From lanes.py


def from_tuple(values: tuple[Any, ...]) -> Any:
    """Return the lanes of a tuple."""
    return _lanes(values)


def lane_numbers(like: Any) -> Any:
    """Return 0, 1, 2…"""
    return _lanes(range(len(like)))


def broadcast(value: Any, like: Any) -> Any:
    """Return a scalar in every lane."""
    return _lanes([value] * len(like))


def where(mask: Any, yes: Any, no: Any) -> Any:
    """Choose in each lane."""
    return _lanes(np.where(mask, yes, no))


def largest(x: Any) -> int:
    """Return the largest of integer lanes."""
    return int(max(x.tolist()))


def highest(x: Any) -> float:
    """Return the largest of float lanes."""
    return float(max(x.tolist()))


def as_bits(mask: Any) -> int:
    """Return an integer with bit n set where lane n is true."""
    return sum(1 << lane for lane, is_true in enumerate(mask) if is_true)


def trailing_zeros(bits: int) -> int:
    """Return the number of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1


def fma(a: Any, b: Any, c: Any) -> Any:
    """Return a·b + c, rounded once."""
    return _lane_by_lane(_fused, a, b, c)


def _fused(a: float, b: float, c: float) -> float:
    try:
        return float(Fraction(a) * Fraction(b) + Fraction(c))
    except (OverflowError, ValueError):  # an infinity or NaN, which rounding does not bear on
        return a * b + c


def power(base: Any, exponent: Any) -> Any:
    """Return the C library's pow of each lane."""
    return _lane_by_lane(math.pow, base, exponent)


def sqrt(x: Any) -> Any:
    """Return the square root of each lane."""
    return np.sqrt(x)


def to_float(x: Any) -> Any:
    """Convert integer lanes."""
    return x.astype(np.float64)


def to_int(x: Any) -> Any:
    """Round float lanes towards 0."""
    return x.astype(np.int64)


def bits_of(x: Any) -> Any:
    """Return the bits of float lanes, as integers."""
    return x.view(np.int64)


def from_bits(x: Any) -> Any:
    """Return the floats that have these bits."""
    return x.view(np.float64)


# From access.py


def gather(array: Any, index: Any, offset: Any) -> Any:
    """Read one cell for each lane."""
    return _lanes(array.flat[np.asarray(index + offset)])


def scatter(array: Any, index: Any, offset: Any, values: Any) -> None:
    """Write one cell for each lane."""
    array.flat[np.asarray(index + offset)] = values


def gather_four(array: Any, index: Any) -> tuple[Any, ...]:
    """Read four neighbouring cells for each lane."""
    return tuple(gather(array, index, offset) for offset in range(4))


def scatter_four(array: Any, index: Any, fields: tuple[Any, ...]) -> None:
    """Write four neighbouring cells for each lane."""
    for offset, values in enumerate(fields):
        scatter(array, index, offset, values)


def prefetch(array: Any, index: Any, offset: Any) -> None:
    """Do nothing, since fetching ahead changes only the speed."""


def load(array: Any, row: int, like: Any) -> Any:
    """Read a row."""
    width = len(like)
    return _lanes(array.flat[row * width : (row + 1) * width])


def store(array: Any, row: int, values: Any) -> None:
    """Write a row."""
    width = len(values)
    array.flat[row * width : (row + 1) * width] = values


def poke(array: Any, index: int, value: Any) -> None:
    """Write one cell."""
    array.flat[index] = value


def stretch(array: Any, first: int, count: int, otherwise: float) -> Any:
    """Read up to STRETCH neighbouring cells as lanes."""
    lanes = np.full(STRETCH, otherwise)
    count = min(count, STRETCH)
    lanes[:count] = array.flat[first : first + count]
    return _lanes(lanes)


# From methods.py


def shifted(instance: Any, cells: int) -> Any:
    """Return a named tuple with each of its float arrays moved so many cells on in memory."""
    fields = []
    for field in instance:
        if isinstance(field, np.ndarray) and field.dtype == np.float64:
            strides = (cells * field.itemsize, *field.strides)
            field = np.lib.stride_tricks.as_strided(field, (2, *field.shape), strides)[1, ...]
        fields.append(field)
    return type(instance)(*fields)
