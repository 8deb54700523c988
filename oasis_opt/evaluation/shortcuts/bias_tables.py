"""Laying out each owner's information as `bias_kernels.py` reads it."""

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.evaluation.shortcuts.bias_kernels import STRIP, Information
from oasis_opt.factorisation.factor import Factor
from oasis_opt.kernels.vectors import LANES, aligned_columns, aligned_zeros
from oasis_opt.standard.scenario import Scenario, bias_owners

MOST_ENTRIES = 30_000_000
_WHOLE = STRIP * LANES  # This many slots fill whole strips and whole vectors.


def information_of(scenario: Scenario, factor: Factor) -> Information | None:
    """The tables of a scenario with a bias, or None if its strips are too long."""
    assert scenario.bias is not None
    width, ranges = factor.width, factor.rows.ranges
    first_nuisance = -(-width // _WHOLE) * _WHOLE
    slots, size, count = _slots(scenario, factor, first_nuisance)
    total = first_nuisance + size * count
    jacobian = scenario.jacobian
    blocks = aligned_columns(len(ranges), count * size * size)
    block_rows = np.zeros((len(ranges), count))
    diagonals = aligned_columns(len(ranges), total)
    pulls = aligned_columns(scenario.bias.shape[1], total)
    strips, entries = [], []
    start = 0
    for owner, (first, end) in enumerate(ranges):
        factor.checkpoint()
        own = jacobian[first:end]
        own = sparse.csr_array((own.data, slots[own.indices], own.indptr), (end - first, total))
        pull = sparse.coo_array(sparse.csr_array(scenario.bias[first:end].T) @ own)
        pulls[pull.row, pull.col] = pull.data
        product = sparse.csr_array(own.T) @ own
        diagonals[owner] = product.diagonal()
        corner = sparse.coo_array(product[first_nuisance:, first_nuisance:])
        blocks[owner, corner.row * size + corner.col % size] = corner.data
        nuisance = own[:, first_nuisance:]
        # A row meets at most one block, so its first entry tells which.
        first_entries = nuisance.indptr[:-1][np.diff(nuisance.indptr) > 0]
        block_rows[owner] = np.bincount(nuisance.indices[first_entries] // size, minlength=count)
        own_strips, own_entries = _strips(sparse.csr_array(product[:, :width]), start)
        strips.append(own_strips)
        entries.append(own_entries)
        start += len(own_entries)
        if start > MOST_ENTRIES:
            return None
    return Information(
        ends=np.cumsum([0, *map(len, strips)]),
        strips=np.concatenate(strips),
        entries=np.concatenate(entries, out=aligned_zeros(start)),
        blocks=blocks,
        block_rows=block_rows,
        size=size,
        first_nuisance=first_nuisance,
        diagonals=diagonals,
        pulls=pulls,
        error_owners=bias_owners(scenario.bias, scenario.owner).astype(np.int64) % len(ranges),
    )


def _slots(scenario: Scenario, factor: Factor, first_nuisance: int) -> tuple[Ints, int, int]:
    """Each variable's slot, the size of the nuisance blocks, and their number, with padding."""
    nuisance = np.flatnonzero(scenario.blocks >= 0)
    nuisance = nuisance[np.argsort(scenario.blocks[nuisance], kind="stable")]
    block = scenario.blocks[nuisance]
    within = np.arange(len(block)) - np.searchsorted(block, block)
    size = int(within.max(initial=0)) + 1
    slots = np.empty(factor.variables, np.int32)
    slots[scenario.interest] = factor.places
    slots[nuisance] = first_nuisance + size * block + within
    return slots, size, (int(block.max(initial=0)) // _WHOLE + 1) * _WHOLE


def _strips(rows: Sparse, start: int) -> tuple[Ints, Floats]:
    """The table of the strips of these rows, and their entries, which will be kept from `start` on."""
    firsts = rows.indptr[::STRIP]
    used = np.flatnonzero(np.diff(firsts))
    low = np.minimum.reduceat(rows.indices, firsts[used]) // LANES * LANES
    high = (np.maximum.reduceat(rows.indices, firsts[used]) // LANES + 1) * LANES
    lengths = STRIP * (high - low)
    starts = np.cumsum(lengths) - lengths
    origins = np.zeros((len(firsts) - 1, STRIP), np.int64)  # Where each row would have its place 0.
    origins[used] = (starts - STRIP * low)[:, None] + LANES * np.arange(STRIP)
    within = rows.indices % LANES
    entries = np.zeros(lengths.sum())
    entries[np.repeat(origins, np.diff(rows.indptr)) + STRIP * (rows.indices - within) + within] = rows.data
    return np.column_stack([STRIP * used, low, high, start + starts]).astype(np.int64), entries
