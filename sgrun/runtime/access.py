"""Moving lanes to and from arrays. No index is checked.

`llvm.py` tells how to read these definitions, and `interpreted.py` has each in plain NumPy.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from sgrun.runtime.interpreted import STRETCH, primitive
from sgrun.runtime.llvm import INT32, INT64, LanesType, call_llvm, pack, shuffle, unpack

_CELL_BYTES = 8
_CACHE_LINE_BYTES = 64


def aligned_zeros(shape: tuple[int, ...], dtype: type = float) -> Any:
    """Return zeros that begin at a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    cell_bytes = np.dtype(dtype).itemsize
    padded: Any = np.zeros(size + _CACHE_LINE_BYTES // cell_bytes, dtype)
    bytes_to_a_line = -padded.ctypes.data % _CACHE_LINE_BYTES
    first = bytes_to_a_line // cell_bytes
    return padded[first : first + size].reshape(shape)


def _address(context: Any, builder: Any, array_type: Any, array: Any, cell: Any) -> Any:
    """Emit a pointer to array.flat[cell]."""
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [cell])


def _lane_addresses(
    context: Any, builder: Any, array_type: Any, array: Any, index: Any, offset: Any
) -> list[Any]:
    """Emit a pointer to array.flat[index + offset] for each lane."""
    if isinstance(offset.type, ir.VectorType):
        index = builder.add(index, offset)
        offset = INT64(0)
    first = _address(context, builder, array_type, array, offset)
    return [builder.gep(first, [cell]) for cell in unpack(builder, index)]


def _offset_type(offset: Any) -> Any:
    return offset if isinstance(offset, LanesType) else types.int64


@primitive
def gather(typing: Any, array: Any, index: Any, offset: Any) -> Any:
    """Return array.flat[index + offset], by plain loads, which beat the gather instructions.

    The offset is a scalar or lanes. Taking an index out of its lanes is the costly part, and
    accesses that differ only in a scalar offset share that work.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _lane_addresses(context, builder, array, *args)
        return pack(builder, [builder.load(address) for address in addresses])

    return LanesType(array.dtype, index.width)(array, index, _offset_type(offset)), emit


@primitive
def scatter(typing: Any, array: Any, index: Any, offset: Any, values: Any) -> Any:
    """Set array.flat[index + offset] to the values."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        *place, vector = args
        addresses = _lane_addresses(context, builder, array, *place)
        for address, value in zip(addresses, unpack(builder, vector), strict=True):
            builder.store(value, address)

    return types.none(array, index, _offset_type(offset), values), emit


@primitive
def prefetch(typing: Any, array: Any, index: Any, offset: Any) -> Any:
    """Start bringing what `gather` would read into the cache. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for_reading = INT32(0)
        into_every_cache = INT32(3)
        as_data = INT32(1)
        for address in _lane_addresses(context, builder, array, *args):
            pointer = builder.bitcast(address, cgutils.voidptr_t)
            arguments = [pointer, for_reading, into_every_cache, as_data]
            call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), arguments)

    return types.none(array, index, types.int64), emit


def _row_address(
    context: Any, builder: Any, array_type: Any, array: Any, row: Any, lanes: LanesType
) -> Any:
    """Emit a pointer to a whole row, as a vector."""
    first_cell = builder.mul(row, INT64(lanes.width))
    address = _address(context, builder, array_type, array, first_cell)
    return builder.bitcast(address, lanes.llvm.as_pointer())


@primitive
def load(typing: Any, array: Any, row: Any, like: Any) -> Any:
    """Return one row of an array of shape [rows, width]. `like` gives only the width."""
    result = LanesType(array.dtype, like.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, row_number, _ = args
        address = _row_address(context, builder, array, source, row_number, result)
        return builder.load(address, align=_CELL_BYTES)

    return result(array, types.int64, like), emit


@primitive
def store(typing: Any, array: Any, row: Any, values: Any) -> Any:
    """Write one row of an array of shape [rows, width]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, row_number, vector = args
        address = _row_address(context, builder, array, target, row_number, values)
        builder.store(vector, address, align=_CELL_BYTES)

    return types.none(array, types.int64, values), emit


@primitive
def poke(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Set array.flat[index] to a value, for code that goes lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, cell, scalar = args
        builder.store(scalar, _address(context, builder, array, target, cell))

    return types.none(array, types.int64, array.dtype), emit


@primitive
def stretch(typing: Any, array: Any, first: Any, count: Any, otherwise: Any) -> Any:
    """Return STRETCH lanes: the `count` floats from array.flat[first] on, and then `otherwise`."""
    result = LanesType(types.float64, STRETCH)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, first_cell, length, filler = args
        address = _address(context, builder, array, source, first_cell)
        pointer = builder.bitcast(address, result.llvm.as_pointer())
        lengths = pack(builder, [length] * STRETCH)
        is_read = builder.icmp_signed("<", ir.Constant(lengths.type, list(range(STRETCH))), lengths)
        arguments = [pointer, INT32(_CELL_BYTES), is_read, pack(builder, [filler] * STRETCH)]
        return call_llvm(builder, f"llvm.masked.load.v{STRETCH}f64.p0", result.llvm, arguments)

    return result(array, types.int64, types.int64, types.float64), emit


def _concatenate(builder: Any, vectors: list[Any]) -> Any:
    """Emit one vector of these, which are of one length and a power of two in number."""
    while len(vectors) > 1:
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return vectors[0]


def _record_addresses(
    context: Any, builder: Any, array_type: Any, array: Any, index: Any
) -> list[Any]:
    """Emit a pointer to the four floats from array.flat[index] on, for each lane."""
    addresses = _lane_addresses(context, builder, array_type, array, index, INT64(0))
    record = ir.VectorType(ir.DoubleType(), 4)
    return [builder.bitcast(address, record.as_pointer()) for address in addresses]


@primitive
def gather_four(typing: Any, array: Any, index: Any) -> Any:
    """Return what `gather` would at the offsets 0 to 3, with one load for each lane."""
    result = types.UniTuple(LanesType(types.float64, index.width), 4)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _record_addresses(context, builder, array, *args)
        records = [builder.load(address, align=_CELL_BYTES) for address in addresses]
        by_lane = _concatenate(builder, records)
        fields = [
            shuffle(builder, by_lane, by_lane, range(k, 4 * index.width, 4)) for k in range(4)
        ]
        return context.make_tuple(builder, result, fields)

    return result(array, index), emit


@primitive
def scatter_four(typing: Any, array: Any, index: Any, fields: Any) -> Any:
    """Write what `gather_four` would read."""
    width = index.width

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, cells, four_vectors = args
        by_field = _concatenate(builder, cgutils.unpack_tuple(builder, four_vectors))
        for lane, address in enumerate(_record_addresses(context, builder, array, target, cells)):
            record = shuffle(builder, by_field, by_field, range(lane, 4 * width, width))
            builder.store(record, address, align=_CELL_BYTES)

    return types.none(array, index, fields), emit
