"""Array types, the check that numbers pass where they enter, and a product without cancellation."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from oasis_opt.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse array; SciPy ships no types


def finite(values: Any, what: str) -> Floats:
    """`values` as an array of real, finite numbers."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex numbers")
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} is not an array of real numbers ({error})") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds {'NaN' if np.isnan(array).any() else 'infinity'}")
    return array


def exact_product(left: Floats, right: Floats) -> Floats:
    """`left @ right`, accurate in each entry even where nearly all of its terms cancel.

    Each factor is split into a head of so few bits that products of heads are exact, and a rest (Ozaki's
    scheme). Doing that twice leaves an error of about 1e-28 of the terms' sizes.
    """
    bits = (52 - int(np.ceil(np.log2(len(right) + 1)))) // 2
    units = np.ldexp(1.0, np.frexp(np.abs(left).max(axis=0, initial=0.0))[1])
    left, right = left / units, right * units[:, None]

    def split(matrix: Floats, axis: int) -> tuple[Floats, Floats]:
        step = np.ldexp(1.0, np.frexp(np.abs(matrix).max(axis=axis, keepdims=True, initial=0.0))[1] - bits)
        head = np.rint(matrix / step) * step
        return head, matrix - head

    (a, left_rest), (b, right_rest) = split(left, 1), split(right, 0)
    (a2, a3), (b2, b3) = split(left_rest, 1), split(right_rest, 0)
    return np.asarray(((a @ b + a @ b2) + a2 @ b) + (a @ b3 + a3 @ b + left_rest @ right_rest))
