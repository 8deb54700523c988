"""Vectors of eight doubles, and tiles of them. LLVM lowers them to whatever registers the processor has.

Numba's own vectoriser cannot keep a tile in registers or vectorise across an indexed load, and those two are
the evaluator's inner loops.

A vector takes `+ - * /` and comparisons, with another vector or a number, and `-v`, `abs(v)` and `v[lane]`.
A comparison gives a mask, which takes `& | ~`. As in C, `a + b * c` and `a - b * c` are rounded once where
the processor has a fused multiply-add. Of two products, the one on the right is fused.

Each function's body says in NumPy what it does, and the rule above it says the same in LLVM instructions.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen

from oasis_opt.arrays import Floats
from oasis_opt.kernels.lowering import INT32, INT64, Lowered, Register, Rule, compiled_as, define, pack

LANES = 8
# A tile must fit in the registers, and only AVX-512 has room for eight vectors beside their operands.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
TILE_ROWS = 8 if "+avx512f" in _FEATURES else 4
TILES_AT_ONCE = 3 if TILE_ROWS == LANES else 1  # It even has room for three tiles, which share their factors.

Lanes: TypeAlias = Floats  # In annotations: a vector of eight doubles.
Tile: TypeAlias = Floats  # In annotations: `TILE_ROWS` such vectors.

VECTOR = Register("lanes", ir.VectorType(ir.DoubleType(), LANES))
TILE = Register("tile_of_lanes", ir.ArrayType(VECTOR.llvm_type, TILE_ROWS))
_MASK = Register("mask", ir.VectorType(ir.IntType(1), LANES))


def aligned_zeros(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(size + LANES)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size]


def aligned_columns(rows: int, width: int = LANES) -> Floats:
    """A matrix of such zeros, whose width is a multiple of eight."""
    return aligned_zeros(rows * width).reshape(rows, width)


def as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """The LLVM value of a vector, or of a number in every lane."""
    if kind == VECTOR:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(VECTOR.llvm_type(ir.Undefined), scalar, INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, LANES)(None))


def multiply_add(builder: Any, total: Any, left: Any, right: Any) -> Any:
    """The LLVM value of total + left * right, rounded once if the processor can."""
    return _call(builder, "fmuladd", left, right, total)


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(VECTOR.llvm_type, [VECTOR.llvm_type] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, operands)


def _rule(result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> Rule:
    """The rule of `emit(builder, *values)`. A number may stand for a vector among the `operands`."""

    def rule(*kinds: Any) -> Lowered | None:
        for kind, wanted in zip(kinds, operands, strict=True):
            if kind != wanted and not (wanted == VECTOR and isinstance(kind, types.Float | types.Integer)):
                return None

        def emit_converted(context: Any, builder: Any, *values: Any) -> Any:
            converted = [
                as_vector(context, builder, value, kind) if wanted == VECTOR else value
                for value, kind, wanted in zip(values, kinds, operands, strict=True)
            ]
            return emit(builder, *converted)

        return Lowered(result, emit_converted)

    return rule


def _define_operator(name: str, result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Define the operator, and its form in place if it has one. Plain numbers are left to Numba."""
    rule = _rule(result, operands, emit)
    for operation in (getattr(operator, name), getattr(operator, f"i{name.rstrip('_')}", None)):
        if operation:
            define(operation, lambda *kinds: rule(*kinds) if operands[0] in kinds else None)


def _is_product(value: Any) -> bool:
    return getattr(value, "opname", None) == "fmul"


def _add(builder: Any, left: Any, right: Any) -> Any:
    if _is_product(right):
        return multiply_add(builder, left, *right.operands)
    if _is_product(left):
        return multiply_add(builder, right, *left.operands)
    return builder.fadd(left, right)


def _subtract(builder: Any, left: Any, right: Any) -> Any:
    if _is_product(right):
        return multiply_add(builder, left, builder.fneg(right.operands[0]), right.operands[1])
    if _is_product(left):
        return multiply_add(builder, builder.fneg(right), *left.operands)
    return builder.fsub(left, right)


def _row_by_row(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        rows = zip(cgutils.unpack_tuple(builder, left), cgutils.unpack_tuple(builder, right), strict=True)
        return pack(builder, TILE.llvm_type, [combine(builder, *pair) for pair in rows])

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    if symbol == "!=":  # Only this one holds for NaN.
        return lambda builder, left, right: builder.fcmp_unordered(symbol, left, right)
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _lane(kind: Any, index: Any) -> Lowered | None:
    if kind != VECTOR or not isinstance(index, types.Integer):
        return None
    return Lowered(types.float64, lambda context, builder, *values: builder.extract_element(*values))


_PAIR = (VECTOR, VECTOR)
_define_operator("add", VECTOR, _PAIR, _add)
_define_operator("sub", VECTOR, _PAIR, _subtract)
_define_operator("mul", VECTOR, _PAIR, ir.IRBuilder.fmul)
_define_operator("truediv", VECTOR, _PAIR, ir.IRBuilder.fdiv)
_define_operator("neg", VECTOR, (VECTOR,), ir.IRBuilder.fneg)
_define_operator("add", TILE, (TILE, TILE), _row_by_row(ir.IRBuilder.fadd))
_define_operator("sub", TILE, (TILE, TILE), _row_by_row(ir.IRBuilder.fsub))
_define_operator("and_", _MASK, (_MASK, _MASK), ir.IRBuilder.and_)
_define_operator("or_", _MASK, (_MASK, _MASK), ir.IRBuilder.or_)
_define_operator("invert", _MASK, (_MASK,), ir.IRBuilder.not_)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_operator(_name, _MASK, _PAIR, _comparison(_symbol))
_ABSOLUTE = _rule(VECTOR, (VECTOR,), lambda builder, vector: _call(builder, "fabs", vector))
define(abs, lambda kind: _ABSOLUTE(kind) if kind == VECTOR else None)
define(operator.getitem, _lane)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", right, left), right, left)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", right, left), right, left)


def _across_lanes(combine: Callable[..., Any]) -> Rule:
    """The rule that combines the two halves of a vector, then the halves of that, and so on."""

    def emit(builder: Any, vector: Any) -> Any:
        for half in (4, 2, 1):
            order = ir.VectorType(INT32, LANES)([lane ^ half for lane in range(LANES)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, INT32(0))

    return _rule(types.float64, (VECTOR,), emit)


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), INT64)


@compiled_as(_rule(VECTOR, (VECTOR,), lambda builder, vector: vector))
def splat(number: float) -> Lanes:
    """This number in every lane."""
    return np.full(LANES, number, np.float64)


@compiled_as(_rule(VECTOR, (_MASK, VECTOR, VECTOR), ir.IRBuilder.select))
def where(mask: Any, chosen: Lanes | float, otherwise: Lanes | float) -> Lanes:
    return np.where(mask, chosen, otherwise).astype(np.float64)


@compiled_as(_rule(VECTOR, _PAIR, _larger))
def maximum(left: Lanes | float, right: Lanes | float) -> Lanes:
    """Lane by lane. Where either is NaN, it returns `left`."""
    return where(right > left, right, left)


@compiled_as(_rule(VECTOR, _PAIR, _smaller))
def minimum(left: Lanes | float, right: Lanes | float) -> Lanes:
    """Lane by lane. Where either is NaN, it returns `left`."""
    return where(right < left, right, left)


@compiled_as(_across_lanes(ir.IRBuilder.fadd))
def sum_lanes(vector: Lanes) -> float:
    total: float = vector.reshape(2, 2, 2).sum(axis=0).sum(axis=0).sum()
    return total


@compiled_as(_across_lanes(_larger))
def max_lanes(vector: Lanes) -> float:
    """The largest entry of a vector that holds no NaN."""
    largest: float = vector.max()
    return largest


@compiled_as(_rule(types.int64, (_MASK,), _bits))
def bits(mask: Any) -> int:
    """An integer whose bit i is set if the mask holds in lane i."""
    return int(mask @ 2 ** np.arange(LANES))


@compiled_as(_rule(types.int64, (types.int64,), lambda builder, word: builder.cttz(word, cgutils.false_bit)))
def lowest_bit(word: int) -> int:
    """The position of the lowest bit that is set. One must be."""
    return int(word & -word).bit_length() - 1


@compiled_as(_rule(TILE, (), lambda builder: TILE.llvm_type(None)))
def empty_tile() -> Tile:
    """A tile of zeros."""
    return np.zeros((TILE_ROWS, LANES))


def _add_outer(tile: Any, column: Any, vector: Any) -> Lowered | None:
    if (tile, vector) != (TILE, VECTOR) or not hasattr(column, "load_first"):
        return None

    def emit(context: Any, builder: Any, rows: Any, entries: Any, right: Any) -> Any:
        for a, entry in enumerate(column.load_first(context, builder, entries, TILE_ROWS)):
            left = as_vector(context, builder, entry, column.dtype)
            row = multiply_add(builder, builder.extract_value(rows, a), left, right)
            rows = builder.insert_value(rows, row, a)
        return rows

    return Lowered(TILE, emit)


@compiled_as(_add_outer)
def add_outer(tile: Tile, column: Any, vector: Lanes) -> Tile:
    """Return tile + column ⊗ vector, with the first `TILE_ROWS` entries of the view `column`."""
    return np.asarray(tile + np.outer([column[a] for a in range(TILE_ROWS)], vector))
