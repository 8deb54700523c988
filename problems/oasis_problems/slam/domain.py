"""What SLAM adds to a solution: baselines, explanations, figures and exports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from oasis_problems.slam import hardware_errors
from oasis_problems.slam.baselines import standard_rigs
from oasis_problems.slam.position_error import PoseDomain
from oasis_problems.slam.sensors import Camera

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oasis_opt.arrays import Floats, Ints
    from oasis_opt.language.chapters import Chapter
    from oasis_opt.language.domain import Domain
    from oasis_opt.language.model import Model
    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.solution import Solution
    from oasis_problems.slam.landmark_source import LandmarkSource
    from oasis_problems.slam.robot import Robot
    from oasis_problems.slam.scene import Candidate, Scene
    from oasis_problems.slam.shapes import Shape


@dataclass(eq=False, repr=False)
class SlamDomain(PoseDomain):
    """Candidate k of the model is `candidates[k]`, and its scenario s is `scenes[s]`.

    `body` holds every shape on the robot, and `rigs` the user's own baselines, as candidate names.
    `sources` says where each scene's landmarks came from, if that is known. `review` makes `fresh_draws` of
    those that are random.
    """

    candidates: Sequence[Candidate]
    scenes: Sequence[Scene]
    body: Sequence[Shape] = ()
    rigs: Mapping[str, Sequence[str]] = field(default_factory=dict)
    robot: Robot | None = None
    sources: Sequence[LandmarkSource | None] = ()
    fresh_draws: int = 0

    def __post_init__(self) -> None:
        self.noun = "camera" if all(isinstance(each.sensor, Camera) for each in self.candidates) else "sensor"

    def positions(self) -> list[tuple[Ints, int]]:
        return [scene.positions for scene in self.scenes]

    def landmark_sources(self) -> Sequence[LandmarkSource | None]:
        """One entry for each scene."""
        return self.sources or [None] * len(self.scenes)

    @property
    def has_random_landmarks(self) -> bool:
        return any(source and source.draw for source in self.sources)

    def joined(self, others: Sequence[Domain]) -> Domain:
        """Scenes of the same robot keep their figures, baselines and exports when they are joined."""
        same = [other for other in others if isinstance(other, SlamDomain) and self._has_candidates_of(other)]
        if len(same) < len(others):
            return super().joined(others)
        return replace(
            self,
            scenes=[scene for domain in (self, *same) for scene in domain.scenes],
            sources=[source for domain in (self, *same) for source in domain.landmark_sources()],
            fresh_draws=max(domain.fresh_draws for domain in (self, *same)),
        )

    def _has_candidates_of(self, other: SlamDomain) -> bool:
        return all(
            ours.sensor == theirs.sensor and np.array_equal(ours.body_from_sensor, theirs.body_from_sensor)
            for ours, theirs in zip(self.candidates, other.candidates, strict=True)
        )

    def baselines(self, model: Model, count: int | None) -> dict[str, list[int]]:
        own = {name: sorted(model.index(each) for each in names) for name, names in self.rigs.items()}
        return {**(standard_rigs(self.candidates, count) if count else {}), **own}

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        """Fractional weights are no rig that could be built, so they have the predicted error alone."""
        weights = np.asarray(weights, dtype=np.float64)
        found = super().metrics(model, weights)
        if (weights % 1).any():
            return found
        predicted = found["position_rmse_m"]
        return found | hardware_errors.hardware_metrics(self.candidates, self.scenes, weights, predicted)

    def brief_metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        return super().metrics(model, np.asarray(weights, dtype=np.float64))

    def cautions(self, weights: Floats, metrics: Mapping[str, Any]) -> list[str]:
        rig = [self.candidates[k] for k in np.flatnonzero(weights).tolist()]
        stated = [each for scene in self.scenes for each in scene.calibrations(rig)]
        return hardware_errors.cautions(metrics, stated)

    def review(self, problem: Problem, solution: Solution) -> Solution:
        """Where landmarks were generated or thinned, score the rig and its rivals on fresh draws of them."""
        has_rig = solution.selected and solution.value and solution.status != "interrupted"
        if not (has_rig and self.fresh_draws and self.has_random_landmarks):
            return solution
        from oasis_problems.slam.fresh_draws import with_fresh_draws

        return with_fresh_draws(self, problem, solution)

    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        lines = super().describe(problem, solution)
        if "fresh_draws" in solution.metrics:
            from oasis_problems.slam.fresh_draws import described

            lines += described(solution.metrics)
        return [*lines, *hardware_errors.described(solution.metrics)]

    def explain_blindness(self, model: Model, scenario: int, weights: Floats, directions: Floats) -> str:
        from oasis_problems.slam.blindness import explain

        return explain(self.candidates, self.scenes[scenario], weights, directions)

    def explain_prior(self, share: float) -> str | None:
        scene = self.scenes[0]
        start = f"The value is limited by the prior ({share:.0%} of it), not by the {self.noun}s"
        if scene.anchor.fixed and scene.imu and not scene.odometry:
            return None  # An IMU is meant to carry much of the estimate.
        if scene.anchor.fixed:
            return (
                f"{start}: the odometry gives most of the information, so rigs differ little. "
                "Check that its noise is realistic."
            )
        cause = "the weak anchor and the odometry" if scene.odometry else "the weak anchor"
        return (
            f"{start}: with {cause}, good and best rigs score nearly the same. "
            "Leave anchor.weight out to fix the anchored pose."
        )

    def figures(self, problem: Problem, solution: Solution) -> dict[str, Figure]:
        from oasis_problems.slam.figures import solution_figures

        return solution_figures(self, problem, solution)

    def headline(self, problem: Problem, solution: Solution) -> dict[str, str]:
        from oasis_problems.slam.report import headline

        return headline(self, problem, solution) if solution.selected else {}

    def chapters(self, problem: Problem, solution: Solution) -> list[Chapter]:
        from oasis_problems.slam.report import chapters

        return chapters(self, problem, solution) if solution.selected else []

    def study_figures(self, model: Model, picks: Mapping[str, Sequence[list[int]]]) -> dict[str, Figure]:
        from oasis_problems.slam.figures import pick_figures

        return pick_figures(self, model, picks)

    def validate(self, model: Model, weights: Floats, trials: int, seed: int) -> dict[str, Any]:
        from oasis_problems.slam.validation import validate

        return validate(self, model, weights, trials, seed)

    def exports(self, problem: Problem, solution: Solution) -> dict[str, str]:
        from oasis_problems.slam.files.exports import rig_files

        return rig_files([self.candidates[k] for k in solution.selected], self.robot)
