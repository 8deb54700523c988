"""A sparse matrix in an archive: its three CSR arrays, which are checked when they are read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Sparse
from oasis_opt.errors import InputError
from oasis_opt.files.archive import Archive


def csr_arrays(name: str, matrix: Any) -> dict[str, NDArray[Any]]:
    csr = sparse.csr_array(matrix)
    return {
        f"{name}.data": csr.data.astype(np.float64, copy=False),
        f"{name}.indices": csr.indices.astype(np.int32, copy=False),
        f"{name}.indptr": csr.indptr.astype(np.int32, copy=False),
    }


def read_csr(archive: Archive, name: str, rows: int, columns: int) -> Sparse:
    limits.VARIABLES.check(columns, name)
    if columns < 1:
        raise InputError(f"{name} has no columns")
    data = archive.floats(f"{name}.data", None)
    indices = archive.integers(f"{name}.indices", len(data), 0, columns - 1)
    starts = archive.integers(f"{name}.indptr", rows + 1, 0, len(data))
    if starts[0] != 0 or starts[-1] != len(data) or (np.diff(starts) < 0).any():
        raise InputError(f"{name}.indptr must rise from 0 to {len(data)}")
    matrix = sparse.csr_array((data, indices, starts), shape=(rows, columns))
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{name} holds infinity")
    return matrix
