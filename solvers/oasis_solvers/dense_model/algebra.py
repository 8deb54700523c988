"""Small dense algebra for kernels. Matrices are stored by rows, with sizes padded to multiples of eight.

An array is read as flat memory: a matrix is given by the array, the offset of its first entry, and its
stride.
"""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.compiling import inner_loop
from oasis_opt.factorisation.simd import (
    LANES,
    TILE_ROWS,
    add_outer,
    add_scaled,
    empty_tile,
    lanes_not_positive,
    load,
    lowest_bit,
    max_lanes,
    maximum,
    splat,
    store,
    store_tile,
    subtract,
    times,
)


@inner_loop
def round_up(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


@inner_loop
def product(
    left: Floats, first: int, down: int, across: int, right: Floats, right_first: int,
    out: Floats, out_first: int, stride: int, rows: int, inner: int, columns: int, triangular: bool,
) -> None:  # fmt: skip
    """out ← left @ right, where entry (a, b) of left is at first + a * down + b * across.

    `right` and `out` both have this `stride`. If left is lower `triangular`, its zeros are passed over.
    """
    for top in range(0, rows, TILE_ROWS):
        terms = min(top + TILE_ROWS, inner) if triangular else inner
        for column in range(0, columns, LANES):
            tile = empty_tile()
            for b in range(terms):
                vector = load(right, right_first + b * stride + column)
                tile = add_outer(tile, left, first + top * down + b * across, down, vector)
            store_tile(out, out_first + top * stride + column, stride, tile)


@inner_loop
def add_row(target: Floats, at: int, factor: float, source: Floats, start: int, length: int) -> None:
    for j in range(0, length, LANES):
        store(target, at + j, add_scaled(load(target, at + j), factor, load(source, start + j)))


@inner_loop
def fill(target: Floats, at: int, length: int, value: float) -> None:
    for j in range(0, length, LANES):
        store(target, at + j, splat(value))


@inner_loop
def combine_rows(
    out: Floats, at: int, factors: Floats, first: int, step: int,
    rows: Floats, start: int, stride: int, count: int, length: int,
) -> None:  # fmt: skip
    """out ← the sum of `count` rows, of which row a is multiplied by `factors[first + a * step]`.

    `factors` has one axis. Four sums run side by side, so that none has to wait for its last addition.
    """
    j = 0
    while j + 4 * LANES <= length:
        a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for r in range(count):
            factor, row = factors[np.uintp(first + r * step)], start + r * stride + j
            a, b = add_scaled(a, factor, load(rows, row)), add_scaled(b, factor, load(rows, row + LANES))
            c = add_scaled(c, factor, load(rows, row + 2 * LANES))
            d = add_scaled(d, factor, load(rows, row + 3 * LANES))
        store(out, at + j, a)
        store(out, at + j + LANES, b)
        store(out, at + j + 2 * LANES, c)
        store(out, at + j + 3 * LANES, d)
        j += 4 * LANES
    for rest in range(j, length, LANES):
        a = splat(0.0)
        for r in range(count):
            a = add_scaled(a, factors[np.uintp(first + r * step)], load(rows, start + r * stride + rest))
        store(out, at + rest, a)


@inner_loop
def invert_root(matrix: Floats, root: Floats, n: int, floor: float) -> None:
    """root ← the lower triangular W with W M Wᵀ = 1, for the M in `matrix`, which is spoilt.

    A pivot is raised to `floor` if it is lower. Both arrays are square, and of the same size.
    """
    stride, width = matrix.shape[1], round_up(n)
    fill(root, 0, stride * width, 0.0)
    for p in range(n):
        root[p, p] = 1.0
        scale, done, rest = 1 / np.sqrt(max(matrix[p, p], floor)), round_up(p + 1), p // LANES * LANES
        for j in range(0, done, LANES):
            store(root, p * stride + j, times(scale, load(root, p * stride + j)))
        for r in range(p + 1, n):
            factor = -matrix[p, r] * scale
            add_row(root, r * stride, factor, root, p * stride, done)
            add_row(matrix, r * stride + rest, factor * scale, matrix, p * stride + rest, width - rest)


@inner_loop
def argmax(values: Floats, length: int) -> int:
    """The first place of the largest of so many values, or -1 if none is above minus infinity."""
    best = splat(-np.inf)
    for j in range(0, length, LANES):
        best = maximum(best, load(values, j))
    largest = max_lanes(best)
    for j in range(0, length if largest > -np.inf else 0, LANES):
        found = lanes_not_positive(subtract(splat(largest), load(values, j)))
        if found:
            return int(j + lowest_bit(found))
    return -1
