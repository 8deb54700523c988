"""Annealing for λ₂ of a barely connected graph, where most exchanges would disconnect it.

One eigendecomposition tests all exchanges against a level t at once. Let G be the inverse of L − t·1 apart
from the shift. An exchange that drops the edge a and adds the edge b multiplies the determinant by

    (1 − aᵀ G a) (1 + bᵀ G b) + (aᵀ G b)².

For t below λ₂, the new λ₂ is above t just when that is positive. For t between λ₂ and λ₃, it is just when
both that and 1 + bᵀ G b are negative. So the walk draws a level, and moves to one of the exchanges above it.
It never looks at a selection of value 0, and no move is rejected.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.graph import Laplacian
from oasis_opt.solving.tuning import TUNING

_MOVES_PER_TURN = 20
_MOVE_SECONDS = 1.5e-4  # The nominal time of a move,
_EXCHANGE_SECONDS = 2e-8  # and of each exchange that it tests.
_TRIES = 30  # This many of the exchanges above the level are tried against the side constraints.
_RISE = 1e-9  # A level this far above λ₂ asks for any improvement.


def edge_exchanges(run: Run, laplacian: Laplacian) -> Iterator[float]:
    """Walk for ever from the run's best selection, and yield the nominal seconds of each turn."""
    tuning = TUNING.graphs
    walk = _Walk(run, laplacian)
    moves = 0
    while run.value > 0:
        walk.go_to(run.best)
        cooling = np.geomspace(*tuning.temperature_fractions, tuning.moves_per_node * laplacian.graph.nodes)
        for temperature in cooling:
            # An exchange that improves is taken as often as not, so the walk stays near the peaks.
            if run.rng.random() < temperature / cooling[0] or not walk.move_above(walk.value * (1 + _RISE)):
                walk.move_above(walk.value * np.exp(-temperature * run.rng.exponential()))
            if walk.value > run.threshold:
                run.submit(walk.selection, cuts=False)
            moves += 1
            if moves % _MOVES_PER_TURN == 0:
                run.checkpoint()
                yield _MOVES_PER_TURN * walk.move_seconds


class _Walk:
    def __init__(self, run: Run, laplacian: Laplacian) -> None:
        self._run = run
        graph = laplacian.graph
        # An orthonormal basis of the vectors that add up to 0, with a row for each node.
        basis = linalg.null_space(np.ones((1, graph.nodes)))
        self._rows = np.sqrt(laplacian.weights)[:, None] * (basis[graph.ends[:, 0]] - basis[graph.ends[:, 1]])
        prior = basis[graph.prior_ends[:, 0]] - basis[graph.prior_ends[:, 1]]
        self._prior = prior.T @ (laplacian.prior_weights[:, None] * prior)
        self.move_seconds = _MOVE_SECONDS + _EXCHANGE_SECONDS * self._rows.size

    def go_to(self, selection: Floats) -> None:
        self.selection = selection
        used = np.flatnonzero(selection)
        information = self._prior + self._rows[used].T @ (selection[used, None] * self._rows[used])
        self._eigenvalues, vectors = np.linalg.eigh(information)
        self._images = self._rows @ vectors
        self.value = float(self._eigenvalues[0])

    def move_above(self, level: float) -> bool:
        """Make a random feasible exchange that leaves λ₂ above the level. Return whether there was one."""
        instance = self._run.instance
        leaving = np.flatnonzero(self.selection > instance.lower)
        entering = np.flatnonzero(self.selection < instance.upper)
        if (self._eigenvalues[1:2] <= level).any() or level == self.value:
            return False
        solved = self._images / (self._eigenvalues - level)
        forms = np.einsum("ka,ka->k", solved, self._images)  # Each edge's aᵀ G a.
        ratios = np.square(solved[leaving] @ self._images[entering].T)
        ratios += np.outer(1 - forms[leaving], 1 + forms[entering])
        is_above = ratios > 0 if level < self.value else (ratios < 0) & (forms[entering] < -1)
        found = np.flatnonzero(is_above)
        for exchange in found[self._run.rng.integers(len(found), size=_TRIES)] if len(found) else ():
            row, column = divmod(int(exchange), len(entering))
            trial = self.selection.copy()
            trial[leaving[row]] -= 1
            trial[entering[column]] += 1
            if not instance.constraints.region.side_row_count or instance.constraints.feasible(trial):
                self.go_to(trial)
                return True
        return False
