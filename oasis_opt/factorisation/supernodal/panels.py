"""The panels as kernels see them, and the two ways between a front and the later panels that hold it."""

from typing import NamedTuple

from oasis_opt.kernels.compiling import Indices, Indices32, inlined, inner_loop
from oasis_opt.kernels.dense import round_up
from oasis_opt.kernels.vectors import LANES, TILE_ROWS, add_outer, empty_tile
from oasis_opt.kernels.views import View, lanes, matrix_at, tile_at


class Panels(NamedTuple):
    """Where the panels lie in a buffer. `symbolic.py` explains the words."""

    first: Indices  # By supernode: its first step. One more entry ends the last.
    origin: Indices  # By supernode: the address of its panel.
    stride: Indices
    front_start: Indices  # By supernode: where its front begins in `front`.
    front: Indices32  # Steps, in rising order within each front.
    row_address: Indices  # By step: the address of its row.
    # Two steps i ≤ j of a front meet at the address row_address[front[i]] + maps[map_start[i] + j].
    # Here i counts from the start of `front`, and j from the start of that one front.
    map_start: Indices
    maps: Indices32


class Panel(NamedTuple):
    """One supernode's rows in a buffer. Past the shape of each view, there is padding to a multiple of 8."""

    whole: View
    own: View  # The square block of its own steps.
    front: View  # The block beside that.


@inlined
def panel_of(panels: Panels, node: int, buffer: View) -> Panel:
    width = panels.first[node + 1] - panels.first[node]
    length = panels.front_start[node + 1] - panels.front_start[node]
    stride = panels.stride[node]
    whole = matrix_at(buffer, panels.origin[node], rows=width, columns=stride, stride=stride)
    return Panel(whole, whole[:, :width], whole[:, round_up(width) : round_up(width) + length])


@inlined
def subtract_from_front(
    panels: Panels, node: int, left: View, right: View, buffer: View, strip: View
) -> None:
    """The later panels in `buffer` lose leftᵀ right, where both have a column for each step of the front."""
    begin = panels.front_start[node]
    length = panels.front_start[node + 1] - begin
    products = matrix_at(strip, 0, rows=TILE_ROWS, columns=length, stride=round_up(length))
    for top in range(0, length, TILE_ROWS):
        for column in range(top // LANES * LANES, length, LANES):
            tile = empty_tile()
            for p in range(len(left)):
                tile = add_outer(tile, left[p, top:], right[p, lanes(column)])
            products[tile_at(0, column)] = tile
        for i in range(top, min(top + TILE_ROWS, length)):
            source = products[i - top]
            target = buffer[panels.row_address[panels.front[begin + i]] :]
            columns = panels.maps[panels.map_start[begin + i] :]
            j = i
            while j < length:
                if j + LANES <= length and columns[j + LANES - 1] == columns[j] + LANES - 1:
                    target[lanes(columns[j])] -= source[lanes(j)]
                    j += LANES
                else:
                    target[columns[j]] -= source[j]
                    j += 1


@inner_loop
def gather_front(panels: Panels, node: int, buffer: View, work: View) -> View:
    """Return the symmetric matrix over the node's front, copied from the later panels to `work`."""
    begin = panels.front_start[node]
    length = panels.front_start[node + 1] - begin
    square = matrix_at(work, 0, rows=length, columns=length, stride=round_up(length))
    for i in range(length):
        source = buffer[panels.row_address[panels.front[begin + i]] :]
        columns = panels.maps[panels.map_start[begin + i] :]
        for j in range(i, length):
            square[i, j] = square[j, i] = source[columns[j]]
        for j in range(length, round_up(length)):
            square[i, j] = 0.0
    return square
