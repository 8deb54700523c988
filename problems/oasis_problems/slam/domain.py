"""What SLAM adds to a solution: baselines, explanations, figures and exports."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_opt.toolkit.modelling import counts_of
from oasis_problems.slam.analysis import rig_metrics, weak_directions
from oasis_problems.slam.analysis.baselines import standard_rigs
from oasis_problems.slam.information.drift import drift
from oasis_problems.slam.information.position_error import PoseDomain
from oasis_problems.slam.information.scenario import VARIANCE_KINDS, padded, quick_to_factor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oasis_opt import Domain, Model, Problem, Scenario, Selection, Solution
    from oasis_opt.toolkit.arrays import Floats, Ints
    from oasis_opt.toolkit.modelling import Criterion, Objective
    from oasis_opt.toolkit.report import Chapter
    from oasis_problems.slam.rig.candidate import Candidate
    from oasis_problems.slam.rig.robot import Robot
    from oasis_problems.slam.scene.rig_model import RigModel
    from oasis_problems.slam.scene.scene import Scene


class SlamDomain(PoseDomain):
    """The core's questions about a model, each handed on to an analysis or a part of the report."""

    def __init__(self, rig_model: RigModel) -> None:
        self.rig_model = rig_model
        self.noun = rig_model.noun

    @property
    def candidates(self) -> Sequence[Candidate]:
        return self.rig_model.candidates

    @property
    def scenes(self) -> Sequence[Scene]:
        return self.rig_model.scenes

    @property
    def robot(self) -> Robot | None:
        return self.rig_model.robot

    def positions(self) -> list[tuple[Ints, int]]:
        return [scene.positions for scene in self.scenes]

    def most_coordinates(self) -> list[int]:
        return [scene.free_directions.shape[1] for scene in self.scenes]

    def criteria(self) -> Mapping[str, Callable[[Selection], Objective]]:
        return {**super().criteria(), "drift": drift}

    def condition(
        self, scenarios: tuple[Scenario, ...], criterion: Criterion
    ) -> tuple[tuple[Scenario, ...], Criterion]:
        if criterion.kind not in VARIANCE_KINDS or len(scenarios) != len(self.scenes):
            return scenarios, criterion
        quick = tuple(
            quick_to_factor(each, scene, self.candidates)
            for each, scene in zip(scenarios, self.scenes, strict=True)
        )
        if all(ours is theirs for ours, theirs in zip(quick, scenarios, strict=True)):
            return scenarios, criterion
        return quick, replace(criterion, matrices=tuple(map(padded, criterion.matrices, quick)))

    def joined(self, others: Sequence[Domain]) -> Domain:
        """Scenes of the same robot keep their figures, baselines and exports when they are joined."""
        models = [other.rig_model for other in others if isinstance(other, SlamDomain)]
        if len(models) == len(others) and all(map(self.rig_model.has_candidates_of, models)):
            return SlamDomain(self.rig_model.joined(models))
        return super().joined(others)

    def baselines(self, model: Model, count: int | None) -> dict[str, list[int]]:
        own = {
            name: sorted(model.index(each) for each in names) for name, names in self.rig_model.rigs.items()
        }
        return {**(standard_rigs(self.candidates, count) if count else {}), **own}

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        """Fractional weights are no rig that could be built, so they have the predicted error alone."""
        weights = np.asarray(weights, dtype=np.float64)
        found = super().metrics(model, weights)
        if (weights % 1).any():
            return found
        return rig_metrics.rig_metrics(self.rig_model.weighted(model.weights), weights, found)

    def idle_picks(self, weights: Floats) -> list[int]:
        return rig_metrics.idle_sensors(self.rig_model, weights)

    def brief_metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        return super().metrics(model, np.asarray(weights, dtype=np.float64))

    def cautions(self, weights: Floats, metrics: Mapping[str, Any]) -> list[str]:
        return rig_metrics.cautions(self.rig_model, weights, metrics)

    def review(self, problem: Problem, solution: Solution) -> Solution:
        """Find the worst place. Where landmarks are random, score the rig and its rivals on fresh draws."""
        has_rig = solution.selected and solution.value and solution.status != "interrupted"
        if not has_rig or "noisy_normals_rmse_m" in solution.metrics:  # Fresh draws would be as noisy.
            return solution
        from oasis_problems.slam.analysis.covariances import with_worst_place

        solution = with_worst_place(self.rig_model, solution)
        if not (self.rig_model.fresh_draws and self.rig_model.has_random_landmarks):
            return solution
        from oasis_problems.slam.analysis.fresh_draws import with_fresh_draws

        return with_fresh_draws(self.rig_model, problem, solution)

    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        lines = super().describe(problem, solution)
        if "fresh_draws" in solution.metrics:
            from oasis_problems.slam.analysis.fresh_draws import described

            lines += described(solution.metrics)
        return [*lines, *rig_metrics.described(self.rig_model, solution.metrics)]

    def explain_blindness(self, model: Model, scenario: int, weights: Floats, directions: Floats) -> str:
        from oasis_problems.slam.analysis.blindness import explain

        return explain(self.candidates, self.scenes[scenario], weights, directions)

    def explain_prior(self, share: float) -> str | None:
        scene = self.scenes[0]
        start = f"The value is limited by the prior ({share:.0%} of it), not by the {self.noun}s"
        if not scene.anchor.weighted and scene.imu and not scene.odometry:
            return None  # An IMU is meant to carry much of the estimate.
        if not scene.anchor.weighted:
            return (
                f"{start}: the odometry gives most of the information, so rigs differ little. "
                "Check that its noise is realistic."
            )
        cause = "the weak anchor and the odometry" if scene.odometry else "the weak anchor"
        return (
            f"{start}: with {cause}, good and best rigs score nearly the same. "
            "Leave anchor.weight out to fix the anchored pose."
        )

    def _believed(self, problem: Problem, solution: Solution) -> RigModel:
        """The model that the solution's metrics are of."""
        return weak_directions.believed(
            self.rig_model.weighted(problem.model.weights), counts_of(solution.selected, len(self.candidates))
        )

    def figures(self, problem: Problem, solution: Solution) -> dict[str, Figure]:
        from oasis_problems.slam.report.figures import solution_figures

        return solution_figures(self._believed(problem, solution), problem, solution)

    def headline(self, problem: Problem, solution: Solution) -> dict[str, str]:
        from oasis_problems.slam.report import headline

        return headline(self.rig_model, problem, solution) if solution.selected else {}

    def chapters(self, problem: Problem, solution: Solution) -> list[Chapter]:
        from oasis_problems.slam.report import chapters

        return chapters(self._believed(problem, solution), problem, solution) if solution.selected else []

    def study_figures(self, model: Model, picks: Mapping[str, Sequence[list[int]]]) -> dict[str, Figure]:
        from oasis_problems.slam.report.figures import pick_figures

        return pick_figures(self.rig_model, model, picks)

    def validate(self, model: Model, weights: Floats, trials: int, seed: int) -> dict[str, Any]:
        from oasis_problems.slam.analysis.validation import validate

        return validate(
            weak_directions.believed(self.rig_model.weighted(model.weights), weights), weights, trials, seed
        )

    def validation_findings(self, model: Model, metrics: Mapping[str, Any]) -> dict[str, str]:
        from oasis_problems.slam.analysis.validation.wording import findings

        return findings(metrics, biased=any(scenario.bias is not None for scenario in model.scenarios))

    def validation_cautions(self, metrics: Mapping[str, Any]) -> list[str]:
        from oasis_problems.slam.analysis.validation.wording import cautions

        return cautions(metrics)

    def exports(self, problem: Problem, solution: Solution) -> dict[str, str]:
        from oasis_problems.slam.formats.calibration.exports import rig_files
        from oasis_problems.slam.formats.trajectory.tum_writer import tum_text

        rig = [self.candidates[k] for k in self.rig_model.on_board(solution.selected)]
        files = rig_files(rig, self.robot, matched_across=any(s.matching == "all" for s in self.scenes))
        if stations := self.rig_model.stations(solution.selected):
            from oasis_problems.slam.report.stations import stations_csv

            files["stations.csv"] = stations_csv(stations)
        planned = [route for route in self.rig_model.routes if route.waypoints is not None]
        for number, route in enumerate(planned, 1):
            assert route.times_s is not None
            name = "route.txt" if len(planned) == 1 else f"route-{number}.txt"
            files[name] = tum_text(route.world_from_body, route.times_s)
        return files
