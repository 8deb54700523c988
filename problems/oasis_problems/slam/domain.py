"""What SLAM adds to a solution: position error, baselines, explanations, figures and exports."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from oasis_opt.errors import InputError
from oasis_opt.language.domain import Domain
from oasis_opt.language.expressions import Selection
from oasis_opt.language.objectives import L, Objective
from oasis_opt.reports.wording import length
from oasis_problems.slam.baselines import standard_rigs
from oasis_problems.slam.sensors import Camera

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oasis_opt.arrays import Floats, Ints
    from oasis_opt.language.model import Model
    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.solution import Solution
    from oasis_problems.slam.scene import Box, Candidate, Scene


class PoseDomain(Domain):
    """A domain whose variables of interest hold positions."""

    def positions(self) -> list[tuple[Ints, int]]:
        """For each scenario, the rows of S that are positions, and the count of poses, fixed ones too."""
        raise NotImplementedError

    def criteria(self) -> Mapping[str, Callable[[Selection], Objective]]:
        return {"position": position}

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        from oasis_opt.evaluation.scores import scenario_values

        values = scenario_values(model.scenarios, position(Selection(model)).criterion, weights)
        each = [float(value**-0.5) if value > 0 else None for value in values]
        found: dict[str, Any] = {
            "position_rmse_m": None if None in each else float(np.sqrt(np.mean(1 / values)))
        }
        return {**found, "scenario_rmse_m": each} if len(each) > 1 else found

    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        error, each = solution.metrics.get("position_rmse_m"), solution.metrics.get("scenario_rmse_m")
        lines = []
        if error is not None:
            lines.append(
                f"Predicted position error: {length(error)} (RMS over the poses, the Cramér-Rao bound)"
            )
        if each and None not in each:
            worst = problem.model.scenarios[int(np.argmax(each))].name
            lines.append(
                f"Its range over the scenarios: {length(min(each))} to {length(max(each))} ({worst})"
            )
        return lines


def position(selection: Selection) -> Objective:
    """poses / Σ position variances, so that 1 / √value is the RMS position error in metres."""
    domain = getattr(getattr(selection, "model", None), "domain", None)
    if not isinstance(domain, PoseDomain):
        raise InputError("the position criterion takes a Selection of a SLAM model, which has poses")
    matrices = [
        sparse.eye_array(len(scenario.interest), format="csc")[:, rows]
        for scenario, (rows, _) in zip(selection.model.scenarios, domain.positions(), strict=True)
    ]
    return L(selection, matrices, [poses for _, poses in domain.positions()], name="position")


@dataclass(eq=False, repr=False)
class SlamDomain(PoseDomain):
    """Candidate k of the model is `candidates[k]`, and its scenario s is `scenes[s]`.

    `body` holds the boxes on the robot, and `rigs` the user's own baselines, as candidate names.
    """

    candidates: Sequence[Candidate]
    scenes: Sequence[Scene]
    body: Sequence[Box] = ()
    rigs: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.noun = "camera" if all(isinstance(each.sensor, Camera) for each in self.candidates) else "sensor"

    def positions(self) -> list[tuple[Ints, int]]:
        return [
            (np.flatnonzero(np.arange(6 * len(scene.free_poses)) % 6 >= 3), len(scene.world_from_body))
            for scene in self.scenes
        ]

    def baselines(self, model: Model, count: int | None) -> dict[str, list[int]]:
        own = {name: sorted(model.index(each) for each in names) for name, names in self.rigs.items()}
        return {**(standard_rigs(self.candidates, count) if count else {}), **own}

    def explain_blindness(self, model: Model, scenario: int, weights: Floats, directions: Floats) -> str:
        from oasis_problems.slam.blindness import explain

        return explain(self.candidates, self.scenes[scenario], weights, directions)

    def explain_prior(self, share: float) -> str | None:
        scene = self.scenes[0]
        start = f"The value is limited by the prior ({share:.0%} of it), not by the {self.noun}s"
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

    def study_figures(self, model: Model, picks: Mapping[str, Sequence[list[int]]]) -> dict[str, Figure]:
        from oasis_problems.slam.figures import pick_figures

        return pick_figures(self, model, picks)

    def validate(self, model: Model, weights: Floats, trials: int, seed: int) -> dict[str, Any]:
        from oasis_problems.slam.validation import validate

        return validate(self, model, weights, trials, seed)

    def exports(self, problem: Problem, solution: Solution) -> dict[str, str]:
        from oasis_problems.slam.files.exports import rig_files

        return rig_files([self.candidates[k] for k in solution.selected])
