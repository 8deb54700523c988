"""The model and the work space of the tree, as the kernels take them.

Rows of numbers are padded to multiples of eight. The kernels see views of all these arrays.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.kernels.compiling import Indices, Matrix, Stack, Vector
from oasis_opt.kernels.vectors import aligned_zeros
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.formula import Composed, by_rows
from oasis_solvers.dense_model.means import MeanTree
from oasis_solvers.dense_model.picks import Picks
from oasis_solvers.dense_model.scenarios import padded


class Scenarios(NamedTuple):
    """Each has an information matrix M(w) = prior + Σ w_k J_kᵀ J_k, with its nuisance variables first."""

    rows: Stack  # (scenario, row, variable). Row r of candidate k is at k * rows_each + r.
    prior_rows: Stack  # (scenario, row, variable)
    prior: Stack  # (scenario, variable, variable): the prior's information.
    variables: Indices
    nuisance: Indices
    prior_row_counts: Indices
    rows_each: int


class Terms(NamedTuple):
    """The leaves of the `MeanTree`. Each is a D or an L of one scenario."""

    first: Indices  # Scenario s has the terms from first[s] up to first[s + 1].
    functions: Indices  # Each term's number in the `MeanTree`.
    constants: Vector  # The value is this times det(S)^(1/p), or this over tr(Kᵀ S⁻¹ K).
    K: Stack  # (term, variable, column), with rows of zeros for the nuisance variables.
    columns: Indices  # How many columns K has. It is 0 for D.


class Constraints(NamedTuple):
    """The weights add up to `total`, and `rows @ w ≤ sides`. No entry of a row is larger than 1."""

    rows: Matrix
    sides: Vector
    total: float


class Model(NamedTuple):
    scenarios: Scenarios
    terms: Terms
    means: MeanTree
    constraints: Constraints


class Box(NamedTuple):
    """A node's *active* candidates are those that it may still pick. They are numbered afresh at each node.

    The padding has the bounds and the weight 0.
    """

    candidates: Indices  # Each one's number in the pool.
    lower: Vector
    upper: Vector
    weights: Vector
    total: float


class Rows(NamedTuple):
    """The active candidates' rows x, as columns. Row r of candidate k is column r * (padded count) + k."""

    plain: Stack  # (scenario, variable, column): x
    whitened: Stack  # (scenario, variable, column): u = W x, where W M Wᵀ = 1, so that uᵀu′ = xᵀ M⁻¹ x′.
    images: Stack  # (term, column of K, column): y = Kᵀ M⁻¹ x, for an L.
    squares: Matrix  # (scenario, candidate): the sum of squares of its rows.
    small: Stack  # Room for four matrices of the size of M.


class Tangents(NamedTuple):
    """For each function of the `MeanTree`, its value and its cut at the present weights.

    The cut is `height * (slopes @ w + offset)`. Its slopes are the gradient of the value's logarithm, with
    each minimum smoothed as `cuts.mix_cuts` says.
    """

    values: Vector  # The true value, which tells what the relaxation reaches.
    smoothed: Vector  # The value with each minimum smoothed, which Newton's method maximises.
    heights: Vector  # The cut at the present weights. With no minimum in the function, all three are equal.
    slopes: Matrix  # (function, candidate)
    offsets: Vector
    shares: Vector  # Its part in the mean that it belongs to. Those of one mean add up to 1.
    minimum_weights: Vector  # For a part of a minimum: its weight when that is smoothed. It starts at 1.


class Penalty(NamedTuple):
    """The side constraints and then the levels, as `rows @ w ≤ sides` on the active candidates."""

    rows: Matrix
    sides: Vector
    violations: Vector  # By how much each is broken at the present weights. It is negative if there is slack.
    duals: Vector
    prices: Vector  # max(dual + stiffness · violation, 0)
    stiffness: float


class Quadratic(NamedTuple):
    """The model of the merit along a Newton step d: gradient @ d − d @ curvature @ d / 2.

    The gradient includes the penalty's. The curvature does not, since the penalty's changes within a step.
    """

    gradient: Vector
    curvature: Matrix  # Minus the Hessian. A row is computed when it is first needed.
    has_row: Indices
    rough_diagonal: Vector  # A cheap estimate of the diagonal of `curvature`.
    importance: Vector  # By function: the derivative of the merit by its logarithm.
    outer_factors: Vector  # By function: the factor of the outer product of its slopes in `curvature`.


class Work(NamedTuple):
    box: Box
    rows: Rows
    tangents: Tangents
    penalty: Penalty
    quadratic: Quadratic
    reduced_costs: Vector  # Those of the node's lowest cut.
    last_weights: Vector  # The weights before the latest Newton step.
    scratch: Matrix  # Four rows, as long as those of `rows`. Only a function's own callees may rely on them.


def _zeros(*shape: int) -> Floats:
    return aligned_zeros(int(np.prod(shape))).reshape(shape)


def model_of(composed: Composed, picks: Picks) -> Model:
    groups = by_rows(composed.terms)
    denses = [group[0].dense for group in groups]
    size = len(picks.lower)
    rows_each = max(dense.rows.shape[1] for dense in denses)
    n = padded(max(dense.variables for dense in denses))

    rows = _zeros(len(denses), size, rows_each, n)
    prior_rows = _zeros(len(denses), n, n)
    for s, dense in enumerate(denses):
        rows[s, :-1, : dense.rows.shape[1], : dense.variables] = dense.rows  # The dummy keeps its zeros.
        prior_rows[s, : len(dense.prior), : dense.variables] = dense.prior
    scenarios = Scenarios(
        rows=rows.reshape(len(denses), size * rows_each, n),
        prior_rows=prior_rows,
        prior=np.ascontiguousarray(prior_rows.transpose(0, 2, 1) @ prior_rows),
        variables=np.array([dense.variables for dense in denses], np.int64),
        nuisance=np.array([dense.nuisance for dense in denses], np.int64),
        prior_row_counts=np.array([len(dense.prior) for dense in denses], np.int64),
        rows_each=rows_each,
    )

    matrices = [term.dense.narrow_k for term in composed.terms]
    columns = np.array([matrix.shape[1] for matrix in matrices], np.int64)
    K = _zeros(len(matrices), n, padded(columns.max()))
    for t, term in enumerate(composed.terms):
        K[t, term.dense.nuisance : term.dense.variables, : columns[t]] = matrices[t]
    terms = Terms(
        first=np.cumsum([0, *map(len, groups)]),
        functions=np.array([term.function for term in composed.terms], np.int64),
        constants=np.array([term.dense.constant for term in composed.terms]),
        K=K,
        columns=columns,
    )
    constraints = Constraints(np.ascontiguousarray(picks.rows.toarray()), picks.sides, picks.total)
    return Model(scenarios, terms, composed.means, constraints)


def work_for(model: Model) -> Work:
    scenarios, row_count, n = model.scenarios.rows.shape
    terms, _, columns = model.terms.K.shape
    functions = len(model.means.powers)
    priced = len(model.constraints.sides) + model.means.levels
    width = padded(row_count // model.scenarios.rows_each)
    length = width * model.scenarios.rows_each
    return Work(
        box=Box(
            candidates=np.zeros(width, np.int64),
            lower=_zeros(width),
            upper=_zeros(width),
            weights=_zeros(width),
            total=model.constraints.total,
        ),
        rows=Rows(
            plain=_zeros(scenarios, n, length),
            whitened=_zeros(scenarios, n, length),
            images=_zeros(terms, columns, length),
            squares=_zeros(scenarios, width),
            small=_zeros(4, n, n),
        ),
        tangents=Tangents(
            values=_zeros(functions),
            smoothed=_zeros(functions),
            heights=_zeros(functions),
            slopes=_zeros(functions, width),
            offsets=_zeros(functions),
            shares=_zeros(functions),
            minimum_weights=_zeros(functions),
        ),
        penalty=Penalty(
            rows=_zeros(priced, width),
            sides=_zeros(priced),
            violations=_zeros(priced),
            duals=_zeros(priced),
            prices=_zeros(priced),
            stiffness=TUNING.tree.penalty_stiffness / max(model.constraints.total, 1.0),
        ),
        quadratic=Quadratic(
            gradient=_zeros(width),
            curvature=_zeros(width, width),
            has_row=np.zeros(width, np.int64),
            rough_diagonal=_zeros(width),
            importance=_zeros(functions),
            outer_factors=_zeros(functions),
        ),
        reduced_costs=_zeros(width),
        last_weights=_zeros(width),
        scratch=_zeros(4, length),
    )
