"""How compiled code runs a `for` loop over a view, or over the indices of `lane_range`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from oasis_opt.kernels.lowering import INT64, pack

_RANGE = ir.ArrayType(INT64, 3)


class Sequence(types.IterableType):  # type: ignore[misc]
    """A type whose items are found from a position that rises in equal steps."""

    item: Any  # The Numba type of the items.

    @property
    def iterator_type(self) -> Any:
        return _Iterator(self)

    def positions(self, builder: Any, value: Any) -> Any:
        """The LLVM values of the start, the stop and the step."""
        raise NotImplementedError

    def item_at(self, context: Any, builder: Any, value: Any, position: Any) -> Any:
        raise NotImplementedError


class Range(Sequence):
    """Its items are the positions themselves."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"oasis_range({item})")

    def pack(self, builder: Any, start: Any, stop: Any, step: Any) -> Any:
        return pack(builder, _RANGE, [start, stop, step])

    def positions(self, builder: Any, value: Any) -> Any:
        return cgutils.unpack_tuple(builder, value)

    def item_at(self, context: Any, builder: Any, value: Any, position: Any) -> Any:
        return position


class _Iterator(types.SimpleIteratorType):  # type: ignore[misc]
    """Its value is the address of its position, and the sequence."""

    def __init__(self, sequence: Sequence) -> None:
        self.sequence = sequence
        super().__init__(f"oasis_iterator({sequence})", sequence.item)


def _iterator_model(table: Any, kind: _Iterator) -> Any:
    fields = [INT64.as_pointer(), table.lookup(kind.sequence).get_value_type()]
    return models.PrimitiveModel(table, kind, ir.LiteralStructType(fields))


def _begin(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start, _, _ = signature.args[0].positions(builder, values[0])
    address = cgutils.alloca_once_value(builder, start)
    return pack(builder, context.get_value_type(signature.return_type), [address, values[0]])


def _advance(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    sequence = signature.args[0].sequence
    address, value = cgutils.unpack_tuple(builder, values[0], 2)
    _, stop, step = sequence.positions(builder, value)
    position = builder.load(address)
    is_valid = builder.icmp_signed("<", position, stop)
    result.set_valid(is_valid)
    with builder.if_then(is_valid):
        builder.store(builder.add(position, step, flags=["nsw"]), address)
        result.yield_(sequence.item_at(context, builder, value, position))


register_model(Range)(lambda table, kind: models.PrimitiveModel(table, kind, _RANGE))
register_model(_Iterator)(_iterator_model)
lower_builtin("getiter", Sequence)(_begin)
lower_builtin("iternext", _Iterator)(iternext_impl(RefType.UNTRACKED)(_advance))
