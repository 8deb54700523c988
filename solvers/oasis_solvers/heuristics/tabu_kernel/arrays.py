"""The objective, the constraints and the state of a walk, as the kernels take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.kernels.compiling import Indices, Matrix, Stack, Vector
from oasis_opt.kernels.vectors import aligned_zeros
from oasis_solvers.dense_model.formula import Composed, Term, by_rows
from oasis_solvers.dense_model.means import MeanTree
from oasis_solvers.dense_model.picks import Picks
from oasis_solvers.dense_model.scenarios import padded

_RIDGE = 1e-9  # This share of a usual selection's information lets a singular start climb.


class Blocks(NamedTuple):
    """A *block* is one information matrix.

    Each scenario has one. Under D its nuisance variables have another, since det S is the determinant of the
    whole over that of the nuisance block.
    """

    rows: Stack  # (block, variable, candidate)
    prior: Stack  # (block, variable, variable): the prior's information, with a small ridge.
    variables: Indices
    first_measure: Indices  # Block b has the measures from first_measure[b] up to first_measure[b + 1].


class Measures(NamedTuple):
    """A *measure* is a block's determinant, or a variance tr(Kᵀ P K) in it.

    A term's value is its constant times its measures, each to the power of its exponent.
    """

    K: Stack  # (measure, variable, column)
    columns: Indices  # How many columns K has. It is 0 for a determinant.
    functions: Indices  # The number of its term in the `MeanTree`.
    exponents: Vector


class Objective(NamedTuple):
    blocks: Blocks
    measures: Measures
    means: MeanTree
    log_constants: Vector  # By function of the `MeanTree`.


class Limits(NamedTuple):
    """The box, and the side constraints `rows @ w ≤ sides`. No entry of a row is larger than 1."""

    lower: Vector
    upper: Vector
    starts: Indices  # These three are the rows in CSR form.
    candidates: Indices
    entries: Vector
    sides: Vector
    by_candidate: Matrix  # The same rows, dense and transposed.


class Tables(NamedTuple):
    """Each candidate that may leave has a *slot*: a row of the tables. The last row has xⱼ in place of xₐ."""

    picks: Indices  # The candidate a in each slot, or -1.
    products: Stack  # (block, slot, candidate j): xₐᵀP xⱼ
    moved: Stack  # (measure, slot, candidate j): xₐᵀP K KᵀP xⱼ
    inverses: Stack  # By block: P.
    logs: Vector  # By measure: its logarithm.
    small: Stack  # Room for three matrices of the size of P.
    scratch: Matrix  # Room for three rows of a table.


class Standing(NamedTuple):
    """For each function of the `MeanTree`, at the present selection."""

    values: Vector
    logs: Vector
    shares: Vector  # Its part in the mean that it belongs to.
    gains: Matrix  # (function, candidate): what its logarithm gains if that candidate takes one slot.


class Walk(NamedTuple):
    counts: Vector  # The present selection.
    slacks: Vector  # Those of the side constraints.
    may_enter_from: Indices  # By candidate: the step at which it stops being tabu.
    may_leave_from: Indices
    tables: Tables
    standing: Standing


def _zeros(*shape: int) -> Floats:
    return aligned_zeros(int(np.prod(shape))).reshape(shape)


def pad(vector: Floats) -> Floats:
    return np.append(vector, np.zeros(padded(len(vector)) - len(vector)))


def limits_of(picks: Picks) -> Limits:
    return Limits(
        lower=pad(picks.lower),
        upper=pad(picks.upper),
        starts=picks.rows.indptr.astype(np.int64),
        candidates=picks.rows.indices.astype(np.int64),
        entries=picks.rows.data,
        sides=picks.sides,
        by_candidate=np.ascontiguousarray(picks.rows.T.toarray()),
    )


def objective_of(composed: Composed, slots: int) -> Objective:
    # Each block's number of variables, its terms, and the sign of their exponents.
    planned: list[tuple[int, list[Term], float]] = []
    for group in by_rows(composed.terms):
        dense = group[0].dense
        planned.append((dense.variables, group, 1.0))
        determinants = [term for term in group if term.dense.kind == "D"]
        if dense.nuisance and determinants:
            planned.append((dense.nuisance, determinants, -1.0))

    size = len(composed.terms[0].dense.rows)
    stride = padded(max(n for n, _, _ in planned))
    blocks = Blocks(
        rows=_zeros(len(planned), stride, padded(size + 1)),
        prior=_zeros(len(planned), stride, stride),
        variables=np.array([n for n, _, _ in planned], np.int64),
        first_measure=np.cumsum([0, *(len(terms) for _, terms, _ in planned)]),
    )
    for b, (n, terms, _) in enumerate(planned):
        dense = terms[0].dense
        blocks.rows[b, :n, :size] = dense.rows[:, 0, :n].T
        blocks.prior[b, :n, :n] = (dense.prior.T @ dense.prior)[:n, :n] + _RIDGE * slots / size * np.eye(n)

    log_constants = np.zeros(len(composed.means.powers))
    for term in composed.terms:
        log_constants[term.function] = np.log(term.dense.constant)
    measures = _measures([(term, sign) for _, terms, sign in planned for term in terms], stride)
    return Objective(blocks, measures, composed.means, log_constants)


def _measures(signed_terms: Sequence[tuple[Term, float]], stride: int) -> Measures:
    matrices = [term.dense.narrow_k for term, _ in signed_terms]
    columns = np.array([matrix.shape[1] for matrix in matrices], np.int64)
    K = _zeros(len(matrices), stride, padded(columns.max()))
    exponents = np.zeros(len(matrices))
    for m, (term, sign) in enumerate(signed_terms):
        dense = term.dense
        K[m, dense.nuisance : dense.variables, : columns[m]] = matrices[m]
        exponents[m] = sign / (dense.variables - dense.nuisance) if dense.kind == "D" else -1.0
    return Measures(K, columns, np.array([term.function for term, _ in signed_terms], np.int64), exponents)


def shifted(objective: Objective, shift: float) -> Objective:
    """For a single L: the same with `shift` times K Kᵀ taken off the information."""
    K = objective.measures.K[0]
    return objective._replace(
        blocks=objective.blocks._replace(prior=objective.blocks.prior - shift * K @ K.T)
    )


def new_walk(objective: Objective, limits: Limits, slots: int) -> Walk:
    """Return a state that serves this objective, and any with no more blocks and measures."""
    blocks, stride, width = objective.blocks.rows.shape
    measures = len(objective.measures.columns)
    functions = len(objective.means.powers)
    return Walk(
        counts=_zeros(width),
        slacks=_zeros(len(limits.sides)),
        may_enter_from=np.zeros(width, np.int64),
        may_leave_from=np.zeros(width, np.int64),
        tables=Tables(
            picks=np.zeros(slots, np.int64),
            products=_zeros(blocks, slots + 1, width),
            moved=_zeros(measures, slots + 1, width),
            inverses=_zeros(blocks, stride, stride),
            logs=_zeros(measures),
            small=_zeros(3, stride, stride),
            scratch=_zeros(3, width),
        ),
        standing=Standing(
            values=_zeros(functions),
            logs=_zeros(functions),
            shares=_zeros(functions),
            gains=_zeros(functions, width),
        ),
    )
