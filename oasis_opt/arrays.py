"""Array types, and the check that numbers pass where they enter."""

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
