"""The entries of Σ = I⁻¹ that lie on the factor's pattern, and their derivative (Takahashi's recurrences).

Write a supernode's own block of I, after the earlier ones were eliminated, as A, and its block beside the
front as B. With P = A⁻¹ and G = P B, its part of the inverse follows from the front's, Σ_F, which later
panels hold:

    Σ_B = −G Σ_F        Σ_A = P − Σ_B Gᵀ

The derivative along a change dI differentiates the elimination from the first supernode on, and then these
two lines from the last one back. Each costs a few times as much as the factorisation.
"""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.compiling import Vector, inner_loop, kernel
from oasis_opt.factorisation.simd import (
    LANES,
    TILE_ROWS,
    TILES_AT_ONCE,
    add_outer,
    add_scaled,
    empty_tile,
    load,
    splat,
    store,
    subtract_tile,
    times,
)
from oasis_opt.factorisation.supernodal.numeric import round_up, subtract_products
from oasis_opt.factorisation.supernodal.symbolic import Panels


@inner_loop
def _subtract(
    out: Floats, at: int, stride: int, left: Floats, first: int, down: int, across: int,
    right: Floats, right_at: int, right_stride: int, rows: int, inner: int, columns: int,
) -> None:  # fmt: skip
    """out −= left @ right, where entry (a, b) of left is at first + a * down + b * across."""
    wide = round_up(columns) // (3 * LANES) * (3 * LANES) if TILES_AT_ONCE == 3 else 0
    for j in range(0, wide, 3 * LANES):
        for top in range(0, rows, TILE_ROWS):
            one, two, three = empty_tile(), empty_tile(), empty_tile()
            for b in range(inner):
                entry, row = first + top * down + b * across, right_at + b * right_stride + j
                one = add_outer(one, left, entry, down, load(right, row))
                two = add_outer(two, left, entry, down, load(right, row + LANES))
                three = add_outer(three, left, entry, down, load(right, row + 2 * LANES))
            subtract_tile(out, at + top * stride + j, stride, one)
            subtract_tile(out, at + top * stride + j + LANES, stride, two)
            subtract_tile(out, at + top * stride + j + 2 * LANES, stride, three)
    for j in range(wide, columns, LANES):
        for top in range(0, rows, TILE_ROWS):
            tile = empty_tile()
            for b in range(inner):
                tile = add_outer(
                    tile,
                    left,
                    first + top * down + b * across,
                    down,
                    load(right, right_at + b * right_stride + j),
                )
            subtract_tile(out, at + top * stride + j, stride, tile)


@inner_loop
def _copy(out: Floats, at: int, factor: float, source: Floats, start: int, length: int) -> None:
    for j in range(0, length, LANES):
        store(out, at + j, times(factor, load(source, start + j)) if factor else splat(0.0))


@inner_loop
def _gather_front(panels: Panels, node: int, source: Floats, square: Floats) -> None:
    """square ← the symmetric matrix over the node's front, from the later panels in `source`."""
    begin, length = panels.front_start[node], panels.front_start[node + 1] - panels.front_start[node]
    width = round_up(length)
    for i in range(length):
        row, at = panels.row_address[panels.front[begin + i]], panels.map_start[begin + i]
        for j in range(i, length):
            entry = source[np.uintp(row + panels.maps[np.uintp(at + j)])]
            square[np.uintp(i * width + j)] = square[np.uintp(j * width + i)] = entry
        for j in range(length, width):
            square[np.uintp(i * width + j)] = 0.0


@inner_loop
def _transpose(source: Floats, at: int, stride: int, rows: int, columns: int, out: Floats) -> None:
    for a in range(rows):
        for b in range(columns):
            out[np.uintp(b * rows + a)] = source[np.uintp(at + a * stride + b)]


@kernel
def block_form(panels: Panels, factor: Vector, inverse: Vector, blocks: Vector, scratch: Vector) -> None:
    """Each panel of `blocks` ← [P, G], from that of the Cholesky factor."""
    for node in range(len(panels.origin)):
        first, origin, stride = panels.first[node], panels.origin[node], panels.stride[node]
        width = panels.first[node + 1] - first
        own = round_up(width)
        # With D the factor's own block and T its inverse, back substitution turns [1, U_B] into [T, G].
        _copy(blocks, origin, 1.0, factor, origin, own * stride)
        for p in range(width - 1, -1, -1):
            row = origin + p * stride
            _copy(blocks, row, 0.0, factor, 0, own)
            blocks[row + p] = 1.0
            for j in range(0, stride, LANES):
                total = load(blocks, row + j)
                for r in range(p + 1, width):
                    total = add_scaled(
                        total, -factor[np.uintp(row + r)], load(blocks, origin + r * stride + j)
                    )
                store(blocks, row + j, times(inverse[first + p], total))
        _transpose(blocks, origin, stride, own, own, scratch)
        _copy(scratch, own * own, -1.0, scratch, 0, own * own)
        for p in range(own):
            _copy(blocks, origin + p * stride, 0.0, factor, 0, own)
        _subtract(
            blocks, origin, stride, scratch, 0, 1, own, scratch, own * own, own, width, width, own
        )  # P = T Tᵀ


@kernel
def invert(
    panels: Panels, begin: int, end: int, blocks: Vector, sigma: Vector, square: Vector, scratch: Vector
) -> None:
    """sigma ← Σ on the panels from `end` back to `begin`."""
    for node in range(end - 1, begin - 1, -1):
        origin, stride, width = (
            panels.origin[node],
            panels.stride[node],
            panels.first[node + 1] - panels.first[node],
        )
        own, length = round_up(width), panels.front_start[node + 1] - panels.front_start[node]
        _copy(sigma, origin, 0.0, blocks, 0, own * stride)
        for p in range(width):
            _copy(sigma, origin + p * stride, 1.0, blocks, origin + p * stride, own)
        off = origin + own
        _gather_front(panels, node, sigma, square)
        _subtract(sigma, off, stride, blocks, off, stride, 1, square, 0, stride - own, width, length, length)
        _transpose(blocks, off, stride, own, length, scratch)
        _subtract(sigma, origin, stride, sigma, off, stride, 1, scratch, 0, own, width, length, own)


@kernel
def differentiate_blocks(
    panels: Panels,
    begin: int,
    end: int,
    blocks: Vector,
    change: Vector,
    largest: Vector,
    strip: Vector,
    scratch: Vector,
) -> None:
    """`change` holds dI, and each of these panels of it becomes [dP, dG]. `largest` gets the diagonal of dA.

    With R = dB − dA G, these are dP = −P dA P and dG = P R, and the front loses dBᵀ G + Gᵀ R.
    """
    for node in range(begin, end):
        first, origin, stride = panels.first[node], panels.origin[node], panels.stride[node]
        width = panels.first[node + 1] - first
        own, size = round_up(width), round_up(width) * stride
        for a in range(width):
            largest[first + a] = change[origin + a * stride + a]
            for b in range(a):
                change[origin + a * stride + b] = change[origin + b * stride + a]
        # The first panel of `scratch` gets [−dA P, R].
        _copy(scratch, 0, 1.0, change, origin, size)
        for p in range(own):
            _copy(scratch, p * stride, 0.0, change, 0, own)
        _subtract(scratch, 0, stride, change, origin, stride, 1, blocks, origin, stride, width, width, stride)
        # The next four get dB, G, G and R, so that one product has both terms for the front.
        rows = width * stride
        _copy(scratch, size, 1.0, change, origin, rows)
        _copy(scratch, size + rows, 1.0, blocks, origin, rows)
        _copy(scratch, size + 2 * rows, 1.0, blocks, origin, rows)
        _copy(scratch, size + 3 * rows, 1.0, scratch, 0, rows)
        subtract_products(
            panels,
            node,
            scratch,
            size + own,
            scratch,
            size + 2 * rows + own,
            stride,
            2 * width,
            change,
            strip,
        )
        _copy(scratch, 0, -1.0, scratch, 0, size)
        _copy(change, origin, 0.0, scratch, 0, size)
        _subtract(change, origin, stride, blocks, origin, stride, 1, scratch, 0, stride, width, width, stride)


@kernel
def differentiate_inverse(
    panels: Panels,
    begin: int,
    end: int,
    blocks: Vector,
    sigma: Vector,
    change: Vector,
    square: Vector,
    scratch: Vector,
) -> None:
    """Each panel of `change`, from `end` back to `begin`, turns from [dP, dG] into dΣ."""
    for node in range(end - 1, begin - 1, -1):
        origin, stride, width = (
            panels.origin[node],
            panels.stride[node],
            panels.first[node + 1] - panels.first[node],
        )
        own, length = round_up(width), panels.front_start[node + 1] - panels.front_start[node]
        off = origin + own
        _transpose(change, off, stride, own, length, scratch)  # dGᵀ
        for p in range(own):
            _copy(change, off + p * stride, 0.0, scratch, 0, stride - own)
        _gather_front(panels, node, sigma, square)
        _subtract(change, off, stride, scratch, 0, 1, own, square, 0, stride - own, width, length, length)
        _gather_front(panels, node, change, square)
        _subtract(change, off, stride, blocks, off, stride, 1, square, 0, stride - own, width, length, length)
        _subtract(change, origin, stride, sigma, off, stride, 1, scratch, 0, own, width, length, own)
        _transpose(blocks, off, stride, own, length, scratch)
        _subtract(change, origin, stride, change, off, stride, 1, scratch, 0, own, width, length, own)
