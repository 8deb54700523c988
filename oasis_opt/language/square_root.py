"""From an information matrix to a Jacobian that has it."""

from typing import Any

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, finite
from oasis_opt.errors import InputError

_ROUNDING = 8 * np.finfo(float).eps
_SLOPPINESS = 1e-9  # asymmetry or negativity, apart from units, that is still taken for rounding


def square_root(matrix: Any, what: str) -> Floats:
    """A J with JᵀJ = `matrix`. Eigenvalues at the level of rounding count as 0, so rank is kept."""
    array = finite(matrix.toarray() if sparse.issparse(matrix) else matrix, what)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(f"{what} has shape {array.shape}, but must be a square matrix")
    noise = _ROUNDING * len(array)
    units = np.sqrt(np.abs(array.diagonal()))
    excess = np.abs(array - array.T) - _SLOPPINESS * np.outer(units, units)
    if excess.max() > noise * np.abs(array).max():
        i, j = np.unravel_index(excess.argmax(), array.shape)
        raise InputError(
            f"{what} is not symmetric: [{i}, {j}] is {array[i, j]:g} and [{j}, {i}] is {array[j, i]:g}"
        )
    used = np.flatnonzero(array.any(axis=0))
    if not len(used):
        return np.zeros((0, len(array)))
    core = ((array + array.T) / 2)[np.ix_(used, used)]
    # Unit-free first, so that a variable on a small scale keeps its information. That fails where a
    # diagonal entry is itself rounding noise, and then the matrix is taken as it stands.
    for scale, allowed in ((units[used], _SLOPPINESS), (np.ones(len(used)), noise)):
        if not scale.all():
            continue
        values, vectors = np.linalg.eigh(core / np.outer(scale, scale))
        if values[0] >= -allowed * values[-1]:
            keep = values > noise * values[-1]
            root = np.zeros((np.count_nonzero(keep), len(array)))
            root[:, used] = (vectors[:, keep] * np.sqrt(values[keep])).T * scale
            return root
    raise InputError(f"{what} is not positive semidefinite: it has the eigenvalue {values[0]:g}")
