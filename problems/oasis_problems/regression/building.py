"""From design points and a statistical model to a pool of candidates."""

from typing import Any

import numpy as np

from oasis_opt import InputError, Model, Scenario
from oasis_opt.toolkit.arrays import Ints
from oasis_opt.toolkit.files import name_key
from oasis_problems.regression.diagnostics.model_notes import mean_notes, model_notes
from oasis_problems.regression.diagnostics.power import checked_alpha, effect_sizes
from oasis_problems.regression.domain import Regression
from oasis_problems.regression.experiment import Experiment
from oasis_problems.regression.formula.random_terms import split_random_terms
from oasis_problems.regression.formula.regressors import formula_terms
from oasis_problems.regression.formula.terms import RESPONSE, Terms, plain_terms
from oasis_problems.regression.points.blocks import (
    BLOCK,
    Blocks,
    blocks_of,
    earlier_places,
    in_blocks,
)
from oasis_problems.regression.points.lattice import Lattice
from oasis_problems.regression.points.pool import candidates
from oasis_problems.regression.points.runs import Runs, run_counts
from oasis_problems.regression.points.table import Points, as_points, partly_numeric
from oasis_problems.regression.response.block_effects import (
    BlockEffects,
    FixedEffects,
    random_columns,
    random_effects,
)
from oasis_problems.regression.response.families import family_of
from oasis_problems.regression.response.response import ResponseSettings, linear_response, nonlinear_response
from oasis_problems.regression.response.theta_text import typed_theta
from oasis_problems.regression.scenarios import rows_of_prior, scenarios_of
from oasis_problems.regression.tokens import split_list, tokenize
from oasis_problems.regression.two_level.search import grid_search


def model(
    points: Any,
    formula: str | None = None,
    *,
    mean: Any = None,
    family: str = "normal",
    link: str | None = None,
    theta: Any = None,
    guesses: int | None = None,
    nuisance: Any = (),
    c: Any = None,
    prior: Any = None,
    augment: Any = None,
    noise: float | str = 1.0,
    attributes: Any = (),
    where: Any = None,
    block: Any = None,
    block_variance: Any = None,
    region: Any = None,
    effect_size: Any = None,
    alpha: float = 0.05,
    sheet: str | int | None = None,
    sample: int | None = None,
    seed: int = 0,
) -> Model:
    """A regression model, with a candidate for each of some points.

    Args:
        points: A pandas frame, a dictionary of columns, an array or a file's path.
        formula: Such as `"1 + x + I(x**2)"`. It is evaluated as Python. Without one, every numeric column is
            a regressor and there is no intercept.
        mean: A nonlinear model, in place of a formula: text such as `"v * x / (m + x)"`, which is never run,
            or a function whose arguments are columns and parameters by name.
        family: "normal", "logistic", "probit", "cloglog", "binomial", "poisson" or "gamma".
        link: "logit", "probit" or "cloglog" for "binomial"; "inverse", "log" or "identity" for "gamma".
        theta: A guess of the coefficients or parameters, which all but a linear model need. Several guesses
            are scenarios. By name, one may have a prior: `{"v": 1, "m": {"uniform": [1, 4]}}`.
        guesses: The most scenarios that may stand for such priors.
        nuisance: Terms that must be fitted but are of no interest. With D that is Ds-optimality.
        c: The combination that the criterion `c` estimates.
        prior: The coefficients' prior precision, which is added to XᵀX: a number, a diagonal or a matrix.
        augment: Runs that were already made, given like `points`, with an optional column `count`.
        noise: The standard deviation of a normal response: a number, or a column's name. In the gamma family
            it is the coefficient of variation.
        attributes: Columns that are not regressors unless the formula names them. All serve in constraints.
        where: A condition that the points must meet, such as "temp <= 380", or a list of them.
        block: A column, within whose levels the runs are shuffled. Or a number of blocks, or a list of their
            sizes: each point is then offered in each block, and the blocks' effects are nuisance.
        block_variance: Makes those effects, or those of a term `(1|column)`, random: their variance over the
            error's.
        region: The points at which predictions count, given like `points`. The default is the pool.
        effect_size: The true value of a coefficient at which to give the power of its test, or values by
            name.
        alpha: The level of that test.
        sheet: The sheet of a workbook, by name or by its position from 1.
        sample: How many of the points to keep, at random. A pool past the limit is always sampled.
        seed: For that sample, for a sample of a prior, and for the order of the runs.
    """
    source = points if isinstance(points, Lattice) else as_points(points, "the points", sheet)
    earlier = None if augment is None else as_points(augment, "augment")
    blocks = blocks_of(block, earlier)
    pool, sample_note = candidates(
        source, where=where, sample=sample, seed=seed, copies=blocks.count if blocks else 1
    )
    made, made_notes = _made_runs(earlier, pool, blocks)
    offered = blocks.crossed(pool) if blocks else pool

    theta = typed_theta(theta)
    formula, mean, random_words = _without_random_terms(formula, mean)
    random = random_columns(random_words, block, block_variance, offered)
    settings = ResponseSettings(family_of(family, link), theta, guesses=guesses, noise=noise, seed=seed)
    reserved = [pool.require(word) for word in split_list(attributes)]
    if isinstance(noise, str):
        reserved.append(pool.require(noise))
    if blocks and BLOCK in (token.word for token in tokenize(str(formula))):
        raise InputError(f"block={block} adds the blocks' effects itself: take block out of the formula")
    if mean is None:
        terms, notes = _terms(pool, formula, [*reserved, *random], made)
        response = linear_response(terms, settings)
    else:
        _check_nonlinear(settings, link, blocks)
        response = nonlinear_response(mean, pool, settings)
        notes = [*pool.notes, *mean_notes(response)]

    terms = response.terms
    effects: list[BlockEffects] = [FixedEffects(blocks)] if blocks and BLOCK not in random else []
    effects += random_effects(random, block_variance, response, offered, made.points if made else None)
    prior_rows = rows_of_prior(terms, prior)
    interest = _interest(terms, nuisance)
    experiment = Experiment(
        pool=pool,
        points=offered,
        response=response,
        interest=interest,
        region=pool if region is None else as_points(region, "the region"),
        combination=c,
        blocks=blocks,
        effects=tuple(effects),
        block=pool.require(block) if isinstance(block, str) else effects[0].column if effects else None,
        made=made,
        prior_height=len(prior_rows),
        effect_sizes=effect_sizes(terms, interest, effect_size),
        alpha=checked_alpha(alpha),
        seed=seed,
        sample_note=sample_note,
        source=source if sample is None else None,
        where=where,
    )
    notes += made_notes
    for what, given in (("theta", theta), ("c", c), ("prior", prior)):
        notes += terms.order_notes(given, what)
    return _model_of(experiment, scenarios_of(experiment, prior_rows), notes)


def _model_of(experiment: Experiment, scenarios: list[Scenario], notes: list[str]) -> Model:
    if experiment.region is not experiment.pool:
        experiment.prediction_rows()  # A region that does not suit the model fails here, before any solve.
        notes = [*notes, *experiment.region.notes]
    notes = [*notes, *model_notes(experiment, scenarios[0])]
    domain = Regression(experiment, grid_search(scenarios[0], experiment))
    points = experiment.points
    built = Model(scenarios, points.names, points.columns, domain=domain, notes=notes)
    return domain.model_for(built, count=None, criterion="D")


def _without_random_terms(formula: Any, mean: Any) -> tuple[str | None, Any, list[str]]:
    """The formula and the mean without their terms (1|word), and those words."""
    if formula is not None and mean is not None:
        raise InputError("give a formula for a linear predictor, or a nonlinear mean, but not both")
    words: list[str] = []
    if formula is not None:
        formula, words = split_random_terms(formula if isinstance(formula, str) else str(formula))
    elif isinstance(mean, str):
        mean, words = split_random_terms(mean)
    return formula, mean, words


def _check_nonlinear(settings: ResponseSettings, link: str | None, blocks: Blocks | None) -> None:
    if link is not None:
        raise InputError(
            "link has no effect on a nonlinear mean, which is the response's own. Write the link into it, "
            "as in pnorm(b * (x - m))"
        )
    if blocks and settings.family.name != "normal":
        raise InputError(
            f"blocks shift a nonlinear mean only in the normal family. For the "
            f"{settings.family.name} family, "
            "make them a column and write their effects into the mean, as in d * (day == 2)"
        )


def _made_runs(earlier: Points | None, pool: Points, blocks: Blocks | None) -> tuple[Runs | None, list[str]]:
    """The runs of the setting `augment`, and the warnings about them."""
    if earlier is None:
        return None, []
    counts, notes = run_counts(earlier, pool)
    points = in_blocks(earlier, earlier_places(earlier)) if blocks else earlier
    notes = [*earlier.notes, *notes]
    if not counts.any():
        return None, notes
    return Runs(points.take(np.flatnonzero(counts)), counts[counts > 0]), notes


def _terms(
    pool: Points, formula: str | None, reserved: list[str], made: Runs | None
) -> tuple[Terms, list[str]]:
    """The terms, and the warnings so far."""
    unasked = [*reserved, *(name for name in pool.columns if name_key(name) == RESPONSE)]
    notes: list[str] = []
    if formula is None:
        terms = plain_terms(pool, unasked)
    else:
        terms, notes = formula_terms(pool, formula, unasked, made.points if made else None)
    notes += [
        f"{fault}. This column counts as text."
        for name, fault in pool.faults.items()
        if name in reserved
        or (partly_numeric(pool.columns[name]) and name not in (*unasked, *terms.responses))
    ]
    return terms, [*pool.notes, *notes]


def _interest(terms: Terms, nuisance: Any) -> Ints:
    unwanted = {column for word in split_list(nuisance) for column in terms.columns(word)}
    if len(unwanted) == len(terms.names):
        raise InputError("every term is nuisance, so nothing is of interest")
    return np.array([j for j in range(len(terms.names)) if j not in unwanted])
