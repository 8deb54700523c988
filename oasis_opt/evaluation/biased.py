"""A scenario with a `bias`: constant errors that the estimator takes to be 0.

Its value is c over the variance plus the squared bias, which is neither concave nor monotone, so it has no
cuts of its own. But an estimator that *refines* those errors, with their prior, is the best of all linear
estimators. So the value of the refined scenario is at least as high, and its cuts bound this one too.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.criteria.formula import Formula
from oasis_opt.evaluation.scenario_evaluator import ScenarioEvaluator, ScenarioResult, factor_choice
from oasis_opt.evaluation.shortcuts.rough_bias import RoughBias, rough_bias
from oasis_opt.factorisation.factor import Factor
from oasis_opt.kernels.vectors import LANES
from oasis_opt.standard.scenario import Scenario, bias_owners

_SOLVE_ROUNDING = 4e-16  # Over the scaled eigenvalue, this is the relative error of the squared bias.
_PROBED_ROUNDING = 20 * _SOLVE_ROUNDING  # Errors of up to seven times the plain estimate have been seen.
_SETTLED = 4e-7  # A value with a larger relative error is rechecked.
_QUICK_ERROR = 4e-6  # A quick bound leaves room for 25 times this relative error.
# Refined errors join all nuisance variables in one block. With more than this many, as short feature tracks
# give, merely planning its factorisation takes longer than its cuts can save.
_MOST_REFINED_VARIABLES = 15_000
_SLOWEST_REFINED = 0.5  # The predicted seconds for one evaluation.


def refined(scenario: Scenario) -> Scenario:
    """The scenario in which the errors are nuisance variables. Each owner has their unit prior rows."""
    assert scenario.bias is not None
    errors = scenario.bias.shape[1]
    height, variables = scenario.jacobian.shape
    owner = np.concatenate([scenario.owner, bias_owners(scenario.bias, scenario.owner)])
    order = np.argsort(owner, kind="stable")

    def placed(matrix: Sparse, rows: Ints, first_column: int) -> Sparse:
        """The matrix in these rising rows of the result. Adding such parts is quicker than stacking them."""
        ends = np.zeros(len(owner) + 1, matrix.indptr.dtype)
        ends[rows + 1] = np.diff(matrix.indptr)
        parts = matrix.data, matrix.indices + first_column, np.cumsum(ends, dtype=ends.dtype)
        return sparse.csr_array(parts, (len(owner), variables + errors))

    measured, priors = np.flatnonzero(order < height), np.flatnonzero(order >= height)
    unit_rows = sparse.eye_array(errors, format="csr")[order[priors] - height]
    of_errors = placed(scenario.bias, measured, variables) + placed(unit_rows, priors, variables)
    jacobian = placed(scenario.jacobian, measured, 0) + of_errors
    return Scenario(jacobian, owner[order], scenario.interest, scenario.name)


class BiasedEvaluator(ScenarioEvaluator):
    """`factor` is that of the scenario without its bias."""

    def __init__(self, scenario: Scenario, formula: Formula, factor: Factor) -> None:
        super().__init__(scenario, formula, factor)
        assert scenario.bias is not None and formula.summed_variance
        K, self._constant = formula.summed_variance
        self._K_transposed = sparse.csr_array(K[np.argsort(factor.places)].T)
        self._pulls = sparse.csr_array(scenario.bias.T @ scenario.jacobian)  # A row of Bᵀ J for each error.
        self._error_owner = bias_owners(scenario.bias, scenario.owner)
        sizes = np.bincount(scenario.bias.indices, scenario.bias.data**2, scenario.bias.shape[1])
        self._largest_first = np.argsort(-sizes, kind="stable")
        self._x, self._z = factor.new_x(), factor.new_z()
        self._probes = np.random.default_rng(0).standard_normal(self._z.shape)
        self.refines = True  # If not, cuts come from the scenario with no errors, which needs no set-up.

    def evaluate(self, weights: Floats, cuts: bool = True) -> ScenarioResult:
        result = super().evaluate(weights, cuts=cuts and not self.refines)
        if result.value:
            value = self._constant / (self._constant / result.value + sum(self._squared_biases(weights)))
            # The bias is no sum of squares at a minimum, so it loses twice the digits that the variance does.
            error = np.inf
            if not result.ill_conditioned:
                error = max(_SOLVE_ROUNDING / result.scaled_eigenvalue, self._probed_error())
            result = replace(
                result,
                value=value,
                ceiling=min(result.ceiling, value * (1 + error)),
                ill_conditioned=error > _SETTLED,
                from_prior=result.from_prior * value / result.value,
            )
        return replace(result, cuts=self._refined.evaluate(weights).cuts) if cuts and self.refines else result

    def _error_terms(self, weights: Floats) -> Iterator[float]:
        """The largest terms of the bias come first, and take only one solve.

        There are none where a faint nuisance direction could spoil the bias, be it dropped or kept.
        """
        if self.singularity.dropped_a_seen_direction(weights):
            return
        if not self._probed_error() < _QUICK_ERROR:
            return
        yield from self._squared_biases(weights)
        yield from super()._error_terms(weights)

    def _probed_error(self) -> float:
        """The relative error of the squared bias, from how far I⁻¹ stretches some random directions.

        I is scaled to a unit diagonal, and only what reaches the variables of interest counts. Unlike the
        scaled eigenvalue of S, this shows a nuisance direction that is only faintly seen.
        """
        factor = self.factor
        units = np.sqrt(factor.column_diagonal())[:, None]
        np.multiply(units, self._probes, out=self._z)
        factor.solve_all(self._z, self._x)
        factor.lift(self._x, self._z)
        return float(_PROBED_ROUNDING * np.linalg.norm(units * self._z) / np.sqrt(LANES))

    def rough_bias(self, centre: Floats) -> RoughBias | None:
        """The bound that needs no factorisation of its own, if `rough_bias_applies` and it fits in memory."""
        return rough_bias(self.scenario, self.factor, self._K_transposed.T, self._constant, centre)

    def _squared_biases(self, weights: Floats) -> Iterator[float]:
        """Those of eight errors at a time, the largest errors first, at the weights that the factor holds."""
        pulls, order = self._pulls, self._largest_first
        roots = np.sqrt(weights[self._error_owner])
        in_use = order[roots[order] > 0]
        for first in range(0, len(in_use), LANES):
            self.factor.checkpoint()
            self._z.fill(0.0)
            for column, error in enumerate(in_use[first : first + LANES].tolist()):
                entries = slice(pulls.indptr[error], pulls.indptr[error + 1])
                self._z[pulls.indices[entries], column] = pulls.data[entries] * roots[error]
            self.factor.solve_all(self._z, self._x)
            yield float(np.square(self._K_transposed @ self._x[: self.factor.n]).sum())

    @cached_property
    def _refined(self) -> ScenarioEvaluator:
        """Cuts come from the refined scenario or, if that is too slow, from the one with no errors."""
        if self.scenario.jacobian.shape[1] > _MOST_REFINED_VARIABLES:
            return ScenarioEvaluator(self.scenario, self.formula, self.factor)
        scenario, candidates = refined(self.scenario), len(self.factor.rows.all_owners) - 1
        choice = factor_choice(scenario, self.formula, candidates, True, lambda: self.factor.checkpoint())
        if choice.seconds > _SLOWEST_REFINED:
            return ScenarioEvaluator(self.scenario, self.formula, self.factor)
        factor = choice.build()
        factor.checkpoint = lambda: self.factor.checkpoint()
        return ScenarioEvaluator(scenario, self.formula, factor)


def evaluator_of(scenario: Scenario, formula: Formula, factor: Factor) -> ScenarioEvaluator:
    return (ScenarioEvaluator if scenario.bias is None else BiasedEvaluator)(scenario, formula, factor)
