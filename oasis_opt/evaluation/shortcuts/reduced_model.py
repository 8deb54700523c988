"""An upper bound on a selection's value, under a summed variance, for a hundredth of the work of its score.

Suppose that the nuisance variables could move only along a few fixed *shapes*. The estimator would then know
more than it does, so the value could only rise, whatever the shapes are. In SLAM the whole map errs in nearly
the same few ways for every rig, so two dozen shapes give a bound within about a tenth of the value.

It is quick where each row meets only one pose. The information matrix is then an arrow: a 6 × 6 block A for
each pose, a border B that joins it to the shapes, and a corner C for the shapes alone. So

    variance = Σ tr(Kᵀ A⁻¹ K) + tr(H T⁻¹ Hᵀ),    with T = C − Σ Bᵀ A⁻¹ B and H = the rows Kᵀ A⁻¹ B.

These are normal equations, which lose digits. So we raise the diagonal by more than their rounding can take
away. That too only adds information.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.evaluation.shortcuts.reduced_kernels import (
    POSE,
    SHAPES,
    TRIANGLE,
    WIDTH,
    Arrow,
    find_variances,
    one_pose_each,
    tabulate,
)
from oasis_opt.factorisation.owned_rows import OwnedRows
from oasis_opt.kernels.vectors import (
    LANES,
    aligned_columns,
    aligned_zeros,
)
from oasis_opt.standard.scenario import Scenario

_MOST_ENTRIES = 8_000_000
_SAMPLED_ENTRIES, _SAMPLED_OWNERS = 100_000, 10  # The shapes are ranked by at least this many.
_RIDGE = 1e-10  # The share by which the diagonal is raised. Rounding is below 1e-11 of it.
_RAISED = 1 + 1e-6  # For the rounding of the last sums.
_FAINT = 1e-10  # A direction among the samples with a smaller share of their energy is noise.


def reduced_model(
    scenario: Scenario,
    rows: OwnedRows,
    K: Sparse,
    constant: float,
    typical: Floats,
    samples: Callable[[], Floats],
) -> "ReducedModel | None":
    """The model, if the scenario is an arrow.

    The columns of `samples()` are typical errors of all variables.
    """
    n = len(scenario.interest)
    variables = scenario.jacobian.shape[1]
    place = np.full(variables, -1)
    place[scenario.interest] = np.arange(n)
    by_column = sparse.csr_array(K.T)
    if n % POSE or variables - n <= SHAPES or len(rows.ranges) * n * WIDTH > _MOST_ENTRIES:
        return None
    if not one_pose_each(rows.csr.indptr, rows.csr.indices, place):
        return None
    if not one_pose_each(by_column.indptr.astype(np.int32), by_column.indices.astype(np.int32), np.arange(n)):
        return None
    return ReducedModel(rows, place, _shapes(scenario, typical, samples()), _roots(K), constant, typical)


class ReducedModel:
    def __init__(
        self, rows: OwnedRows, place: Ints, shapes: Floats, roots: Floats, constant: float, typical: Floats
    ) -> None:
        self._constant = constant
        n = len(roots)
        table = aligned_zeros(len(rows.ranges) * (n + SHAPES) * WIDTH).reshape(-1, n + SHAPES, WIDTH)
        tabulate(rows.csr, place, shapes, table)
        steps = np.arange(n + SHAPES)
        diagonal = np.where(steps < n, steps % POSE, LANES + steps - n)
        table[:, steps, diagonal] *= 1 + _RIDGE
        # The prior gets a little information about everything, so that every pivot is above 0.
        usual = np.append(typical, 1.0) @ table[:, steps, diagonal]
        table[-1, steps, diagonal] += _RIDGE * np.where(usual > 0, usual, 1.0)
        self._arrow = _packed(table, roots[:, : int(roots.any(axis=0).sum())])

    def bounds(self, weights: Floats, rough: bool) -> Floats:
        """An upper bound on the value for each row of `weights`, which has an entry for each owner.

        A `rough` one uses only the first eight shapes, and takes a quarter of the time.
        """
        variances = np.empty(len(weights))
        work = aligned_zeros(3 * len(self._arrow.roots) * POSE * LANES * SHAPES)
        owners = np.empty(weights.shape[1], np.int64)
        find_variances(self._arrow, np.ascontiguousarray(weights), rough, work, owners, variances)
        known = np.isfinite(variances) & (variances > 0)
        return np.where(known, _RAISED * self._constant / np.where(known, variances, 1.0), np.inf)


def _packed(table: Floats, roots: Floats) -> Arrow:
    """`table` has, by owner, the rows [A B] of every pose and then those of C."""
    n, columns = roots.shape
    poses = n // POSE
    count = -(-poses // LANES)
    below, beside = np.tril_indices(POSE)
    # Where each entry of a pack is, among the numbers of one pose's rows.
    of_b = WIDTH * np.arange(POSE) + LANES + np.arange(SHAPES)[:, None]
    entries = np.append(WIDTH * below + beside, of_b)
    by_pose = table[:, :n].reshape(len(table), poses, -1)
    packs = aligned_zeros(len(table) * count * len(entries) * LANES).reshape(len(table), count, -1, LANES)
    packed_roots = aligned_zeros(count * columns * POSE * LANES).reshape(count, columns, POSE, LANES)
    packs[-1, -1, :TRIANGLE][below == beside] = 1.0  # The poses that only fill the last pack need pivots too.
    for pack in range(count):
        own = slice(LANES * pack, min(LANES * (pack + 1), poses))
        packs[:, pack, :, : own.stop - own.start] = by_pose[:, own][:, :, entries].transpose(0, 2, 1)
        packed_roots[pack, :, :, : own.stop - own.start] = roots.reshape(poses, POSE, columns)[own].T
    corners = np.ascontiguousarray(table[:, n:, LANES:])
    return Arrow(packs.reshape(len(table), count, -1), corners, packed_roots.reshape(count, -1), columns)


def _roots(K: Sparse) -> Floats:
    """For each pose, six rows R with R Rᵀ equal to its block of K Kᵀ. The columns that are 0 come last."""
    entries = sparse.coo_array(K)
    poses = K.shape[0] // POSE
    columns, position = np.unique(entries.row // POSE * K.shape[1] + entries.col, return_inverse=True)
    first = np.searchsorted(columns, np.arange(poses) * K.shape[1])
    within = position - first[entries.row // POSE]
    blocks = np.zeros((poses, within.max() + 1, POSE))
    blocks[entries.row // POSE, within, entries.row % POSE] = entries.data
    if blocks.shape[1] > POSE:
        blocks = np.asarray(np.linalg.qr(blocks, mode="r"))
    roots = aligned_columns(K.shape[0])
    roots[:, : blocks.shape[1]] = blocks.transpose(0, 2, 1).reshape(K.shape[0], -1)
    return roots


def _shapes(scenario: Scenario, typical: Floats, samples: Floats) -> Floats:
    """The principal components of the samples, by what a shape costs once the poses have followed it."""
    # That only steers, so a sample of the candidates will do.
    step = max(
        min(scenario.jacobian.nnz // _SAMPLED_ENTRIES, np.count_nonzero(typical) // _SAMPLED_OWNERS), 1
    )
    sampled = np.random.default_rng(0).permutation(np.flatnonzero(typical))[::step]
    jacobian = scenario.weighted(
        np.bincount(sampled, step * typical[sampled], len(typical)).astype(np.float64)
    )
    interest = scenario.interest
    information = sparse.csr_array(jacobian.T @ jacobian)
    samples = np.nan_to_num(samples)
    samples[interest] = 0.0
    forces = information @ samples
    own = sparse.coo_array(information[interest][:, interest])
    blocks = np.zeros((len(interest) // POSE, POSE, POSE))
    blocks[own.row // POSE, own.row % POSE, own.col % POSE] = own.data
    followed = np.linalg.pinv(blocks, hermitian=True) @ forces[interest].reshape(len(blocks), POSE, -1)
    energies = samples.T @ forces - forces[interest].T @ followed.reshape(len(interest), -1)
    shapes = aligned_columns(len(samples), SHAPES)
    if np.isfinite(energies).all():
        sizes, mixes = np.linalg.eigh(energies)
        kept = np.flatnonzero(sizes > _FAINT * abs(sizes[-1]))[::-1][:SHAPES]
        shapes[:, : len(kept)] = samples @ (mixes[:, kept] / np.sqrt(sizes[kept]))
    return shapes
