"""Selections that cost almost nothing, so that even a run which is stopped at once has a sensible answer."""

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.scenarios import Dense, dense_scenarios, fits, squares, times
from oasis_solvers.heuristics.rounding import madow, repair

_MOST_VARIABLES = 1000  # The limits of the rank-one greedy.
_MOST_MULTIPLICATIONS = 4e9
_BLOCK_SPEEDUP = 8  # One product of matrices does this many times the work of rank-one updates in their time.
_RIDGE = 1e-10  # In the dense basis, where the whole pool's information is the identity.


def rank_one_greedy_applies(run: Run) -> bool:
    instance = run.instance
    if not fits(instance, _MOST_VARIABLES):
        return False
    rows = sum(dense.rows.size * dense.rows.shape[1] for dense in dense_scenarios(run) if dense)
    return 0 < instance.constraints.region.most * (rows + 50_000) <= _MOST_MULTIPLICATIONS and rows > 0


def completed(run: Run, partial: Floats) -> Floats:
    """A good feasible selection that keeps as much of `partial` as it can, found without any search."""
    if rank_one_greedy_applies(run):
        picks, gains = _rank_one_greedy(run, partial)
        return repair(run, picks, picks + gains / (1 + gains.max()))
    # Otherwise the rest is spread evenly over the pool, in the candidates' own order, which often is a path.
    room = run.instance.upper - partial
    missing = max(run.centre.sum() - partial.sum(), 0.0)
    weights = partial + room * min(missing / max(room.sum(), 1), 1.0)
    if missing <= TUNING.heuristics.by_gradient_picks:
        gains = run.evaluate(weights).cuts[0, :-1]
        return repair(run, partial, partial + gains / (2 * gains.max() or 1.0))
    return repair(run, madow(weights, run.rng, shuffled=False), weights)


def _rank_one_greedy(run: Run, partial: Floats) -> tuple[Floats, Floats]:
    """Add the candidate that raises the determinant most, in turn. Return the picks and the last gains.

    While the information is singular, this picks what a QR factorisation with column pivoting picks.
    """
    region = run.instance.constraints.region
    picks = partial.copy()
    states = [_Leverages(dense, picks) for dense in dense_scenarios(run) if dense]
    while True:
        run.checkpoint()
        gains = np.asarray(sum(np.log1p(np.maximum(state.leverages, 0.0)) for state in states))
        allowed = run.addable(picks)
        if not len(allowed) or picks.sum() >= region.most:
            return picks, gains
        best = int(allowed[gains[allowed].argmax()])
        picks[best] += 1
        for state in states:
            state.add(best)


class _Leverages:
    """Each candidate's Σ xᵀ I⁻¹ x over its rows x, kept up to date as picks are added."""

    def __init__(self, dense: Dense, picks: Floats) -> None:
        self._rows = dense.rows
        n = dense.rows.shape[2]
        used = np.flatnonzero(picks)
        known = np.vstack([dense.prior, (self._rows[used] * np.sqrt(picks[used, None, None])).reshape(-1, n)])
        # The root R has R Rᵀ = I⁻¹. Updating it loses half as many digits as updating the inverse would.
        self._root = np.linalg.inv(np.linalg.qr(np.vstack([known, np.sqrt(_RIDGE) * np.eye(n)]), mode="r"))
        self.leverages = np.square(self._rows.reshape(-1, n) @ self._root).reshape(len(picks), -1).sum(axis=1)

    def add(self, candidate: int) -> None:
        _, rows_each, n = self._rows.shape
        if rows_each > 1 and _BLOCK_SPEEDUP * rows_each > n:
            grown = np.linalg.qr(np.vstack([self._rows[candidate] @ self._root, np.eye(n)]), mode="r")
            self._root = self._root @ np.linalg.inv(grown)
            self.leverages = squares(times(self._rows, self._root))
            return
        for row in self._rows[candidate]:
            image = row @ self._root
            solved = self._root @ image
            growth = np.sqrt(1 + image @ image)
            products = (self._rows.reshape(-1, len(row)) @ (solved / growth)).reshape(len(self._rows), -1)
            self.leverages -= np.einsum("kr,kr->k", products, products)
            self._root -= np.outer(solved / (growth * (1 + growth)), image)
