"""What a pose graph adds to a solution: metrics, baselines, explanations, a figure and the thinned file."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_opt.toolkit import counted
from oasis_opt.toolkit.modelling import counts_of
from oasis_problems.graph.formats.thinned import kept_closures, thinned_text
from oasis_problems.graph.information.criteria import GraphCriteria
from oasis_problems.graph.information.scenarios import has_position, is_held_firmly, require_position
from oasis_problems.graph.report.baselines import standard_selections
from oasis_problems.graph.report.explanations import (
    explain_zero,
    linearisation_warnings,
    odometry_warnings,
    rotation_reading,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oasis_opt import Model, Problem, Request, Solution
    from oasis_opt.toolkit.arrays import Floats
    from oasis_problems.graph.estimation.optimisation import Fit
    from oasis_problems.graph.poses.pose_graph import PoseGraph

_REMEMBERED = 8  # The terminal, the report and its figures each ask about the same few selections.


class GraphDomain(GraphCriteria):
    """Candidate k of the model is edge `graph.closures[k]`. `ignored` holds the tags that were left out."""

    noun = "loop closure"

    def __init__(self, graph: PoseGraph, ignored: Collection[str]) -> None:
        super().__init__(graph)
        self._ignored = ignored
        self._errors: dict[bytes, float | None] = {}

    def position_error(self, weights: Floats) -> float | None:
        """The RMS position error in metres, or None where it is unbounded, undefined or beyond precision."""
        from oasis_opt.toolkit.scoring import scenario_values

        if not has_position(self.graph) or not self.graph.is_anchored(self.graph.edge_weights(weights) > 0):
            return None
        if (key := weights.astype(float).tobytes()) not in self._errors:
            if len(self._errors) >= _REMEMBERED:
                self._errors.clear()
            value = scenario_values([self.linearised], self.position_criterion, weights)[0]
            self._errors[key] = float(value**-0.5) if value > 0 else self._error_of_long_chain(weights)
        return self._errors[key]

    def _error_of_long_chain(self, weights: Floats) -> float | None:
        from oasis_problems.graph.information.long_chain import chain_variance

        (K,) = self.position_criterion.matrices
        variance = chain_variance(self.linearised, weights, K, width=self.graph.information.shape[1])
        return None if variance is None else float(np.sqrt(variance / self.graph.size))

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        if not has_position(self.graph):
            return {}
        error = self.position_error(weights)
        if error is None and is_held_firmly(self.graph, weights):
            return {"position_rmse_m": None, "error_beyond_precision": True}
        return {"position_rmse_m": error}

    def baselines(self, model: Model, count: int | None) -> dict[str, list[int]]:
        return standard_selections(self.graph, count) if count else {}

    def read_selection(self, model: Model, path: str) -> tuple[Model, list[int]]:
        if path.lower().endswith(".g2o"):
            return model, kept_closures(self.graph, path, self._ignored)
        return super().read_selection(model, path)

    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        from oasis_opt.toolkit.report import length

        graph = self.graph
        odometry = counted(int(graph.is_odometry.sum()), "odometry edge")
        lines = [f"Always kept: {odometry} among {counted(graph.size, 'pose')} in {graph.dimension}D"]
        if (error := solution.metrics.get("position_rmse_m")) is not None:
            known = f"pose {graph.ids[graph.anchors[0]]}"
            known = known if len(graph.anchors) == 1 else counted(len(graph.anchors), "pose")
            lines.append(
                f"Predicted position error: {length(error)} (RMS over the poses, with {known} fixed, "
                f"linearised at {graph.placed_by})"
            )
            if graph.dimension == 3:
                lines.append(rotation_reading(graph))
        elif solution.metrics.get("error_beyond_precision"):
            lines.append("The position error is finite, but double precision cannot give it.")
        return lines

    def explain_blindness(self, model: Model, scenario: int, weights: Floats, directions: Floats) -> str:
        return explain_zero(self.graph, weights)

    def explain_prior(self, share: float) -> None:
        """A large share is normal for odometry. `advice` warns where the loop closures really add little."""
        return None

    def advice(self, request: Request, problem: Problem, solution: Solution) -> list[str]:
        if not solution.value or solution.solver == "evaluate":
            return []
        lines = odometry_warnings(problem.compile(), solution.value)
        return lines + (linearisation_warnings(self.graph) if solution.criterion == "position" else [])

    def figures(self, problem: Problem, solution: Solution) -> dict[str, Figure]:
        from oasis_problems.graph.report.figure import graph_figure

        return {"graph": graph_figure(self.graph, counts_of(solution.selected, len(problem.model)))}

    def validate(self, model: Model, weights: Floats, trials: int, seed: int) -> dict[str, Any]:
        """The distance between the thinned graph's optimum and the whole graph's. No noise is drawn."""
        from oasis_problems.graph.estimation.validation import distances

        require_position(self.graph)
        if not self.graph.is_anchored(self.graph.edge_weights(weights) > 0):
            return {"measured_rmse_m": None, "max_distance_m": None, "aligned_rmse_m": None}
        return distances(self.graph, weights, self._whole_fit)

    def validation_findings(self, model: Model, metrics: Mapping[str, Any]) -> dict[str, str]:
        from oasis_opt.toolkit.report import length

        if metrics["measured_rmse_m"] is None:
            return {"RMS distance": "not measured, since the thinned graph is not connected"}
        return {
            "RMS distance": f"{length(metrics['measured_rmse_m'])} from the whole graph's optimum",
            "largest distance": length(metrics["max_distance_m"]),
            "RMS after alignment": f"{length(metrics['aligned_rmse_m'])} (by the best rigid motion)",
        }

    def validation_cautions(self, metrics: Mapping[str, Any]) -> list[str]:
        unsettled = "An optimisation did not converge, so the distance is only rough. Look for false edges."
        return [unsettled] if metrics.get("not_converged") else []

    @cached_property
    def _whole_fit(self) -> Fit:
        from oasis_problems.graph.estimation.optimisation import optimise

        return optimise(self.graph, np.ones(len(self.graph.ends)))

    def exports(self, problem: Problem, solution: Solution) -> Mapping[str, bytes | str]:
        return {"thinned.g2o": thinned_text(self.graph, counts_of(solution.selected, len(problem.model)))}
