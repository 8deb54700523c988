"""Kernels that pass over the Jacobian's rows, and sum their *images* J z owner by owner."""

from typing import NamedTuple

from oasis_opt.kernels.compiling import (
    IndexTable,
    Indices,
    Indices32,
    Matrix,
    Stack,
    Vector,
    inner_loop,
    short_kernel,
)
from oasis_opt.kernels.vectors import LANES, TILE_ROWS, add_outer, empty_tile, splat
from oasis_opt.kernels.views import View, lane_range, lanes, local, prefetch, tile_at, vectors, view

# A measurement in SLAM has the columns of a pose and of a point, and gets a loop of its own.
_POSE = 6
_POSE_AND_POINT = 9
_BATCH = 64  # The images of this many rows are found before they are summed.
_BATCH_ROOM = _BATCH + 1  # The last row's twin comes with it.
_AHEAD = 512  # The Jacobian is too large for the near caches, so it is fetched this many entries ahead.


class Rows(NamedTuple):
    """The Jacobian in CSR form. *Twins* are two rows in a row with the same owner and the same columns."""

    indptr: Indices32
    indices: Indices32
    data: Vector
    ranges: IndexTable  # By owner: its first row, and the end of its rows.
    twins: Indices32  # By row: 1 for the first of two twins.
    # By row. If twins have a pose's columns and a point's, these are the first column of each. Otherwise -1.
    runs: Indices32


@short_kernel
def find_twins(rows: Rows) -> None:
    """Fill in `twins` and `runs`, which hold 0 and -1."""
    indptr, indices, _, ranges, twins, runs = view(rows)
    for owner in range(len(ranges)):
        row = ranges[owner, 0]
        while row < ranges[owner, 1] - 1:
            columns = indices[indptr[row] : indptr[row + 1]]
            following = indices[indptr[row + 1] : indptr[row + 2]]
            is_twin = len(columns) == len(following)
            for k in range(len(columns) if is_twin else 0):
                is_twin &= columns[k] == following[k]
            twins[row] = is_twin
            has_runs = is_twin and len(columns) == _POSE_AND_POINT
            for k in range(1, _POSE_AND_POINT if has_runs else 0):
                has_runs &= (k == _POSE) | (columns[k] == columns[k - 1] + 1)
            if has_runs:
                runs[row] = columns[0]
                runs[row + 1] = columns[_POSE]
            row += 2 if is_twin else 1


@inner_loop
def _find_images(rows: Rows, top: int, end: int, z: View, images: View) -> int:
    """Write the images of a batch of the rows from `top` to `end`, and return their number."""
    row = top
    while row < min(end, top + _BATCH):
        values = rows.data[rows.indptr[row] :]
        columns = rows.indices[rows.indptr[row] : rows.indptr[row + 1]]
        image = splat(0.0)
        twin = splat(0.0)
        pose = rows.runs[row]
        step = 2
        if pose >= 0:  # This loop has a known length, and no indices to read.
            point = rows.runs[row + 1] - _POSE
            prefetch(values, _AHEAD)
            prefetch(values, _AHEAD + LANES)
            prefetch(values, _AHEAD + 2 * LANES)
            for k in range(_POSE_AND_POINT):
                entries = z[(pose if k < _POSE else point) + k]
                image += values[k] * entries
                twin += values[k + _POSE_AND_POINT] * entries
        elif rows.twins[row]:
            for k in range(len(columns)):
                entries = z[columns[k]]
                image += values[k] * entries
                twin += values[k + len(columns)] * entries
        else:
            for k in range(len(columns)):
                image += values[k] * z[columns[k]]
            step = 1
        images[row - top] = image
        images[row - top + 1] = twin
        row += step
    return row - top


@short_kernel
def sum_squares(rows: Rows, owners: Indices, z: Matrix, found: Matrix) -> None:
    """found[k, a] ← ‖J z_a‖², with the rows of owners[k]."""
    images = vectors(local(_BATCH_ROOM, LANES))
    for j in lane_range(0, z.shape[1]):
        for k in range(len(owners)):
            total = splat(0.0)
            row = rows.ranges[owners[k], 0]
            end = rows.ranges[owners[k], 1]
            while row < end:
                count = _find_images(view(rows), row, end, view(z)[:, j], images)
                for image in images[:count]:
                    total += image * image
                row += count
            found[k, j] = total


@short_kernel
def add_products(rows: Rows, z: Matrix, found: Stack) -> None:
    """found[k] += (J_k z)ᵀ(J_k z), for a z of eight columns."""
    batch = local(_BATCH_ROOM, LANES)
    images = vectors(batch)
    for owner in range(len(found)):
        row = rows.ranges[owner, 0]
        end = rows.ranges[owner, 1]
        while row < end:
            count = _find_images(view(rows), row, end, view(z)[:, lanes(0)], images)
            for top in range(0, LANES, TILE_ROWS):
                tile = empty_tile()
                for r in range(count):
                    tile = add_outer(tile, batch[r, top:], images[r])
                view(found)[owner][tile_at(top)] += tile
            row += count


@inner_loop
def _add_transposed(rows: Rows, top: int, images: View, sums: View) -> None:
    """sums += Jᵀ images, for the rows from `top` on."""
    done = 0
    while done < len(images):
        row = top + done
        values = rows.data[rows.indptr[row] :]
        image = images[done]
        pose = rows.runs[row]
        if pose >= 0:
            point = rows.runs[row + 1] - _POSE
            twin = images[done + 1]
            for k in range(_POSE_AND_POINT):
                column = (pose if k < _POSE else point) + k
                sums[column] = sums[column] + values[k] * image + values[k + _POSE_AND_POINT] * twin
            done += 2
        else:
            columns = rows.indices[rows.indptr[row] : rows.indptr[row + 1]]
            for k in range(len(columns)):
                sums[columns[k]] += values[k] * image
            done += 1


@short_kernel
def find_forces(rows: Rows, z: Matrix, sums: Matrix, found: Stack) -> None:
    """found[k, a] ← J_kᵀ J_k z_a. `sums` has the shape of z, and holds zeros before and after."""
    images = vectors(local(_BATCH_ROOM, LANES))
    for owner in range(len(found)):
        row = rows.ranges[owner, 0]
        end = rows.ranges[owner, 1]
        while row < end:
            count = _find_images(view(rows), row, end, view(z)[:, lanes(0)], images)
            _add_transposed(view(rows), row, images[:count], vectors(sums))
            row += count
        for a in range(found.shape[1]):
            for variable in range(len(sums)):
                view(found)[owner, a, variable] = view(sums)[variable, a]
        for variable in range(len(sums)):
            vectors(sums)[variable] = 0.0


@short_kernel
def sum_column_shares(rows: Rows, units: Vector, shares: Vector, squares: Vector) -> None:
    """units ← each column's sum of squares; shares ← each owner's parts of those, summed over the columns.

    `squares` gets each owner's plain sum of squares.
    """
    indptr, indices, data, ranges, _, _ = view(rows)
    for entry in range(indptr[len(indptr) - 1]):
        view(units)[indices[entry]] += data[entry] * data[entry]
    for owner in range(len(ranges)):
        total = 0.0
        plain = 0.0
        for entry in range(indptr[ranges[owner, 0]], indptr[ranges[owner, 1]]):
            total += data[entry] * data[entry] / max(view(units)[indices[entry]], 1e-300)
            plain += data[entry] * data[entry]
        shares[owner] = total
        squares[owner] = plain


@short_kernel
def find_observers(rows: Rows, z: Vector, x: Vector, floor: float, found: Vector) -> None:
    """found[k] ← whether ‖J_k z‖² is above `floor` times the sum of the squares of the terms of J_k x."""
    indptr, indices, data, ranges, _, _ = view(rows)
    for owner in range(len(ranges)):
        together = 0.0
        apart = 0.0
        for row in range(ranges[owner, 0], ranges[owner, 1]):
            image = 0.0
            for entry in range(indptr[row], indptr[row + 1]):
                image += data[entry] * z[indices[entry]]
                term = data[entry] * x[indices[entry]]
                apart += term * term
            together += image * image
        found[owner] = 0.0 if together <= floor * apart else 1.0
