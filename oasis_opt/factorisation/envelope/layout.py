"""Where each entry of a scenario's information matrix is kept.

Variables get *places*: those of interest first, padded to whole tiles of eight, then the nuisance variables
block by block. One flat buffer holds the upper triangle within its envelope, and later its Cholesky factor:

    entry (p, q), both of interest, p ≤ q      at start[p] + q, for q below reach[p // 8]
    entry (r, q), r nuisance, q of interest    at start[r] + q, for q in the span of r's block
    entry (r, t), both in one nuisance block   at inner[r] + t

A room fills its envelope, and a long drive is a narrow band: the same code is dense or banded as needed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Ints
from oasis_opt.factorisation.images import Rows
from oasis_opt.kernels.compiling import IndexTable, Indices, short_kernel
from oasis_opt.kernels.vectors import LANES
from oasis_opt.kernels.views import view
from oasis_opt.standard.scenario import Scenario

_WORTH_REORDERING = 500  # With fewer variables of interest, even a dense factor is quick.

FIRST, END, LOW, HIGH = range(4)  # The columns of `Layout.blocks`.


@dataclass(frozen=True, eq=False)
class Layout:
    place: Ints  # The place of each column of the Jacobian.
    column: Ints  # The column at each place, or -1 for padding.
    start: Ints  # By place: where its row would begin, if it had an entry for every variable of interest.
    inner: Ints  # By nuisance place: the same for the entries within its block.
    reach: Ints  # By tile of eight rows: the end of its envelope.
    blocks: Ints  # By block: its first place, its end, and the ends of its span (the places that it touches).
    near: Ints  # By tile: the range of blocks whose span may hold it.
    size: int

    @property
    def width(self) -> int:
        """The number of variables of interest, with their padding."""
        return LANES * len(self.reach)


def lay_out(scenario: Scenario, rows: Rows, narrow_order: Callable[[], Ints]) -> Layout:
    """The layout in the user's order of variables or, if that is smaller, in the `narrow_order`."""
    layout = _in_order(scenario, rows, scenario.interest)
    bandwidth = (layout.reach - LANES * np.arange(len(layout.reach))).mean()
    if layout.width > _WORTH_REORDERING and bandwidth > layout.width / 6:
        return min(layout, _in_order(scenario, rows, narrow_order()), key=lambda each: each.size)
    return layout


def _in_order(scenario: Scenario, rows: Rows, order: Ints) -> Layout:
    block_of = scenario.blocks
    tiles = -(-len(order) // LANES)
    width = LANES * tiles
    place = np.zeros(len(block_of), np.int64)
    place[order] = np.arange(len(order))

    reach = LANES * np.arange(1, tiles + 1)
    spans = np.tile([width, 0], (block_of.max() + 1, 1))
    _find_spans(rows, place, block_of, reach, spans)
    spans[:, 0] = spans.min(axis=1)
    np.maximum.at(reach, spans[:, 0] // LANES, spans[:, 1])
    reach = np.maximum.accumulate(reach)

    by_span = np.argsort(spans[:, 0], kind="stable")
    spans = spans[by_span]
    nuisance = np.flatnonzero(block_of >= 0)
    rank = np.argsort(by_span)[block_of[nuisance]]
    nuisance = nuisance[np.argsort(rank, kind="stable")]
    rank = np.sort(rank)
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
    return Layout(
        place=place,
        column=np.concatenate([order, np.full(width - len(order), -1), nuisance]).astype(np.int64),
        start=origin[:places],
        inner=np.concatenate([np.zeros(width, np.int64), origin[places:]]),
        reach=reach,
        blocks=np.ascontiguousarray(np.column_stack([ends - sizes, ends, spans])),
        near=np.ascontiguousarray(np.column_stack(near)),
        size=int((last - first).sum()),
    )


@short_kernel
def _find_spans(rows: Rows, place: Indices, block_of: Indices, reach: Indices, spans: IndexTable) -> None:
    """Widen each tile's `reach`, and each block's span, to hold the places of interest that rows touch."""
    indptr, indices, _, _, _, _ = view(rows)
    for row in range(len(indptr) - 1):
        low = len(place)
        high = -1
        block = -1
        for column in indices[indptr[row] : indptr[row + 1]]:
            if block_of[column] < 0:
                low = min(low, place[column])
                high = max(high, place[column])
            else:
                block = block_of[column]
        if high >= 0:
            end = (high // LANES + 1) * LANES
            reach[low // LANES] = max(reach[low // LANES], end)
            if block >= 0:
                spans[block, 0] = min(spans[block, 0], low // LANES * LANES)
                spans[block, 1] = max(spans[block, 1], end)
