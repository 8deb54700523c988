"""The Jacobian's rows by owner, and the sums of squares of their *images* J z, of which cuts are made."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.compiling import IndexTable, Indices, Indices32, Matrix, Stack, Vector, kernel, subroutine
from oasis_opt.factorisation.simd import (
    LANES,
    TILE_ROWS,
    add_outer,
    add_product,
    add_scaled,
    aligned_columns,
    empty_tile,
    load,
    prefetch,
    splat,
    store,
    subtract_tile,
)
from oasis_opt.standard.scenario import Scenario

_POSE, _POINT = 6, 3  # A measurement in SLAM has so many columns, and gets a loop of its own.
_BATCH = 64  # The images of so many rows are found before they are summed.
_LARGE_DENSE = 200_000  # From so many entries on, BLAS pays for a Jacobian without zeros.
_DENSE_ROWS = 512  # It gets so many rows at a time.
_AHEAD = 512  # The Jacobian is too large for the near caches, so it is fetched this many entries ahead.


class Csr(NamedTuple):
    """The arrays of a CSR matrix, in the types that kernels take."""

    indptr: Ints
    indices: Ints
    data: Floats


def csr_of(matrix: Sparse) -> Csr:
    return Csr(
        np.require(matrix.indptr, np.int32, ["C", "W"]),
        np.require(matrix.indices, np.int32, ["C", "W"]),
        np.require(matrix.data, np.float64, ["C", "W"]),
    )


class OwnedRows:
    """Owners are numbered as in a cut: the candidates, then the prior. Owner k has the rows `ranges[k]`."""

    def __init__(self, scenario: Scenario, candidates: int) -> None:
        self.csr = csr_of(scenario.jacobian)
        self.variables = scenario.jacobian.shape[1]
        self.longest = int(np.diff(self.csr.indptr).max(initial=1))
        self.all_owners = np.arange(candidates + 1)
        edges = np.searchsorted(scenario.owner, np.arange(-1, candidates + 1, dtype=np.int32))
        self.ranges = np.roll(np.column_stack([edges[:-1], edges[1:]]), -1, axis=0)
        self.twins, runs = (np.full(len(scenario.owner), none, np.int32) for none in (0, -1))
        _find_twins(self.csr.indptr, self.csr.indices, self.ranges, self.twins, runs)
        # A large Jacobian with no zeros, as in sensor placement, is left to BLAS.
        is_dense = len(self.csr.data) == len(scenario.owner) * self.variables >= _LARGE_DENSE
        self.dense = (
            self.csr.data.reshape(-1, self.variables)
            if is_dense and scenario.jacobian.has_sorted_indices
            else None
        )
        self.row_owner = scenario.owner
        self._arrays = (*self.csr, self.twins, runs, self.ranges)

    def squares(self, z: Floats, owners: Ints) -> Floats:
        """‖J_k z‖² for each of `owners` and each column of z, whose width is a multiple of eight."""
        found = np.empty((len(owners), z.shape[1]))
        _squares(*self._arrays, owners, z, found)
        return found

    def total_squares(self, z: Floats, owners: Ints) -> Floats:
        """‖J_k Z‖² for each of `owners`: the sum of `squares` over the columns."""
        if self.dense is None or len(owners) < len(self.all_owners):
            return np.asarray(self.squares(z, owners).sum(axis=1))
        parts = (
            self.dense[first : first + _DENSE_ROWS] @ z for first in range(0, len(self.dense), _DENSE_ROWS)
        )
        by_row = np.concatenate([np.einsum("ra,ra->r", part, part) for part in parts])
        return np.bincount(self.row_owner % len(owners), by_row, len(owners)).astype(np.float64)[owners]

    def products(self, z: Floats, found: Floats) -> None:
        """Each row of `found` ← an owner's (J z)ᵀ(J z), for a z of eight columns."""
        _products(*self._arrays, z, found)

    def forces(self, z: Floats, columns: int) -> Floats:
        """J_kᵀ J_k z, by owner, by each of the first of z's eight `columns`, and by variable."""
        found = np.empty((len(self.ranges), columns, self.variables))
        _forces(*self._arrays, z, aligned_columns(self.variables), found)
        return found

    def rounding(self, z: Floats) -> Floats:
        """For each owner and each column of z, a bound on the squared length of the error in J z."""
        units, shares = self._column_shares
        return np.outer(self.longest**3 * 2.0**-106 * shares, units @ (z * z))

    def observers(self, z: Floats, of_interest: Floats, floor: float) -> Floats:
        """1 for each owner that observes the direction z, and 0 for the others.

        An owner observes it if ‖J z‖² is above `floor` times what the entries of interest give one by one.
        """
        found = np.empty(len(self.ranges))
        _sees(*self.csr, self.ranges, z, z * of_interest, floor, found)
        return found

    @cached_property
    def _column_shares(self) -> tuple[Floats, Floats]:
        units, shares = np.zeros(self.variables), np.empty(len(self.ranges))
        _sum_column_shares(*self.csr, self.ranges, units, shares)
        return units, shares


@kernel
def _find_twins(
    indptr: Indices32, indices: Indices32, ranges: IndexTable, twins: Indices32, runs: Indices32
) -> None:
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


@kernel
def _squares(
    indptr: Indices32, indices: Indices32, data: Vector, twins: Indices32, runs: Indices32,
    ranges: IndexTable, owners: Indices, z: Matrix, found: Matrix,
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


@kernel
def _products(
    indptr: Indices32,
    indices: Indices32,
    data: Vector,
    twins: Indices32,
    runs: Indices32,
    ranges: IndexTable,
    z: Matrix,
    found: Matrix,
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


@kernel
def _forces(
    indptr: Indices32, indices: Indices32, data: Vector, twins: Indices32, runs: Indices32,
    ranges: IndexTable, z: Matrix, sums: Matrix, found: Stack,
) -> None:  # fmt: skip
    """found[k, a] ← J_kᵀ J_k z_a. `sums` has the shape of z, and holds zeros before and after."""
    images, length = np.empty(LANES * (_BATCH + 1)), _POSE + _POINT
    for owner in range(len(ranges)):
        row, last = ranges[owner, 0], ranges[owner, 1]
        while row < last:
            top = row
            end = top + _images(indptr, indices, data, twins, runs, top, last, z, 0, images)
            while row < end:
                first, pose = np.uintp(indptr[np.uintp(row)]), runs[np.uintp(row)]
                image = load(images, LANES * (row - top))
                if pose >= 0:
                    point, twin = runs[np.uintp(row + 1)] - _POSE, load(images, LANES * (row - top + 1))
                    for k in range(length):
                        at = ((pose if k < _POSE else point) + k) * LANES
                        total = add_scaled(load(sums, at), data[first + np.uintp(k)], image)
                        store(sums, at, add_scaled(total, data[first + np.uintp(k + length)], twin))
                    row += 2
                else:
                    for entry in range(first, np.uintp(indptr[np.uintp(row + 1)])):
                        at = indices[entry] * LANES
                        store(sums, at, add_scaled(load(sums, at), data[entry], image))
                    row += 1
        for a in range(found.shape[1]):
            for variable in range(len(sums)):
                found[owner, a, variable] = sums[variable, a]
        for variable in range(len(sums)):
            store(sums, LANES * variable, splat(0.0))


@kernel
def _sum_column_shares(
    indptr: Indices32, indices: Indices32, data: Vector, ranges: IndexTable, units: Vector, shares: Vector
) -> None:
    """units ← each column's sum of squares; shares ← each owner's parts of those, summed over the columns."""
    for entry in range(indptr[-1]):
        units[np.uintp(indices[entry])] += data[entry] ** 2
    for owner in range(len(ranges)):
        total = 0.0
        for entry in range(np.uintp(indptr[ranges[owner, 0]]), np.uintp(indptr[ranges[owner, 1]])):
            total += data[entry] ** 2 / max(units[np.uintp(indices[entry])], 1e-300)
        shares[owner] = total


@kernel
def _sees(
    indptr: Indices32,
    indices: Indices32,
    data: Vector,
    ranges: IndexTable,
    z: Vector,
    x: Vector,
    floor: float,
    found: Vector,
) -> None:
    for owner in range(len(ranges)):
        together = apart = 0.0
        for row in range(ranges[owner, 0], ranges[owner, 1]):
            image = 0.0
            for entry in range(indptr[row], indptr[row + 1]):
                image += data[entry] * z[indices[entry]]
                apart += (data[entry] * x[indices[entry]]) ** 2
            together += image * image
        found[owner] = 0.0 if together <= floor * apart else 1.0
