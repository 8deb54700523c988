"""The compiled loops of `reduced_model.py`, whose first lines explain the matrices A, B, C, H and T."""

from typing import NamedTuple

import numpy as np

from oasis_opt.factorisation.images import Rows
from oasis_opt.kernels.compiling import Indices, Indices32, Matrix, Stack, Vector, inlined, kernel
from oasis_opt.kernels.dense import add_multiple, fill, set_multiple
from oasis_opt.kernels.vectors import LANES, splat, sum_lanes, where
from oasis_opt.kernels.views import View, flat, lane_range, lanes, local, matrix_at, vectors, view

POSE = 6
TRIANGLE = POSE * (POSE + 1) // 2
SHAPES = 3 * LANES
WIDTH = LANES + SHAPES  # A row of A, padded to a vector, and then that row of B.
_SHAPE_ROUNDING = 1e-20  # This share of the squared terms of J times a shape covers that product's rounding.
_SQUARE = POSE * POSE
_SMALL = 3 * SHAPES * SHAPES  # The room for the small matrices of one selection.


class Arrow(NamedTuple):
    """A *pack* is eight poses, and has a vector for each entry of their matrices."""

    packs: Stack  # By owner and pack: the lower triangle of A row by row, and then B column by column.
    corners: Stack  # By owner: C.
    roots: Matrix  # By pack: the columns of a matrix that stands for each pose's part of K.
    columns: int  # How many those are.


class Solved(NamedTuple):
    """With A = L D Lᵀ, each of these has a row for each shape."""

    plain: View  # L⁻¹ B.
    scaled: View  # D⁻¹ L⁻¹ B.
    H: View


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
    rows = LANES * POSE * len(arrow.roots)
    terms = LANES * arrow.columns * len(arrow.roots)
    solved = Solved(
        matrix_at(work, 0, rows=shapes, columns=rows, stride=rows),
        matrix_at(work, shapes * rows, rows=shapes, columns=rows, stride=rows),
        matrix_at(work, 2 * shapes * rows, rows=shapes, columns=terms, stride=terms),
    )
    total = 0.0
    for pack in range(len(arrow.roots)):
        total += _of_poses(arrow, selection, pack, solved)
    return total + _of_shapes(arrow, selection, solved, small)


@inlined
def _of_poses(arrow: Arrow, selection: Selection, pack: int, solved: Solved) -> float:
    """Return Σ tr(Kᵀ A⁻¹ K) over the poses of one pack, and fill in their part of `solved`."""
    L = vectors(local(TRIANGLE, LANES))
    inverses = vectors(local(POSE, LANES))  # Of D.
    column = vectors(local(POSE, LANES))
    K = vectors(local(_SQUARE, LANES))  # D⁻¹ L⁻¹ K, column by column.
    _assemble(arrow.packs[:, pack], selection, 0, TRIANGLE, out=L)
    _factor(L, inverses)
    squares = splat(0.0)
    for c in range(arrow.columns):
        for a in range(POSE):
            column[a] = vectors(arrow.roots[pack])[POSE * c + a]
        _substitute(L, column)
        for a in range(POSE):
            K[POSE * c + a] = column[a] * inverses[a]
            squares += K[POSE * c + a] * column[a]
    for shape in range(len(solved.H)):
        _assemble(arrow.packs[:, pack], selection, TRIANGLE + POSE * shape, POSE, out=column)
        _substitute(L, column)
        for a in range(POSE):
            vectors(solved.plain[shape])[POSE * pack + a] = column[a]
            vectors(solved.scaled[shape])[POSE * pack + a] = column[a] * inverses[a]
        for c in range(arrow.columns):
            total = splat(0.0)
            for a in range(POSE):
                total += K[POSE * c + a] * column[a]
            vectors(solved.H[shape])[arrow.columns * pack + c] = total
    return sum_lanes(squares)


@inlined
def _of_shapes(arrow: Arrow, selection: Selection, solved: Solved, small: View) -> float:
    """Return tr(H T⁻¹ Hᵀ). Elimination on the rows [T 1] leaves an R with RᵀR = T⁻¹ in place of the 1."""
    shapes = len(solved.H)
    fill(small[: 3 * shapes * shapes], 0.0)
    products = matrix_at(small, 0, rows=shapes, columns=shapes, stride=shapes)  # −HᵀH.
    corner = matrix_at(small, len(flat(products)), rows=shapes, columns=2 * shapes, stride=2 * shapes)
    R = corner[:, shapes:]
    for a in range(shapes):
        for k in selection.owners:
            add_multiple(corner[a, :shapes], selection.weights[k], arrow.corners[k, a])
        R[a, a] = 1.0
    _subtract_products(solved.plain, solved.scaled, out=corner)
    _subtract_products(solved.H, solved.H, out=products)
    for a in range(shapes):
        for b in range(a):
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
def _assemble(by_owner: View, selection: Selection, first: int, count: int, out: View) -> None:
    """out ← the weighted sum of this many of the owners' vectors, from the `first` on."""
    for e in range(count):
        out[e] = splat(0.0)
    for k in selection.owners:
        weight = selection.weights[k]
        for e in range(count):
            out[e] += weight * by_owner[k, lanes(LANES * (first + e))]


@inlined
def _factor(L: View, inverses: View) -> None:
    """A = L D Lᵀ, in place of its lower triangle. A pivot that is not above 0 makes the result NaN."""
    for p in range(POSE):
        pivot = L[p * (p + 3) // 2]
        inverses[p] = where(pivot > 0, 1 / pivot, np.nan)
        for r in range(POSE - 1, p, -1):
            factor = L[r * (r + 1) // 2 + p] * inverses[p]
            for c in range(p + 1, r + 1):
                L[r * (r + 1) // 2 + c] -= factor * L[c * (c + 1) // 2 + p]
            L[r * (r + 1) // 2 + p] = factor


@inlined
def _substitute(L: View, column: View) -> None:
    """column ← L⁻¹ column."""
    for r in range(1, POSE):
        for c in range(r):
            column[r] -= L[r * (r + 1) // 2 + c] * column[c]


@inlined
def _eliminate(rows: View) -> None:
    """Cholesky's elimination on rows that begin with their square matrix, which solves for the rest."""
    for p in range(len(rows)):
        set_multiple(rows[p], 1 / np.sqrt(rows[p, p]), rows[p])
        for r in range(p + 1, len(rows)):
            add_multiple(rows[r], -rows[p, r], rows[p])


@inlined
def _subtract_products(left: View, right: View, out: View) -> None:
    """The upper triangle of `out` loses left @ rightᵀ, in squares of four entries."""
    for a in range(0, len(left), 2):
        for b in range(a, len(left), 2):
            first = second = third = fourth = splat(0.0)
            for j in lane_range(0, left.shape[1]):
                first = first + left[a, j] * right[b, j]
                second = second + left[a, j] * right[b + 1, j]
                third = third + left[a + 1, j] * right[b, j]
                fourth = fourth + left[a + 1, j] * right[b + 1, j]
            out[a, b] -= sum_lanes(first)
            out[a, b + 1] -= sum_lanes(second)
            out[a + 1, b] -= sum_lanes(third)
            out[a + 1, b + 1] -= sum_lanes(fourth)
