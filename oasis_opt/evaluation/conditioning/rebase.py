"""The same problem in a basis in which an ill-conditioned pool is not nearly collinear.

With x = B x', the rows become J B, and an L's K becomes BᵀK. Where det B = ±1, D keeps its value. E depends
on the basis, so for it only the nuisance variables are changed, which changes no criterion.

B is whatever the computer finds, and is exact by definition. Only the product J B has to be accurate.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, exact_product
from oasis_opt.criteria import formula_of
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import Scenario

COLLINEAR = 3e-4  # With a lower singular value of unit columns, forming JᵀJ costs more than seven digits.
_RANK = 1e-13  # A lower singular value of unit columns is rounding in J, and no direction of its own.
_GRAM_RESOLVES = 1e-10  # The eigenvalues of JᵀJ are quick to find, and above this they are accurate.
# A change of basis makes the rows dense, so it is only for pools that are small or nearly dense already.
_FEW_VARIABLES = 30
_MOST_VARIABLES = 2_000
_DENSE = 0.25
_BALANCING_ROUNDS = 4
_ENTRY_ROUNDING = 8 * 2.0**-53  # The share by which rounding in well-conditioned rows may move a value.


@dataclass(frozen=True, eq=False)
class _Rebased(Scenario):
    magnification: float = (
        0.0  # One over the least singular value of the nuisance columns as they were given.
    )


def basis_rounding(scenarios: Iterable[Scenario]) -> float:
    """The share by which a value of the rows as given may lie above a cut of these scenarios.

    A selection may see a nuisance direction only through rounding in J, and it then counts as unseen. Making
    nearly collinear columns orthonormal magnifies that rounding, until it passes for information.
    """
    magnifications = (each.magnification for each in scenarios if isinstance(each, _Rebased))
    return _ENTRY_ROUNDING * max(magnifications, default=0.0)


def rebased_if_dense(
    scenarios: tuple[Scenario, ...], criterion: Criterion
) -> tuple[tuple[Scenario, ...], Criterion]:
    """`rebased`, unless that would spoil the sparsity of a scenario."""

    def is_dense(jacobian: sparse.csr_array) -> bool:
        rows, columns = jacobian.shape
        return bool(
            columns <= _FEW_VARIABLES
            or (columns <= _MOST_VARIABLES and jacobian.nnz >= _DENSE * rows * columns)
        )

    if not all(
        scenario.bias is None and is_dense(scenario.jacobian) for scenario in scenarios
    ) or _well_conditioned(scenarios):
        return scenarios, criterion
    # One very strong candidate makes a pool look collinear too, but the basis that suits it would spoil every
    # selection without it. So the basis is found with all rows at about the same length.
    return _rebased(scenarios, criterion, [_row_scales(scenario) for scenario in scenarios])


def rebased(scenarios: tuple[Scenario, ...], criterion: Criterion) -> tuple[tuple[Scenario, ...], Criterion]:
    """Scenarios and a criterion that give every selection the value that these give it.

    They are the very same objects if the pool is well conditioned, or if no other basis would help.
    """
    return _rebased(scenarios, criterion, [np.ones((len(scenario.owner), 1)) for scenario in scenarios])


def _well_conditioned(scenarios: tuple[Scenario, ...]) -> bool:
    return all(collinearity(scenario.jacobian.toarray()) >= COLLINEAR for scenario in scenarios)


def _row_scales(scenario: Scenario) -> Floats:
    """A column of factors that bring the rows to about unit length, whatever the units of the columns."""
    balanced = scenario.jacobian.toarray()
    scales = np.ones(len(scenario.owner))
    for _ in range(_BALANCING_ROUNDS):
        transposed, lengths = _unit_columns(_unit_columns(balanced)[0].T)
        balanced = transposed.T
        scales = scales / lengths
    return scales[:, None]


def _rebased(
    scenarios: tuple[Scenario, ...], criterion: Criterion, row_scales: list[Floats]
) -> tuple[tuple[Scenario, ...], Criterion]:
    """The rows are multiplied by `row_scales`, which are powers of two, while the basis is chosen."""
    scaled = [each.jacobian.toarray() * scales for each, scales in zip(scenarios, row_scales, strict=True)]
    if all(collinearity(rows) >= COLLINEAR for rows in scaled):
        return scenarios, criterion
    changed = []
    restated = []
    helps = False
    for index, scenario in enumerate(scenarios):
        n = len(scenario.interest)
        nuisance, lift, least = _separated(scaled[index], scenario.interest)
        basis = _orthogonalising(exact_product(scaled[index], lift))
        restated.append(formula_of(criterion, index, n).in_basis(basis))
        rows = exact_product(scaled[index], lift if restated[-1] is None else lift @ basis)
        helps |= bool(nuisance.size) or (restated[-1] is not None and not np.array_equal(basis, np.eye(n)))
        jacobian = sparse.csr_array(np.hstack([rows, nuisance]) / row_scales[index])
        changed.append(
            _Rebased(jacobian, scenario.owner, np.arange(n), scenario.name, magnification=1 / least)
        )
    if not helps:
        return scenarios, criterion
    parts = [part for part in restated if part is not None and part.matrix is not None]
    if parts:
        matrices = tuple(part.matrix for part in parts)
        constants = tuple(part.constant for part in parts)
        criterion = replace(criterion, kind=parts[0].kind, matrices=matrices, constants=constants)
    return tuple(changed), criterion


def collinearity(rows: Floats) -> float:
    """The least singular value above rounding of a matrix's columns, each scaled to unit length."""
    columns = _unit_columns(rows)[0]
    if (least := float(np.linalg.eigvalsh(columns.T @ columns)[0])) > _GRAM_RESOLVES:
        return float(np.sqrt(least))
    return float(_principal_axes(columns)[0].min(initial=1.0))


def _unit_columns(matrix: Floats) -> tuple[Floats, Floats]:
    """The matrix with each column divided by a power of two near its length, which is exact; and those."""
    lengths = np.exp2(np.round(np.log2(np.where(matrix.any(axis=0), np.linalg.norm(matrix, axis=0), 1.0))))
    return matrix / lengths, lengths


def _principal_axes(columns: Floats) -> tuple[Floats, Floats]:
    """The singular values above rounding, and their right singular vectors as columns."""
    if not columns.size:
        return np.zeros(0), np.zeros((columns.shape[1], 0))
    _, values, axes = np.linalg.svd(np.linalg.qr(columns, mode="r"), full_matrices=False)
    return values[values > _RANK], axes[values > _RANK].T


def _orthogonalising(rows: Floats) -> Floats:
    """A triangular B of determinant ±1 that makes the columns orthogonal; the identity if none does."""
    columns, lengths = _unit_columns(rows)
    if len(_principal_axes(columns)[0]) < len(lengths):
        return np.eye(len(lengths))
    basis = np.triu(np.linalg.inv(np.linalg.qr(columns, mode="r"))) / lengths[:, None]
    return np.asarray(basis / np.exp(np.log(np.abs(basis.diagonal())).mean()))


def _separated(dense: Floats, interest: Ints) -> tuple[Floats, Floats, float]:
    """An orthonormal basis of the nuisance columns, a matrix T, and those columns' least singular value.

    `dense @ T` is the columns of interest less their part in that basis.
    """
    others = np.delete(np.arange(dense.shape[1]), interest)
    nuisance, lengths = _unit_columns(dense[:, others])
    lift = np.eye(dense.shape[1])[:, interest]
    values, axes = _principal_axes(nuisance)
    if not len(values):
        return nuisance[:, :0], lift, np.inf
    basis = exact_product(nuisance, axes / values)
    # Rounding must not pass for information. So where the whole has no full rank, nothing is subtracted.
    if len(_principal_axes(_unit_columns(dense)[0])[0]) == len(values) + len(interest):
        lift[others] = -(axes / values @ np.linalg.lstsq(basis, dense[:, interest])[0]) / lengths[:, None]
    return basis, lift, float(values.min())
