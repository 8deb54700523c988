"""A small scenario as dense arrays, in a basis in which the whole pool's information is the identity."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from oasis_opt import Instance, Run, Scenario
from oasis_opt.arrays import Floats, exact_product
from oasis_opt.standard.scenario import PRIOR

_NULL = 1e-9  # A direction counts as unseen if, with unit columns, its singular value is lower than this.
_WELL_CONDITIONED = 30.0  # Up to this condition number, a plain product loses nothing that matters.
_MOST_ENTRIES = 30_000_000
_KINDS = ("E", "A", "D", "L")  # The criteria whose closed forms the dense methods know.


@dataclass(frozen=True, eq=False)
class Dense:
    """The first `nuisance` variables are nuisance. `basis @ z` is z in the scenario's own variables.

    The value is `constant` · det(S)^(1/n) for D, `constant` / tr(Kᵀ S⁻¹ K) with K = `matrix` for L,
    and the largest t with S ⪰ t · `matrix` for E.
    """

    kind: str
    rows: Floats  # (candidates, rows of each, variables), padded with zeros
    prior: Floats
    nuisance: int
    basis: Floats
    matrix: Floats
    constant: float

    def times(self, factor: float) -> "Dense":
        """The scenario whose value is this one's times `factor`."""
        if self.kind == "E":
            return replace(self, matrix=self.matrix / factor)
        return replace(self, constant=self.constant * factor)


_MADE: WeakKeyDictionary[Run, list[Dense | None]] = WeakKeyDictionary()


def dense_scenarios(run: Run) -> list[Dense | None]:
    """Each scenario of the run's instance, or None where its value is always 0. They are made only once."""
    if run not in _MADE:
        _MADE[run] = [densify(run.instance, index) for index in range(len(run.instance.scenarios))]
    return _MADE[run]


def fits(instance: Instance, most_variables: int) -> bool:
    """Whether the instance can be held as dense arrays, and has no more variables than that."""
    sizes = [(scenario.jacobian.shape, rows_each(scenario)) for scenario in instance.scenarios]
    return (
        instance.criterion.kind in _KINDS
        and max(columns for (_, columns), _ in sizes) <= most_variables
        and sum((rows + each * instance.size) * columns for (rows, columns), each in sizes) <= _MOST_ENTRIES
    )


def rows_each(scenario: Scenario) -> int:
    return int(np.bincount(scenario.owner + 1)[1:].max(initial=1))


def densify(instance: Instance, index: int) -> Dense | None:
    """The scenario of that index, or None if its value is always 0."""
    scenario, criterion = instance.scenarios[index], instance.criterion
    jacobian, interest = scenario.jacobian.toarray(), scenario.interest
    jacobian[scenario.row_weights((instance.upper > 0).astype(float)) == 0] = 0.0
    basis, nuisance, unseen = _whitening(triangular(jacobian), scenario)
    inner, n = basis[interest, nuisance:], len(interest)
    if criterion.kind == "L":
        K = criterion.matrices[index].toarray()
        if (np.abs(unseen.T @ K) > 1e-7 * np.abs(unseen.T) @ np.abs(K) + 1e-12 * _size(unseen, K)).any():
            return None
        matrix, constant = inner.T @ K, criterion.constants[index]
    elif unseen.size:
        return None
    elif criterion.kind == "A":
        matrix, constant = inner.T, float(n)
    elif criterion.kind == "D":
        matrix, constant = inner, float(np.exp(-2 * np.linalg.slogdet(inner)[1] / n))
    else:
        matrix, constant = inner.T @ inner, 1.0
    if not inner.size:
        return None
    largest_term = (np.linalg.norm(jacobian, axis=0) @ np.abs(basis)).max()
    rows = (
        jacobian @ basis if largest_term < _WELL_CONDITIONED * len(basis) else exact_product(jacobian, basis)
    )
    known = int(np.searchsorted(scenario.owner, PRIOR, side="right"))
    prior = triangular(rows[:known]) if known else rows[:0]
    kind = "L" if criterion.kind == "A" else criterion.kind
    return Dense(
        kind, _by_candidate(rows[known:], scenario, instance.size), prior, nuisance, basis, matrix, constant
    )


def _size(directions: Floats, K: Floats) -> Floats:
    return np.outer(np.linalg.norm(directions, axis=0), np.linalg.norm(K, axis=0))


def _whitening(root: Floats, scenario: Scenario) -> tuple[Floats, int, Floats]:
    """The basis, how many of its columns are nuisance, and the directions of interest that nobody sees."""
    lengths = np.linalg.norm(root, axis=0)
    lengths[lengths == 0] = 1.0
    root, identity = root / lengths, np.eye(len(lengths))
    others = np.delete(identity, scenario.interest, axis=1)
    first = others @ _inverse_root(root @ others)[0]
    lift = identity[:, scenario.interest] - first @ ((root @ first).T @ root[:, scenario.interest])
    second, unseen = _inverse_root(root @ lift)
    basis = np.hstack([first, lift @ second]) / lengths[:, None]
    return basis, first.shape[1], unseen / lengths[scenario.interest, None]


def _inverse_root(matrix: Floats) -> tuple[Floats, Floats]:
    """T such that `matrix @ T` has orthonormal columns, and a basis of the null space."""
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
    return triangular(stacked) if stacked.shape[1] > stacked.shape[2] else stacked


def triangular(matrix: Floats) -> Floats:
    """The R of a QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def times(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix` as one product, not one for each candidate."""
    return (rows.reshape(-1, rows.shape[2]) @ matrix).reshape(*rows.shape[:2], matrix.shape[1])


def squares(rows: Floats) -> Floats:
    return np.asarray(np.einsum("kra,kra->k", rows, rows))


def root_of(rows: Floats, weights: Floats, prior: Floats) -> Floats:
    """A triangular R with RᵀR = I(weights)."""
    weighted = (rows * np.sqrt(weights)[:, None, None]).reshape(-1, rows.shape[2])
    stacked = np.vstack([prior, weighted])
    return triangular(stacked) if len(stacked) else stacked
