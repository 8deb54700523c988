"""The compiled tree: take the open node with the highest bound, relax it, tighten its box, and split it."""

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.compiling import IndexTable32, Vector, inner_loop, kernel
from oasis_solvers.dense_model.algebra import fill, round_up
from oasis_solvers.tree.arrays import (
    ALLOCATED,
    BOUND,
    CANDIDATE,
    DISTANCE,
    DIVING,
    FREED,
    IN_HEAP,
    ON_STACK,
    PARENT_VALUE,
    SYMMETRIC,
    UPWARDS,
    VARIABLES,
    VISITED,
    WEIGHT_UNIT,
    Model,
    Nodes,
    Work,
)
from oasis_solvers.tree.cuts import evaluate
from oasis_solvers.tree.newton import relax

FINISHED, SELECTION, PAUSED, OUT_OF_MEMORY = range(4)
_DIVE_EVERY = 16  # From every so-manyth node of the heap we follow the upper branches down to a selection.
_WHOLE = 1e-6  # A weight that is nearer than this to a whole number counts as whole.


@kernel
def advance(
    model: Model, work: Work, nodes: Nodes, group: IndexTable32, threshold: float, effort: int, found: Vector
) -> int:
    """Go on for about so much `effort`. At a SELECTION, `found` holds one that may beat the threshold.

    Each row of `group` is a permutation of the candidates that changes neither values nor constraints.
    """
    stabiliser = np.empty(len(group), np.int64)
    while effort > 0:
        if not nodes.counts[IN_HEAP] + nodes.counts[ON_STACK]:
            return FINISHED
        if nodes.counts[ALLOCATED] - nodes.counts[FREED] >= len(nodes.heap):
            return OUT_OF_MEMORY
        node = _next_node(nodes)
        outcome, spent = _visit(model, work, nodes, node, group, stabiliser, threshold, found)
        effort -= spent
        if outcome == SELECTION:
            return SELECTION
    return PAUSED


@inner_loop
def _visit(
    model: Model, work: Work, nodes: Nodes, node: int, group: Ints, stabiliser: Ints,
    threshold: float, found: Floats,
) -> tuple[int, int]:  # fmt: skip
    lower, upper, notes = nodes.lower[node], nodes.upper[node], nodes.notes[node]
    if notes[BOUND] <= threshold or not _propagate(model, lower, upper):
        return _release(nodes, node), 1
    nodes.counts[VISITED] += 1
    count = _load(model, work, nodes, node)
    bound, marginal, reached, effort = relax(model, work, count, threshold)
    effort = 50 + effort * round_up(count) * model.each * len(model.rows) // 64
    _learn(nodes, notes, (max(reached, threshold) + max(bound, threshold)) / 2)
    if bound <= threshold:
        return _release(nodes, node), effort
    notes[BOUND], notes[PARENT_VALUE] = min(notes[BOUND], bound), (reached + bound) / 2

    symmetries = _find_stabiliser(group, lower, upper, stabiliser) if notes[SYMMETRIC] else 0
    _tighten(work, count, bound - threshold, marginal, lower, upper)
    for g in stabiliser[:symmetries]:  # What holds for a candidate holds for its images too.
        for k, image in enumerate(group[g]):
            lower[image], upper[image] = max(lower[image], lower[k]), min(upper[image], upper[k])
    if not _propagate(model, lower, upper):
        return _release(nodes, node), effort
    chosen = _choose(model, work, nodes, count, lower, upper)
    if chosen < 0:
        for k in range(len(lower)):
            found[k] = lower[k]
        _release(nodes, node)
        return SELECTION, effort

    notes[SYMMETRIC] = symmetries > 0
    _split(model, work, nodes, node, count, chosen, group, stabiliser[:symmetries])
    if nodes.counts[DIVING] and _round(model, work, count) > threshold:
        for k in range(len(found)):
            found[k] = 0.0
        for k in range(count):
            found[work.active[k]] = work.weights[k]
        return SELECTION, effort
    return PAUSED, effort


@inner_loop
def _propagate(model: Model, lower: Ints, upper: Ints) -> bool:
    """Take from the box what the count or one side row rules out. False if nothing is left."""
    for r, side in enumerate(model.sides):
        slack, size = side, abs(side)
        for k, entry in enumerate(model.side_rows[r]):
            term = entry * (lower[k] if entry > 0 else upper[k])
            slack, size = slack - term, size + abs(term)
        slack += 1e-13 * size
        if slack < 0:
            return False
        for k, entry in enumerate(model.side_rows[r]):
            if abs(entry) * (upper[k] - lower[k]) > slack:
                steps = int(slack / abs(entry) * (1 + 1e-13))
                lower[k], upper[k] = (
                    (lower[k], lower[k] + steps) if entry > 0 else (upper[k] - steps, upper[k])
                )
    missing, spare, ordered = int(model.total), -int(model.total), True
    for k in range(len(lower)):
        missing, spare, ordered = missing - lower[k], spare + upper[k], ordered & (lower[k] <= upper[k])
    if missing < 0 or spare < 0 or not ordered:
        return False
    for k in range(len(lower)):
        lower[k], upper[k] = max(lower[k], upper[k] - spare), min(upper[k], lower[k] + missing)
    return True


@inner_loop
def _load(model: Model, work: Work, nodes: Nodes, node: int) -> int:
    """Gather the node's active candidates, and move the weights into its box. Gives their number."""
    count, excess, unit = 0, -model.total, WEIGHT_UNIT * max(model.total, 1.0)
    for k in range(nodes.lower.shape[1]):
        if nodes.upper[node, k]:
            low, high = float(nodes.lower[node, k]), float(nodes.upper[node, k])
            work.active[count], work.lower[count], work.upper[count] = k, low, high
            work.weights[count] = min(max(nodes.weights[node, k] * unit, low), high)
            excess, count = excess + work.weights[count], count + 1
    width = round_up(count)
    for k in range(count, width):
        work.lower[k] = work.upper[k] = work.weights[k] = 0.0
    # Missing weight goes mostly to the candidates that have some, since the others had none for a reason.
    for attempt in range(2):
        room, total = work.scratch[0], 0.0
        for k in range(count):
            above, below = work.weights[k] - work.lower[k], work.upper[k] - work.weights[k]
            room[k] = above if excess > 0 else below if attempt else min(below, above + 0.02)
            total += room[k]
        share = min(abs(excess) / total, 1.0) * np.sign(excess) if total > 0 else 0.0
        for k in range(count):
            work.weights[k] -= share * room[k]
        excess -= share * total

    length, columns = width * model.each, work.columns
    for s in range(len(model.rows)):
        first = s * (len(work.columns) // len(model.rows))
        fill(columns, first, model.sizes[s, VARIABLES] * length, 0.0)
        for k in range(count):
            squares = 0.0
            for r in range(model.each):
                for a in range(model.sizes[s, VARIABLES]):
                    entry = model.rows[s, work.active[k] * model.each + r, a]
                    columns[np.uintp(first + a * length + r * width + k)] = entry
                    squares += entry * entry
            work.lengths[s, k] = squares
    for r in range(len(model.sides)):
        for k in range(width):
            work.side_rows[r, k] = model.side_rows[r, work.active[k]] if k < count else 0.0
    for j in range(len(work.duals)):
        work.duals[j] = nodes.duals[node, j]
    return count


@inner_loop
def _tighten(work: Work, count: int, slack: float, marginal: float, lower: Ints, upper: Ints) -> None:
    """A pick that differs from the cut's best costs its distance from the `marginal` coefficient."""
    slack *= 1 + 1e-12
    for k in range(count):
        cost, own = marginal - work.best_cut[k], work.active[k]
        if abs(cost) * (upper[own] - lower[own]) > slack:
            if cost > 0:
                upper[own] = lower[own] + int(slack / cost)
            else:
                lower[own] = upper[own] - int(slack / -cost)


@inner_loop
def _find_stabiliser(group: Ints, lower: Ints, upper: Ints, stabiliser: Ints) -> int:
    """List the permutations that map the box onto itself, and give their number."""
    found = 0
    for g in range(len(group)):
        k = 0
        while k < len(lower) and lower[group[g, k]] == lower[k] and upper[group[g, k]] == upper[k]:
            k += 1
        if k == len(lower):
            stabiliser[found], found = g, found + 1
    return found


@inner_loop
def _learn(nodes: Nodes, notes: Floats, value: float) -> None:
    """Note how much of its parent's value this node lost, over the square of the distance moved."""
    if notes[CANDIDATE] >= 0 and notes[DISTANCE] > 0.05 and 0 < value < np.inf:
        loss = max(np.log(notes[PARENT_VALUE] / value), 0.0) / notes[DISTANCE] ** 2
        for k in (int(notes[CANDIDATE]), nodes.losses.shape[2] - 1):  # The last entry is for all candidates.
            nodes.losses[int(notes[UPWARDS]), 0, k] += loss
            nodes.losses[int(notes[UPWARDS]), 1, k] += 1


@inner_loop
def _usual_loss(losses: Floats, k: int) -> float:
    """The mean of a candidate's losses in one direction, with the mean of all as one more."""
    return float((losses[0, k] + (losses[0, -1] + 1e-9) / (losses[1, -1] + 1)) / (losses[1, k] + 1))


@inner_loop
def _choose(model: Model, work: Work, nodes: Nodes, count: int, lower: Ints, upper: Ints) -> int:
    """The active candidate to branch on, by the losses of its earlier branches, or -1 if all are fixed."""
    chosen, best = -1, -1.0
    for k in range(count):
        own = work.active[k]
        if lower[own] == upper[own]:
            continue
        weight = min(max(work.weights[k], lower[own]), upper[own])
        part, score = weight - np.floor(weight + _WHOLE), 1e-200 * (weight - lower[own])
        if part > _WHOLE:
            down, up = _usual_loss(nodes.losses[0], own), _usual_loss(nodes.losses[1], own)
            leverage = 0.0
            for a in range(model.sizes[0, VARIABLES]):
                leverage += work.whitened[a * round_up(count) * model.each + k] ** 2
            # The lower branch counts for more, since it is the one that a neighbour can make up for.
            score = (leverage + _WHOLE) * part * np.sqrt(down * np.sqrt(up * (1 - part)))
        if score > best:
            chosen, best = k, score
    return chosen


@inner_loop
def _split(
    model: Model, work: Work, nodes: Nodes, node: int, count: int, chosen: int, group: Ints, stabiliser: Ints
) -> None:
    """Either the chosen candidate is picked more than `split` times, or none in its orbit is."""
    own, unit = work.active[chosen], WEIGHT_UNIT * max(model.total, 1.0)
    split = min(max(int(work.weights[chosen] + _WHOLE), nodes.lower[node, own]), nodes.upper[node, own] - 1)
    for k in range(count):
        nodes.weights[node, work.active[k]] = int(work.weights[k] / unit)
    for j, dual in enumerate(work.duals):
        nodes.duals[node, j] = dual
    nodes.notes[node, CANDIDATE] = own
    sibling = _copy(nodes, node)

    nodes.upper[sibling, own] = split
    for g in stabiliser:
        nodes.upper[sibling, group[g, own]] = split
    nodes.notes[sibling, UPWARDS], nodes.notes[sibling, DISTANCE] = 0.0, work.weights[chosen] - split
    nodes.lower[node, own] = split + 1
    nodes.notes[node, UPWARDS], nodes.notes[node, DISTANCE] = 1.0, split + 1 - work.weights[chosen]
    _add(nodes, sibling, False)
    _add(nodes, node, nodes.counts[DIVING] > 0)


@inner_loop
def _round(model: Model, work: Work, count: int) -> float:
    """Round the weights, the largest remainders upwards. Gives their value, or 0 if they break a side row."""
    remainders, left = work.scratch[0], model.total
    for k in range(count):
        whole = np.floor(work.weights[k] + _WHOLE)
        remainders[k], work.weights[k], left = work.weights[k] - whole, whole, left - whole
    for _ in range(int(left)):
        best = 0
        for k in range(count):
            best = k if remainders[k] > remainders[best] else best
        work.weights[best], remainders[best] = work.weights[best] + 1, -1.0
    for r, side in enumerate(model.sides):
        for k in range(count):
            side -= work.side_rows[r, k] * work.weights[k]
        if side < 0:
            return 0.0
    return evaluate(model, work, count, False)


# The open nodes.


@inner_loop
def _copy(nodes: Nodes, node: int) -> int:
    counts = nodes.counts
    if counts[FREED]:
        counts[FREED] -= 1
        new = nodes.freed[counts[FREED]]
    else:
        new, counts[ALLOCATED] = counts[ALLOCATED], counts[ALLOCATED] + 1
    for table in (nodes.lower, nodes.upper, nodes.weights):
        for k in range(table.shape[1]):
            table[new, k] = table[node, k]
    for numbers in (nodes.duals, nodes.notes):
        for k in range(numbers.shape[1]):
            numbers[new, k] = numbers[node, k]
    return int(new)


@inner_loop
def _release(nodes: Nodes, node: int) -> int:
    nodes.freed[nodes.counts[FREED]] = node
    nodes.counts[FREED] += 1
    return PAUSED


@inner_loop
def _add(nodes: Nodes, node: int, next_in_line: bool) -> None:
    """When memory runs short, every node goes on the stack, which stays small."""
    counts, heap = nodes.counts, nodes.heap
    if next_in_line or counts[IN_HEAP] > len(heap) - max(len(heap) // 10, 32):
        nodes.stack[counts[ON_STACK]] = node
        counts[ON_STACK] += 1
        return
    place = counts[IN_HEAP]
    counts[IN_HEAP] += 1
    while place and nodes.notes[heap[(place - 1) // 2], BOUND] < nodes.notes[node, BOUND]:
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place] = node


@inner_loop
def _next_node(nodes: Nodes) -> int:
    counts, heap = nodes.counts, nodes.heap
    if counts[ON_STACK]:
        counts[ON_STACK] -= 1
        return int(nodes.stack[counts[ON_STACK]])
    counts[DIVING] = counts[VISITED] % _DIVE_EVERY == 0
    counts[IN_HEAP] -= 1
    top, last, place = heap[0], heap[counts[IN_HEAP]], 0
    while 2 * place + 1 < counts[IN_HEAP]:
        child = 2 * place + 1
        if (
            child + 1 < counts[IN_HEAP]
            and nodes.notes[heap[child + 1], BOUND] > nodes.notes[heap[child], BOUND]
        ):
            child += 1
        if nodes.notes[heap[child], BOUND] <= nodes.notes[last, BOUND]:
            break
        heap[place], place = heap[child], child
    heap[place] = last
    return int(top)
