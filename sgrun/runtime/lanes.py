"""Lanes: a number per run of a block, held in vector registers.

Compiled code computes with lanes as it does with scalars, and each operation becomes a vector
instruction. No lane ever affects another, and nothing is reordered or fused unasked, so a run has
the same bits in a block of any width. Only `runtime` speaks LLVM: this file, `access`, `halting`,
`instances` and `methods`.

Lanes hold float64, int64 or booleans. Integers wrap, `>>` shifts zeros in, and scalars broadcast.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes: TypeAlias = Any
INDEX = ir.IntType(32)
_ELEMENTS = {
    types.float64: ir.DoubleType(),
    types.int64: ir.IntType(64),
    types.boolean: ir.IntType(1),
}


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"lanes({dtype}, {width})")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(_ELEMENTS[self.dtype], self.width)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.llvm)


def _first_lanes(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def pack(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, INDEX(lane))
    return vector


def unpack(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, INDEX(lane)) for lane in range(vector.type.count)]


def _broadcast(context: Any, builder: Any, kinds: Any, values: Any, like: Any) -> list[Any]:
    return [
        value
        if isinstance(kind, LanesType)
        else pack(builder, [context.cast(builder, value, kind, like.dtype)] * like.width)
        for kind, value in zip(kinds, values, strict=True)
    ]


def call_llvm(builder: Any, name: str, result: Any, args: list[Any]) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _define_operator(function: Callable[..., Any], on_floats: str, on_ints: str) -> None:
    """Give lanes an operator, from the names of its instructions or a comparison's symbol."""
    compares = not on_floats[0].isalpha()

    @type_callable(function)
    def typing(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            like = _first_lanes(a, b)
            return LanesType(types.boolean, like.width) if like and compares else like

        return typer

    def lowering(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        like = _first_lanes(*signature.args)
        a, b = _broadcast(context, builder, signature.args, args, like)
        floats = like.dtype == types.float64
        if compares:
            return (builder.fcmp_ordered if floats else builder.icmp_signed)(on_floats, a, b)
        return getattr(builder, on_floats if floats else on_ints)(a, b)

    for pair in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(function, *pair)(lowering)


for _definition in (
    (operator.add, "fadd", "add"),
    (operator.iadd, "fadd", "add"),
    (operator.sub, "fsub", "sub"),
    (operator.mul, "fmul", "mul"),
    (operator.truediv, "fdiv", "sdiv"),
    (operator.and_, "and_", "and_"),
    (operator.or_, "or_", "or_"),
    (operator.xor, "xor", "xor"),
    (operator.lshift, "shl", "shl"),
    (operator.rshift, "lshr", "lshr"),
    (operator.lt, "<", "<"),
    (operator.le, "<=", "<="),
    (operator.gt, ">", ">"),
    (operator.ge, ">=", ">="),
    (operator.eq, "==", "=="),
):
    _define_operator(*_definition)


@intrinsic
def from_tuple(typing: Any, values: Any) -> Any:
    """The lanes of a tuple, whose length fixes the width when the code is compiled."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return pack(builder, cgutils.unpack_tuple(builder, args[0]))

    return LanesType(values.dtype, values.count)(values), emit


@intrinsic
def lane_numbers(typing: Any, like: Any) -> Any:
    """0, 1, 2…, as wide as `like`."""
    result = LanesType(types.int64, like.width)
    return result(like), lambda *_: ir.Constant(result.llvm, list(range(like.width)))


@intrinsic
def spread(typing: Any, value: Any, like: Any) -> Any:
    """A scalar in every lane."""
    result = LanesType(types.unliteral(value), like.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(context, builder, [value], args[:1], result)[0]

    return result(value, like), emit


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    like = _first_lanes(yes, no)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*_broadcast(context, builder, signature.args, args, like))

    return like(mask, yes, no), emit


@intrinsic
def largest(typing: Any, x: Any) -> Any:
    """The largest of integer lanes, as a scalar. For loop bounds only."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.vector.reduce.smax.v{x.width}i64"
        return call_llvm(builder, name, _ELEMENTS[types.int64], list(args))

    return types.int64(x), emit


@intrinsic
def highest(typing: Any, x: Any) -> Any:
    """The largest of float lanes, none of them NaN, as a scalar."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        while (half := vector.type.count // 2) > 0:
            picks = ([*range(first, first + half)] for first in (0, half))
            a, b = (
                builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(INDEX, half), own))
                for own in picks
            )
            vector = builder.select(builder.fcmp_ordered(">", a, b), a, b)
        return builder.extract_element(vector, INDEX(0))

    return types.float64(x), emit


@intrinsic
def as_bits(typing: Any, mask: Any) -> Any:
    """Boolean lanes as a scalar, with bit n for lane n. For branches only."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set: the first true lane, given `as_bits` of a mask."""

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


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""
    return _float_function("fma", a, b, c)


@intrinsic
def power(typing: Any, base: Any, exponent: Any) -> Any:
    """The C library's pow, lane by lane: slow."""
    return _float_function("pow", base, exponent)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _float_function("sqrt", x)


def _conversion(instruction: str, dtype: Any) -> Any:
    def convert(typing: Any, x: Any) -> Any:
        result = LanesType(dtype, x.width)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(args[0], result.llvm)

        return result(x), emit

    return intrinsic(convert)


to_float = _conversion("sitofp", types.float64)
to_int = _conversion("fptosi", types.int64)
bits_of = _conversion("bitcast", types.int64)
from_bits = _conversion("bitcast", types.float64)
