"""From design points and a statistical model to a pool of candidates."""

from typing import Any

import numpy as np
from scipy import sparse

from oasis_opt import Model, Scenario, limits
from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.errors import InputError
from oasis_opt.files.tables import name_key
from oasis_opt.language.square_root import square_root
from oasis_opt.standard.scenario import PRIOR
from oasis_problems.regression.blocks import BLOCK, Blocks, blocks_of, earlier_places
from oasis_problems.regression.collinearity import collinearity_notes
from oasis_problems.regression.dependence import dependence_notes
from oasis_problems.regression.domain import Regression
from oasis_problems.regression.experiment import Experiment
from oasis_problems.regression.formula import formula_terms
from oasis_problems.regression.formula_notes import column_notes
from oasis_problems.regression.lattice import Lattice
from oasis_problems.regression.own_design import run_counts
from oasis_problems.regression.points import Points, as_points, partly_numeric
from oasis_problems.regression.pool import candidates
from oasis_problems.regression.terms import RESPONSE, Terms, plain_terms
from oasis_problems.regression.tokens import split_list, tokenize
from oasis_problems.regression.weighting import weighting_of


def model(
    points: Any,
    formula: str | None = None,
    *,
    family: str = "normal",
    theta: Any = None,
    nuisance: Any = (),
    c: Any = None,
    prior: Any = None,
    augment: Any = None,
    noise: float | str = 1.0,
    attributes: Any = (),
    where: Any = None,
    block: Any = None,
    region: Any = None,
    sheet: str | int | None = None,
    sample: int | None = None,
    seed: int = 0,
) -> Model:
    """A candidate for each of `points`: a pandas frame, a dictionary of columns, an array or a file's path.

    formula     such as "1 + x + I(x**2)". It is evaluated as Python. Without one, every numeric column is a
                regressor and there is no intercept.
    family      "normal", "logistic" or "poisson". The last two need `theta`, a guess of the coefficients;
                several guesses, one per row, are scenarios.
    nuisance    terms that must be fitted but are of no interest.
    c           the combination that the criterion `c` estimates.
    prior       the coefficients' prior precision: a number, a diagonal or a matrix.
    augment     runs that were already made, given like `points`, with an optional column `count`.
    noise       the standard deviation of a normal response: a number, or a column's name.
    attributes  columns that are not regressors unless the formula names them. All serve in constraints.
    where       a condition that the points must meet, such as "temp <= 380".
    block       a column, within whose levels the runs are shuffled. Or a number of blocks, or a list of their
                sizes: each point is then offered in each block, and the blocks' effects are nuisance.
    region      the points at which predictions count, given like `points`. The default is the pool.
    sheet       the sheet of a workbook, by name or by its position from 1.
    sample      how many of the points to keep, at random. A pool past the limit is always sampled.
    seed        for that sample, and for the order of the runs.
    """
    source = points if isinstance(points, Lattice) else as_points(points, "the points", sheet)
    made = None if augment is None else as_points(augment, "augment")
    blocks = blocks_of(block, made)
    pool, sampled = candidates(source, where, sample, seed, blocks.count if blocks else 1)
    reserved = [pool.require(word) for word in split_list(attributes)]
    reserved += [pool.require(noise)] if isinstance(noise, str) else []
    if blocks and pool.find(BLOCK) is None and BLOCK in (token.word for token in tokenize(str(formula))):
        raise InputError(f"block={block} adds the blocks' effects itself: take block out of the formula")
    terms, regressors, notes = _terms(pool, formula, reserved)
    weighting = weighting_of(terms, family, theta, noise)
    width = len(terms.names) + len(blocks.names if blocks else ())
    limits.COEFFICIENTS.check(width)
    limits.REGRESSOR_ENTRIES.check(
        len(pool) * (blocks.count if blocks else 1) * width * len(weighting.guesses)
    )
    predicted = pool if region is None else as_points(region, "the region")
    experiment = Experiment(
        pool=pool,
        points=blocks.crossed(pool) if blocks else pool,
        terms=terms,
        weighting=weighting,
        interest=_interest(terms, nuisance),
        region=predicted,
        region_rows=_padded(regressors if region is None else terms.regressors(predicted), width),
        combination=c,
        blocks=blocks,
        block=BLOCK if blocks else None if block is None else pool.require(block),
        seed=seed,
        sampled=sampled,
    )
    known = [_padded(_prior_rows(terms, prior), width)] * len(weighting.guesses)
    if made is not None:
        counts, remarks = run_counts(made, pool)
        rows = weighting.whitened(made, _in_blocks(terms.regressors(made), blocks, earlier_places(made)))
        known = [np.vstack([a, b * np.sqrt(counts)[:, None]]) for a, b in zip(known, rows, strict=True)]
        notes += [*made.notes, *remarks]
    scenarios = _scenarios(experiment, regressors, known)
    notes += predicted.notes if region is not None else ()
    for what, given in (("theta", theta), ("c", c), ("prior", prior)):
        notes += terms.order_notes(given, what)
    notes += column_notes(pool, terms, experiment.block)
    notes += dependence_notes(pool, terms) or collinearity_notes(scenarios[0])
    offered = experiment.points
    return Model(scenarios, offered.names, offered.columns, domain=Regression(experiment), notes=notes)


def _terms(pool: Points, formula: str | None, reserved: list[str]) -> tuple[Terms, Floats, list[str]]:
    """The terms, their regressors in the pool, and the warnings so far."""
    unasked = [*reserved, *(name for name in pool.columns if name_key(name) == RESPONSE)]
    notes: list[str] = []
    if formula is None:
        terms, regressors = plain_terms(pool, unasked)
    else:
        terms, regressors, notes = formula_terms(
            pool, formula if isinstance(formula, str) else str(formula), unasked
        )
    notes += [
        f"{fault}. This column counts as text."
        for name, fault in pool.faults.items()
        if name in reserved
        or (partly_numeric(pool.columns[name]) and name not in (*unasked, *terms.responses))
    ]
    return terms, regressors, [*pool.notes, *notes]


def _scenarios(experiment: Experiment, regressors: Floats, known: list[Floats]) -> list[Scenario]:
    """`regressors` are the pool's, and `known` holds each scenario's rows that no candidate owns."""
    points, blocks = experiment.points, experiment.blocks
    if blocks:
        places = points.columns[BLOCK].astype(np.int64) - 1
        regressors = _in_blocks(np.tile(regressors, (blocks.count, 1)), blocks, places)
    owner = np.concatenate([np.full(len(known[0]), PRIOR), np.arange(len(points))])
    pairs = zip(known, experiment.weighting.whitened(points, regressors), strict=True)
    return [
        Scenario(
            _compressed(np.vstack(rows)), owner, experiment.interest, f"theta {number}" * (len(known) > 1)
        )
        for number, rows in enumerate(pairs, 1)
    ]


def _in_blocks(regressors: Floats, blocks: Blocks | None, places: Ints) -> Floats:
    return np.hstack([regressors, blocks.contrasts(places)]) if blocks else regressors


def _padded(rows: Floats, width: int) -> Floats:
    """The rows with zeros for the effects of blocks."""
    return rows if rows.shape[1] == width else np.pad(rows, ((0, 0), (0, width - rows.shape[1])))


def _compressed(rows: Floats) -> Sparse:
    """The same as `csr_array(rows)`, which takes a slow way round through coordinates."""
    count, size = rows.shape
    columns, starts = (
        np.tile(np.arange(size, dtype=np.int32), count),
        size * np.arange(count + 1, dtype=np.int32),
    )
    matrix = sparse.csr_array((rows.ravel(), columns, starts), shape=rows.shape)
    matrix.eliminate_zeros()
    return matrix


def _interest(terms: Terms, nuisance: Any) -> Ints:
    unwanted = {column for word in split_list(nuisance) for column in terms.columns(word)}
    if len(unwanted) == len(terms.names):
        raise InputError("every term is nuisance, so nothing is of interest")
    return np.array([j for j in range(len(terms.names)) if j not in unwanted])


def _prior_rows(terms: Terms, prior: Any) -> Floats:
    size = len(terms.names)
    if prior is None:
        return np.zeros((0, size))
    precision = terms.vector(prior, "prior")
    if precision.shape not in ((1,), (size,), (size, size)):
        raise terms.wrong_size(
            "prior", precision.shape[-1] if precision.shape[-1] != size else len(precision)
        )
    return square_root(precision if precision.ndim == 2 else precision * np.eye(size), "the prior")
