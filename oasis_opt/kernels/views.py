"""Views, which know their own offset, shape and strides, and the indices that load and store vectors.

    row[lanes(j)]               the eight entries from j on, of a view or of a plain array
    matrix[i, lanes(j)] += v    the same in row i
    matrix[tile_at(i, j)]       the tile whose corner is there

A view also takes `m[i, j]`, `m[i]`, `m[a:b, c:d]`, `m[:, j]`, `m[:, lanes(j)]`, `m.T`, `m.shape`, `len(m)`
and iteration. Unlike an array, it does not count negative indices from its end, and does not clip slices.
An access may run past a view's shape, into padding, but never out of the array that the view was cut from.

A view does not keep its array alive. So a function that makes views cannot allocate arrays: it is handed
its work space, or takes it from `local`.

Each function's body says in NumPy what it does, and the rule above it says the same in LLVM instructions.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, errors

from oasis_opt.kernels.loops import Range
from oasis_opt.kernels.lowering import INT32, INT64, Lowered, Rule, compiled_as, pack
from oasis_opt.kernels.vectors import LANES, TILE_ROWS
from oasis_opt.kernels.view_type import (
    LANES_INDEX,
    TILE_INDEX,
    Fields,
    ViewType,
    as_view_type,
    contiguous_fields,
    fields_of,
)

# In annotations. A subroutine's parameter of this type also takes an array, and sees a view of it.
View: TypeAlias = Annotated[Any, "view"]


@dataclass(eq=False, slots=True)
class _PlainView:
    """A view where nothing is compiled. If its entries are vectors, it has an offset for each lane."""

    memory: Any
    offset: Any
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    @property
    def T(self) -> "_PlainView":
        return replace(self, shape=self.shape[::-1], strides=self.strides[::-1])

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[position] for position in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        offset, shape, strides = self._locate(index)
        return _PlainView(self.memory, offset, shape, strides) if shape else self.memory[offset]

    def __setitem__(self, index: Any, value: Any) -> None:
        self.memory[self._locate(index)[0]] = value

    def _locate(self, index: Any) -> tuple[Any, tuple[int, ...], tuple[int, ...]]:
        """The offset, shape and strides of what the index picks."""
        parts = index if isinstance(index, tuple) else (index,)
        offset = self.offset
        shape: tuple[int, ...] = ()
        strides: tuple[int, ...] = ()
        for part, size, stride in zip(parts, self.shape, self.strides, strict=False):
            if isinstance(part, slice):
                start = int(part.start or 0)
                shape += (int(size if part.stop is None else part.stop) - start,)
                strides += (stride,)
                offset = offset + start * stride
            else:
                offset = offset + (part if isinstance(part, np.ndarray) else int(part)) * stride
        shape += self.shape[len(parts) :]
        if not shape and (offset.item(0) if isinstance(offset, np.ndarray) else offset) < 0:
            raise IndexError("a kernel's index is out of bounds")
        return offset, shape, strides + self.strides[len(parts) :]


def _borrow(context: Any, builder: Any, kind: Any, value: Any) -> Fields:
    if context.enable_nrt and isinstance(kind, types.Array):
        raise errors.TypingError("a function that may allocate arrays cannot make views of them")
    return fields_of(context, builder, kind, value)


def _viewed_type(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        fields = [_viewed_type(field) for field in kind]
        return types.BaseTuple.from_types(fields, getattr(kind, "instance_class", None))
    if isinstance(kind, types.Number | types.Boolean):
        return kind
    if whole := as_view_type(kind):
        return whole
    raise errors.TypingError(f"there is no view of {kind}")


def _viewed(kind: Any, context: Any, builder: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        pairs = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        fields = [_viewed(field, context, builder, part) for field, part in pairs]
        return context.make_tuple(builder, _viewed_type(kind), fields)
    if isinstance(kind, types.Array):
        return _viewed_type(kind).pack(context, builder, _borrow(context, builder, kind, value))
    return value


@compiled_as(lambda kind: Lowered(_viewed_type(kind), partial(_viewed, kind)))
def view(array: Any) -> View:
    """A view of the whole of a contiguous array. For a tuple, the same tuple with views for its arrays."""
    if isinstance(array, tuple):
        return getattr(type(array), "_make", tuple)(map(view, array))
    if not isinstance(array, np.ndarray):
        return array
    assert array.flags.c_contiguous
    strides = tuple(math.prod(array.shape[axis + 1 :]) for axis in range(array.ndim))
    return _PlainView(array.reshape(-1), 0, array.shape, strides)


def _reshaping(reshape: Any, ndim: int, step: int = 1) -> Rule:
    """The rule of `reshape(builder, fields, size, *integers)`, which returns the new fields."""

    def rule(kind: Any, *integers: Any) -> Lowered | None:
        whole = as_view_type(kind)
        if whole is None or whole.step != 1 or not all(isinstance(each, types.Integer) for each in integers):
            return None
        result = ViewType(whole.dtype, ndim, step, of_vectors=step == LANES)

        def emit(context: Any, builder: Any, value: Any, *values: Any) -> Any:
            fields = _borrow(context, builder, kind, value)
            size = builder.mul(fields.shape[0], fields.strides[0])
            return result.pack(context, builder, reshape(builder, fields, size, *values))

        return Lowered(result, emit, (kind, *[types.int64] * len(integers)))

    return rule


def _flat(builder: Any, fields: Fields, size: Any, start: Any) -> Fields:
    return Fields(builder.gep(fields.data, [start]), [builder.sub(size, start)], [INT64(1)], fields.limits)


@compiled_as(_reshaping(_flat, ndim=1))
def flat(array: Any, start: int = 0) -> View:
    """The memory of an array or a view from `start` to its end, with one axis."""
    whole = view(array)
    return _PlainView(
        whole.memory, whole.offset + int(start), (len(whole) * whole.strides[0] - int(start),), (1,)
    )


def _matrix_at(builder: Any, fields: Fields, size: Any, start: Any, *layout: Any) -> Fields:
    rows, columns, stride = layout
    return Fields(builder.gep(fields.data, [start]), [rows, columns], [stride, INT64(1)], fields.limits)


@compiled_as(_reshaping(_matrix_at, ndim=2))
def matrix_at(array: Any, start: int, rows: int, columns: int, stride: int) -> View:
    """The matrix whose entry (i, j) is at start + i * stride + j in the memory of an array or a view."""
    return replace(flat(array, start), shape=(int(rows), int(columns)), strides=(int(stride), 1))


def _vectors(builder: Any, fields: Fields, size: Any) -> Fields:
    return Fields(fields.data, [builder.udiv(size, INT64(LANES))], [INT64(LANES)], fields.limits)


@compiled_as(_reshaping(_vectors, ndim=1, step=LANES))
def vectors(array: Any) -> View:
    """The memory of an array or a view as a sequence of vectors, such as the rows of a matrix of width 8."""
    numbers = flat(array)
    return _PlainView(numbers.memory, lanes(numbers.offset), (len(numbers) // LANES,), (LANES,))


def _local(*sizes: Any) -> Lowered | None:
    shape = [size for size in sizes if size != types.none]
    result = ViewType(types.float64, len(shape))

    def emit(context: Any, builder: Any, *values: Any) -> Any:
        given = list(values[: len(shape)])
        if not all(isinstance(size, ir.Constant) for size in given):
            raise errors.TypingError("the shape of a local array must be given by plain constants")
        memory = cgutils.alloca_once(
            builder, ir.ArrayType(ir.DoubleType(), math.prod(size.constant for size in given))
        )
        memory.align = 8 * LANES
        data = builder.bitcast(memory, ir.DoubleType().as_pointer())
        return result.pack(context, builder, contiguous_fields(builder, data, given))

    return Lowered(result, emit) if all(size == types.int64 for size in shape) else None


@compiled_as(_local)
def local(rows: int, columns: int | None = None) -> View:
    """A small array of doubles on the stack, not cleared. It lasts until the function returns."""
    return view(np.full(rows if columns is None else (rows, columns), np.nan))


def _of_integers(result: Any, emit: Any) -> Rule:
    def rule(*kinds: Any) -> Lowered | None:
        is_valid = all(isinstance(kind, types.Integer) for kind in kinds)
        return Lowered(result, emit, (types.int64,) * len(kinds)) if is_valid else None

    return rule


@compiled_as(_of_integers(LANES_INDEX, lambda context, builder, first: first))
def lanes(first: int) -> Any:
    """The index of eight entries in a row. Adding an integer to it moves it."""
    return int(first) + np.arange(LANES)


def _lane_range(context: Any, builder: Any, start: Any, stop: Any) -> Any:
    return Range(LANES_INDEX).pack(builder, start, stop, INT64(LANES))


@compiled_as(_of_integers(Range(LANES_INDEX), _lane_range))
def lane_range(start: int, stop: int) -> list[Any]:
    """The indices that cover a row from `start` to `stop`, eight at a time. The last may pass `stop`."""
    return [lanes(first) for first in range(start, stop, LANES)]


@compiled_as(
    _of_integers(
        TILE_INDEX, lambda context, builder, *corner: pack(builder, TILE_INDEX.llvm_type, list(corner))
    )
)
def tile_at(row: int, column: int = 0) -> Any:
    """The index of `TILE_ROWS` rows by eight columns of a matrix, or of that many entries of `vectors`."""
    return np.ix_(int(row) + np.arange(TILE_ROWS), lanes(column))


def _prefetch(kind: Any, position: Any) -> Lowered | None:
    def emit(context: Any, builder: Any, value: Any, offset: Any) -> None:
        entry = builder.gep(fields_of(context, builder, kind, value).data, [offset])
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch")
        to_read, keep_in_all_caches, as_data = INT32(0), INT32(3), INT32(1)
        builder.call(
            function, [builder.bitcast(entry, cgutils.voidptr_t), to_read, keep_in_all_caches, as_data]
        )

    return Lowered(types.none, emit, (kind, types.int64)) if as_view_type(kind) else None


@compiled_as(_prefetch)
def prefetch(array: Any, position: int) -> None:
    """Ask for a cache line that will soon be read. It may lie past the array's end."""


MAKERS = (view, flat, matrix_at, vectors)  # A function that names one of these may not allocate.
