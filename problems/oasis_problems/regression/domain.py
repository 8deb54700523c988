"""What regression adds to a solution: criteria, metrics, the run sheet, explanations and figures."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_opt import Domain, Model, Problem, Request, Scenario, Selection, Solution
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, listing
from oasis_opt.evaluation.rebase import rebased
from oasis_opt.language.objectives import Objective
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.solution import counts_of
from oasis_problems.regression import criteria, sheet
from oasis_problems.regression.advice import advice
from oasis_problems.regression.blocks import BLOCK
from oasis_problems.regression.experiment import Experiment, determinant, mean_variances, variances
from oasis_problems.regression.own_design import read_design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oasis_opt.language.expressions import Constraint


_CAPTIONS = {
    "design": "How many runs, or what share of them, go to each setting. Grey marks are unused candidates.",
    "sensitivity": (
        "A run is worth more where this is higher. For the best free weights the peak is 1. "
        "Whole runs and constraints can leave it higher, even at a proved optimum."
    ),
    "correlations": (
        "The correlations between the estimates of the coefficients. At 0, an error in one says nothing "
        "about the other. Near 1 or -1, the runs can hardly tell the two apart."
    ),
    "prediction": (
        "The variance of the fitted predictor over the region, which is the pool unless the setting region "
        "gives one. With the default noise, 1 is the variance of a single run."
    ),
}
_ECHOED_GUESSES = 8


class Regression(Domain):
    noun = "run"

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment

    def criteria(self) -> Mapping[str, Callable[[Selection], Objective]]:
        return {"I": criteria.I, "c": criteria.c}

    def attribute(self, word: str, totalled: bool) -> str:
        """A column answers to the same spellings as in a formula, and one with a bad cell names that cell."""
        points = self.experiment.points
        column = points.find(word) or word
        if totalled and column in points.faults:
            raise InputError(points.faults[column])
        return column

    def constraints(self, selection: Selection, count: int | None) -> list[Constraint]:
        """The sizes of the blocks that the setting `block` added: as listed, or as even as they can be."""
        blocks = self.experiment.blocks
        if blocks is None or (blocks.count == 1 and blocks.sizes is None):
            return []
        sizes = selection.count(per=BLOCK)
        if blocks.sizes is not None:
            if count not in (None, sum(blocks.sizes)):
                raise InputError(f"the blocks' sizes add up to {sum(blocks.sizes)} runs, not {count}")
            return [sizes == blocks.sizes]
        if count is None:
            excess = blocks.count * sizes - selection.count()
            return [
                row.named("blocks of even size")
                for row in (excess <= blocks.count - 1, excess >= 1 - blocks.count)
            ]
        least, rest = divmod(count, blocks.count)
        return [sizes >= least, sizes <= least + 1] if rest else [sizes == least]

    def advice(self, request: Request, problem: Problem, solution: Solution) -> list[str]:
        return advice(self.experiment, request, problem, solution)

    def read_selection(self, model: Model, path: str) -> tuple[Model, list[int]]:
        extended, experiment, selected = read_design(model, self.experiment, path)
        extended.domain = Regression(experiment)
        return extended, selected

    def condition(
        self, scenarios: tuple[Scenario, ...], criterion: Criterion
    ) -> tuple[tuple[Scenario, ...], Criterion]:
        return rebased(scenarios, criterion)

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        """Means over the scenarios. The variances are of the whole fitted predictor, over the region."""
        spread = mean_variances(model, weights, self.experiment.region_rows)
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
        units = np.eye(len(experiment.names))[experiment.interest]
        errors = np.sqrt(mean_variances(model, counts_of(solution.selected, len(model)), units))
        shown = [
            f"{name} {error:.4g}" if np.isfinite(error) else f"{name} not estimable"
            for name, error in zip(experiment.interest_names, errors, strict=True)
        ]
        lines = ["Run sheet:", *sheet.sheet_lines(model, solution)]
        lines += [*sheet.efficiency_lines(solution, experiment.sampled), *self._model_lines(solution)]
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

    def _model_lines(self, solution: Solution) -> Iterator[str]:
        """What was assumed or given as a bare list, by name, so that a slip shows."""
        experiment = self.experiment
        terms, weighting = experiment.terms, experiment.weighting
        if terms.formula is None:
            yield f"Model: {listing(terms.names)} and no intercept, since no formula is given"
        if experiment.blocks:
            yield f"Blocks: {experiment.blocks.count}, each with a fixed effect that is nuisance"
        if weighting.family != "normal":
            for number, guess in enumerate(weighting.guesses[:_ECHOED_GUESSES], 1):
                which = f" {number} of {len(weighting.guesses)}" * (len(weighting.guesses) > 1)
                yield f"Guess{which}: {terms.by_name(guess)}"
        if experiment.combination is not None and solution.criterion == "c":
            yield f"Combination c: {terms.by_name(criteria.combination_of(experiment, None))}"

    def explain_blindness(self, model: Model, scenario: int, weights: Floats, directions: Floats) -> str:
        names, world = self.experiment.names, model.scenarios[scenario]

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
            ) + " An effect that does not change within blocks is confounded with them." * bool(
                self.experiment.block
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
        from oasis_problems.regression.precision_figures import precision_figures

        if not solution.value and not solution.relaxed_value:
            return {}
        found = {"design": plot_design(problem, solution), "sensitivity": plot_sensitivity(problem, solution)}
        found |= precision_figures(problem, solution)
        for stem, figure in found.items():
            figure.set_label(_CAPTIONS[stem])
        return found

    def exports(self, problem: Problem, solution: Solution) -> Mapping[str, bytes | str]:
        return sheet.sheet_files(problem.model, solution) if solution.selected else {}
