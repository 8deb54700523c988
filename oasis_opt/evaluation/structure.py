"""Where each entry of a scenario's information matrix is kept.

Variables get *places*: those of interest first, padded to whole tiles of eight, then the nuisance variables
block by block. One flat buffer holds the upper triangle within its envelope, and later its Cholesky factor:

    entry (p, q), both of interest, p ≤ q      at start[p] + q, for q below reach[p // 8]
    entry (r, q), r nuisance, q of interest    at start[r] + q, for q in the span of r's block
    entry (r, t), both in one nuisance block   at inner[r] + t

A room fills its envelope, and a long drive is a narrow band: the same code is dense or banded as needed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.compiling import kernel
from oasis_opt.evaluation.simd import LANES
from oasis_opt.standard.scenario import Scenario

_WORTH_REORDERING = 500  # variables of interest; below this even a dense factor is quick

Rows = tuple[Ints, Ints, Floats]  # a CSR array's indptr, indices and data, in the types that kernels take


@dataclass(frozen=True, eq=False)
class Structure:
    place: Ints  # by column
    column: Ints  # by place; -1 for padding
    start: Ints  # by place
    inner: Ints  # by place
    reach: Ints  # by tile
    blocks: Ints  # by block: its first place, its end, and the two ends of its span
    near: Ints  # by tile: the range of blocks whose span may hold it
    size: int

    @property
    def width(self) -> int:
        """The number of variables of interest, with their padding."""
        return LANES * len(self.reach)


def rows_of(matrix: Sparse) -> Rows:
    return (
        np.require(matrix.indptr, np.int32, ["C", "W"]),
        np.require(matrix.indices, np.int32, ["C", "W"]),
        np.require(matrix.data, np.float64, ["C", "W"]),
    )


def nuisance_blocks(jacobian: Sparse, interest: Ints) -> Ints:
    root = np.arange(jacobian.shape[1])
    if len(interest) == len(root):
        return np.full(len(root), -1)
    root[interest] = -1
    _join_columns(*rows_of(jacobian)[:2], root)
    return np.asarray(np.unique(root, return_inverse=True)[1] - 1)


def analyse(scenario: Scenario) -> Structure:
    """The layout in the user's order of variables or, if that is smaller, in reverse Cuthill-McKee."""
    structure = _lay_out(scenario, scenario.interest)
    if structure.width > _WORTH_REORDERING and (
        structure.reach - LANES * np.arange(len(structure.reach))
    ).mean() > (structure.width / 6):
        structure = min(
            structure, _lay_out(scenario, _narrow_order(scenario)), key=lambda layout: layout.size
        )
    limits.FACTOR_ENTRIES.check(structure.size, scenario.name)
    return structure


def _lay_out(scenario: Scenario, order: Ints) -> Structure:
    block_of = scenario.blocks
    tiles = -(-len(order) // LANES)
    width = LANES * tiles
    place = np.zeros(len(block_of), np.int64)
    place[order] = np.arange(len(order))

    reach = LANES * np.arange(1, tiles + 1)
    spans = np.tile([width, 0], (block_of.max() + 1, 1))
    _find_spans(*rows_of(scenario.jacobian)[:2], place, block_of, reach, spans)
    spans[:, 0] = spans.min(axis=1)
    np.maximum.at(reach, spans[:, 0] // LANES, spans[:, 1])
    reach = np.maximum.accumulate(reach)

    by_span = np.argsort(spans[:, 0], kind="stable")
    spans = spans[by_span]
    nuisance = np.flatnonzero(block_of >= 0)
    rank = np.argsort(by_span)[block_of[nuisance]]
    nuisance, rank = nuisance[np.argsort(rank, kind="stable")], np.sort(rank)
    place[nuisance] = width + np.arange(len(nuisance))
    sizes = np.bincount(rank, minlength=len(spans))
    ends = width + np.cumsum(sizes)

    corner = LANES * np.arange(tiles)
    first = np.concatenate([np.repeat(corner, LANES), spans[rank, 0], (ends - sizes)[rank]])
    last = np.concatenate([np.repeat(reach, LANES), spans[rank, 1], ends[rank]])
    origin = np.cumsum(last - first) - last
    places = width + len(nuisance)
    near = (
        np.searchsorted(np.maximum.accumulate(spans[:, 1]), corner, "right"),
        spans[:, 0].searchsorted(corner, "right"),
    )
    return Structure(
        place=place,
        column=np.concatenate([order, np.full(width - len(order), -1), nuisance]).astype(np.int64),
        start=origin[:places],
        inner=np.concatenate([np.zeros(width, np.int64), origin[places:]]),
        reach=reach,
        blocks=np.ascontiguousarray(np.column_stack([ends - sizes, ends, spans])),
        near=np.ascontiguousarray(np.column_stack(near)),
        size=int((last - first).sum()),
    )


def _narrow_order(scenario: Scenario) -> Ints:
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    jacobian, n = scenario.jacobian, len(scenario.interest)
    node = scenario.blocks + n  # a nuisance block is one node of the graph
    node[scenario.interest] = np.arange(n)
    touched = sparse.csr_array(
        (np.ones(jacobian.nnz, bool), node[jacobian.indices], jacobian.indptr),
        shape=(jacobian.shape[0], node.max() + 1),
    )
    order = reverse_cuthill_mckee(sparse.csr_array(touched.T @ touched), symmetric_mode=True)
    return np.asarray(scenario.interest[order[order < n]])


@kernel("J J I")
def _join_columns(indptr: Ints, indices: Ints, root: Ints) -> None:
    """Union-find: leaves in `root` the lowest column of each nuisance column's block."""
    for row in range(len(indptr) - 1):
        joined = -1
        for entry in range(indptr[row], indptr[row + 1]):
            top = root[indices[entry]]
            if top < 0:
                continue
            while root[top] != top:
                root[top] = root[root[top]]
                top = root[top]
            if joined >= 0 and top != joined:
                root[max(top, joined)] = min(top, joined)
                top = min(top, joined)
            joined = top
    for column in range(len(root)):
        if root[column] >= 0:
            root[column] = root[root[column]]


@kernel("J J I I I II")
def _find_spans(indptr: Ints, indices: Ints, place: Ints, block_of: Ints, reach: Ints, spans: Ints) -> None:
    for row in range(len(indptr) - 1):
        low, high, block = len(place), -1, -1
        for entry in range(indptr[row], indptr[row + 1]):
            column = indices[entry]
            if block_of[column] < 0:
                low, high = min(low, place[column]), max(high, place[column])
            else:
                block = block_of[column]
        if high >= 0:
            end = (high // LANES + 1) * LANES
            reach[low // LANES] = max(reach[low // LANES], end)
            if block >= 0:
                spans[block, 0] = min(spans[block, 0], low // LANES * LANES)
                spans[block, 1] = max(spans[block, 1], end)
