"""Lanes: a number per run of a block, held in vector registers.

Compiled code computes with lanes as it does with scalars, and each operation becomes a vector
instruction. No lane ever affects another, and nothing is reordered or fused unasked, so a run has
the same bits in a block of any width. Only the package `runtime` speaks LLVM. `llvm.py` tells how
to read the definitions here, and `interpreted.py` has each in plain NumPy.

Lanes hold float64, int64 or booleans. Integers wrap, `>>` shifts zeros in, and scalars broadcast.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from sgrun.runtime.interpreted import primitive
from sgrun.runtime.llvm import INT32, INT64, LanesType, call_llvm, pack, shuffle

Lanes: TypeAlias = Any


def _first_lanes(*kinds: Any) -> Any:
    """Return the first of these types that is of lanes, or None."""
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def _broadcast(context: Any, builder: Any, kinds: Any, values: Any, like: Any) -> list[Any]:
    """Emit each value as a vector. A scalar is cast to the type of `like`, and repeated."""
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if isinstance(kind, LanesType):
            vectors.append(value)
        else:
            scalar = context.cast(builder, value, kind, like.dtype)
            vectors.append(pack(builder, [scalar] * like.width))
    return vectors


def _define_operator(function: Callable[..., Any], on_floats: str, on_ints: str) -> None:
    """Give lanes an operator, from the names of its instructions or a comparison's symbol."""
    is_comparison = not on_floats[0].isalpha()

    @type_callable(function)
    def typing(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            like = _first_lanes(a, b)
            if like is not None and is_comparison:
                return LanesType(types.boolean, like.width)
            return like

        return typer

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        like = _first_lanes(*signature.args)
        a, b = _broadcast(context, builder, signature.args, args, like)
        are_floats = like.dtype == types.float64
        if is_comparison:
            compare = builder.fcmp_ordered if are_floats else builder.icmp_signed
            return compare(on_floats, a, b)
        instruction = getattr(builder, on_floats if are_floats else on_ints)
        return instruction(a, b)

    lower_builtin(function, LanesType, LanesType)(emit)
    lower_builtin(function, LanesType, types.Number)(emit)
    lower_builtin(function, types.Number, LanesType)(emit)


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.iadd, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", "sdiv")
_define_operator(operator.and_, "and_", "and_")
_define_operator(operator.or_, "or_", "or_")
_define_operator(operator.xor, "xor", "xor")
_define_operator(operator.lshift, "shl", "shl")
_define_operator(operator.rshift, "lshr", "lshr")
_define_operator(operator.lt, "<", "<")
_define_operator(operator.le, "<=", "<=")
_define_operator(operator.gt, ">", ">")
_define_operator(operator.ge, ">=", ">=")
_define_operator(operator.eq, "==", "==")


@primitive
def from_tuple(typing: Any, values: Any) -> Any:
    """Return the lanes of a tuple, whose length fixes the width when the code is compiled."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return pack(builder, cgutils.unpack_tuple(builder, args[0]))

    return LanesType(values.dtype, values.count)(values), emit


@primitive
def lane_numbers(typing: Any, like: Any) -> Any:
    """Return 0, 1, 2…, as wide as `like`."""
    result = LanesType(types.int64, like.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(result.llvm, list(range(like.width)))

    return result(like), emit


@primitive
def broadcast(typing: Any, value: Any, like: Any) -> Any:
    """Return a scalar in every lane, as wide as `like`."""
    result = LanesType(types.unliteral(value), like.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(context, builder, [value], args[:1], result)[0]

    return result(value, like), emit


@primitive
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Return `yes` in the lanes where `mask` holds, and `no` elsewhere. One must be lanes."""
    like = _first_lanes(yes, no)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*_broadcast(context, builder, signature.args, args, like))

    return like(mask, yes, no), emit


@primitive
def largest(typing: Any, x: Any) -> Any:
    """Return the largest of integer lanes, as a scalar. Use it only for a loop's bounds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.vector.reduce.smax.v{x.width}i64"
        return call_llvm(builder, name, INT64, list(args))

    return types.int64(x), emit


@primitive
def highest(typing: Any, x: Any) -> Any:
    """Return the largest of float lanes, none of them NaN, as a scalar."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        while vector.type.count > 1:
            half = vector.type.count // 2
            lower = shuffle(builder, vector, vector, range(half))
            upper = shuffle(builder, vector, vector, range(half, 2 * half))
            vector = builder.select(builder.fcmp_ordered(">", lower, upper), lower, upper)
        return builder.extract_element(vector, INT32(0))

    return types.float64(x), emit


@primitive
def as_bits(typing: Any, mask: Any) -> Any:
    """Return boolean lanes as a scalar, with bit n for lane n. Use it only to branch."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.width)), INT64)

    return types.int64(mask), emit


@primitive
def trailing_zeros(typing: Any, bits: Any) -> Any:
    """Return the number of the lowest bit that is set, which is a mask's first true lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero_is_undefined = ir.IntType(1)(0)
        return builder.cttz(args[0], zero_is_undefined)

    return types.int64(types.int64), emit


def _float_function(name: str, *kinds: Any) -> Any:
    like = _first_lanes(*kinds)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = _broadcast(context, builder, kinds, args, like)
        return call_llvm(builder, f"llvm.{name}.v{like.width}f64", like.llvm, vectors)

    return like(*kinds), emit


@primitive
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a·b + c, rounded once."""
    return _float_function("fma", a, b, c)


@primitive
def power(typing: Any, base: Any, exponent: Any) -> Any:
    """Return the C library's pow of each lane in turn, which is slow."""
    return _float_function("pow", base, exponent)


@primitive
def sqrt(typing: Any, x: Any) -> Any:
    """Return the square root of each lane."""
    return _float_function("sqrt", x)


def _conversion(instruction: str, x: Any, dtype: Any) -> Any:
    result = LanesType(dtype, x.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(args[0], result.llvm)

    return result(x), emit


@primitive
def to_float(typing: Any, x: Any) -> Any:
    """Convert integer lanes to floats."""
    return _conversion("sitofp", x, types.float64)


@primitive
def to_int(typing: Any, x: Any) -> Any:
    """Round float lanes towards 0."""
    return _conversion("fptosi", x, types.int64)


@primitive
def bits_of(typing: Any, x: Any) -> Any:
    """Return the bits of float lanes, as integers."""
    return _conversion("bitcast", x, types.int64)


@primitive
def from_bits(typing: Any, x: Any) -> Any:
    """Return the floats that have these bits."""
    return _conversion("bitcast", x, types.float64)
