"""The shortest way from one cell to another, by steps to any of the eight neighbours."""

import numpy as np

from oasis_opt.toolkit.arrays import Bools, Ints
from oasis_opt.toolkit.kernels import Indices32, kernel

# The lengths of a straight and a diagonal step, whose ratio is within 0.2% of √2.
_STRAIGHT, _DIAGONAL = 12, 17
_UNREACHED = 2**31 - 1
_BLOCKED = -1


def shortest_cells(passable: Bools, start: Ints, goal: Ints) -> Ints:
    """The cells (column, row) from `start` to `goal`, which must be connected. No step cuts a corner."""
    distances = np.full(np.add(passable.shape, 2), _BLOCKED, dtype=np.int32)  # with a blocked border
    distances[1:-1, 1:-1][passable] = _UNREACHED
    width = passable.shape[1] + 2
    first, last = ((int(row) + 1) * width + int(column) + 1 for column, row in (start, goal))
    rows, columns = np.divmod(_dijkstra(distances.ravel(), width, last, first), width)
    return np.column_stack([columns - 1, rows - 1])


@kernel
def _dijkstra(distances: Indices32, width: int, source: int, target: int) -> Ints:
    """The cells from `target` back to `source`.

    There are only two lengths of step, so a plain queue for each stays sorted, and no heap is needed. A cell
    joins each queue at most once.
    """
    steps = np.array([1, width, -1, -width, width + 1, width - 1, -width - 1, -width + 1])
    queues = np.empty((2, len(distances)), np.int32)
    heads = np.zeros(2, np.int64)
    tails = np.zeros(2, np.int64)
    came_by = np.empty(len(distances), np.int8)
    distances[source] = 0
    cell = source
    while cell != target:
        for way in range(8):
            kind = way // 4
            neighbour = cell + steps[way]
            distance = distances[cell] + (_DIAGONAL if kind else _STRAIGHT)
            if distance >= distances[neighbour]:
                continue
            if kind and min(distances[cell + steps[way - 4]], distances[cell + steps[(way - 3) % 4]]) < 0:
                continue
            distances[neighbour] = distance
            came_by[neighbour] = way
            queues[kind, tails[kind]] = neighbour
            tails[kind] += 1
        straight = distances[queues[0, heads[0]]] if heads[0] < tails[0] else _UNREACHED
        diagonal = distances[queues[1, heads[1]]] if heads[1] < tails[1] else _UNREACHED
        if min(straight, diagonal) == _UNREACHED:
            raise ValueError("the cells are not connected")
        kind = 1 if diagonal < straight else 0
        cell = queues[kind, heads[kind]]
        heads[kind] += 1
    cells = np.empty(distances[target] // _STRAIGHT + 1, np.int64)
    cells[0] = target
    count = 1
    while cell != source:
        cell -= steps[came_by[cell]]
        cells[count] = cell
        count += 1
    return cells[:count]
