"""The walk under E, for candidates of one row in one scenario without nuisance.

With few variables it tests whether S − t I is positive definite. With many, and a prior, it tests whether the
posterior variance stays below 1 / t within the prior's widest modes, which a value above t needs.
"""

from math import exp

import numpy as np
from scipy import sparse

from oasis_opt import Instance
from oasis_opt.arrays import Floats
from oasis_opt.kernels.vectors import LANES
from oasis_opt.solving.candidate_space.nodes import Node
from oasis_opt.solving.candidate_space.readings import Readings, Scale
from oasis_opt.solving.candidate_space.space import CandidateSpace, extent_of, space_with
from oasis_opt.solving.candidate_space.whitening import whitened
from oasis_opt.standard.scenario import PRIOR
from oasis_solvers.few_picks import eigenvalue_kernel
from oasis_solvers.few_picks.eigenvalue_kernel import MOST_MODES, Modes
from oasis_solvers.few_picks.walk import Walk, walk_fits

_MOST_CANDIDATES, _MOST_VARIABLES, _MOST_SIDE_ROWS = 4000, 2000, 2000  # Caps on memory.
_SPARE_MODES = 5  # k picks can shrink k modes, so more than that have to be watched.
_MOST_PAIRED = 40  # With more candidates left, single ones fill the lanes well enough.
_MOST_MARGIN = 1e-3


class EigenvalueWalk(Walk):
    """`matrix` and `columns` are those of `Modes` before any pick, and `readings` serve to condition them."""

    def __init__(
        self, space: CandidateSpace, root: Node, modes: tuple[Floats, Floats], margin: float | None
    ) -> None:
        """With a `margin` the matrix is minus a covariance, which may be too large by that much."""
        super().__init__(space, root, [space.scenarios[0].given(root.picks, root.distinct)])
        self._margin = margin
        matrix, columns = modes
        known, signal = columns[:, root.picks], space.scenarios[0].signal
        precision = np.linalg.inv(signal[np.ix_(root.picks, root.picks)] + np.eye(len(root.picks)))
        columns = columns[:, self._candidates]
        if margin is not None:
            columns = columns - known @ precision @ signal[np.ix_(root.picks, self._candidates)]
        size, count = columns.shape
        matrices, stacked = (
            np.zeros((root.most, size, MOST_MODES)),
            np.zeros((root.most, size, count + 2 * LANES)),
        )
        matrices[0, :, :size] = matrix + (known @ known.T if margin is None else known @ precision @ known.T)
        stacked[0, :, :count] = columns
        paired = min(count, _MOST_PAIRED) if margin is None and len(root.free) == count else 0
        pairs = np.pad(columns[:, np.tril_indices(paired, -1)].swapaxes(0, 1), ((0, 0), (0, 0), (0, LANES)))
        self._modes = Modes(matrices, stacked, margin is not None, np.ascontiguousarray(pairs), paired)

    def _advance(self, threshold: float, most_work: int) -> int:
        if threshold <= 0:
            shift = -np.inf
        elif self._margin is None:
            shift = threshold * (1 - 1e-12)
        else:
            shift = -exp(self._scales[0].log_factor) / threshold - self._margin
        return eigenvalue_kernel.advance(self._pool, self._modes, self._path, shift, most_work)


def eigenvalue_walk(instance: Instance) -> EigenvalueWalk | None:
    """Return the walk, or None if the instance has none."""
    scenario, extent = instance.scenarios[0], extent_of(instance)
    size, variables = len(extent.candidates), scenario.jacobian.shape[1]
    is_plain = len(instance.scenarios) == 1 and len(scenario.interest) == variables
    if not is_plain or instance.criterion.matrices or (np.bincount(scenario.owner + 1)[1:] > 1).any():
        return None
    if (
        size > _MOST_CANDIDATES
        or variables > _MOST_VARIABLES
        or instance.constraints.region.side_row_count > _MOST_SIDE_ROWS
    ):
        return None
    margin, log_excess = None, 0.0
    if variables <= MOST_MODES:
        rows = np.zeros((instance.size + 1, variables))
        rows[scenario.owner] = scenario.jacobian.toarray()  # The prior's land in the spare last row.
        prior = scenario.jacobian[np.flatnonzero(scenario.owner == PRIOR)].toarray()
        modes, signal = (prior.T @ prior, rows[extent.candidates].T), np.zeros((size, size))
    else:
        found = whitened(scenario, extent) if extent.picks + 1 < MOST_MODES else None
        if found is None or found.allowance.max() * extent.picks > _MOST_MARGIN:
            return None
        # Any orthonormal directions give a bound, and those in which the prior is widest give the best.
        basis = found.basis.product(sparse.eye_array(variables, format="csr"))[0]
        directions = np.linalg.svd(basis)[0][:, : min(extent.picks + _SPARE_MODES, MOST_MODES)]
        targets = directions.T @ basis
        modes, signal = (-targets @ targets.T, targets @ found.rows.T), found.rows @ found.rows.T
        margin = float((found.allowance.max() * extent.picks + 1e-11) * np.square(targets).sum())
        log_excess = found.log_excess
    readings = Readings(signal, np.ones(size), None, np.zeros(size), 1, Scale(log_excess, 1.0))
    space = space_with(instance, extent, [readings])
    root = Node.root(space).within_constraints(space)
    if root is None or not root.most or not walk_fits(space, root):
        return None
    return EigenvalueWalk(space, root, modes, margin)
