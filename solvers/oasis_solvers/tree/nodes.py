"""The open nodes of the tree, and the order in which they are taken."""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.kernels.compiling import IndexTable32, Indices, Matrix, Vector, inner_loop
from oasis_opt.kernels.views import View
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.picks import Picks
from oasis_solvers.tree.arrays import Model

_NODE_BYTES = 400_000_000  # When the open nodes fill this much memory, the search goes on depth first.
_DIVE_EVERY = TUNING.tree.dive_every_nodes

# The entries of `Queue.counts`.
IN_HEAP, ON_STACK, RELEASED, ALLOCATED, VISITED, IS_DIVING = range(6)


class Nodes(NamedTuple):
    """A row for each slot. A node starts from the weights and the multipliers of its parent."""

    lower: IndexTable32
    upper: IndexTable32
    weights: IndexTable32  # In multiples of `weight_unit`, which halves their memory.
    duals: Matrix
    minimum_weights: Matrix
    may_be_symmetric: Indices  # It is 0 once a box above has lost every symmetry.
    weight_unit: float


class Queue(NamedTuple):
    """The open nodes wait in a heap, the highest bound first, or on a stack, which is emptied first."""

    bounds: Vector  # By slot.
    heap: Indices
    stack: Indices
    released: Indices  # Slots that can be used again.
    counts: Indices


def slots_in_memory(model: Model) -> int:
    """Return how many open nodes a tree may have."""
    duals, size = model.constraints.rows.shape
    numbers = duals + model.means.levels + len(model.means.powers)
    return int(_NODE_BYTES // (12 * size + 8 * numbers + 72))


def no_nodes(model: Model, slots: int) -> tuple[Nodes, Queue]:
    """Return room for this many nodes."""
    sides, size = model.constraints.rows.shape
    nodes = Nodes(
        lower=np.empty((slots, size), np.int32),
        upper=np.empty((slots, size), np.int32),
        weights=np.empty((slots, size), np.int32),
        duals=np.empty((slots, sides + model.means.levels)),
        minimum_weights=np.empty((slots, len(model.means.powers))),
        may_be_symmetric=np.empty(slots, np.int64),
        weight_unit=2.0**-30 * max(model.constraints.total, 1.0),
    )
    queue = Queue(
        bounds=np.empty(slots),
        heap=np.empty(slots, np.int64),
        stack=np.empty(slots, np.int64),
        released=np.empty(slots, np.int64),
        counts=np.zeros(6, np.int64),
    )
    return nodes, queue


def open_root(nodes: Nodes, queue: Queue, picks: Picks, weights: Floats) -> None:
    """Put the root in slot 0 of an empty queue."""
    nodes.lower[0] = picks.lower
    nodes.upper[0] = picks.upper
    nodes.weights[0] = np.minimum(weights, picks.total) / nodes.weight_unit
    nodes.duals[0] = 0.0
    nodes.minimum_weights[0] = 1.0
    nodes.may_be_symmetric[0] = 1
    queue.bounds[0] = np.inf
    queue.heap[0] = 0
    queue.counts[[IN_HEAP, ALLOCATED]] = 1


def open_slots(queue: Queue) -> Ints:
    return np.concatenate([queue.stack[: queue.counts[ON_STACK]], queue.heap[: queue.counts[IN_HEAP]]])


def highest_bound(queue: Queue) -> float:
    """Return the highest bound of an open node, or minus infinity if there is none."""
    top_of_heap = queue.heap[: min(queue.counts[IN_HEAP], 1)]
    waiting = np.append(queue.stack[: queue.counts[ON_STACK]], top_of_heap)
    return float(queue.bounds[waiting].max(initial=-np.inf))


@inner_loop
def copy_node(nodes: Nodes, queue: Queue, node: int) -> int:
    """Return a free slot, with a copy of the node in it."""
    counts = queue.counts
    if counts[RELEASED]:
        counts[RELEASED] -= 1
        copy = queue.released[counts[RELEASED]]
    else:
        copy = counts[ALLOCATED]
        counts[ALLOCATED] += 1
    _copy_row(nodes.lower, node, copy)
    _copy_row(nodes.upper, node, copy)
    _copy_row(nodes.weights, node, copy)
    _copy_row(nodes.duals, node, copy)
    _copy_row(nodes.minimum_weights, node, copy)
    nodes.may_be_symmetric[copy] = nodes.may_be_symmetric[node]
    queue.bounds[copy] = queue.bounds[node]
    return int(copy)


@inner_loop
def _copy_row(table: View, source: int, target: int) -> None:
    for column in range(table.shape[1]):
        table[target, column] = table[source, column]


@inner_loop
def release(queue: Queue, node: int) -> None:
    queue.released[queue.counts[RELEASED]] = node
    queue.counts[RELEASED] += 1


@inner_loop
def push(queue: Queue, node: int, is_next: bool) -> None:
    """Let the node wait. When memory runs short every node goes on the stack, which stays small."""
    bounds, heap, stack, _, counts = queue
    if is_next or counts[IN_HEAP] > len(heap) - max(len(heap) // 10, 32):
        stack[counts[ON_STACK]] = node
        counts[ON_STACK] += 1
        return
    place = counts[IN_HEAP]
    counts[IN_HEAP] += 1
    while place and bounds[heap[(place - 1) // 2]] < bounds[node]:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = node


@inner_loop
def pop(queue: Queue) -> int:
    """Return the next node. Now and then one from the heap starts a *dive* down its upper branches."""
    bounds, heap, stack, _, counts = queue
    if counts[ON_STACK]:
        counts[ON_STACK] -= 1
        return int(stack[counts[ON_STACK]])
    counts[IS_DIVING] = counts[VISITED] % _DIVE_EVERY == 0
    counts[IN_HEAP] -= 1
    size = counts[IN_HEAP]
    top, last = heap[0], heap[size]
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and bounds[heap[child + 1]] > bounds[heap[child]]:
            child += 1
        if bounds[heap[child]] <= bounds[last]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return int(top)
