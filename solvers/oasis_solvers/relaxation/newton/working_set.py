"""Which candidates the relaxation is solved on: the first working set, and those that enter and leave it."""

from collections.abc import Sequence

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints
from oasis_solvers.dense_model.scenarios import Dense, squares
from oasis_solvers.relaxation.newton.polytope import Polytope

_MOST_COMPARED = 1000  # This many of the best candidates are compared, with about as many of the others.
_ALIKE = 0.9  # Two candidates are alike if the cosine between their rows is larger.


def leverages(scenarios: Sequence[Dense]) -> Floats:
    """Return each candidate's leverage in the whole pool, summed over the scenarios."""
    return np.asarray(np.sum([squares(dense.rows) for dense in scenarios], axis=0))


def spanning(scenarios: Sequence[Dense], free: Bools) -> Bools:
    """Return a few candidates that see all that the free ones see. With them no working set is singular."""
    core = np.zeros(len(free), dtype=bool)
    for dense in scenarios:
        _, rows_each, size = dense.rows.shape
        rows = dense.rows.reshape(-1, size)
        axes = np.zeros((0, size))
        unexplained = np.einsum("ra,ra->r", rows, rows) * np.repeat(free, rows_each)
        # Gram-Schmidt with pivoting. The pool's information is the identity, so the threshold has no units.
        while len(axes) < size and unexplained[row := int(unexplained.argmax())] > 1e-14:
            axis = rows[row] - (axes @ rows[row]) @ axes
            axes = np.vstack([axes, axis / np.linalg.norm(axis)])
            unexplained -= (rows @ axes[-1]) ** 2
            core[row // rows_each] = True
    return core


def first_set(scenarios: Sequence[Dense], polytope: Polytope, vertex: Floats, batch: int) -> Bools:
    """Return the vertex's fractional candidates, its weakest picks, and the strongest that it leaves out."""
    scores = leverages(scenarios)
    free = polytope.upper > polytope.lower
    working: Bools = free & (vertex != polytope.nearer_bound(vertex))
    used = np.flatnonzero(vertex > polytope.lower)
    working[used[np.argsort(scores[used], kind="stable")[:batch]]] = True
    working[entering(scenarios[0], np.where(free & (vertex <= polytope.lower), scores, 0.0), batch)] = True
    return working


def pruned(working: Bools, freedom: Floats, spare: int) -> Bools:
    """Return the support, and the `spare` candidates that are nearest to joining it."""
    chosen = np.flatnonzero(working)
    freest_first = chosen[np.argsort(-freedom[chosen], kind="stable")]
    kept = np.zeros_like(working)
    kept[freest_first[: np.count_nonzero(freedom > 0.1) + spare]] = True
    return kept


def entering(dense: Dense, gains: Floats, batch: int) -> Ints:
    """Return up to `batch` of those that gain. Unlike ones go first, as the best are often neighbours."""
    gaining = np.flatnonzero(gains > 0)
    if len(gaining) <= batch:
        return gaining
    gaining = gaining[np.argsort(-gains[gaining])]
    if len(gaining) > 2 * _MOST_COMPARED:
        others = gaining[_MOST_COMPARED :: len(gaining) // _MOST_COMPARED]
        gaining = np.concatenate([gaining[:_MOST_COMPARED], others])
    directions = dense.rows[gaining].reshape(len(gaining), -1)
    directions /= np.maximum(np.linalg.norm(directions, axis=1), 1e-300)[:, None]

    is_unlike = np.ones(len(gaining), dtype=bool)
    is_taken = np.zeros(len(gaining), dtype=bool)
    for _ in range(batch):
        best = is_unlike.argmax()
        if not is_unlike[best]:
            break
        is_unlike &= np.abs(directions @ directions[best]) < _ALIKE
        is_unlike[best] = False
        is_taken[best] = True

    # The rest of the batch is spread over the others, most densely among the best.
    rest = np.flatnonzero(~is_taken)
    quantiles = np.linspace(0, 1, batch - is_taken.sum(), endpoint=False) ** 3
    is_taken[rest[(quantiles * len(rest)).astype(int)]] = True
    return gaining[is_taken]
