"""A bound for models whose information falls into small blocks, as when each pose is located on its own.

A cut is linear, so it cannot say that every pose needs picks that see it from several sides, and a search
then needs very many cuts. But such a model is so cheap that the variance itself can be found at every node.

For each cluster, count and block we keep a *cover*: a matrix U for which U − I is positive semidefinite,
where I is the information of any choice of that many picks in the cluster. The covers of a node's groups add
up to a cover of each of its selections. A variance can only fall as information grows, so that of the sum
bounds them all. Neighbours give nearly the same information, so their cover is little more than either.

These are normal equations, which lose digits. So we raise each diagonal by more than their rounding can take
away. That only adds information.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from oasis_opt import Instance
from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.criteria import formula_of
from oasis_opt.criteria.formula import Formula
from oasis_opt.kernels.vectors import LANES, aligned_zeros
from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.parts import way_over_scenarios
from oasis_opt.standard.scenario import Scenario
from oasis_solvers.cut_search.block_kernel import LARGEST_BLOCK, Covers
from oasis_solvers.cut_search.clusters import Clusters
from oasis_solvers.cut_search.kernel import DEPTH
from oasis_solvers.cut_search.table import first_rows_of

_MOST_ENTRIES = 2_000_000  # Of all the candidates' blocks. The covers take a few times as many.
_MOST_ROWS = 20_000  # With more rows of one owner in one block, their sum could outgrow the ridge.
# The share by which a diagonal is raised. Summing the rows, summing a node's covers and eliminating a block
# each change the matrix by less than (terms + size) · size · 2⁻⁵³ of its diagonal, in the semidefinite order.
_RIDGE = 1e-10
_COVER_ROUNDING = 1e-13  # The error of one sum or one eigendecomposition, as a share of the trace.
_FLOOR = 1e-30  # The prior gets this share of the pool's information, so that every pivot is above 0.


@dataclass(frozen=True, eq=False)
class Blocks:
    """All scenarios' blocks, padded to one size, and each scenario's to whole packs of eight."""

    information: Floats  # By owner and block, in units that bring the pool's diagonal near 1.
    roots: Floats  # By block, an R for which tr(Rᵀ I⁻¹ R) is the block's variance over the constant c.
    ends: Ints  # By scenario, the end of its packs.
    shares: Floats  # By scenario, its weight.
    power: float  # That of a power mean over the scenarios which is no lower than the instance's way.
    takes_largest: bool  # Whether a scenario's variance is the largest of its blocks', and not their sum.

    def features(self, candidates: Ints, typical: Floats) -> Floats:
        """A row for each candidate, in which like candidates are close, beside these `typical` weights."""
        total = self._total(typical)
        share = np.linalg.solve(total + self.information[candidates], self.information[candidates])
        gains = self.roots.transpose(0, 2, 1) @ share @ np.linalg.solve(total, self.roots)
        flat = gains.reshape(len(candidates), -1)
        return np.asarray(flat / (np.linalg.norm(flat, axis=1).max(initial=0.0) or 1.0))

    def covers(
        self, clusters: Clusters, candidates: Ints, base: Floats, checkpoint: Callable[[], None]
    ) -> Covers:
        """The clusters' leaves index `candidates`, or else are the dummy. `base` is the required picks."""
        counts = np.minimum(clusters.capacity, DEPTH)
        first_rows, height = first_rows_of(clusters)
        table = np.zeros((height + 1, *self.roots.shape))

        def cover(cluster: int, picks: int) -> Floats:
            return np.asarray(table[first_rows[cluster] + picks - 1] if picks else 0.0)

        for cluster, (left, right) in reversed(list(enumerate(clusters.children.tolist()))):
            checkpoint()
            for picks in range(1, counts[cluster] + 1):
                if left < 0:
                    found = picks * self.information[candidates[right]] if right < len(candidates) else 0.0
                else:
                    on_the_left = range(max(picks - counts[right], 0), min(picks, counts[left]) + 1)
                    found = _common_cover([cover(left, k) + cover(right, picks - k) for k in on_the_left])
                table[first_rows[cluster] + picks - 1] = found
        table[-1] = self._total(base)
        size = self.roots.shape[1]
        below, beside = np.tril_indices(size)
        triangles = _raised(table)[..., below, beside]
        roots = self.roots[None, :, below, beside]
        return Covers(
            _packed(triangles),
            _packed(roots)[0],
            size,
            self.ends,
            self.shares,
            self.power,
            self.takes_largest,
        )

    def _total(self, weights: Floats) -> Floats:
        total = np.tensordot(np.append(weights, 1.0), self.information, axes=1)
        return np.asarray(_raised(total) + _FLOOR * np.eye(total.shape[1]))


def blocks_apply(instance: Instance) -> bool:
    """Whether it is one variance, or the largest of several, with a few picks and many small blocks."""
    if instance.composition or instance.has_bias or instance.criterion.kind not in ("A", "L", "G"):
        return False
    if instance.constraints.count_range[1] - instance.lower.sum() > DEPTH:
        return False
    entries = 0
    for index, scenario in enumerate(instance.scenarios):
        lengths = np.diff(scenario.jacobian.indptr)
        if (
            lengths.max(initial=0) > LARGEST_BLOCK
            or np.bincount(scenario.owner + 1).max(initial=0) > _MOST_ROWS
        ):
            return False
        sizes = np.bincount(labels := _labels(scenario))
        if sizes.max() > LARGEST_BLOCK or len(sizes) < TUNING.cut_search.fewest_blocks:
            return False
        if instance.criterion.kind == "G":
            formula = formula_of(instance.criterion, index, len(scenario.interest))
            if np.diff(_meetings(formula, labels[scenario.interest]).indptr).max() > 1:
                return False
        entries += instance.size * len(sizes) * sizes.max() ** 2
    return entries <= _MOST_ENTRIES


def blocks_of(instance: Instance) -> Blocks:
    """The blocks of an instance to which they apply."""
    labels = [_labels(scenario) for scenario in instance.scenarios]
    size = max(2, *(int(np.bincount(own).max()) for own in labels))
    parts = [_of_scenario(instance, index, own, size) for index, own in enumerate(labels)]
    way = way_over_scenarios(instance.terms[0])
    # A power mean grows with its power, and with one scenario they are all the same.
    assert way.power is not None
    power = 1.0 if way.power > -1 else way.power
    return Blocks(
        information=np.concatenate([information for information, _ in parts], axis=1),
        roots=np.concatenate([roots for _, roots in parts]),
        ends=np.cumsum([len(roots) // LANES for _, roots in parts]),
        shares=way.shares(len(parts)),
        power=-1.0 if len(parts) == 1 else power,
        takes_largest=instance.criterion.kind == "G",
    )


def _labels(scenario: Scenario) -> Ints:
    """The block of each variable. Two variables are in the same one if rows join them."""
    from scipy.sparse.csgraph import connected_components

    jacobian = scenario.jacobian
    lengths = np.diff(jacobian.indptr)
    firsts = jacobian.indices[np.repeat(jacobian.indptr[:-1], lengths)]
    links = sparse.coo_array((np.ones(len(firsts)), (firsts, jacobian.indices)), (jacobian.shape[1],) * 2)
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


def _meetings(formula: Formula, labels: Ints) -> Sparse:
    """Under G, each variance's sum of squares of K in each block. `labels` has an entry for each row of K."""
    entries = sparse.coo_array(formula.matrix)
    shape = entries.shape[1] // formula.block, labels.max() + 1
    return sparse.csr_array((entries.data**2, (entries.col // formula.block, labels[entries.row])), shape)


def _of_scenario(instance: Instance, index: int, labels: Ints, size: int) -> tuple[Floats, Floats]:
    """The information and the roots of one scenario. The blocks with the largest variances come first."""
    scenario = instance.scenarios[index]
    jacobian = scenario.jacobian
    count = -(-(labels.max() + 1) // LANES) * LANES
    order = np.argsort(labels, kind="stable")
    within = np.empty_like(labels)
    within[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    squares = np.bincount(jacobian.indices, jacobian.data**2, len(labels))
    units = np.ldexp(1.0, -np.frexp(np.sqrt(squares))[1])  # Powers of 2 change no digits.

    lengths = np.diff(jacobian.indptr)
    rows = np.zeros((len(lengths), size))
    places = np.repeat(np.arange(len(lengths)), lengths), within[jacobian.indices]
    np.add.at(rows, places, jacobian.data * units[jacobian.indices])
    used = np.flatnonzero(lengths)
    information = np.zeros((instance.size + 1, count, size, size))
    targets = (
        scenario.owner[used],
        labels[jacobian.indices[jacobian.indptr[used]]],
    )  # The prior's owner is -1.
    np.add.at(information, targets, rows[used, :, None] * rows[used, None, :])

    # The inverse has the same blocks, so each block's variance needs only its own rows of K.
    formula = formula_of(instance.criterion, index, len(scenario.interest))
    K, constant = formula.summed_variance or (sparse.csr_array(formula.matrix), formula.constant)
    of_interest = labels[scenario.interest]
    # Where a block has several of G's variances, any one of them is a lower bound on the largest.
    chosen = None if formula.summed_variance else np.ravel(_meetings(formula, of_interest).argmax(axis=0))
    roots = np.zeros((count, size, size))
    for block in np.unique(of_interest):
        members = np.flatnonzero(of_interest == block)
        own = K[members].toarray()
        if chosen is not None:
            own = own[:, formula.block * chosen[block] :][:, : formula.block]
        variables = scenario.interest[members]
        padded = np.zeros((size + own.shape[1], size))
        padded[: own.shape[1], within[variables]] = own.T * units[variables] / np.sqrt(constant)
        roots[block] = np.asarray(np.linalg.qr(padded, mode="r")).T

    pool = _raised(information.sum(axis=0)) + _FLOOR * np.eye(size)
    largest_first = np.argsort(-np.sum(roots * np.linalg.solve(pool, roots), axis=(1, 2)), kind="stable")
    return _raised(information[:, largest_first]), roots[largest_first]


def _common_cover(covers: list[Floats]) -> Floats:
    """A matrix that covers each of these. A plus the positive part of B − A covers both A and B."""
    found = _with_room(covers[0], covers[0])
    for other in covers[1:]:
        sizes, directions = np.linalg.eigh(other - found)
        excess = (directions * np.maximum(sizes, 0.0)[:, None, :]) @ directions.transpose(0, 2, 1)
        found = _with_room(found + excess, found + other)
    return found


def _with_room(matrices: Floats, terms: Floats) -> Floats:
    """Add the rounding of a step whose terms are no larger than these."""
    traces = np.einsum("baa->b", terms)
    return np.asarray(matrices + _COVER_ROUNDING * traces[:, None, None] * np.eye(matrices.shape[1]))


def _raised(matrices: Floats) -> Floats:
    return np.asarray(matrices * (1 + _RIDGE * np.eye(matrices.shape[-1])))


def _packed(triangles: Floats) -> Floats:
    """From the shape (rows, blocks, entries) to rows in which each entry of eight blocks is one vector."""
    rows, blocks, entries = triangles.shape
    packed = aligned_zeros(triangles.size).reshape(rows, blocks // LANES, entries, LANES)
    packed[:] = triangles.reshape(rows, -1, LANES, entries).transpose(0, 1, 3, 2)
    return packed.reshape(rows, -1)
