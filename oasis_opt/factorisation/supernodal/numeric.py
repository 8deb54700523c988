"""Kernels that factor the panels in place as UᵀU.

A variable can be *dropped*: its row of U is then 0, and so is its entry in every solution. That gives a
generalised inverse where nuisance directions are unseen.
"""

import math
from typing import NamedTuple

from oasis_opt.factorisation.pivots import DROPPED_PIVOT, FAILED_PIVOT, NOISE_PIVOT, UNCLEAR_PIVOT
from oasis_opt.factorisation.supernodal.groups import LARGEST_GROUP
from oasis_opt.factorisation.supernodal.panels import Panels, panel_of, subtract_from_front
from oasis_opt.kernels.compiling import Indices, Vector, kernel
from oasis_opt.kernels.dense import add_multiple, set_multiple
from oasis_opt.kernels.vectors import LANES
from oasis_opt.kernels.views import local, matrix_at, view

FACTORED, UNCLEAR, FAILED = range(3)


class Upper(NamedTuple):
    """The factor U."""

    buffer: Vector
    inverse: Vector  # By step: one over U's diagonal entry, or 0 for a dropped variable.


@kernel
def factorise(
    panels: Panels, begin: int, end: int, upper: Upper, diagonal: Vector, strip: Vector, may_drop: bool
) -> int:
    """Factor the supernodes from `begin` to `end`, and subtract their part from the later ones.

    At the start, `upper.inverse` has a 0 for each step that is to be dropped. A pivot that is tiny beside
    `diagonal` drops its variable too if it `may_drop`, and otherwise the outcome is FAILED.
    """
    layout = view(panels)
    outcome = FACTORED
    for node in range(begin, end):
        rows, _, front = panel_of(layout, node, upper.buffer)
        inverse = view(upper.inverse)[layout.first[node] :]
        for p in range(len(rows)):
            share = rows[p, p] / diagonal[layout.first[node] + p] if inverse[p] else 0.0
            if may_drop:
                if NOISE_PIVOT < share < UNCLEAR_PIVOT:
                    outcome = UNCLEAR
            elif inverse[p] and not share > FAILED_PIVOT:
                return FAILED
            is_kept = share > (DROPPED_PIVOT if may_drop else 0.0)
            inverse[p] = 1 / math.sqrt(rows[p, p]) if is_kept else 0.0
            row = rows[p, p // LANES * LANES :]
            set_multiple(row, inverse[p], row)
            for r in range(p + 1, len(rows)):
                if rows[p, r]:
                    left = r // LANES * LANES
                    add_multiple(rows[r, left:], -rows[p, r], rows[p, left:])
        subtract_from_front(layout, node, front, front, upper.buffer, strip)
    return outcome


@kernel
def drop_dependent(
    groups: Indices, addresses: Indices, strides: Indices, buffer: Vector, kept: Vector
) -> bool:
    """In each group of nuisance variables, keep only those that a pivoted Cholesky factorisation needs.

    The order of elimination is fixed, and without pivoting it could not tell a rank of 2 from one of 3.
    `groups` has the first variable of each. The diagonal's `addresses`, the `strides` and `kept` are by
    variable. Return True if some rank was unclear.
    """
    block = local(LARGEST_GROUP, LARGEST_GROUP)
    is_unclear = False
    for group in range(len(groups) - 1):
        first = groups[group]
        size = groups[group + 1] - first
        given = matrix_at(buffer, addresses[first], rows=size, columns=size, stride=strides[first])
        is_kept = view(kept)[first:]
        for a in range(size):
            is_kept[a] = 0.0
            for b in range(a, size):
                block[a, b] = block[b, a] = given[a, b]
        for _ in range(size):
            best = -1
            share = 0.0
            for a in range(size):
                if not is_kept[a] and block[a, a] > share * given[a, a] and given[a, a] > 0:
                    best = a
                    share = block[a, a] / given[a, a]
            is_unclear |= NOISE_PIVOT < share < UNCLEAR_PIVOT
            if share < DROPPED_PIVOT:
                break
            is_kept[best] = 1.0
            for a in range(size):
                factor = 0.0 if is_kept[a] else block[a, best] / block[best, best]
                for b in range(size):
                    block[a, b] -= factor * block[best, b]
    return is_unclear
