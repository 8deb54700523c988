"""Which nuisance variables belong together, such as the three coordinates of one landmark."""

import numpy as np

from oasis_opt.arrays import Ints, Sparse
from oasis_opt.kernels.compiling import Indices, Indices32, short_kernel


def nuisance_blocks(jacobian: Sparse, interest: Ints) -> Ints:
    """For each column its block, or -1 for a variable of interest. No row touches two blocks."""
    root = np.arange(jacobian.shape[1])
    root[interest] = -1
    indptr, indices = (np.require(part, np.int32, ["C", "W"]) for part in (jacobian.indptr, jacobian.indices))
    _join_columns(indptr, indices, root)
    return np.asarray(np.unique(root, return_inverse=True)[1] - 1)


@short_kernel
def _join_columns(indptr: Indices32, indices: Indices32, root: Indices) -> None:
    """Union-find, which leaves in `root` the lowest column of each nuisance column's block."""
    for row in range(len(indptr) - 1):
        joined = -1
        for entry in range(indptr[row], indptr[row + 1]):
            top = root[indices[entry]]
            if top < 0:
                continue
            while root[top] != top:
                root[top] = root[root[top]]
                top = root[top]
            if joined >= 0 and top != joined:
                root[max(top, joined)] = min(top, joined)
                top = min(top, joined)
            joined = top
    for column in range(len(root)):
        if root[column] >= 0:
            root[column] = root[root[column]]
