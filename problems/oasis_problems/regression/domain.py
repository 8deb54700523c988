"""What regression adds to a solution: criteria, metrics, the run sheet, explanations and figures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_opt import Domain, InputError, Model, Problem, Request, Scenario, Selection, Solution
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.modelling import Criterion, Objective, rebased
from oasis_opt.toolkit.report import Chapter
from oasis_problems.regression import criteria
from oasis_problems.regression.diagnostics.advice import advice
from oasis_problems.regression.diagnostics.power import power_of
from oasis_problems.regression.diagnostics.singularity import why_singular
from oasis_problems.regression.experiment import Experiment
from oasis_problems.regression.output import sheet
from oasis_problems.regression.output.chapters import alias_csv, chapters, shown_aliases
from oasis_problems.regression.output.summary import summary_lines
from oasis_problems.regression.own_design import read_design
from oasis_problems.regression.points.blocks import BLOCK
from oasis_problems.regression.precision import (
    determinant,
    prediction_variances,
    typical,
)
from oasis_problems.regression.scenarios import scenarios_with
from oasis_problems.regression.two_level.search import GridSearch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oasis_opt.toolkit.modelling import Constraint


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
    "aliases": "The alias matrix. A pale row is an estimate that the next order of terms would hardly bias.",
    "prediction": (
        "The variance of the fitted predictor over the region, which is the pool unless the setting region "
        "gives one. With the default noise, 1 is the variance of a single run."
    ),
}


class Regression(Domain):
    noun = "run"

    def __init__(self, experiment: Experiment, search: GridSearch | None = None) -> None:
        self._search = search
        self.experiment = experiment
        if experiment.response.guesses.priors:
            self.combine = "geometric"  # Under D that is the Bayesian criterion, the mean of log det S.

    def criteria(self) -> Mapping[str, Callable[[Selection], Objective]]:
        return {"G": criteria.G, "I": criteria.I, "c": criteria.c}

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
        extended.domain = Regression(experiment, self._search)
        return extended, selected

    def model_for(self, model: Model, *, count: int | None, criterion: str) -> Model:
        """A sample of a two-level grid gains the points that a search of the whole grid finds."""
        if not (self._search and self.experiment.sample_note):
            return model
        if (new := self._search.missing_points(model, count, criterion)) is None:
            return model
        points = self.experiment.points.followed_by(new)
        domain = Regression(replace(self.experiment, points=points), self._search)
        return Model(
            scenarios_with(model, new), points.names, points.columns, domain=domain, notes=model.notes
        )

    def start(self, problem: Problem) -> list[int] | None:
        return self._search.start(problem) if self._search else None

    def widened(self, problem: Problem, solution: Solution) -> Solution:
        if self._search and self.experiment.sample_note:
            return self._search.over_whole_grid(problem, solution)
        return solution

    def condition(
        self, scenarios: tuple[Scenario, ...], criterion: Criterion
    ) -> tuple[tuple[Scenario, ...], Criterion]:
        return rebased(scenarios, criterion)

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        """Means over the scenarios. The variances are of the whole fitted predictor, over the region."""
        spread = prediction_variances(model, weights, self.experiment.prediction_rows())
        found = {
            "determinant": typical(model, [determinant(scenario, weights) for scenario in model.scenarios]),
            "mean_prediction_variance": spread.mean(),
            "max_prediction_variance": spread.max(),
        }
        metrics: dict[str, Any] = _finite(found)
        if self.experiment.effect_sizes:
            tests = power_of(model, self.experiment, weights)
            metrics["power"] = _finite(dict(zip(tests.names, tests.chances, strict=True)))
        return metrics

    def baselines(self, model: Model, count: int | None) -> dict[str, list[int]]:
        """With one numeric factor, `even` spreads the runs evenly over its sorted levels."""
        points = self.experiment.points
        factors = self.experiment.factors
        if count is None or len(factors) != 1 or not points.is_numeric(factors[0]):
            return {}
        order = np.argsort(points.columns[factors[0]], kind="stable")
        return {"even": sorted(order[np.rint(np.linspace(0, len(order) - 1, count)).astype(int)].tolist())}

    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        if not solution.selected:
            return []
        return ["Run sheet:", *sheet.sheet_lines(problem.model, solution), *summary_lines(problem, solution)]

    def explain_blindness(self, model: Model, scenario: int, weights: Floats, directions: Floats) -> str:
        return why_singular(self.experiment, model.scenarios[scenario], weights)

    def explain_prior(self, share: float) -> None:
        """A prior, or runs that were already made, are the user's own and may well dominate."""
        return None

    def figures(self, problem: Problem, solution: Solution) -> dict[str, Figure]:
        from oasis_problems.regression.output.design_figures import plot_design, plot_sensitivity
        from oasis_problems.regression.output.precision_figures import alias_figure, precision_figures

        if not solution.value and not solution.relaxed_value:
            return {}
        found = {"design": plot_design(problem, solution), "sensitivity": plot_sensitivity(problem, solution)}
        found |= precision_figures(problem, solution)
        if (aliases := shown_aliases(problem, solution)) and aliases.matrix.any():
            found["aliases"] = alias_figure(aliases)
        for stem, figure in found.items():
            figure.set_label(_CAPTIONS[stem])
        return found

    def chapters(self, problem: Problem, solution: Solution) -> list[Chapter]:
        return list(chapters(problem, solution))

    def exports(self, problem: Problem, solution: Solution) -> Mapping[str, bytes | str]:
        if not solution.selected:
            return {}
        files = sheet.sheet_files(problem.model, solution)
        if aliases := shown_aliases(problem, solution):
            files["aliases.csv"] = alias_csv(aliases)
        return files


def _finite(numbers: Mapping[str, Any]) -> dict[str, float | None]:
    return {key: float(value) if np.isfinite(value) else None for key, value in numbers.items()}
