"""Branch and bound as in `tree/`, on a batch of nodes at a time, so that NumPy's overhead is shared."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats, Ints
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.tree.search import prove_up_to
from oasis_solvers.tree.symmetry import symmetry_group
from oasis_solvers.uncompiled.boxes import Boxes
from oasis_solvers.uncompiled.design import Design, Tangents

_BATCH_ENTRIES = 400_000  # The curvatures of one batch have about this many entries.
_BATCH_SECONDS = 4e-3  # The nominal overhead of a batch.
_ENTRY_SECONDS = 6e-8  # The nominal time for each entry of a node's curvature.
_MOST_SYMMETRIES = 512  # Any part of the group will do, and each node is compared with all of it.
_WHOLE = 1e-6  # A weight that is nearer than this to a whole number counts as whole.


@dataclass(frozen=True, eq=False)
class _Nodes:
    boxes: Boxes
    weights: Floats  # Those from which each node starts.
    bounds: Floats


class _Relaxed(NamedTuple):
    """For each node: its lowest bound, the reduced costs of that cut, and its best weights."""

    bounds: Floats
    reduced_costs: Floats
    weights: Floats
    leverages: Floats


class BatchedTree:
    """`weights` are the relaxation's optimum, or near it."""

    def __init__(self, run: Run, weights: Floats) -> None:
        self._run = run
        self._design = Design(run)
        picks = self._design.picks
        root = Boxes(picks.lower[None], picks.upper[None], picks.total).propagated()
        self._stack = [_Nodes(root, picks.with_dummy(weights)[None], np.array([np.inf]))]
        self.bound = np.inf  # What this search has proved.

    def turns(self) -> Iterator[float]:
        """Search until the proof is done, or until compiling would pay. Yield each turn's nominal seconds."""
        run, design = self._run, self._design
        generators, group = symmetry_group([design.dense], design.picks, run.checkpoint)
        spent = 0.0
        while self._stack and spent < TUNING.uncompiled.tree_nominal_seconds:
            run.checkpoint()
            nodes = self._next_batch()
            self._visit(nodes, group[:_MOST_SYMMETRIES])
            highest = max([run.threshold, *(float(waiting.bounds.max()) for waiting in self._stack)])
            self.bound = min(self.bound, prove_up_to(run, highest, generators))
            seconds = _BATCH_SECONDS + _ENTRY_SECONDS * len(nodes.bounds) * design.size**2
            spent += seconds
            yield seconds

    def _next_batch(self) -> _Nodes:
        nodes, most = self._stack.pop(), max(_BATCH_ENTRIES // self._design.size**2, 1)
        if len(nodes.bounds) > most:
            self._stack.append(_Nodes(nodes.boxes[most:], nodes.weights[most:], nodes.bounds[most:]))
        return _Nodes(nodes.boxes[:most], nodes.weights[:most], nodes.bounds[:most])

    def _visit(self, nodes: _Nodes, group: Ints) -> None:
        """Prune each node, submit it if it is one selection, or else put its children on the stack."""
        run, boxes = self._run, nodes.boxes
        relaxed = _relax(self._design, nodes, run.threshold)
        is_selection = (boxes.lower == boxes.upper).all(axis=1)
        for node in sorted(np.flatnonzero(is_selection), key=lambda node: -relaxed.bounds[node]):
            if relaxed.bounds[node] > run.threshold and run.instance.constraints.feasible(
                boxes.lower[node, :-1]
            ):
                run.submit(boxes.lower[node, :-1], cuts=False)

        is_open = ~is_selection & (np.minimum(relaxed.bounds, nodes.bounds) > run.threshold)
        relaxed = _Relaxed(*(each[is_open] for each in relaxed))
        symmetries = boxes[is_open].symmetries(group)
        boxes = boxes[is_open].fixed(relaxed.reduced_costs, slacks=relaxed.bounds - run.threshold)
        children = _split(boxes.with_orbits_fixed(*symmetries).propagated(), relaxed, symmetries).propagated()
        kept = np.flatnonzero((children.lower <= children.upper).all(axis=1))
        if len(kept):
            parents = kept % len(relaxed.bounds)
            bounds = np.minimum(relaxed.bounds, nodes.bounds[is_open])
            self._stack.append(_Nodes(children[kept], relaxed.weights[parents], bounds[parents]))


def _split(boxes: Boxes, relaxed: _Relaxed, symmetries: tuple[Ints, Ints]) -> Boxes:
    """Return the upper halves of all boxes, and then their lower halves. Some may be empty.

    In an upper half the chosen candidate is above its split, and in a lower one none of its orbit is.
    """
    each = np.arange(len(boxes.lower))
    weights = np.clip(relaxed.weights, boxes.lower, boxes.upper)
    fractions = np.maximum(weights - np.floor(weights + _WHOLE), 0.0)
    scores = (relaxed.leverages + _WHOLE) * fractions * (1 - fractions) ** 0.25 + 1e-9 * weights
    chosen = np.where(boxes.lower < boxes.upper, scores, -1.0).argmax(axis=1)
    splits = np.minimum(np.floor(weights + _WHOLE), boxes.upper - 1)[each, chosen]

    raised, lowered = boxes.lower.copy(), boxes.upper.copy()
    np.maximum.at(raised, (each, chosen), splits + 1)
    lowered[each, chosen] = splits
    symmetric, permutations = symmetries
    images = permutations[np.arange(len(symmetric)), chosen[symmetric]]
    np.minimum.at(lowered, (symmetric, images), splits[symmetric])
    return Boxes(np.vstack([raised, boxes.lower]), np.vstack([boxes.upper, lowered]), boxes.total)


def _relax(design: Design, nodes: _Nodes, cutoff: float) -> _Relaxed:
    """Take Newton steps at each node, until it is pruned or plainly has to be split."""
    tuning = TUNING.uncompiled
    weights = nodes.boxes.inside(nodes.weights)
    found = _Relaxed(np.full(len(weights), np.inf), 0 * weights, weights.copy(), 0 * weights)
    values = np.zeros(len(weights))
    undecided = np.arange(len(weights))
    for rounds_left in reversed(range(tuning.newton_rounds)):
        boxes, tangents = nodes.boxes[undecided], design.tangents(weights)
        highest, marginal = boxes.maximise(tangents.slopes)
        bounds = tangents.values * (highest + tangents.offsets)
        reduced_costs = tangents.values[:, None] * (marginal[:, None] - tangents.slopes)
        is_lower = bounds < found.bounds[undecided]
        found.bounds[undecided[is_lower]] = bounds[is_lower]
        found.reduced_costs[undecided[is_lower]] = reduced_costs[is_lower]
        is_better = tangents.values > values[undecided]
        values[undecided[is_better]] = tangents.values[is_better]
        found.weights[undecided[is_better]] = weights[is_better]
        found.leverages[undecided[is_better]] = np.square(tangents.whitened[is_better]).sum(axis=1)

        bounds, reached = found.bounds[undecided], values[undecided]
        close_enough = np.maximum(TUNING.tree.close_enough_fraction * (reached - cutoff), 1e-6 * bounds)
        goes_on = (bounds > cutoff) & (bounds - reached > close_enough)
        if not rounds_left or not goes_on.any():
            break
        undecided, weights = undecided[goes_on], weights[goes_on]
        tangents = Tangents(*(each[goes_on] for each in tangents))
        stepped = boxes[goes_on].stepped(
            weights, tangents.slopes, design.curvatures(tangents), tuning.step_moves
        )
        halfway_back = (weights + found.weights[undecided]) / 2
        weights = np.where(is_better[goes_on, None], stepped, halfway_back)
    return found
