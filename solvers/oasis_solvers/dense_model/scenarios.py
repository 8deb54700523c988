"""A small scenario as dense arrays, in a basis in which the whole pool's information is the identity."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from oasis_opt import Instance, Run, Scenario
from oasis_opt.arrays import Floats, exact_product
from oasis_opt.standard.parts import Part
from oasis_opt.standard.scenario import PRIOR

_NULL = 1e-9  # A direction counts as unseen if, with unit columns, its singular value is lower than this.
_WELL_CONDITIONED = 30.0  # Up to this condition number, a plain product loses nothing that matters.
_MOST_ENTRIES = 30_000_000
_KINDS = ("E", "A", "D", "L", "G")  # The criteria whose closed forms the dense methods know.


@dataclass(frozen=True, eq=False)
class Dense:
    """One criterion in one scenario. The first `nuisance` variables are nuisance.

    kind   value
    D      `constant` · det(S)^(1/n)
    L      `constant` / tr(Kᵀ S⁻¹ K), with K = `matrix`. An A is such an L.
    G      the least such value among the blocks of K, each of `block` columns
    E      the largest t with S ⪰ t · `matrix`
    """

    kind: str
    rows: Floats  # (candidate, row of that candidate, variable), padded with zeros
    prior: Floats  # (row, variable)
    nuisance: int
    basis: Floats  # `basis @ z` is z in the scenario's own variables.
    matrix: Floats
    constant: float
    exact: bool = True  # False if the basis has lost a direction that the pool sees only very faintly.
    block: int = 1

    @property
    def variables(self) -> int:
        return int(self.rows.shape[2])

    @property
    def narrow_k(self) -> Floats:
        """For L, a matrix with the same K Kᵀ and no more columns than rows. For the others it has none."""
        K = self.matrix if self.kind == "L" else self.matrix[:, :0]
        return triangular(K.T).T if K.shape[1] > len(K) else K

    def times(self, factor: float) -> "Dense":
        """Return the scenario whose value is this one's times `factor`."""
        if self.kind == "E":
            return replace(self, matrix=self.matrix / factor)
        return replace(self, constant=self.constant * factor)

    def blocks(self) -> list["Dense"]:
        """Return the L's whose least value is a G. Any other kind is its own only block."""
        if self.kind != "G":
            return [self]
        matrices = np.hsplit(self.matrix, self.matrix.shape[1] // self.block)
        return [replace(self, kind="L", matrix=K) for K in matrices]


@dataclass(frozen=True, eq=False)
class _Whitened:
    """What all criteria of one scenario share."""

    rows: Floats
    prior: Floats
    nuisance: int
    basis: Floats
    unseen: Floats  # The directions of interest that the pool does not see, as columns.
    exact: bool


_MADE: WeakKeyDictionary[Run, list[Dense | None]] = WeakKeyDictionary()


def dense_scenarios(run: Run) -> list[Dense | None]:
    """Return `densify` of the run's instance, which is made only once."""
    if run not in _MADE:
        _MADE[run] = densify(run.instance)
    return _MADE[run]


def fits(instance: Instance, most_variables: int) -> bool:
    """Whether the instance can be held as dense arrays, and has no more variables than that."""
    if instance.has_bias or not all(
        isinstance(part, Part) and part.criterion.kind in _KINDS for part in instance.parts
    ):
        return False
    entries = 0
    for scenario in instance.scenarios:
        rows, variables = scenario.jacobian.shape
        if variables > most_variables:
            return False
        entries += (rows + rows_each(scenario) * instance.size) * variables
    return entries <= _MOST_ENTRIES


def padded(size: int) -> int:
    """Return the next multiple of eight, which is the width of the kernels' vectors."""
    return -(-size // 8) * 8


def rows_each(scenario: Scenario) -> int:
    """Return the most rows that any candidate has."""
    return int(np.bincount(scenario.owner + 1)[1:].max(initial=1))


def densify(instance: Instance) -> list[Dense | None]:
    """Return each part of an instance that `fits`, or None where its value is always 0."""
    whitened: dict[Scenario, _Whitened] = {}
    found = []
    for part in instance.parts:
        assert isinstance(part, Part)
        if part.scenario not in whitened:
            whitened[part.scenario] = _whiten(part.scenario, instance)
        found.append(_under_criterion(whitened[part.scenario], part))
    return found


def _whiten(scenario: Scenario, instance: Instance) -> _Whitened:
    jacobian = scenario.jacobian.toarray()
    jacobian[scenario.row_weights((instance.upper > 0).astype(float)) == 0] = 0.0
    basis, nuisance, unseen = _orthonormalising_basis(triangular(jacobian), scenario)
    largest_term = (np.linalg.norm(jacobian, axis=0) @ np.abs(basis)).max(initial=0.0)
    if largest_term < _WELL_CONDITIONED * len(basis):
        rows = jacobian @ basis
    else:
        rows = exact_product(jacobian, basis)
    prior_rows = int(np.searchsorted(scenario.owner, PRIOR, side="right"))
    return _Whitened(
        rows=_by_candidate(rows[prior_rows:], scenario, instance.size),
        prior=triangular(rows[:prior_rows]) if prior_rows and rows.size else rows[:0],
        nuisance=nuisance,
        basis=basis,
        unseen=unseen,
        exact=not unseen.size and basis.shape[1] == np.count_nonzero(jacobian.any(axis=0)),
    )


def _under_criterion(whitened: _Whitened, part: Part) -> Dense | None:
    criterion, n = part.criterion, len(part.scenario.interest)
    of_interest = whitened.basis[part.scenario.interest, whitened.nuisance :]
    if not of_interest.size:
        return None
    if criterion.kind in ("L", "G"):
        K = criterion.matrices[part.place].toarray()
        if _asks_for_the_unseen(K, whitened.unseen):
            return None
        if criterion.kind == "G":  # A block of zeros has no variance, and so is never the largest.
            K = K[:, np.repeat(K.T.reshape(-1, criterion.block * n).any(axis=1), criterion.block)]
        matrix = of_interest.T @ K
        constant = criterion.constants[part.place]
    elif whitened.unseen.size:
        return None
    elif criterion.kind == "A":
        matrix = of_interest.T
        constant = float(n)
    elif criterion.kind == "D":
        matrix = of_interest
        constant = float(np.exp(-2 * np.linalg.slogdet(of_interest)[1] / n))
    else:
        left_out = criterion.matrices[part.place].T @ of_interest if criterion.matrices else of_interest[:0]
        matrix = of_interest.T @ of_interest - left_out.T @ left_out
        constant = 1.0
    return Dense(
        kind="L" if criterion.kind == "A" else criterion.kind,
        rows=whitened.rows,
        prior=whitened.prior,
        nuisance=whitened.nuisance,
        basis=whitened.basis,
        matrix=matrix,
        constant=constant,
        exact=whitened.exact,
        block=criterion.block,
    )


def _asks_for_the_unseen(K: Floats, unseen: Floats) -> bool:
    sizes = np.outer(np.linalg.norm(unseen, axis=0), np.linalg.norm(K, axis=0))
    rounding = 1e-7 * np.abs(unseen.T) @ np.abs(K) + 1e-12 * sizes
    return bool((np.abs(unseen.T @ K) > rounding).any())


def _orthonormalising_basis(root: Floats, scenario: Scenario) -> tuple[Floats, int, Floats]:
    """Return the basis, how many of its columns are nuisance, and the unseen directions of interest."""
    lengths = np.linalg.norm(root, axis=0)
    lengths[lengths == 0] = 1.0
    root = root / lengths
    identity = np.eye(len(lengths))
    nuisance_axes = np.delete(identity, scenario.interest, axis=1)
    nuisance_basis = nuisance_axes @ _inverse_root(root @ nuisance_axes)[0]
    # Each axis of interest is lifted with the nuisance values that fit it best, as in the Schur complement.
    fitted = nuisance_basis @ ((root @ nuisance_basis).T @ root[:, scenario.interest])
    lifted = identity[:, scenario.interest] - fitted
    seen, unseen = _inverse_root(root @ lifted)
    basis = np.hstack([nuisance_basis, lifted @ seen]) / lengths[:, None]
    return basis, nuisance_basis.shape[1], unseen / lengths[scenario.interest, None]


def _inverse_root(matrix: Floats) -> tuple[Floats, Floats]:
    """Return a T such that `matrix @ T` has orthonormal columns, and a basis of the null space."""
    if not matrix.size:
        return np.zeros((matrix.shape[1], 0)), np.eye(matrix.shape[1])
    _, values, axes = np.linalg.svd(matrix)
    rank = np.count_nonzero(values > _NULL)
    return axes[:rank].T / values[:rank], axes[rank:].T


def _by_candidate(rows: Floats, scenario: Scenario, candidates: int) -> Floats:
    owner = scenario.owner[len(scenario.owner) - len(rows) :]
    place = np.arange(len(owner)) - np.searchsorted(owner, np.arange(candidates))[owner]
    stacked = np.zeros((candidates, rows_each(scenario), rows.shape[1]))
    stacked[owner, place] = rows
    return triangular(stacked) if stacked.shape[1] > stacked.shape[2] > 0 else stacked


def triangular(matrix: Floats) -> Floats:
    """Return the R of a QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def times(rows: Floats, matrix: Floats) -> Floats:
    """Return `rows @ matrix` by one product, and not one for each candidate."""
    return (rows.reshape(-1, rows.shape[2]) @ matrix).reshape(*rows.shape[:2], matrix.shape[1])


def squares(rows: Floats) -> Floats:
    """Return each candidate's sum of squares."""
    return np.asarray(np.einsum("kra,kra->k", rows, rows))


def root_of(rows: Floats, weights: Floats, prior: Floats) -> Floats:
    """Return a triangular R with RᵀR = I(weights)."""
    weighted = (rows * np.sqrt(weights)[:, None, None]).reshape(-1, rows.shape[2])
    stacked = np.vstack([prior, weighted])
    return triangular(stacked) if len(stacked) else stacked
