"""The compiled tree: take the next open node, relax it, tighten its box, and split it."""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Ints
from oasis_opt.kernels.compiling import IndexTable32, Indices, Vector, inner_loop, kernel
from oasis_opt.kernels.dense import round_up
from oasis_opt.kernels.views import View, view
from oasis_solvers.dense_model.means import evaluate_means, reaches_levels
from oasis_solvers.tree.active import load_node, store_start
from oasis_solvers.tree.arrays import Box, Model, Work
from oasis_solvers.tree.boxes import find_stabiliser, fix_by_reduced_costs, fix_orbits, propagate
from oasis_solvers.tree.cuts import evaluate_terms
from oasis_solvers.tree.newton import relax
from oasis_solvers.tree.nodes import (
    ALLOCATED,
    IN_HEAP,
    IS_DIVING,
    ON_STACK,
    RELEASED,
    VISITED,
    Nodes,
    Queue,
    copy_node,
    no_nodes,
    pop,
    push,
    release,
)
from oasis_solvers.tree.pseudocosts import (
    DOWN,
    UP,
    WHOLE,
    Pseudocosts,
    choose,
    learn,
    no_pseudocosts,
    note_branch,
)

FINISHED, SELECTION, PAUSED, OUT_OF_MEMORY = range(4)
SECONDS_PER_EFFORT = 5e-8  # Nominal. Effort is the kernel's own count of its work.


class Search(NamedTuple):
    """All that the tree keeps from one call to the next."""

    nodes: Nodes
    queue: Queue
    pseudocosts: Pseudocosts
    group: IndexTable32  # Each row is a permutation of the candidates that changes nothing.
    stabiliser: Indices  # Room for the numbers of those that keep a node's box.


def empty_search(model: Model, group: Ints, slots: int) -> Search:
    nodes, queue = no_nodes(model, slots)
    pseudocosts = no_pseudocosts(nodes.lower.shape[1], slots)
    return Search(nodes, queue, pseudocosts, group, stabiliser=np.zeros(len(group), np.int64))


@kernel
def advance(
    model: Model, work: Work, search: Search, cutoff: float, effort: int, found: Vector
) -> tuple[int, int]:
    """Go on for about this much `effort`. Return the outcome, and the effort that it took.

    At a SELECTION, `found` holds one that may beat the cutoff.
    """
    counts = view(search.queue.counts)
    spent = 0
    while spent < effort:
        if counts[IN_HEAP] + counts[ON_STACK] == 0:
            return FINISHED, spent
        if counts[ALLOCATED] - counts[RELEASED] >= len(search.queue.heap):
            return OUT_OF_MEMORY, spent
        has_selection, taken = _visit_next(view(model), view(work), view(search), cutoff, found)
        spent += taken
        if has_selection:
            return SELECTION, spent
    return PAUSED, spent


@inner_loop
def _visit_next(model: Model, room: Work, search: Search, cutoff: float, found: View) -> tuple[bool, int]:
    """Prune the next node or split it. Return whether that has put a selection in `found`, and the effort."""
    scenarios, constraints = model.scenarios, model.constraints
    nodes, queue, pseudocosts, group, _ = search
    node = pop(queue)
    lower, upper = nodes.lower[node], nodes.upper[node]
    if queue.bounds[node] <= cutoff or not propagate(constraints, lower, upper):
        release(queue, node)
        return False, 1

    queue.counts[VISITED] += 1
    work = load_node(model, room, nodes, node)
    box = work.box
    bound, estimate, effort = relax(model, work, cutoff)
    effort = 50 + effort * round_up(len(box.weights)) * scenarios.rows_each * _factorisations(model) // 64
    learn(pseudocosts, node, (max(estimate, cutoff) + max(bound, cutoff)) / 2)
    if bound <= cutoff:
        release(queue, node)
        return False, effort
    queue.bounds[node] = min(queue.bounds[node], bound)

    symmetries = (
        find_stabiliser(group, lower, upper, search.stabiliser) if nodes.may_be_symmetric[node] else 0
    )
    stabiliser = search.stabiliser[:symmetries]
    nodes.may_be_symmetric[node] = symmetries
    fix_by_reduced_costs(work.reduced_costs, bound - cutoff, box.candidates, lower, upper)
    fix_orbits(group, stabiliser, lower, upper)
    if not propagate(constraints, lower, upper):
        release(queue, node)
        return False, effort

    chosen = choose(pseudocosts, box, work.rows.whitened[0, : scenarios.variables[0]], lower, upper)
    if chosen < 0:  # The box is one selection.
        for k in range(len(found)):
            found[k] = lower[k]
        release(queue, node)
        return True, effort
    store_start(box, work.penalty, work.tangents, nodes, node)
    _split(search, node, stabiliser, box.candidates[chosen], box.weights[chosen], (estimate + bound) / 2)

    if not queue.counts[IS_DIVING] or not _rounding_beats(model, work, cutoff):
        return False, effort
    for k in range(len(found)):
        found[k] = 0.0
    for active, k in enumerate(box.candidates):
        found[k] = box.weights[active]
    return True, effort


@inner_loop
def _factorisations(model: Model) -> int:
    """Return the work of an evaluation, in that of one term. A further term of a scenario costs a third."""
    scenarios = len(model.scenarios.variables)
    return scenarios + (len(model.terms.functions) - scenarios + 2) // 3


@inner_loop
def _split(search: Search, node: int, stabiliser: View, candidate: int, weight: float, value: float) -> None:
    """Replace the node, whose relaxation has about this value, by two children.

    In one the candidate is picked more often than its weight rounds down to. In the other, no candidate of
    its orbit is: this is the orbital branching of Ostrowski, Linderoth, Rossi and Smriglio.
    """
    nodes, queue, pseudocosts, group, _ = search
    split = min(max(int(weight + WHOLE), int(nodes.lower[node, candidate])), nodes.upper[node, candidate] - 1)
    sibling = copy_node(nodes, queue, node)
    nodes.upper[sibling, candidate] = split
    for g in stabiliser:
        nodes.upper[sibling, group[g, candidate]] = split
    note_branch(pseudocosts, sibling, candidate, DOWN, distance=weight - split, parent_value=value)
    push(queue, sibling, is_next=False)

    nodes.lower[node, candidate] = split + 1
    note_branch(pseudocosts, node, candidate, UP, distance=split + 1 - weight, parent_value=value)
    push(queue, node, is_next=queue.counts[IS_DIVING] > 0)


@inner_loop
def _rounding_beats(model: Model, work: Work, cutoff: float) -> bool:
    """Round the box's weights, and return whether that selection is feasible and beats the cutoff."""
    scenarios, terms, means, constraints = model
    box, rows, tangents, _, _, _, _, scratch = work
    _round(box, scratch[0])
    for r in range(len(constraints.sides)):
        slack = constraints.sides[r]
        for active, k in enumerate(box.candidates):
            slack -= constraints.rows[r, k] * box.weights[active]
        if slack < 0:
            return False
    evaluate_terms(scenarios, terms, box, rows, tangents, with_cuts=False)
    evaluate_means(means, tangents.values)
    return bool(tangents.values[0] > cutoff and reaches_levels(means, tangents.values))


@inner_loop
def _round(box: Box, remainders: View) -> None:
    """Round the weights down, and then those with the largest remainders up."""
    weights = box.weights
    missing = box.total
    for k in range(len(weights)):
        whole = np.floor(weights[k] + WHOLE)
        remainders[k] = weights[k] - whole
        weights[k] = whole
        missing -= whole
    for _ in range(int(missing)):
        largest = 0
        for k in range(len(weights)):
            if remainders[k] > remainders[largest]:
                largest = k
        weights[largest] += 1
        remainders[largest] = -1.0
