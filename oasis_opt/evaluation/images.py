"""Kernels that take each owner's rows times eight columns of a Z, and sum the squares of those *images*."""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import kernel, subroutine
from oasis_opt.evaluation.simd import (
    LANES,
    TILE_ROWS,
    add_outer,
    add_product,
    add_scaled,
    empty_tile,
    load,
    prefetch,
    splat,
    store,
    subtract_tile,
)

_POSE, _POINT = 6, 3  # the columns of a measurement in SLAM
_BATCH = 64  # rows
_AHEAD = 512  # entries; the Jacobian is read once from end to end, and is too large for the near caches


@kernel("J J II J J")
def find_twins(indptr: Ints, indices: Ints, ranges: Ints, twins: Ints, runs: Ints) -> None:
    """Mark the first of two rows that have the same owner and columns, as those of one measurement have.

    Where the columns are those of a pose and a point, `runs` gets the first of each, at the two rows.
    """
    for owner in range(len(ranges)):
        row = ranges[owner, 0]
        while row < ranges[owner, 1] - 1:
            first, length = np.int64(indptr[row]), indptr[row + 1] - indptr[row]
            same = indptr[row + 2] - indptr[row + 1] == length
            for entry in range(first, first + length if same else 0):
                same &= indices[np.uintp(entry)] == indices[np.uintp(entry + length)]
            twins[row], regular = same, same and length == _POSE + _POINT
            for step in range(1, length if regular else 0):
                regular &= step == _POSE or indices[first + step] == indices[first + step - 1] + 1
            if regular:
                runs[row], runs[row + 1] = indices[first], indices[first + _POSE]
            row += 2 if same else 1


@subroutine
def _images(
    indptr: Ints, indices: Ints, data: Floats, twins: Ints, runs: Ints,
    top: int, last: int, z: Floats, lane: int, images: Floats,
) -> int:  # fmt: skip
    """Write the images of a batch of rows from `top` on, and give their number."""
    stride, row, length = z.shape[1], top, _POSE + _POINT
    while row < min(last, top + _BATCH):
        first = np.uintp(indptr[np.uintp(row)])
        image, twin = splat(0.0), splat(0.0)
        pose, step = runs[np.uintp(row)], 2
        if pose >= 0:  # a loop of known length, and no indices to read
            point = runs[np.uintp(row + 1)] - _POSE
            for line in range(3):
                prefetch(data, first + np.uintp(_AHEAD + LANES * line))
            for k in range(length):
                column = load(z, ((pose if k < _POSE else point) + k) * stride + lane)
                image = add_scaled(image, data[first + np.uintp(k)], column)
                twin = add_scaled(twin, data[first + np.uintp(k + length)], column)
        elif twins[np.uintp(row)]:
            end = np.uintp(indptr[np.uintp(row + 1)])
            for entry in range(first, end):
                column = load(z, indices[entry] * stride + lane)
                image = add_scaled(image, data[entry], column)
                twin = add_scaled(twin, data[entry + end - first], column)
        else:
            for entry in range(first, np.uintp(indptr[np.uintp(row + 1)])):
                image = add_scaled(image, data[entry], load(z, indices[entry] * stride + lane))
            step = 1
        store(images, LANES * (row - top), image)
        store(images, LANES * (row - top + 1), twin)
        row += step
    return row - top


@kernel("J J F J J II I FF FF")
def squares(
    indptr: Ints, indices: Ints, data: Floats, twins: Ints, runs: Ints,
    ranges: Ints, owners: Ints, z: Floats, found: Floats,
) -> None:  # fmt: skip
    """found[k, a] ← ‖J z_a‖², with the rows of owners[k]."""
    stride, images = z.shape[1], np.empty(LANES * (_BATCH + 1))
    for lane in range(0, stride, LANES):
        for k in range(len(owners)):
            total, row, last = splat(0.0), ranges[owners[k], 0], ranges[owners[k], 1]
            while row < last:
                count = _images(indptr, indices, data, twins, runs, row, last, z, lane, images)
                for r in range(count):
                    image = load(images, LANES * r)
                    total = add_product(total, image, image)
                row += count
            store(found, k * stride + lane, total)


@kernel("J J F J J II FF FF")
def products(
    indptr: Ints, indices: Ints, data: Floats, twins: Ints, runs: Ints, ranges: Ints, z: Floats, found: Floats
) -> None:
    """Each row of `found` ← an owner's (J z)ᵀ(J z), for a z of eight columns."""
    images = np.empty(LANES * (_BATCH + 1))
    for owner in range(len(ranges)):
        found[owner] = 0.0
        row, last = ranges[owner, 0], ranges[owner, 1]
        while row < last:
            count = _images(indptr, indices, data, twins, runs, row, last, z, 0, images)
            for top in range(0, LANES, TILE_ROWS):
                tile = empty_tile()
                for r in range(count):
                    tile = add_outer(tile, images, LANES * r + top, 1, load(images, LANES * r))
                subtract_tile(found, LANES * (LANES * owner + top), LANES, tile)
            row += count
        for entry in range(LANES * LANES):
            found[owner, entry] = -found[owner, entry]


@kernel("J J F II F F")
def column_shares(
    indptr: Ints, indices: Ints, data: Floats, ranges: Ints, units: Floats, shares: Floats
) -> None:
    """units ← each column's sum of squares; shares ← each owner's parts of those, summed over the columns."""
    for entry in range(indptr[-1]):
        units[np.uintp(indices[entry])] += data[entry] ** 2
    for owner in range(len(ranges)):
        total = 0.0
        for entry in range(np.uintp(indptr[ranges[owner, 0]]), np.uintp(indptr[ranges[owner, 1]])):
            total += data[entry] ** 2 / max(units[np.uintp(indices[entry])], 1e-300)
        shares[owner] = total
