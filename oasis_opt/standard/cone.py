"""The whole problem as a cone program in CVXPY, and the way back from its dual to a cut's Z.

With I = I(w), and P the columns of the identity for the variables of interest, a scenario's value is the
largest t with

    E    I ⪰ t P Pᵀ
    L    [[I, t P K], [t Kᵀ Pᵀ, T]] ⪰ 0  and  tr T ≤ c t              (A has K = 1 and c = n)
    D    [[I, P Δ], [Δᵀ Pᵀ, diag Δ]] ⪰ 0  and  t ≤ (Π Δ_jj)^(1/n)     (Δ lower triangular)

Each is written in a basis in which I is about the identity, since cone solvers need data of one scale.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Sparse
from oasis_opt.limits import Limit
from oasis_opt.standard.constraints import Constraints
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.scenario import Scenario

SMALL = 64  # variables up to which a dense basis is used, and a cone solver copes with the whole program
_PRODUCTS = Limit(100_000_000, "terms in the cone program", "Use a smaller model, or another solver.")


@dataclass(frozen=True)
class ConeProgram:
    """The objective of `problem` is the value. After a solve, `lifts()` gives a Z for each scenario."""

    problem: Any
    weights: Any
    unit: float  # a typical value
    lifts: Callable[[], list[Floats]]


def linear_rows(constraints: Constraints, w: Any) -> list[Any]:
    (lower, upper), (least, most) = constraints.box, constraints.count_range
    rows = [
        w >= lower,
        w <= upper,
        *([cp.sum(w) == least] if least == most else [cp.sum(w) >= least, cp.sum(w) <= most]),
    ]
    matrix, low, high = constraints.side_rows
    scale = np.maximum(np.abs(matrix).max(axis=1, initial=0.0), 1e-300)
    for sign, side in ((-1.0, low), (1.0, high)):
        if (held := np.isfinite(side)).any():
            rows.append((sign * matrix[held] / scale[held, None]) @ w <= sign * side[held] / scale[held])
    return rows


def psd_root(matrix: Floats) -> Floats:
    """R for which R Rᵀ is the nearest positive semidefinite matrix, its longest columns first."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1]


def cone_program(instance: Instance, integer: bool = False) -> ConeProgram:
    w = cp.Variable(instance.size, name="w", integer=integer)
    rows = linear_rows(instance.constraints, w)
    typical = instance.upper * max(instance.constraints.count_range[1], 1) / max(instance.upper.sum(), 1)
    values, units, readers = [], [], []
    for index, scenario in enumerate(instance.scenarios):
        basis = _basis(scenario, typical)
        t = cp.Variable(nonneg=True)
        unit, cones, reader = _cones(
            instance.criterion, index, scenario, basis, _information(scenario, basis, w), t
        )
        values.append(unit * t)
        units.append(unit)
        rows += cones
        readers.append(reader)
    problem = cp.Problem(cp.Maximize(sum(values) / len(values)), rows)
    return ConeProgram(problem, w, float(np.mean(units)), lambda: [reader() for reader in readers])


def _basis(scenario: Scenario, typical: Floats) -> Sparse:
    jacobian = scenario.weighted(typical)
    lengths = np.sqrt(jacobian.multiply(jacobian).sum(axis=0))
    basis = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1.0), format="csr")
    if len(lengths) > SMALL:
        return basis
    values, vectors = np.linalg.eigh(((jacobian @ basis).T @ (jacobian @ basis)).toarray())
    return sparse.csr_array(basis @ (vectors / np.sqrt(np.where(values > 1e-13, values, 1.0))))


def _information(scenario: Scenario, basis: Sparse, w: Any) -> Any:
    """Bᵀ I(w) B. Each row of J B adds the products of its entries to its owner's column of a linear map."""
    rows, size = sparse.csr_array(scenario.jacobian @ basis), basis.shape[1]
    lengths = np.diff(rows.indptr).astype(np.int64)
    _PRODUCTS.check(int(lengths @ lengths))
    row = np.repeat(np.arange(len(lengths)), lengths**2)
    within = np.arange(len(row)) - np.repeat(np.cumsum(lengths**2) - lengths**2, lengths**2)
    left, right = (rows.indptr[row] + part for part in np.divmod(within, lengths[row]))
    entry = rows.indices[left].astype(np.int64) * size + rows.indices[right]
    owner = scenario.owner[row] % (w.size + 1)
    linear = sparse.csc_array(
        (rows.data[left] * rows.data[right], (entry, owner)), shape=(size * size, w.size + 1)
    )
    return cp.reshape(linear @ cp.hstack([w, np.ones(1)]), (size, size), order="C")


def _cones(
    criterion: Criterion, index: int, scenario: Scenario, basis: Sparse, information: Any, t: Any
) -> tuple[float, list[Any], Callable[[], Floats]]:
    """The unit of t, the constraints, and how to read Z from the first one's dual."""
    P, size, n = basis[scenario.interest].T.toarray(), basis.shape[1], len(scenario.interest)
    if criterion.kind == "E":
        unit = float(np.linalg.norm(P, 2)) ** -2
        cone = information - t * sparse.csr_array(unit * P @ P.T) >> 0
        return unit, [cone], lambda: np.asarray(basis @ psd_root(cone.dual_value))
    if criterion.kind == "D":
        Q, R = np.linalg.qr(P)  # a change of the variables of interest only scales D
        triangle = cp.vec_to_upper_tri(cp.Variable(n * (n + 1) // 2)).T if n > 1 else cp.Variable((1, 1))
        diagonal = cp.reshape(cp.diag(triangle), (n,), order="C")
        corner = cp.reshape(cp.diag(diagonal), (n, n), order="C")
        cone = cp.bmat([[information, Q @ triangle], [triangle.T @ Q.T, corner]]) >> 0
        with warnings.catch_warnings(action="ignore"):
            mean = cp.geo_mean(diagonal) if n > 1 else diagonal[0]

        def square() -> Floats:
            z = basis @ psd_root(cone.dual_value[:size, :size])
            return np.asarray(z @ np.linalg.svd(z[scenario.interest], full_matrices=False)[2].T)

        return float(np.exp(-2 * np.log(np.abs(R.diagonal())).mean())), [cone, t <= mean], square
    K = P @ criterion.matrices[index] if criterion.kind == "L" else P
    total = float(np.sum(K * K))
    K, T = K / np.sqrt(total), cp.Variable((K.shape[1],) * 2, symmetric=True)
    cone = cp.bmat([[information, t * K], [t * K.T, T]]) >> 0
    unit = (criterion.constants[index] if criterion.kind == "L" else n) / total
    return unit, [cone, cp.trace(T) <= t], lambda: np.asarray(basis @ cone.dual_value[:size, size:])
