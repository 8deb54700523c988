"""A node's active candidates, gathered into the work space. Deep in the tree, few of the pool are left."""

import numpy as np

from oasis_opt.kernels.compiling import inner_loop
from oasis_opt.kernels.dense import fill, round_up
from oasis_opt.kernels.views import View
from oasis_solvers.tree.arrays import Box, Constraints, Model, Penalty, Rows, Scenarios, Tangents, Work
from oasis_solvers.tree.nodes import Nodes


@inner_loop
def load_node(model: Model, work: Work, nodes: Nodes, node: int) -> Work:
    """Return the work space with the node in it, and with its box and rows cut down to the node's size."""
    box, rows, tangents, penalty, quadratic, reduced_costs, last_weights, scratch = work
    box = _gather_box(nodes, node, box)
    _move_to_total(box, scratch[0])
    rows = _gather_rows(model.scenarios, box.candidates, rows)
    _gather_constraints(model.constraints, box.candidates, penalty)
    for r in range(len(penalty.duals)):
        penalty.duals[r] = nodes.duals[node, r]
    for function in range(len(tangents.minimum_weights)):
        tangents.minimum_weights[function] = nodes.minimum_weights[node, function]
    return Work(box, rows, tangents, penalty, quadratic, reduced_costs, last_weights, scratch)


@inner_loop
def store_start(box: Box, penalty: Penalty, tangents: Tangents, nodes: Nodes, node: int) -> None:
    """Keep the weights and the multipliers in the node, for its children to start from."""
    for active, k in enumerate(box.candidates):
        nodes.weights[node, k] = int(box.weights[active] / nodes.weight_unit)
    for r in range(len(penalty.duals)):
        nodes.duals[node, r] = penalty.duals[r]
    for function in range(len(tangents.minimum_weights)):
        nodes.minimum_weights[node, function] = tangents.minimum_weights[function]


@inner_loop
def _gather_box(nodes: Nodes, node: int, room: Box) -> Box:
    candidates, lower, upper, weights, total = room
    count = 0
    for k in range(nodes.upper.shape[1]):
        if nodes.upper[node, k]:
            candidates[count] = k
            lower[count] = nodes.lower[node, k]
            upper[count] = nodes.upper[node, k]
            weights[count] = min(max(nodes.weights[node, k] * nodes.weight_unit, lower[count]), upper[count])
            count += 1
    for padding in range(count, round_up(count)):
        lower[padding] = upper[padding] = weights[padding] = 0.0
    return Box(candidates[:count], lower[:count], upper[:count], weights[:count], total)


@inner_loop
def _move_to_total(box: Box, room: View) -> None:
    """Move the weights within the box until they add up to its total.

    Missing weight goes first to the candidates that have some, since the others had none for a reason.
    """
    _, lower, upper, weights, total = box
    excess = -total
    for weight in weights:
        excess += weight
    for reach in (0.02, np.inf):
        all_room = 0.0
        for k in range(len(weights)):
            above = weights[k] - lower[k]
            room[k] = above if excess > 0 else min(upper[k] - weights[k], above + reach)
            all_room += room[k]
        if all_room > 0:
            share = min(max(excess / all_room, -1.0), 1.0)
            for k in range(len(weights)):
                weights[k] -= share * room[k]
            excess -= share * all_room


@inner_loop
def _gather_rows(scenarios: Scenarios, candidates: View, room: Rows) -> Rows:
    width = round_up(len(candidates))
    length = width * scenarios.rows_each
    for s in range(len(scenarios.variables)):
        plain = room.plain[s, : scenarios.variables[s], :length]
        for variable in plain:
            fill(variable, 0.0)
        for active, k in enumerate(candidates):
            squares = 0.0
            for r in range(scenarios.rows_each):
                row = scenarios.rows[s, k * scenarios.rows_each + r]
                for a in range(len(plain)):
                    plain[a, r * width + active] = row[a]
                    squares += row[a] * row[a]
            room.squares[s, active] = squares
    return Rows(
        plain=room.plain[:, :, :length],
        whitened=room.whitened[:, :, :length],
        images=room.images[:, :, :length],
        squares=room.squares,
        small=room.small,
    )


@inner_loop
def _gather_constraints(constraints: Constraints, candidates: View, penalty: Penalty) -> None:
    for r in range(len(constraints.sides)):
        penalty.sides[r] = constraints.sides[r]
        fill(penalty.rows[r, : len(candidates)], 0.0)
        for active, k in enumerate(candidates):
            penalty.rows[r, active] = constraints.rows[r, k]
