"""Exact derivatives by forward-mode automatic differentiation: numbers that carry their slopes along."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from oasis_opt.toolkit.arrays import Bools, Floats

# A sum of slopes that is below this share of its terms is rounding, as in b / b. It must not pass for
# information about b.
_CANCELLED = 8 * np.finfo(np.float64).eps

# The derivative of each function, from its argument x and its result y. NaN marks a kink or a jump.
_SLOPE: Mapping[np.ufunc, Callable[[Any, Any], Any]] = {
    np.negative: lambda x, y: -1.0,
    np.positive: lambda x, y: 1.0,
    np.reciprocal: lambda x, y: -y * y,
    np.square: lambda x, y: 2 * x,
    np.sqrt: lambda x, y: 0.5 / y,
    np.exp: lambda x, y: y,
    np.exp2: lambda x, y: y * np.log(2),
    np.expm1: lambda x, y: np.exp(x),
    np.log: lambda x, y: 1 / x,
    np.log2: lambda x, y: 1 / (x * np.log(2)),
    np.log10: lambda x, y: 1 / (x * np.log(10)),
    np.log1p: lambda x, y: 1 / (1 + x),
    np.sin: lambda x, y: np.cos(x),
    np.cos: lambda x, y: -np.sin(x),
    np.tan: lambda x, y: 1 + y * y,
    np.arcsin: lambda x, y: 1 / np.sqrt(1 - x * x),
    np.arccos: lambda x, y: -1 / np.sqrt(1 - x * x),
    np.arctan: lambda x, y: 1 / (1 + x * x),
    np.sinh: lambda x, y: np.cosh(x),
    np.cosh: lambda x, y: np.sinh(x),
    np.tanh: lambda x, y: np.cosh(x) ** -2.0,
    np.absolute: lambda x, y: x / y,
    np.sign: lambda x, y: np.where(x == 0, np.nan, 0.0),
    np.floor: lambda x, y: np.where(x == y, np.nan, 0.0),
    np.ceil: lambda x, y: np.where(x == y, np.nan, 0.0),
    special.expit: lambda x, y: y * special.expit(-x),
    special.ndtr: lambda x, y: np.exp(-x * x / 2) / np.sqrt(2 * np.pi),
    special.erf: lambda x, y: 2 * np.exp(-x * x) / np.sqrt(np.pi),
}
# The two partial derivatives of each operation, from its arguments a and b and its result y.
_PARTIALS: Mapping[np.ufunc, Callable[[Any, Any, Any], tuple[Any, Any]]] = {
    np.add: lambda a, b, y: (1.0, 1.0),
    np.subtract: lambda a, b, y: (1.0, -1.0),
    np.multiply: lambda a, b, y: (b, a),
    np.divide: lambda a, b, y: (1 / b, -y / b),
    np.power: lambda a, b, y: (b * a ** (b - 1), y * np.log(a)),
}
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)


@dataclass(frozen=True, eq=False)
class Dual(NDArrayOperatorsMixin):
    """Numbers with their derivatives, on which NumPy's operators and functions work.

    `slopes` and `varies` have the shape of `value`, and a last axis with an entry for each parameter.
    `varies` is false where the value stays the same while that parameter moves a little. The slope is then 0,
    even where the chain rule would give 0 × ∞, as it does for (x / m) ** h at the dose x = 0.
    """

    value: Floats
    slopes: Floats
    varies: Bools

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if method != "__call__" or keywords:
            return NotImplemented
        arguments = [as_dual(each, self.slopes.shape[-1]) for each in inputs]
        if ufunc in _SLOPE:
            return _function(ufunc, *arguments)
        if ufunc in _PARTIALS:
            return _operation(ufunc, *arguments)
        if ufunc in (np.maximum, np.minimum):
            return _extreme(ufunc, *arguments)
        if ufunc in _COMPARISONS:
            return ufunc(*(each.value for each in arguments))
        return NotImplemented

    def __array_function__(self, function: Any, types: Any, inputs: Any, keywords: Any) -> Any:
        if function is not np.where or len(inputs) != 3 or isinstance(inputs[0], Dual):
            return NotImplemented
        count = self.slopes.shape[-1]
        return _either(np.asarray(inputs[0], bool), as_dual(inputs[1], count), as_dual(inputs[2], count))

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a plain array would lose the derivatives")

    def __bool__(self) -> bool:
        return bool(self.value)


def parameters_at(guess: Floats) -> list[Dual]:
    """Each parameter at its guess, with the slope 1 by itself."""
    units = np.eye(len(guess))
    return [Dual(np.asarray(value), unit, unit > 0) for value, unit in zip(guess, units, strict=True)]


def as_dual(number: Any, parameters: int) -> Dual:
    """A `Dual` as it is, and anything else as a constant."""
    if isinstance(number, Dual):
        return number
    value = np.asarray(number, dtype=np.float64)
    shape = (*value.shape, parameters)
    return Dual(value, np.broadcast_to(0.0, shape), np.broadcast_to(False, shape))


def _function(function: np.ufunc, x: Dual) -> Dual:
    value = np.asarray(function(x.value))
    varies = x.varies
    if function in (np.exp, np.exp2):
        # Beyond the range of a double the result stays 0 or ∞, as in 1 / (1 + exp(800)).
        varies = varies & ~_is_extreme(value)
    return Dual(value, np.where(varies, _chained(_SLOPE[function](x.value, value), x), 0.0), varies)


def _operation(operation: np.ufunc, a: Dual, b: Dual) -> Dual:
    value = np.asarray(operation(a.value, b.value))
    by_a, by_b = _PARTIALS[operation](a.value, b.value, value)
    first = _chained(by_a, a)
    second = _chained(by_b, b)
    slopes = first + second
    cancelled = np.abs(slopes) < _CANCELLED * np.abs(first)
    varies = (a.varies | b.varies) & ~_absorbs(operation, a, value) & ~_absorbs(operation, b, value)
    return Dual(value, np.where(varies & ~cancelled, slopes, 0.0), varies)


def _chained(partial: Any, inner: Dual) -> Floats:
    return np.where(inner.varies, np.asarray(partial)[..., None] * inner.slopes, 0.0)


def _absorbs(operation: np.ufunc, operand: Dual, result: Floats) -> Bools:
    """Where a constant operand of 0 or ∞ decides the result, whatever the other is: 0 * b, 0 ** b, ∞ + b."""
    if operation in (np.add, np.subtract):
        return np.asarray(~operand.varies & np.isinf(operand.value)[..., None])
    return ~operand.varies & _is_extreme(operand.value) & _is_extreme(result)


def _is_extreme(value: Floats) -> Bools:
    return np.asarray((value == 0) | np.isinf(value))[..., None]


def _extreme(choice: np.ufunc, a: Dual, b: Dual) -> Dual:
    """The larger or the smaller. Where they are equal and their slopes are not, it has no derivative."""
    value = np.asarray(choice(a.value, b.value))
    chosen = _either(value == a.value, a, b)
    kink = np.asarray(a.value == b.value)[..., None] & (a.slopes != b.slopes)
    return Dual(value, np.where(kink, np.nan, chosen.slopes), chosen.varies | kink)


def _either(condition: Bools, a: Dual, b: Dual) -> Dual:
    each = np.asarray(condition)[..., None]
    return Dual(
        np.where(condition, a.value, b.value),
        np.where(each, a.slopes, b.slopes),
        np.where(each, a.varies, b.varies),
    )
