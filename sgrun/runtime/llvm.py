"""The type of lanes, and small pieces of LLVM that the primitives share.

A primitive is called twice over. Numba first calls it with the *types* of its arguments, and it
returns a signature and a function `emit`. Numba later calls `emit` with LLVM *values*, and that
writes the instructions with `builder`.
"""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

INT32 = ir.IntType(32)
INT64 = ir.IntType(64)
_ELEMENTS = {types.float64: ir.DoubleType(), types.int64: INT64, types.boolean: ir.IntType(1)}


class LanesType(types.Type):
    """Numba's type for a vector of so many numbers."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype = dtype
        self.width = width
        super().__init__(f"lanes({dtype}, {width})")

    @property
    def llvm(self) -> Any:
        """The same type in LLVM."""
        return ir.VectorType(_ELEMENTS[self.dtype], self.width)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.llvm)


def pack(builder: Any, values: list[Any]) -> Any:
    """Emit a vector of these scalars."""
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, INT32(lane))
    return vector


def unpack(builder: Any, vector: Any) -> list[Any]:
    """Emit each element of a vector as a scalar."""
    return [builder.extract_element(vector, INT32(lane)) for lane in range(vector.type.count)]


def shuffle(builder: Any, a: Any, b: Any, picks: Iterable[int]) -> Any:
    """Emit a vector of some elements of `a` and `b`, numbered on from one to the other."""
    chosen = list(picks)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT32, len(chosen)), chosen))


def call_llvm(builder: Any, name: str, result: Any, args: list[Any]) -> Any:
    """Emit a call of one of LLVM's own functions."""
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)
