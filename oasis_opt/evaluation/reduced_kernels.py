"""The compiled loops of `reduced_model.py`, whose first lines explain the matrices A, B, C, H and T."""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import IndexTable, Indices, Indices32, Matrix, Vector, inner_loop, kernel
from oasis_opt.factorisation.simd import (
    LANES,
    TILE_ROWS,
    add_outer,
    add_product,
    add_scaled,
    empty_tile,
    load,
    splat,
    store,
    subtract_tile,
    sum_lanes,
    times,
)

POSE, SHAPES = 6, 3 * LANES
WIDTH = LANES + SHAPES  # A row of A, padded to a vector, and then that row of B.
_SHAPE_ROUNDING = 1e-20  # This share of the squared terms of J times a shape covers that product's rounding.


@kernel
def one_pose_each(indptr: Indices32, indices: Indices32, place: Indices) -> bool:
    for row in range(len(indptr) - 1):
        pose = -1
        for entry in range(indptr[row], indptr[row + 1]):
            if place[indices[entry]] >= 0:
                if pose >= 0 and pose != place[indices[entry]] // POSE:
                    return False
                pose = place[indices[entry]] // POSE
    return True


@kernel
def tabulate(
    indptr: Indices32, indices: Indices32, data: Vector, ranges: IndexTable, place: Indices, shapes: Matrix,
    table: Matrix,
) -> None:  # fmt: skip
    """Add up the products of each row of the reduced Jacobian, which has a pose's entries and the shapes'."""
    reduced, terms, corner = np.empty(WIDTH), np.empty(SHAPES), table.shape[1] - SHAPES * WIDTH
    for owner in range(len(ranges)):
        own = table[owner]
        for row in range(ranges[owner, 0], ranges[owner, 1]):
            reduced[:], terms[:], first = 0.0, 0.0, -1
            for entry in range(indptr[row], indptr[row + 1]):
                column = indices[entry]
                if place[column] >= 0:
                    reduced[place[column] % POSE], first = data[entry], place[column] // POSE * POSE
                else:
                    for a in range(SHAPES):
                        reduced[LANES + a] += data[entry] * shapes[column, a]
                        terms[a] += abs(data[entry] * shapes[column, a])
            for a in range(POSE if first >= 0 else 0):
                _add_row(own, (first + a) * WIDTH, reduced[a], reduced, 0, WIDTH)
            for a in range(SHAPES):
                _add_row(own, corner + a * WIDTH + LANES, reduced[LANES + a], reduced, LANES, SHAPES)
            for a in range(SHAPES):
                own[corner + a * WIDTH + LANES + a] += _SHAPE_ROUNDING * terms[a] ** 2


@inner_loop
def _add_row(target: Floats, to: int, factor: float, source: Floats, start: int, length: int) -> None:
    for j in range(0, length, LANES):
        store(target, to + j, add_scaled(load(target, to + j), factor, load(source, start + j)))


@inner_loop
def _eliminate(rows: Floats, count: int, width: int) -> None:
    """Cholesky's elimination on so many rows, which begin with their square matrix.

    It solves for the rest.
    """
    for p in range(count):
        scale = 1 / np.sqrt(rows[np.uintp(p * width + p)])
        for j in range(0, width, LANES):
            store(rows, p * width + j, times(scale, load(rows, p * width + j)))
        for r in range(p + 1, count):
            _add_row(rows, r * width, -rows[np.uintp(p * width + r)], rows, p * width, width)


@inner_loop
def _subtract_products(
    target: Floats, stride: int, rows: Floats, start: int, count: int, shapes: int
) -> None:
    """The upper tiles of a square matrix lose RᵀR, for so many rows R from `start` on."""
    for top in range(0, shapes, TILE_ROWS):
        for j in range(top // LANES * LANES, shapes, LANES):
            tile = empty_tile()
            for r in range(count):
                tile = add_outer(tile, rows, start + r * shapes + top, 1, load(rows, start + r * shapes + j))
            subtract_tile(target, top * stride + j, stride, tile)


@inner_loop
def _assemble(
    table: Floats, weights: Floats, used: Ints, start: int, length: int, target: Floats, to: int
) -> None:
    """The weighted sum of the owners' entries from `start` on."""
    for j in range(0, length, LANES):
        total = splat(0.0)
        for k in used:
            total = add_scaled(total, weights[np.uintp(k)], load(table, k * table.shape[1] + start + j))
        store(target, to + j, total)


@kernel
def find_variances(
    table: Matrix, roots: Matrix, columns: int, weights: Matrix, rough: bool, work: Vector, found: Vector
) -> None:
    small = np.empty(3 * SHAPES * SHAPES)
    for index in range(len(weights)):
        own, used = weights[index], np.flatnonzero(weights[index])
        # With a constant in each branch, the compiler can unroll the loops over the shapes.
        if rough:
            total = _of_poses(table, roots, columns, own, used, work, small, LANES)
        else:
            total = _of_poses(table, roots, columns, own, used, work, small, SHAPES)
        found[index] = total + _of_shapes(
            table, len(roots), columns, own, used, work, small, LANES if rough else SHAPES
        )


@inner_loop
def _of_poses(
    table: Floats, roots: Floats, columns: int, weights: Floats, used: Ints, work: Floats, block: Floats,
    shapes: int,
) -> float:  # fmt: skip
    """Σ tr(Kᵀ A⁻¹ K). It leaves in `work` the rows of B, solved by A's factor, and then those of H."""
    n, width, squares = len(roots), 2 * LANES + shapes, splat(0.0)
    h, k_at = n * shapes, LANES + shapes
    for first in range(0, n, POSE):
        for a in range(POSE):  # Each row of the block is [A B K].
            _assemble(table, weights, used, (first + a) * WIDTH, k_at, block, a * width)
            store(block, a * width + k_at, load(roots, (first + a) * LANES))
        _eliminate(block, POSE, width)
        for a in range(POSE):
            solved = load(block, a * width + k_at)
            squares = add_product(squares, solved, solved)
            for j in range(0, shapes, LANES):
                store(work, (first + a) * shapes + j, load(block, a * width + LANES + j))
        for c in range(columns):
            for j in range(0, shapes, LANES):
                total = splat(0.0)
                for a in range(POSE):
                    factor = block[np.uintp(a * width + k_at + c)]
                    total = add_scaled(total, factor, load(block, a * width + LANES + j))
                store(work, h + j, total)
            h += shapes
    return float(sum_lanes(squares))


@inner_loop
def _of_shapes(
    table: Floats, n: int, columns: int, weights: Floats, used: Ints, work: Floats, small: Floats, shapes: int
) -> float:
    """tr(H T⁻¹ Hᵀ). Elimination on the rows [T 1] leaves an R with RᵀR = T⁻¹ in place of the identity."""
    corner, products = small[shapes * shapes :], small[: shapes * shapes]
    for entry in range(0, 3 * shapes * shapes, LANES):
        store(small, entry, splat(0.0))
    for a in range(shapes):
        _assemble(table, weights, used, (n + a) * WIDTH + LANES, shapes, corner, 2 * a * shapes)
        corner[(2 * a + 1) * shapes + a] = 1.0
    _subtract_products(corner, 2 * shapes, work, 0, n, shapes)
    _subtract_products(products, shapes, work, n * shapes, n // POSE * columns, shapes)
    for a in range(LANES, shapes):
        for b in range(a // LANES * LANES):
            products[a * shapes + b] = products[b * shapes + a]
    _eliminate(corner, shapes, 2 * shapes)
    total = splat(0.0)
    for a in range(shapes):
        for j in range(0, shapes, LANES):
            row = splat(0.0)
            for b in range(a + 1):
                row = add_scaled(
                    row, corner[np.uintp((2 * a + 1) * shapes + b)], load(products, b * shapes + j)
                )
            total = add_product(total, row, load(corner, (2 * a + 1) * shapes + j))
    return -float(sum_lanes(total))
