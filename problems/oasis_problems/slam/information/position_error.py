"""The position criterion, and the position error that every model with poses reports."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from oasis_opt.errors import InputError
from oasis_opt.language.domain import Domain
from oasis_opt.language.expressions import Selection
from oasis_opt.language.objectives import L, Objective
from oasis_opt.reports.wording import length

if TYPE_CHECKING:
    from oasis_opt.arrays import Floats, Ints
    from oasis_opt.language.model import Model
    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.solution import Solution


class PoseDomain(Domain):
    """A domain whose variables of interest hold positions."""

    def positions(self) -> list[tuple[Ints, int]]:
        """For each scenario, the rows of S that are positions, and the count of poses, fixed ones too."""
        raise NotImplementedError

    def joined(self, others: Sequence[Domain]) -> Domain:
        poses = [domain for domain in (self, *others) if isinstance(domain, PoseDomain)]
        if len(poses) <= len(others):
            return Domain()
        return KnownPositions([each for domain in poses for each in domain.positions()], self.noun)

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
            biased = any(scenario.bias is not None for scenario in problem.model.scenarios)
            kind = "with the trusted calibration's error" if biased else "the Cramér-Rao bound"
            lines.append(f"Predicted position error: {length(error)} (RMS over the poses, {kind})")
        if each and None not in each:
            worst = problem.model.scenarios[int(np.argmax(each))].name
            lines.append(
                f"Its range over the scenarios: {length(min(each))} to {length(max(each))} ({worst})"
            )
        return lines


@dataclass(eq=False, repr=False)
class KnownPositions(PoseDomain):
    """A domain that knows nothing of its models but which variables are positions."""

    by_scenario: list[tuple[Ints, int]]
    noun: str = "sensor"

    def positions(self) -> list[tuple[Ints, int]]:
        return self.by_scenario


def position(selection: Selection, *, combine: str = "pooled") -> Objective:
    """poses / Σ position variances, so that 1 / √value is the RMS position error in metres.

    Several scenarios are pooled by default, which makes that the error over all of them.
    """
    domain = getattr(getattr(selection, "model", None), "domain", None)
    if not isinstance(domain, PoseDomain):
        raise InputError("the position criterion takes a Selection of a SLAM model, which has poses")
    matrices = [
        sparse.eye_array(len(scenario.interest), format="csc")[:, rows]
        for scenario, (rows, _) in zip(selection.model.scenarios, domain.positions(), strict=True)
    ]
    poses = [count for _, count in domain.positions()]
    return L(selection, matrices, poses, name="position", combine=combine)
