"""What is said about a choice of sites: the lines of the command, and the report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from oasis_opt.toolkit.modelling import FieldDomain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oasis_opt import Problem, Solution


class Sites(FieldDomain):
    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        return [f"{label}: {text}" for label, text in self.headline(problem, solution).items()]

    def headline(self, problem: Problem, solution: Solution) -> Mapping[str, str]:
        metrics, lines = solution.metrics, {}
        if metrics.get("log_det") is not None:
            lines["Log determinant"] = f"{metrics['log_det']:.9g}"
            if metrics["log_det_bound"] is not None and solution.status != "optimal":
                lines["Bound on the log determinant"] = f"{metrics['log_det_bound']:.9g}"
        if "mean_variance" in metrics:
            before = problem.model.weights @ [
                field.prior_variances[field.targets].mean() for field in self.fields
            ]
            lines["Mean variance"] = f"{metrics['mean_variance']:.6g}, from {before:.6g}"
        return lines

    def figures(self, problem: Problem, solution: Solution) -> dict[str, Figure]:
        from oasis_problems.field.figure import site_map

        figure = site_map(problem.model, self.fields[0], solution.selected)
        return {} if figure is None else {"sites": figure}
