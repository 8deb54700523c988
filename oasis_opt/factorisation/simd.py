"""Vectors of eight doubles, and tiles of them, for kernels. LLVM lowers them to what the processor has.

Numba's own vectoriser cannot keep a tile in registers or vectorise across an indexed load, and those two are
the evaluator's inner loops. A position is an offset into an array's memory, and is not checked.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, models, register_model

from oasis_opt.arrays import Floats

LANES = 8
# A tile must fit in the registers, and only AVX-512 has room for eight vectors beside their operands.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
TILE_ROWS = 8 if "+avx512f" in _FEATURES else 4
TILES_AT_ONCE = 3 if TILE_ROWS == LANES else 1  # It even has room for three tiles, which share their factors.
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_TILE = ir.ArrayType(_VECTOR, TILE_ROWS)
_INDEX = ir.IntType(32)


class _Register(types.Type):  # type: ignore[misc]
    """A numba type that stands for one of the two LLVM types."""


_vector, _tile = _Register("oasis_vector"), _Register("oasis_tile")
register_model(_Register)(
    lambda table, kind: models.PrimitiveModel(table, kind, _TILE if kind == _tile else _VECTOR)
)


def aligned_zeros(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(size + LANES)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size]


def aligned_columns(rows: int, width: int = LANES) -> Floats:
    """A matrix of such zeros, whose width is a multiple of eight."""
    return aligned_zeros(rows * width).reshape(rows, width)


def _lowered(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of `emit(builder, *values)`, which gets pointers and 64-bit integers."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = []
            for kind, value in zip(
                signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True
            ):
                if isinstance(kind, types.Array):
                    value = context.make_array(kind)(context, builder, value).data
                elif isinstance(kind, types.Integer):
                    value = context.cast(builder, value, kind, types.int64)
                values.append(value)
            emitted = emit(builder, *values)
            return context.get_dummy_value() if result is types.void else emitted

        def declare(context: Any, *kinds: Any) -> Any:
            return result(types.StarArgTuple.from_types(kinds)), generate

        declare.__name__, declare.__module__ = emit.__name__, emit.__module__
        return intrinsic(declare)

    return define


def _at(builder: Any, array: Any, position: Any) -> Any:
    return builder.bitcast(builder.gep(array, [position]), _VECTOR.as_pointer())


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _multiply_add(builder: Any, total: Any, left: Any, right: Any) -> Any:
    return builder.fadd(total, builder.fmul(left, right, flags=["contract"]), flags=["contract"])


def _row(builder: Any, position: Any, stride: Any, row: int) -> Any:
    return builder.add(position, builder.mul(stride, stride.type(row)))


@_lowered(_vector)
def splat(builder: Any, scalar: Any) -> Any:
    return _broadcast(builder, scalar)


@_lowered(_vector)
def load(builder: Any, array: Any, position: Any) -> Any:
    return builder.load(_at(builder, array, position), align=8)


@_lowered(types.void)
def store(builder: Any, array: Any, position: Any, vector: Any) -> None:
    builder.store(vector, _at(builder, array, position), align=8)


@_lowered(types.void)
def prefetch(builder: Any, array: Any, position: Any) -> None:
    """Ask for a cache line that will soon be read. It may lie past the array's end."""
    address = builder.bitcast(builder.gep(array, [position]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
    builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, and keep, as data


@_lowered(_vector)
def add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right)


@_lowered(_vector)
def times(builder: Any, scalar: Any, vector: Any) -> Any:
    return builder.fmul(_broadcast(builder, scalar), vector)


@_lowered(_vector)
def add_product(builder: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left * right, lane by lane."""
    return _multiply_add(builder, total, left, right)


@_lowered(_vector)
def add_scaled(builder: Any, total: Any, scalar: Any, vector: Any) -> Any:
    """total + scalar * vector."""
    return _multiply_add(builder, total, _broadcast(builder, scalar), vector)


@_lowered(_vector)
def divide(builder: Any, left: Any, right: Any) -> Any:
    return builder.fdiv(left, right)


@_lowered(_vector)
def multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right, flags=["contract"])


@_lowered(_vector)
def subtract(builder: Any, left: Any, right: Any) -> Any:
    return builder.fsub(left, right, flags=["contract"])


@_lowered(_vector)
def maximum(builder: Any, left: Any, right: Any) -> Any:
    """Lane by lane. Where `right` is NaN, it gives `left`."""
    return builder.select(builder.fcmp_ordered(">", right, left), right, left)


@_lowered(_vector)
def where_positive(builder: Any, test: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), chosen, otherwise)


@_lowered(types.float64)
def max_lanes(builder: Any, vector: Any) -> Any:
    for half in (4, 2, 1):
        order = ir.VectorType(_INDEX, LANES)([lane ^ half for lane in range(LANES)])
        other = builder.shuffle_vector(vector, vector, order)
        vector = builder.select(builder.fcmp_ordered(">", other, vector), other, vector)
    return builder.extract_element(vector, _INDEX(0))


@_lowered(types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return builder.cttz(bits, ir.IntType(1)(0))


@_lowered(types.float64)
def sum_lanes(builder: Any, vector: Any) -> Any:
    for half in (4, 2, 1):
        order = ir.VectorType(_INDEX, LANES)([lane ^ half for lane in range(LANES)])
        vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, order))
    return builder.extract_element(vector, _INDEX(0))


@_lowered(types.int64)
def lanes_not_positive(builder: Any, vector: Any) -> Any:
    """A bit for each lane that is 0 or less."""
    mask = builder.fcmp_ordered("<=", vector, _VECTOR(None))
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


@_lowered(_tile)
def empty_tile(builder: Any) -> Any:
    return _TILE(None)


@_lowered(_tile)
def add_outer(builder: Any, tile: Any, array: Any, position: Any, stride: Any, vector: Any) -> Any:
    """Row a of the tile gains array[position + a * stride] * vector."""
    for a in range(TILE_ROWS):
        scalar = builder.load(builder.gep(array, [_row(builder, position, stride, a)]))
        row = _multiply_add(builder, builder.extract_value(tile, a), _broadcast(builder, scalar), vector)
        tile = builder.insert_value(tile, row, a)
    return tile


@_lowered(types.void)
def subtract_tile(builder: Any, array: Any, position: Any, stride: Any, tile: Any) -> None:
    """The vector at position + a * stride loses row a of the tile."""
    for a in range(TILE_ROWS):
        place = _at(builder, array, _row(builder, position, stride, a))
        builder.store(
            builder.fsub(builder.load(place, align=8), builder.extract_value(tile, a)), place, align=8
        )


@_lowered(types.void)
def store_tile(builder: Any, array: Any, position: Any, stride: Any, tile: Any) -> None:
    """The vector at position + a * stride becomes row a of the tile."""
    for a in range(TILE_ROWS):
        place = _at(builder, array, _row(builder, position, stride, a))
        builder.store(builder.extract_value(tile, a), place, align=8)
