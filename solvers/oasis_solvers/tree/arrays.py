"""The model, the work space and the open nodes of the tree, as the kernels take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.compiling import IndexTable, IndexTable32, Indices, Matrix, Stack, Vector
from oasis_opt.factorisation.simd import aligned_zeros
from oasis_solvers.dense_model.picks import Picks
from oasis_solvers.dense_model.scenarios import Dense, padded

_NODE_BYTES = 400_000_000  # When the open nodes fill this much memory, the search goes on depth first.

# The columns of `Model.sizes`. COLUMNS is the width of K.
VARIABLES, NUISANCE, COLUMNS, PRIOR_ROWS = range(4)
# The columns of `Nodes.notes`. The last four say how the node was made, from which branching learns.
BOUND, SYMMETRIC, CANDIDATE, UPWARDS, DISTANCE, PARENT_VALUE = range(6)
IN_HEAP, ON_STACK, FREED, ALLOCATED, VISITED, DIVING = range(6)  # The entries of `Nodes.counts`.


class Model(NamedTuple):
    rows: Stack  # By scenario: row r of candidate k is at k * each + r.
    prior: Stack  # By scenario: the prior's rows.
    known: Stack  # By scenario: the prior's information matrix.
    K: Stack  # By scenario, with rows of zeros for the nuisance variables. D has none.
    sizes: IndexTable
    constants: Vector
    side_rows: Matrix  # side_rows @ w ≤ sides
    sides: Vector
    each: int  # The number of rows that each candidate has.
    total: float  # The number of picks.
    power: float  # The scenarios are combined by the power mean with this power.


class Work(NamedTuple):
    """A node's *active* candidates are those that it may still pick. They are numbered afresh at each node.

    Below, w stands for the padded number of candidates, and row r of active candidate k is column r * w + k.
    """

    active: Indices
    lower: Vector
    upper: Vector
    weights: Vector
    previous: Vector  # The weights before the latest Newton step.
    columns: Vector  # By scenario: the active rows, as columns.
    whitened: Vector  # By scenario: the same times W, where W I Wᵀ = 1.
    images: Vector  # By scenario: the same times Zᵀ. For D, `whitened` holds them already.
    lengths: Matrix  # By scenario: each active candidate's sum of squares.
    small: Stack  # Four square matrices.
    slopes: Matrix  # By scenario: the gradient of the log of its value.
    values: Vector  # By scenario.
    offsets: Vector  # By scenario: the constant of its cut, over its value.
    shares: Vector  # By scenario: its part in the combined value.
    side_rows: Matrix
    duals: Vector  # A price for each side row, and then a log-multiplier for each scenario under `worst`.
    prices: Vector  # The prices that the latest cut used.
    totals: Vector  # side_rows @ weights − sides
    gradient: Vector
    curvature: Matrix  # Minus the Hessian. A row is filled when it is first needed.
    filled: Indices
    cut: Vector
    best_cut: Vector
    scratch: Matrix


class Nodes(NamedTuple):
    """The open nodes wait in a heap, the highest bound first, or on a stack, which is emptied first."""

    lower: IndexTable32
    upper: IndexTable32
    weights: IndexTable32  # The parent's, in units of `WEIGHT_UNIT` times the number of picks.
    duals: Matrix
    notes: Matrix
    heap: Indices
    stack: Indices
    freed: Indices  # Slots that can be used again.
    counts: Indices
    losses: (
        Stack  # By direction: the sum of the losses that branching on each candidate gave, and their number.
    )


WEIGHT_UNIT = 2.0**-30


def _zeros(*shape: int) -> Floats:
    return aligned_zeros(int(np.prod(shape))).reshape(shape)


def model_of(scenarios: Sequence[Dense], picks: Picks, power: float) -> Model:
    count, size = len(scenarios), len(picks.lower)
    each, n = max(dense.rows.shape[1] for dense in scenarios), padded(max(d.rows.shape[2] for d in scenarios))
    rows, prior, K = _zeros(count, size, each, n), _zeros(count, n, n), _zeros(count, n, n)
    sizes = np.zeros((count, 4), np.int64)
    for s, dense in enumerate(scenarios):
        _, own_rows, variables = dense.rows.shape
        rows[s, :-1, :own_rows, :variables], prior[s, : len(dense.prior), :variables] = (
            dense.rows,
            dense.prior,
        )
        columns = dense.narrow_k.shape[1]
        K[s, dense.nuisance : variables, :columns] = dense.narrow_k
        sizes[s] = variables, dense.nuisance, columns, len(dense.prior)
    return Model(
        rows=rows.reshape(count, size * each, n),
        prior=prior,
        known=np.ascontiguousarray(prior.transpose(0, 2, 1) @ prior),
        K=K,
        sizes=sizes,
        constants=np.array([dense.constant for dense in scenarios]),
        side_rows=np.ascontiguousarray(picks.rows.toarray()),
        sides=picks.sides,
        each=each,
        total=picks.total,
        power=power,
    )


def work_for(model: Model) -> Work:
    (count, rows, n), sides = model.rows.shape, len(model.sides)
    width = padded(rows // model.each)
    vectors = ("lower", "upper", "weights", "previous", "gradient", "cut", "best_cut")
    return Work(
        **{name: _zeros(width) for name in vectors},
        **{name: _zeros(count * n * width * model.each) for name in ("columns", "whitened", "images")},
        **{name: _zeros(count, width) for name in ("lengths", "slopes")},
        **{name: _zeros(count) for name in ("values", "offsets", "shares")},
        active=np.zeros(width, np.int64),
        filled=np.zeros(width, np.int64),
        small=_zeros(4, n, n),
        side_rows=_zeros(sides, width),
        duals=_zeros(sides + count),
        prices=_zeros(sides),
        totals=_zeros(sides),
        curvature=_zeros(width, width),
        scratch=_zeros(5, width * model.each),
    )


def root_node(model: Model, picks: Picks, weights: Floats, bound: float) -> Nodes:
    size, duals = len(picks.lower), len(model.sides) + len(model.rows)
    slots = _NODE_BYTES // (12 * size + 8 * duals + 72)
    nodes = Nodes(
        lower=np.empty((slots, size), np.int32),
        upper=np.empty((slots, size), np.int32),
        weights=np.empty((slots, size), np.int32),
        duals=np.empty((slots, duals)),
        notes=np.empty((slots, 6)),
        heap=np.empty(slots, np.int64),
        stack=np.empty(slots, np.int64),
        freed=np.empty(slots, np.int64),
        counts=np.zeros(6, np.int64),
        losses=np.zeros((2, 2, size + 1)),
    )
    nodes.lower[0], nodes.upper[0] = picks.lower, picks.upper
    nodes.weights[0], nodes.duals[0] = weights / (WEIGHT_UNIT * max(picks.total, 1.0)), 0.0
    nodes.notes[0], nodes.heap[0] = (bound, 1.0, -1.0, 0.0, 0.0, 0.0), 0
    nodes.counts[[IN_HEAP, ALLOCATED]] = 1
    return nodes
