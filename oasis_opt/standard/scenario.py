"""One world's information: a whitened Jacobian whose rows have owners."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints, Sparse, finite
from oasis_opt.errors import InputError

PRIOR = -1
_LARGEST_ENTRY = 1e70  # products of four entries must not overflow


@dataclass(frozen=True, eq=False)
class Scenario:
    """The rows of information of all candidates in one world, such as one path or one guess.

    Args:
        jacobian: The whitened rows, with a column per variable. They are stored sorted by owner, as a CSR
            array.
        owner: The index of each row's candidate, or -1 for the prior.
        interest: The columns of the variables of interest, in the order of the rows of S. Every other column
            is nuisance.
        name: What results call it.
        bias: For constant errors that the estimator takes to be 0, such as those of a trusted calibration. It
            is the whitened Jacobian B by those errors, each scaled to unit variance, with the same rows as
            `jacobian`. Each of its columns is used by one owner, and each pick of that owner has an error of
            its own. Only an L takes it: the squared error is then tr(Kᵀ I⁻¹ K) + Σ w_k ‖Kᵀ I⁻¹ J_kᵀ B_k‖².
        weight: Its say, beside the others' weights, in every way to combine scenarios but "worst".
    """

    jacobian: Sparse
    owner: Ints
    interest: Ints
    name: str = ""
    bias: Sparse | None = None
    weight: float = 1.0

    def __post_init__(self) -> None:
        weight = finite(self.weight, "the weight of a scenario")
        if weight.ndim or not weight > 0:
            raise InputError(f"the weight of a scenario must be one number above 0, not {self.weight!r}")
        jacobian = as_jacobian(self.jacobian, "the Jacobian")
        rows, columns = jacobian.shape
        owner, interest = _indices(self.owner, "owner"), _indices(self.interest, "interest")
        if len(owner) != rows:
            raise InputError(f"the Jacobian has {rows} rows, but {len(owner)} owners")
        if rows and owner.min() < PRIOR:
            raise InputError(f"owner {owner.min()} is neither a candidate nor the prior (-1)")
        if not len(interest):
            raise InputError("there is no variable of interest")
        if interest.min() < 0 or interest.max() >= columns or len(np.unique(interest)) < len(interest):
            raise InputError(f"the variables of interest must be distinct columns from 0 to {columns - 1}")
        bias = None if self.bias is None else _checked_bias(self.bias, owner)
        if (owner[1:] < owner[:-1]).any():
            order = np.argsort(owner, kind="stable")
            jacobian, owner, bias = jacobian[order], owner[order], None if bias is None else bias[order]
        for field, value in (
            ("jacobian", jacobian),
            ("owner", owner),
            ("interest", interest),
            ("bias", bias),
            ("weight", float(weight)),
        ):
            object.__setattr__(self, field, value)

    @cached_property
    def blocks(self) -> Ints:
        """For each column its nuisance block, or -1 for a variable of interest.

        The blocks are the smallest for which no row touches two of them.
        """
        if len(self.interest) == self.jacobian.shape[1]:
            return np.full(len(self.interest), -1)
        from oasis_opt.standard.blocks import nuisance_blocks  # Importing Numba is slow.

        return nuisance_blocks(self.jacobian, self.interest)

    def row_weights(self, weights: Floats) -> Floats:
        """For each row, its owner's entry of `weights`, or 1 for a row of the prior."""
        return np.append(weights, 1.0)[self.owner]

    def weighted(self, weights: Floats) -> Sparse:
        """The Jacobian J of the rows in use, for which JᵀJ is the information at `weights`."""
        per_row = self.row_weights(weights)
        used = np.flatnonzero(per_row)
        return sparse.csr_array(sparse.diags_array(np.sqrt(per_row[used])) @ self.jacobian[used])


def _checked_bias(matrix: object, owner: Ints) -> Sparse:
    bias = as_jacobian(matrix, "the bias")
    if bias.shape[0] != len(owner):
        raise InputError(f"the bias has {bias.shape[0]} rows, but the Jacobian has {len(owner)}")
    if len(
        mixed := np.flatnonzero(
            bias_owners(bias, owner)[bias.indices] != np.repeat(owner, np.diff(bias.indptr))
        )
    ):
        raise InputError(f"column {bias.indices[mixed[0]]} of the bias is used by more than one owner")
    return bias


def bias_owners(bias: Sparse, owner: Ints) -> Ints:
    """The owner of each column of a scenario's bias. An empty column is the prior's."""
    owners = np.full(bias.shape[1], PRIOR, np.int32)
    owners[bias.indices] = np.repeat(owner, np.diff(bias.indptr))
    return owners


def as_jacobian(matrix: object, what: str) -> Sparse:
    """`matrix` as a canonical CSR array of finite numbers. A vector is one row."""
    if not sparse.issparse(matrix):
        matrix = np.atleast_2d(finite(matrix, what))
        if matrix.ndim != 2:
            raise InputError(f"{what} has shape {matrix.shape}, but must be a matrix")
    result = sparse.csr_array(matrix)
    if result.ndim == 1:
        result = sparse.csr_array(result.reshape(1, -1))
    limits.VARIABLES.check(result.shape[-1], what)
    result.data = finite(result.data, what)
    if result.nnz:
        largest = max(result.data.max(), -result.data.min())
        if largest > _LARGEST_ENTRY or 0 < largest < 1 / _LARGEST_ENTRY:
            raise InputError(
                f"the largest entry of {what} is {largest:.3g}: use units that bring it nearer to 1"
            )
    if not result.has_canonical_format:
        result = result.copy()
        result.sum_duplicates()
    return result


def _indices(values: object, what: str) -> Ints:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{what} must be a list of whole numbers")
    if array.size and max(int(array.max()), -int(array.min())) >= 2**31:
        raise InputError(f"{what} holds a number that is too large")
    return array.astype(np.int32, copy=False)
