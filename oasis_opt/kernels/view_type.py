"""How compiled code holds a view, and how it finds, checks, loads and stores the entries of one."""

import operator
from dataclasses import dataclass, replace
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_cast, lower_getattr, models, register_model

from oasis_opt.kernels.loops import Sequence
from oasis_opt.kernels.lowering import CHECK_BOUNDS, INT64, Lowered, Register, define, pack
from oasis_opt.kernels.vectors import LANES, TILE, TILE_ROWS, VECTOR, as_vector

LANES_INDEX = Register("lanes_index", INT64)  # The first of eight entries in a row.
TILE_INDEX = Register("tile_index", ir.ArrayType(INT64, 2))  # The row and column of a tile's corner.
_OPEN_END = INT64(2**63 - 1)  # Numba's stop of a slice that has none.


@dataclass(frozen=True)
class Fields:
    """The LLVM values that make up a view. Strides count numbers, not bytes."""

    data: Any
    shape: list[Any]
    strides: list[Any]
    limits: list[Any]  # If bounds are checked: the two ends of the array that the view was cut from.

    def moved(self, builder: Any, steps: Any, stride: Any) -> "Fields":
        return replace(self, data=builder.gep(self.data, [builder.mul(steps, stride)]))

    def address(self, context: Any, builder: Any, count: int) -> Any:
        """The address of the first entry, from which `count` numbers are about to be read or written."""
        if CHECK_BOUNDS:
            end = builder.gep(self.data, [INT64(count)])
            is_before = builder.icmp_unsigned("<", self.data, self.limits[0])
            is_after = builder.icmp_unsigned(">", end, self.limits[1])
            _raise_if(context, builder, builder.or_(is_before, is_after))
        return self.data if count == 1 else builder.bitcast(self.data, VECTOR.llvm_type.as_pointer())


class ViewType(Sequence):
    """`step` is the last stride if it is known when compiling. Entries are vectors if `of_vectors`."""

    def __init__(self, dtype: Any, ndim: int, step: int | None = 1, of_vectors: bool = False) -> None:
        self.dtype = dtype
        self.ndim = ndim
        self.step = step
        self.of_vectors = of_vectors
        super().__init__(f"oasis_view({dtype}, {ndim}, {step}, {of_vectors})")
        self.item = self.entry if ndim == 1 else ViewType(dtype, ndim - 1, step, of_vectors)

    @property
    def entry(self) -> Any:
        return VECTOR if self.of_vectors else self.dtype

    @property
    def strided(self) -> "ViewType":
        return ViewType(self.dtype, self.ndim, None, self.of_vectors)

    def positions(self, builder: Any, value: Any) -> Any:
        return INT64(0), builder.extract_value(value, 1), INT64(1)

    def item_at(self, context: Any, builder: Any, value: Any, position: Any) -> Any:
        return _load(
            context, builder, self.item, _locate(context, builder, (self, types.int64), value, position)
        )

    def pack(self, context: Any, builder: Any, fields: Fields) -> Any:
        strides = fields.strides[:-1] if self.step else fields.strides
        values = [fields.data, *fields.shape, *strides, *fields.limits]
        return pack(builder, context.get_value_type(self), values)

    def unpack(self, builder: Any, value: Any) -> Fields:
        data, *rest = cgutils.unpack_tuple(builder, value, len(value.type.elements))
        limits = [rest.pop(-2), rest.pop()] if CHECK_BOUNDS else []
        strides = rest[self.ndim :] + ([INT64(self.step)] if self.step else [])
        return Fields(data, rest[: self.ndim], strides, limits)

    def load_first(self, context: Any, builder: Any, value: Any, count: int) -> Any:
        """Yield the first entries of a view with one axis."""
        fields = self.unpack(builder, value)
        for position in range(count):
            yield _load(
                context, builder, self.entry, fields.moved(builder, INT64(position), fields.strides[0])
            )


@register_model(ViewType)  # type: ignore[untyped-decorator]
def _view_model(table: Any, kind: ViewType) -> Any:
    pointer = table.lookup(kind.dtype).get_data_type().as_pointer()
    sizes = [INT64] * (2 * kind.ndim - bool(kind.step))
    return models.PrimitiveModel(
        table, kind, ir.LiteralStructType([pointer, *sizes, *[pointer] * 2 * CHECK_BOUNDS])
    )


def as_view_type(kind: Any) -> ViewType | None:
    """The type of a view of the whole of this view or contiguous array."""
    if isinstance(kind, types.Array) and kind.layout == "C":
        return ViewType(kind.dtype, kind.ndim)
    return kind if isinstance(kind, ViewType) else None


def contiguous_fields(builder: Any, data: Any, shape: list[Any]) -> Fields:
    strides = [INT64(1)]
    for size in reversed(shape):
        strides.insert(0, builder.mul(strides[0], size))
    limits = [data, builder.gep(data, strides[:1])] if CHECK_BOUNDS else []
    return Fields(data, shape, strides[1:], limits)


def fields_of(context: Any, builder: Any, kind: Any, value: Any) -> Fields:
    """Those of a view, or of a contiguous array."""
    if isinstance(kind, ViewType):
        return kind.unpack(builder, value)
    model = context.data_model_manager[kind]
    shape = cgutils.unpack_tuple(builder, model.get(builder, value, "shape"))
    return contiguous_fields(builder, model.get(builder, value, "data"), shape)


@lower_cast(types.Array, ViewType)  # type: ignore[untyped-decorator]
def _array_to_view(context: Any, builder: Any, source: Any, target: ViewType, value: Any) -> Any:
    return target.pack(context, builder, fields_of(context, builder, source, value))


def _raise_if(context: Any, builder: Any, is_outside: Any) -> None:
    with builder.if_then(is_outside, likely=False):
        context.call_conv.return_user_exc(builder, IndexError, ("a kernel's index is out of bounds",))


def _indexed_type(kind: Any, index: Any) -> Any:
    """The type of `kind[index]`. None if the index does not fit, or if it is Numba's business."""
    parts = list(index) if isinstance(index, types.BaseTuple) else [index]
    if not isinstance(kind, ViewType) and LANES_INDEX not in parts and index != TILE_INDEX:
        return None
    whole = as_view_type(kind)
    if whole is None or len(parts) > whole.ndim:
        return None
    has_lanes = whole.step == 1 and whole.dtype == types.float64 and not whole.of_vectors
    if index == TILE_INDEX:
        return TILE if (whole.ndim == 1 if whole.of_vectors else has_lanes and whole.ndim == 2) else None
    takes_lanes = has_lanes and len(parts) == whole.ndim and parts[-1] == LANES_INDEX
    is_kept = [isinstance(part, types.SliceType) and not part.has_step for part in parts]
    is_kept += [True] * (whole.ndim - len(parts))
    for part, kept in zip(parts[:-1] if takes_lanes else parts, is_kept, strict=False):
        if not (kept or isinstance(part, types.Integer)):
            return None
    if isinstance(kind, types.Array) and (any(is_kept) or not takes_lanes):
        return None
    of_vectors = whole.of_vectors or takes_lanes
    if not any(is_kept):
        return VECTOR if of_vectors else whole.dtype
    return ViewType(whole.dtype, sum(is_kept), whole.step if is_kept[-1] else None, of_vectors)


def _locate(context: Any, builder: Any, kinds: tuple[Any, Any], value: Any, index: Any) -> Fields:
    """The fields of `value[index]`. A tile keeps the stride of its rows."""
    kind, index_kind = kinds
    fields = whole = fields_of(context, builder, kind, value)
    if index_kind == TILE_INDEX:
        parts, part_kinds = cgutils.unpack_tuple(builder, index), [TILE_INDEX, LANES_INDEX]
    elif isinstance(index_kind, types.BaseTuple):
        parts, part_kinds = cgutils.unpack_tuple(builder, index, len(index_kind)), list(index_kind)
    else:
        parts, part_kinds = [index], [index_kind]
    shape, strides = [], []
    for part, part_kind, size, stride in zip(parts, part_kinds, whole.shape, whole.strides, strict=False):
        if isinstance(part_kind, types.SliceType):
            start, stop = builder.extract_value(part, 0), builder.extract_value(part, 1)
            stop = builder.select(builder.icmp_signed("==", stop, _OPEN_END), size, stop)
            shape.append(builder.sub(stop, start))
        elif isinstance(part_kind, types.Integer):
            start = context.cast(builder, part, part_kind, types.int64)
        else:
            start = part
        if isinstance(part_kind, types.SliceType) or part_kind == TILE_INDEX:
            strides.append(stride)
        if CHECK_BOUNDS and isinstance(kind, types.Array):  # Unlike a view, an array has no padding.
            end = builder.add(start, INT64({LANES_INDEX: LANES, TILE_INDEX: TILE_ROWS}.get(part_kind, 1)))
            is_before = builder.icmp_signed("<", start, INT64(0))
            _raise_if(context, builder, builder.or_(is_before, builder.icmp_signed(">", end, size)))
        fields = fields.moved(builder, start, stride)
    return replace(
        fields, shape=shape + whole.shape[len(parts) :], strides=strides + whole.strides[len(parts) :]
    )


def _tile_rows(builder: Any, fields: Fields) -> list[Fields]:
    return [fields.moved(builder, INT64(row), fields.strides[0]) for row in range(TILE_ROWS)]


def _load(context: Any, builder: Any, entry: Any, fields: Fields) -> Any:
    if isinstance(entry, ViewType):
        return entry.pack(context, builder, fields)
    if entry == TILE:
        rows = [_load(context, builder, VECTOR, row) for row in _tile_rows(builder, fields)]
        return pack(builder, TILE.llvm_type, rows)
    if entry == VECTOR:
        return builder.load(fields.address(context, builder, LANES), align=8)
    return context.unpack_value(builder, entry, fields.address(context, builder, 1))


def _store(context: Any, builder: Any, entry: Any, fields: Fields, value: Any) -> None:
    if entry == TILE:
        for row, vector in zip(
            _tile_rows(builder, fields), cgutils.unpack_tuple(builder, value), strict=True
        ):
            _store(context, builder, VECTOR, row, vector)
    elif entry == VECTOR:
        builder.store(value, fields.address(context, builder, LANES), align=8)
    else:
        context.pack_value(builder, entry, value, fields.address(context, builder, 1))


def _getitem(kind: Any, index: Any) -> Lowered | None:
    entry = _indexed_type(kind, index)

    def emit(context: Any, builder: Any, *values: Any) -> Any:
        return _load(context, builder, entry, _locate(context, builder, (kind, index), *values))

    return None if entry is None else Lowered(entry, emit)


def _setitem(kind: Any, index: Any, source: Any) -> Lowered | None:
    entry = _indexed_type(kind, index)
    if entry is None or isinstance(entry, ViewType):
        return None
    if source != entry and (entry == TILE or not isinstance(source, types.Number | types.Boolean)):
        return None

    def emit(context: Any, builder: Any, target: Any, place: Any, value: Any) -> None:
        if entry == VECTOR:
            value = as_vector(context, builder, value, source)
        else:
            value = context.cast(builder, value, source, entry)
        _store(context, builder, entry, _locate(context, builder, (kind, index), target, place), value)

    return Lowered(types.none, emit)


def _length(kind: Any) -> Lowered | None:
    if not isinstance(kind, ViewType):
        return None
    return Lowered(types.int64, lambda context, builder, value: builder.extract_value(value, 1))


def _shifted_lanes(index: Any, shift: Any) -> Lowered | None:
    if index != LANES_INDEX or not isinstance(shift, types.Integer):
        return None
    return Lowered(LANES_INDEX, lambda context, builder, *values: builder.add(*values), (index, types.int64))


define(operator.getitem, _getitem)
define(operator.setitem, _setitem)
define(operator.add, _shifted_lanes)
define(len, _length)


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = ViewType

    def resolve_shape(self, kind: ViewType) -> Any:
        return types.UniTuple(types.int64, kind.ndim)

    def resolve_T(self, kind: ViewType) -> Any:
        return kind.strided


@lower_getattr(ViewType, "shape")  # type: ignore[untyped-decorator]
def _shape(context: Any, builder: Any, kind: ViewType, value: Any) -> Any:
    return cgutils.pack_array(builder, kind.unpack(builder, value).shape)


@lower_getattr(ViewType, "T")  # type: ignore[untyped-decorator]
def _transpose(context: Any, builder: Any, kind: ViewType, value: Any) -> Any:
    fields = kind.unpack(builder, value)
    transposed = replace(fields, shape=fields.shape[::-1], strides=fields.strides[::-1])
    return kind.strided.pack(context, builder, transposed)
