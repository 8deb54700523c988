"""Inner loops of dense algebra, on views. They work on whole vectors and tiles, so arrays need padding."""

from oasis_opt.kernels.compiling import inlined, inner_loop
from oasis_opt.kernels.vectors import LANES, TILE_ROWS, TILES_AT_ONCE, add_outer, empty_tile
from oasis_opt.kernels.views import View, lane_range, lanes, tile_at


@inlined
def round_up(size: int) -> int:
    """The next multiple of eight."""
    return (size + LANES - 1) // LANES * LANES


@inlined
def fill(row: View, value: float) -> None:
    for j in lane_range(0, len(row)):
        row[j] = value


@inlined
def set_multiple(row: View, factor: float, source: View) -> None:
    """row ← factor · source."""
    for j in lane_range(0, len(row)):
        row[j] = factor * source[j]


@inlined
def add_multiple(row: View, factor: float, source: View) -> None:
    """row += factor · source."""
    for j in lane_range(0, len(row)):
        row[j] += factor * source[j]


@inner_loop
def multiply(left: View, right: View, out: View, triangular: bool = False) -> None:
    """out ← left @ right. If `left` is lower `triangular`, its zeros are passed over."""
    rows, inner = left.shape
    for top in range(0, rows, TILE_ROWS):
        terms = min(top + TILE_ROWS, inner) if triangular else inner
        for column in range(0, right.shape[1], LANES):
            tile = empty_tile()
            for b in range(terms):
                tile = add_outer(tile, left[top:, b], right[b, lanes(column)])
            out[tile_at(top, column)] = tile


@inner_loop
def subtract_product(left: View, right: View, out: View) -> None:
    """out −= left @ right."""
    rows, inner = left.shape
    done = 0
    if TILES_AT_ONCE == 3:
        done = round_up(right.shape[1]) // (3 * LANES) * (3 * LANES)
        for column in range(0, done, 3 * LANES):
            for top in range(0, rows, TILE_ROWS):
                first, second, third = empty_tile(), empty_tile(), empty_tile()
                for b in range(inner):
                    factors = left[top:, b]
                    first = add_outer(first, factors, right[b, lanes(column)])
                    second = add_outer(second, factors, right[b, lanes(column + LANES)])
                    third = add_outer(third, factors, right[b, lanes(column + 2 * LANES)])
                out[tile_at(top, column)] -= first
                out[tile_at(top, column + LANES)] -= second
                out[tile_at(top, column + 2 * LANES)] -= third
    for column in range(done, right.shape[1], LANES):
        for top in range(0, rows, TILE_ROWS):
            tile = empty_tile()
            for b in range(inner):
                tile = add_outer(tile, left[top:, b], right[b, lanes(column)])
            out[tile_at(top, column)] -= tile
