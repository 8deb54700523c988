"""A scenario with a `bias`: constant errors that the estimator takes to be 0.

Its value is c over the variance plus the squared bias, which is neither concave nor monotone, so it has no
cuts of its own. But an estimator that *refines* those errors, with their prior, is the best of all linear
estimators. So the value of the refined scenario is at least as high, and its cuts bound this one too.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats
from oasis_opt.criteria.formula import Formula
from oasis_opt.evaluation.scenario_evaluator import ScenarioEvaluator, ScenarioResult, factor_choice
from oasis_opt.factorisation.factor import Factor
from oasis_opt.factorisation.simd import LANES
from oasis_opt.standard.scenario import Scenario, bias_owners

_LOWERED = 1 - 1e-6  # A quick bound takes this share of the squared bias, which leaves room for rounding.
_TRUSTED = 1e-9  # With a lower scaled eigenvalue, the quick bound may be spoilt by more than that.
_SLOWEST_REFINED = 0.5  # The predicted seconds for one evaluation.


def refined(scenario: Scenario) -> Scenario:
    """The scenario in which the errors are nuisance variables. Each owner has their unit prior rows."""
    assert scenario.bias is not None
    errors = scenario.bias.shape[1]
    unit_rows = sparse.eye_array(
        errors, scenario.jacobian.shape[1] + errors, k=scenario.jacobian.shape[1], format="csr"
    )
    jacobian = sparse.vstack(
        [sparse.hstack([scenario.jacobian, scenario.bias], format="csr"), unit_rows], format="csr"
    )
    owner = np.concatenate([scenario.owner, bias_owners(scenario.bias, scenario.owner)])
    return Scenario(jacobian, owner, scenario.interest, scenario.name)


class BiasedEvaluator(ScenarioEvaluator):
    """`factor` is that of the scenario without its bias."""

    def __init__(self, scenario: Scenario, formula: Formula, factor: Factor) -> None:
        super().__init__(scenario, formula, factor)
        assert scenario.bias is not None and formula.summed_variance
        K, self._constant = formula.summed_variance
        self._K_transposed = sparse.csr_array(K[np.argsort(factor.places)].T)
        self._pulls = sparse.csr_array(scenario.bias.T @ scenario.jacobian)  # A row of Bᵀ J for each error.
        self._error_owner = bias_owners(scenario.bias, scenario.owner)
        self._x, self._z = factor.new_x(), factor.new_z()

    def evaluate(self, weights: Floats, cuts: bool = True) -> ScenarioResult:
        result = super().evaluate(weights, cuts=False)
        if result.value:
            value = self._constant / (self._constant / result.value + self._squared_bias(weights))
            result = replace(
                result, value=value, ceiling=value, from_prior=result.from_prior * value / result.value
            )
        return replace(result, cuts=self._refined.evaluate(weights).cuts) if cuts else result

    def quick_bound(self, weights: Floats) -> float:
        """An upper bound on the value from the bias alone, for one factorisation and a few solves."""
        self.factor.update(weights)
        if (
            self.factor.ridge
            or self.factor.unclear
            or self.factor.estimate_scaled_eigenvalue(self._x) < _TRUSTED
        ):
            return np.inf
        return self._constant / max(_LOWERED * self._squared_bias(weights), 1e-300)

    def _squared_bias(self, weights: Floats) -> float:
        """At the weights that the factor holds."""
        pulls, total, in_use = self._pulls, 0.0, np.flatnonzero(weights[self._error_owner])
        for first in range(0, len(in_use), LANES):
            self.factor.checkpoint()
            self._z.fill(0.0)
            for column, error in enumerate(in_use[first : first + LANES].tolist()):
                entries = slice(pulls.indptr[error], pulls.indptr[error + 1])
                self._z[pulls.indices[entries], column] = pulls.data[entries] * np.sqrt(
                    weights[self._error_owner[error]]
                )
            self.factor.solve_all(self._z, self._x)
            total += float(np.square(self._K_transposed @ self._x[: self.factor.n]).sum())
        return total

    @cached_property
    def _refined(self) -> ScenarioEvaluator:
        """Cuts come from the refined scenario or, if that is too slow, from the one with no errors."""
        scenario, candidates = refined(self.scenario), len(self.factor.rows.all_owners) - 1
        choice = factor_choice(scenario, self.formula, candidates, True, lambda: self.factor.checkpoint())
        if choice.seconds > _SLOWEST_REFINED:
            return ScenarioEvaluator(self.scenario, self.formula, self.factor)
        factor = choice.build()
        factor.checkpoint = lambda: self.factor.checkpoint()
        return ScenarioEvaluator(scenario, self.formula, factor)


def evaluator_of(scenario: Scenario, formula: Formula, factor: Factor) -> ScenarioEvaluator:
    return (ScenarioEvaluator if scenario.bias is None else BiasedEvaluator)(scenario, formula, factor)
