"""The information matrices of the edges: their checks, their square roots and their weights."""

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import counted
from oasis_opt.toolkit.arrays import Bools, Floats, Ints

# Files have about six digits, so with a unit diagonal a singular matrix may have an eigenvalue this negative.
_PRINTED = 1e-5
_SINGULAR = 1e-14  # With a unit diagonal, a smaller eigenvalue is rounding in the decomposition.
_NO_SCALE = 1e-70  # A smaller root of a diagonal entry counts as 0, since dividing by it could overflow.
_ORDER = "The entries are the upper triangle, row by row, with the translation first."


def checked_information(
    path: str, lines: Ints, triangles: Floats, notes: list[str]
) -> tuple[Floats, Floats, Bools]:
    """Each edge's information and rotational precision, and whether the information is indefinite.

    The Laplacian needs only the rotation's block, so an edge is let through where that block is sound.
    """
    size, d = (3, 2) if triangles.shape[1] == 6 else (6, 3)
    information = np.zeros((len(triangles), size, size))
    rows, columns = np.triu_indices(size)
    information[:, rows, columns] = information[:, columns, rows] = triangles
    rotation = information[:, d:, d:]
    indefinite = _least_eigenvalues(information) < -_PRINTED
    least = _least_eigenvalues(rotation)
    negative = (np.einsum("eii->ei", information) < 0).any(axis=1)
    regular = least > _SINGULAR
    if len(bad := np.flatnonzero(negative | (indefinite & ~regular))):
        raise InputError(
            f"{path}, line {lines[bad[0]]}: the information matrix is not positive semidefinite. {_ORDER}"
        )
    if indefinite.any():
        notes.append(
            f"{path}, line {lines[indefinite][0]}: the information matrix is not positive semidefinite "
            f"({counted(int(indefinite.sum()), 'such edge')}). Its rotation block, which is all that "
            f"connectivity and trees use, is sound, but no position error can be given. {_ORDER}"
        )
    if not regular.all():
        notes.append(
            f"{path}, line {lines[~regular][0]}: the edge does not determine the rotation, so its weight "
            f"under connectivity and trees is 0 ({counted(int((~regular).sum()), 'such edge')})."
        )
    precision = np.zeros(len(triangles))
    if d == 2:
        precision[regular] = rotation[regular, 0, 0]
    else:
        precision[regular] = 3 / (2 * np.einsum("eii->e", np.linalg.inv(rotation[regular])))
    return information, precision, indefinite


def square_roots(information: Floats) -> Floats:
    """A matrix W for each, with WᵀW = information. The information may be singular."""
    scaled, scale = _with_unit_diagonal(information)
    values, vectors = np.linalg.eigh(scaled)
    roots = np.sqrt(np.where(values > _SINGULAR, values, 0.0))
    return np.asarray(roots[:, :, None] * vectors.swapaxes(1, 2) * scale[:, None, :])


def _least_eigenvalues(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.eigvalsh(_with_unit_diagonal(matrices)[0])[:, 0])


def _with_unit_diagonal(matrices: Floats) -> tuple[Floats, Floats]:
    """The matrices without their units, and the scales that were taken out. A zero stays as it is."""
    scale = np.sqrt(np.abs(np.einsum("eii->ei", matrices)))
    scale[scale < _NO_SCALE] = 1.0
    return matrices / scale[:, :, None] / scale[:, None, :], scale
