"""Taking known null vectors out of a scenario, so that it can be factored."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import Scenario

_UNSEEN = 1e-9  # A row sees a direction if its terms cancel to no less than this share of their sizes.
_INDEPENDENT = 1e-10


def grounded(scenarios: tuple[Scenario, ...], criterion: Criterion) -> tuple[tuple[Scenario, ...], Criterion]:
    """Restate `E(s, without=N)`, whose criterion holds N, with one variable fixed at 0 for each column of N.

    The new criterion holds what is left of N. Errors name the user's argument, `without`.
    """
    pairs = [
        _grounded(each, null.toarray()) for each, null in zip(scenarios, criterion.matrices, strict=True)
    ]
    if not all(null.any() for _, null in pairs):
        if any(null.any() for _, null in pairs):
            raise InputError("without: in some scenarios N is single variables, and in others it is not")
        return tuple(scenario for scenario, _ in pairs), replace(criterion, matrices=(), constants=())
    matrices = tuple(sparse.csr_array(null) for _, null in pairs)
    return tuple(scenario for scenario, _ in pairs), replace(criterion, matrices=matrices)


def _grounded(scenario: Scenario, null: Floats) -> tuple[Scenario, Floats]:
    """The scenario with one variable fixed for each null vector, and the other rows of the orthonormal N."""
    from scipy.linalg import qr

    basis, triangle = np.linalg.qr(null / np.linalg.norm(null, axis=0))
    if null.shape[1] >= len(null) or np.abs(triangle.diagonal()).min() < _INDEPENDENT:
        raise InputError(
            "without: the columns of N must be independent, and fewer than the variables of interest"
        )
    _require_unseen(scenario, basis)
    fixed = qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    kept = np.delete(np.arange(scenario.jacobian.shape[1]), scenario.interest[fixed])
    interest = np.searchsorted(kept, np.delete(scenario.interest, fixed))
    return Scenario(scenario.jacobian[:, kept], scenario.owner, interest, scenario.name), np.delete(
        basis, fixed, axis=0
    )


def _require_unseen(scenario: Scenario, null: Floats) -> None:
    z = np.zeros((scenario.jacobian.shape[1], null.shape[1]))
    z[scenario.interest] = null
    if len(scenario.interest) < len(z):
        from oasis_opt.evaluation.scores import lifted  # Importing Numba is slow.

        z = lifted(scenario, null)
    sizes = np.abs(z) + _UNSEEN * np.abs(z).max(axis=0)
    seen = np.flatnonzero(
        (np.abs(scenario.jacobian @ z) > _UNSEEN * (abs(scenario.jacobian) @ sizes)).any(axis=1)
    )
    if len(seen):
        owner = scenario.owner[seen[0]]
        who = "the prior" if owner < 0 else f"candidate {owner}"
        raise InputError(f"without: N must hold directions that no row sees, but a row of {who} sees one")
