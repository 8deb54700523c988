"""What regression adds to a solution: criteria, metrics, the run sheet, explanations and figures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_opt import Domain, Model, Problem, Scenario, Selection, Solution
from oasis_opt.arrays import Floats
from oasis_opt.errors import listing
from oasis_opt.language.objectives import Objective
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.solution import counts_of
from oasis_problems.regression import criteria, recoding, sheet
from oasis_problems.regression.experiment import Experiment, determinant, variances

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_CAPTIONS = {
    "design": "How many runs, or what share of them, go to each setting. Grey marks are unused candidates.",
    "sensitivity": (
        "A run is worth more where this is higher. For the best free weights the peak is 1. "
        "Whole runs and constraints can leave it higher, even at a proved optimum."
    ),
}


class Regression(Domain):
    noun = "run"

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment

    def criteria(self) -> Mapping[str, Callable[[Selection], Objective]]:
        return {"I": criteria.I, "c": criteria.c}

    def condition(
        self, scenarios: tuple[Scenario, ...], criterion: Criterion
    ) -> tuple[tuple[Scenario, ...], Criterion]:
        return recoding.recode(scenarios, criterion)

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        """Means over the scenarios. The variances are those of the whole fitted predictor, over the pool."""
        spread = _mean_variances(model, weights, self.experiment.regressors)
        found = {
            "determinant": np.mean([determinant(scenario, weights) for scenario in model.scenarios]),
            "mean_prediction_variance": spread.mean(),
            "max_prediction_variance": spread.max(),
        }
        return {key: float(value) if np.isfinite(value) else None for key, value in found.items()}

    def baselines(self, model: Model, count: int | None) -> dict[str, list[int]]:
        """With one numeric factor, `even` spreads the runs evenly over its sorted levels."""
        points, factors = self.experiment.points, self.experiment.factors
        if count is None or len(factors) != 1 or not points.is_numeric(factors[0]):
            return {}
        order = np.argsort(points.columns[factors[0]], kind="stable")
        return {"even": sorted(order[np.rint(np.linspace(0, len(order) - 1, count)).astype(int)].tolist())}

    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        if not solution.selected:
            return []
        model, experiment = problem.model, self.experiment
        units = np.eye(len(experiment.terms.names))[experiment.interest]
        errors = np.sqrt(_mean_variances(model, counts_of(solution.selected, len(model)), units))
        shown = [
            f"{name} {error:.4g}" if np.isfinite(error) else f"{name} not estimable"
            for name, error in zip(experiment.interest_names, errors, strict=True)
        ]
        lines = ["Run sheet:", *sheet.sheet_lines(model, solution), *sheet.efficiency_lines(solution)]
        if np.isfinite(errors).any():
            lines.append(f"Standard errors: {listing(shown)}")
        if experiment.combination is not None and solution.criterion != "c":
            lines.append("The setting c has no effect without --criterion c.")
        runs = len(solution.selected)
        if solution.weights and runs > 1 and problem.selection.at_most.max() == 1:
            lines.append(
                f"No point may be used twice here. --at-most {runs} gives the classical approximate design."
            )
        return lines

    def explain_blindness(self, model: Model, scenario: int, weights: Floats, directions: Floats) -> str:
        names, world = self.experiment.terms.names, model.scenarios[scenario]

        def unseen(weights: Floats) -> list[str]:
            spread = variances(world, weights, np.eye(len(names)))
            return [names[j] for j in self.experiment.interest if np.isinf(spread[j])]

        if aliased := unseen(np.ones(len(model))):
            return (
                f"These points cannot tell apart the coefficients of {listing(aliased)}. "
                "Add levels of their factors, drop a term, or give a prior."
            )
        if missed := unseen(weights):
            return (
                f"These runs cannot estimate {listing(missed)}. The model has {len(names)} coefficients, "
                "which take as many distinct points, or a prior."
            )
        return (
            "The terms are so nearly collinear that double precision cannot tell them apart. "
            "Code the factors to the range -1 to 1, or write scale(x) for x in the formula."
        )

    def explain_prior(self, share: float) -> None:
        """A prior, or runs that were already made, are the user's own and may well dominate."""
        return None

    def figures(self, problem: Problem, solution: Solution) -> dict[str, Figure]:
        from oasis_problems.regression.design_figures import plot_design, plot_sensitivity

        if not solution.value and not solution.relaxed_value:
            return {}
        found = {"design": plot_design(problem, solution), "sensitivity": plot_sensitivity(problem, solution)}
        for stem, figure in found.items():
            figure.set_label(_CAPTIONS[stem])
        return found

    def exports(self, problem: Problem, solution: Solution) -> dict[str, str]:
        return {"run_sheet.csv": sheet.sheet_csv(problem.model, solution)} if solution.selected else {}


def _mean_variances(model: Model, weights: Floats, combinations: Floats) -> Floats:
    return np.asarray(np.mean([variances(world, weights, combinations) for world in model.scenarios], axis=0))
