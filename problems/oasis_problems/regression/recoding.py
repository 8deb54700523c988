"""The same problem in a basis in which regressors in raw units are not nearly collinear.

With θ' = T θ the regressors become F T⁻¹ and an L's K becomes T⁻ᵀ K. Where det T = 1, D keeps its value.
E depends on the basis, so for it only the nuisance terms are recoded, which changes no criterion.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from oasis_opt import Scenario
from oasis_opt.arrays import Floats
from oasis_opt.standard.criterion import Criterion
from oasis_problems.regression.experiment import principal_axes, triangular, unit_columns

COLLINEAR = 3e-4  # least singular value of unit columns; below it, forming XᵀX costs more than 7 digits


def collinearity(scenario: Scenario) -> float:
    """The least singular value above rounding of the whole pool's regressors, scaled to unit length."""
    columns = unit_columns(scenario.jacobian.toarray())[0]
    if (
        least := float(np.linalg.eigvalsh(columns.T @ columns)[0])
    ) > 1e-10:  # quick, but with half the digits
        return float(np.sqrt(least))
    return float(principal_axes(columns)[0].min(initial=1.0))


def collinearity_notes(scenario: Scenario) -> list[str]:
    least = collinearity(scenario)
    if least > 1e-5:
        return []
    harm = (
        "E may take sound designs for singular ones"
        if least > 1e-9
        else "values may be wrong after a few digits"
    )
    return [
        f"The terms are nearly collinear (condition number {1 / least:.0e}), so {harm}. "
        "Coding the factors to the range -1 to 1 avoids that, as does scale(x) in the formula."
    ]


def recode(scenarios: tuple[Scenario, ...], criterion: Criterion) -> tuple[tuple[Scenario, ...], Criterion]:
    """Scenarios and a criterion that give every selection the value that these give it."""
    if all(collinearity(scenario) >= COLLINEAR for scenario in scenarios):
        return scenarios, criterion
    size = len(scenarios[0].interest)
    if criterion.kind == "A":
        identity = sparse.eye_array(size, format="csr")
        criterion = Criterion(
            "L", criterion.name, (identity,) * len(scenarios), (float(size),) * len(scenarios)
        )
    recoded, matrices = [], list(criterion.matrices)
    for number, scenario in enumerate(scenarios):
        nuisance, rows = _separate(scenario)
        if criterion.kind != "E" and len(principal_axes(unit_columns(rows)[0])[0]) == size:
            triangle = triangular(rows)
            triangle /= np.exp(np.log(np.abs(triangle.diagonal())).mean())
            rows = solve_triangular(triangle, rows.T, trans="T").T
            if matrices:
                matrices[number] = sparse.csr_array(
                    solve_triangular(triangle, matrices[number].toarray(), trans="T")
                )
        jacobian = sparse.csr_array(np.hstack([rows, nuisance]))
        recoded.append(Scenario(jacobian, scenario.owner, np.arange(size), "recoded"))
    return tuple(recoded), replace(criterion, matrices=tuple(matrices))


def _separate(scenario: Scenario) -> tuple[Floats, Floats]:
    """An orthonormal basis of the nuisance columns, and the columns of interest less their part in it."""
    dense = scenario.jacobian.toarray()
    nuisance = unit_columns(np.delete(dense, scenario.interest, axis=1))[0]
    values, axes = principal_axes(nuisance)
    basis, rows = nuisance @ (axes / values), dense[:, scenario.interest]
    rest = rows - basis @ np.linalg.lstsq(basis, rows)[0]
    # What rounding leaves of a column that the nuisance explains must not pass for information.
    rank = len(principal_axes(unit_columns(dense)[0])[0])
    return basis, rest if rank == len(values) + len(scenario.interest) else rows
