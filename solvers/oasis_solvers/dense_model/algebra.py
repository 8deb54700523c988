"""Small dense algebra for the tree and the tabu search. Arrays are padded to multiples of eight."""

import numpy as np

from oasis_opt.kernels.compiling import inner_loop
from oasis_opt.kernels.dense import add_multiple, fill, round_up, set_multiple
from oasis_opt.kernels.vectors import LANES, bits, lowest_bit, max_lanes, maximum, splat, sum_lanes
from oasis_opt.kernels.views import View, lane_range, lanes


@inner_loop
def dot(left: View, right: View) -> float:
    """Return left @ right. One of them has to be padded with zeros."""
    total = splat(0.0)
    for j in lane_range(0, len(left)):
        total += left[j] * right[j]
    return sum_lanes(total)


@inner_loop
def combine_rows(factors: View, rows: View, out: View) -> None:
    """out ← factors @ rows. Four sums run side by side, so that none has to wait for its last addition."""
    count, length = rows.shape
    start = 0
    while start + 3 * LANES < length:
        j = lanes(start)
        first = second = third = fourth = splat(0.0)
        for r in range(count):
            first += factors[r] * rows[r, j]
            second += factors[r] * rows[r, j + LANES]
            third += factors[r] * rows[r, j + 2 * LANES]
            fourth += factors[r] * rows[r, j + 3 * LANES]
        out[j] = first
        out[j + LANES] = second
        out[j + 2 * LANES] = third
        out[j + 3 * LANES] = fourth
        start += 4 * LANES
    for j in lane_range(start, length):
        total = splat(0.0)
        for r in range(count):
            total += factors[r] * rows[r, j]
        out[j] = total


@inner_loop
def invert_root(matrix: View, out: View, least_pivot: float) -> None:
    """out ← the lower triangular W with W M Wᵀ = 1, for the M whose upper triangle is in `matrix`.

    That is the inverse of M's Cholesky factor, found by eliminating in M and the identity alike. The matrix
    is spoilt. A pivot is raised to `least_pivot` if it is lower.
    """
    n = len(matrix)
    for r in range(round_up(n)):
        fill(out[r, :n], 0.0)
    for p in range(n):
        scale = 1 / np.sqrt(max(matrix[p, p], least_pivot))
        out[p, p] = 1.0
        set_multiple(out[p, : p + 1], scale, out[p])
        rest = p // LANES * LANES
        for r in range(p + 1, n):
            factor = -matrix[p, r] * scale
            add_multiple(out[r, : p + 1], factor, out[p])
            add_multiple(matrix[r, rest:], factor * scale, matrix[p, rest:])


@inner_loop
def argmax(values: View) -> int:
    """Return the first place of the largest value, or -1 if none is above minus infinity.

    NaN is passed over. The padding is read too, so it has to hold minus infinity.
    """
    best = splat(-np.inf)
    for j in lane_range(0, len(values)):
        best = maximum(best, values[j])
    largest = max_lanes(best)
    if largest > -np.inf:
        for start in range(0, len(values), LANES):
            found = bits(values[lanes(start)] == largest)
            if found:
                return start + lowest_bit(found)
    return -1
