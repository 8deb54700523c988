"""The compiled loops of `reduced_model.py`, whose first lines explain the matrices A, B, C, H and T."""

from typing import NamedTuple

import numpy as np

from oasis_opt.factorisation.images import Rows
from oasis_opt.kernels.compiling import Indices, Indices32, Matrix, Stack, Vector, inlined, kernel
from oasis_opt.kernels.dense import add_multiple, fill, set_multiple
from oasis_opt.kernels.vectors import LANES, TILE_ROWS, add_outer, empty_tile, splat, sum_lanes
from oasis_opt.kernels.views import View, flat, lane_range, lanes, local, matrix_at, tile_at, view

POSE = 6
SHAPES = 3 * LANES
WIDTH = LANES + SHAPES  # A row of A, padded to a vector, and then that row of B.
_SHAPE_ROUNDING = 1e-20  # This share of the squared terms of J times a shape covers that product's rounding.
_SMALL = 3 * SHAPES * SHAPES  # The room for the small matrices of one selection.


class Arrow(NamedTuple):
    table: Stack  # By owner: the rows [A B] of every pose, and then those of C, padded alike.
    roots: Matrix  # For each pose, six rows that stand for its part of K.
    columns: int  # Only this many columns of `roots` are not 0.


class Selection(NamedTuple):
    weights: View
    owners: View  # Those whose weight is not 0.


@kernel
def one_pose_each(indptr: Indices32, indices: Indices32, place: Indices) -> bool:
    """Whether no row of a CSR matrix meets two poses. A column that belongs to none has the place -1."""
    for row in range(len(indptr) - 1):
        pose = -1
        for column in view(indices)[indptr[row] : indptr[row + 1]]:
            if place[column] >= 0:
                if pose >= 0 and pose != place[column] // POSE:
                    return False
                pose = place[column] // POSE
    return True


@kernel
def tabulate(rows: Rows, place: Indices, shapes: Matrix, table: Stack) -> None:
    """Add up the products of each row of the reduced Jacobian, which has a pose's entries and the shapes'."""
    indptr, indices, data, ranges, _, _ = view(rows)
    reduced = local(WIDTH)
    of_shapes = reduced[LANES:]
    sizes = local(SHAPES)  # The sums of the sizes of the terms in `of_shapes`.
    for owner in range(len(ranges)):
        own = view(table)[owner, :, :WIDTH]
        corner = own[len(own) - SHAPES :, LANES:]
        for row in range(ranges[owner, 0], ranges[owner, 1]):
            fill(reduced, 0.0)
            fill(sizes, 0.0)
            first = -1
            for entry in range(indptr[row], indptr[row + 1]):
                column = indices[entry]
                if place[column] >= 0:
                    reduced[place[column] % POSE] = data[entry]
                    first = place[column] // POSE * POSE
                else:
                    for j in lane_range(0, SHAPES):
                        terms = data[entry] * shapes[column, j]
                        of_shapes[j] += terms
                        sizes[j] += abs(terms)
            for a in range(POSE if first >= 0 else 0):
                add_multiple(own[first + a], reduced[a], reduced)
            for a in range(SHAPES):
                add_multiple(corner[a], of_shapes[a], of_shapes)
            for a in range(SHAPES):
                corner[a, a] += _SHAPE_ROUNDING * (sizes[a] * sizes[a])


@kernel
def find_variances(
    arrow: Arrow, weights: Matrix, rough: bool, work: Vector, owners: Indices, found: Vector
) -> None:
    """found ← the variance for each row of `weights`. `work` and `owners` are work space."""
    small = local(_SMALL)
    for index in range(len(weights)):
        count = 0
        for owner in range(weights.shape[1]):
            if weights[index, owner]:
                owners[count] = owner
                count += 1
        selection = Selection(view(weights)[index], view(owners)[:count])
        # With a constant in each branch, the compiler can unroll the loops over the shapes.
        if rough:
            found[index] = _variance(view(arrow), selection, LANES, work, small)
        else:
            found[index] = _variance(view(arrow), selection, SHAPES, work, small)


@inlined
def _variance(arrow: Arrow, selection: Selection, shapes: int, work: View, small: View) -> float:
    n = len(arrow.roots)
    solved = matrix_at(work, 0, rows=n, columns=shapes, stride=shapes)
    H = matrix_at(work, n * shapes, rows=n // POSE * arrow.columns, columns=shapes, stride=shapes)
    return _of_poses(arrow, selection, solved, H, small) + _of_shapes(arrow, selection, solved, H, small)


@inlined
def _of_poses(arrow: Arrow, selection: Selection, solved: View, H: View, small: View) -> float:
    """Return Σ tr(Kᵀ A⁻¹ K). Fill in H, and `solved` with the rows of B, solved by A's factor."""
    shapes = H.shape[1]
    block = matrix_at(small, 0, rows=POSE, columns=2 * LANES + shapes, stride=2 * LANES + shapes)  # [A B K].
    B = block[:, LANES : LANES + shapes]
    K = block[:, LANES + shapes :]
    squares = splat(0.0)
    for pose in range(len(solved) // POSE):
        first = POSE * pose
        for a in range(POSE):
            _assemble(arrow.table[:, first + a], selection, out=block[a, : LANES + shapes])
            K[a, lanes(0)] = arrow.roots[first + a, lanes(0)]
        _eliminate(block)
        for a in range(POSE):
            squares += K[a, lanes(0)] * K[a, lanes(0)]
            set_multiple(solved[first + a], 1.0, B[a])
        for c in range(arrow.columns):
            for j in lane_range(0, shapes):
                total = splat(0.0)
                for a in range(POSE):
                    total += K[a, c] * B[a, j]
                H[pose * arrow.columns + c, j] = total
    return sum_lanes(squares)


@inlined
def _of_shapes(arrow: Arrow, selection: Selection, solved: View, H: View, small: View) -> float:
    """Return tr(H T⁻¹ Hᵀ). Elimination on the rows [T 1] leaves an R with RᵀR = T⁻¹ in place of the 1."""
    shapes = H.shape[1]
    fill(small[: 3 * shapes * shapes], 0.0)
    products = matrix_at(small, 0, rows=shapes, columns=shapes, stride=shapes)  # −HᵀH.
    corner = matrix_at(small, len(flat(products)), rows=shapes, columns=2 * shapes, stride=2 * shapes)
    R = corner[:, shapes:]
    for a in range(shapes):
        _assemble(arrow.table[:, len(solved) + a, LANES:], selection, out=corner[a, :shapes])
        R[a, a] = 1.0
    _subtract_gram(solved, out=corner)
    _subtract_gram(H, out=products)
    for a in range(LANES, shapes):
        for b in range(a // LANES * LANES):
            products[a, b] = products[b, a]
    _eliminate(corner)
    total = splat(0.0)
    for a in range(shapes):
        for j in lane_range(0, shapes):
            row = splat(0.0)
            for b in range(a + 1):
                row += R[a, b] * products[b, j]
            total += row * R[a, j]
    return -sum_lanes(total)


@inlined
def _assemble(by_owner: View, selection: Selection, out: View) -> None:
    """out ← the weighted sum of the owners' rows."""
    for j in lane_range(0, len(out)):
        total = splat(0.0)
        for k in selection.owners:
            total += selection.weights[k] * by_owner[k, j]
        out[j] = total


@inlined
def _eliminate(rows: View) -> None:
    """Cholesky's elimination on rows that begin with their square matrix, which solves for the rest."""
    for p in range(len(rows)):
        set_multiple(rows[p], 1 / np.sqrt(rows[p, p]), rows[p])
        for r in range(p + 1, len(rows)):
            add_multiple(rows[r], -rows[p, r], rows[p])


@inlined
def _subtract_gram(rows: View, out: View) -> None:
    """The upper tiles of `out` lose rowsᵀ rows."""
    size = rows.shape[1]
    for top in range(0, size, TILE_ROWS):
        for column in range(top // LANES * LANES, size, LANES):
            tile = empty_tile()
            for row in rows:
                tile = add_outer(tile, row[top:], row[lanes(column)])
            out[tile_at(top, column)] -= tile
