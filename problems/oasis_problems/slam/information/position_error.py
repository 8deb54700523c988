"""The position criterion, and the position error that every model with poses reports."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from oasis_opt import Domain, InputError, L, Selection
from oasis_opt.toolkit.modelling import Objective, least_of_blocks
from oasis_opt.toolkit.report import length

if TYPE_CHECKING:
    from oasis_opt import Model, Problem, Solution
    from oasis_opt.toolkit.arrays import Floats, Ints


class PoseDomain(Domain):
    """A domain whose variables of interest hold positions."""

    def positions(self) -> list[tuple[Ints, int]]:
        """For each scenario, the rows of S that are positions, and the count of poses, fixed ones too."""
        raise NotImplementedError

    def most_coordinates(self) -> list[int]:
        """For each scenario, how many variables one position has at the most."""
        return [3] * len(self.positions())

    def joined(self, others: Sequence[Domain]) -> Domain:
        poses = [domain for domain in (self, *others) if isinstance(domain, PoseDomain)]
        if len(poses) <= len(others):
            return Domain()
        return KnownPositions(
            [each for domain in poses for each in domain.positions()],
            self.noun,
            [each for domain in poses for each in domain.most_coordinates()],
        )

    def criteria(self) -> Mapping[str, Callable[[Selection], Objective]]:
        return {"position": position, "worst_position": worst_position}

    def metrics(self, model: Model, weights: Floats) -> dict[str, Any]:
        from oasis_opt.toolkit.scoring import scenario_values

        values = scenario_values(model.scenarios, position(Selection(model)).criterion, weights)
        each = [float(value**-0.5) if value > 0 else None for value in values]
        found: dict[str, Any] = {
            "position_rmse_m": None if None in each else float(np.sqrt(model.weights @ (1 / values)))
        }
        return {**found, "scenario_rmse_m": each} if len(each) > 1 else found

    def describe(self, problem: Problem, solution: Solution) -> list[str]:
        error = solution.metrics.get("position_rmse_m")
        each = solution.metrics.get("scenario_rmse_m")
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
    coordinates: list[int] | None = None

    def most_coordinates(self) -> list[int]:
        return self.coordinates or super().most_coordinates()

    def positions(self) -> list[tuple[Ints, int]]:
        return self.by_scenario


def position(selection: Selection, *, combine: str = "pooled") -> Objective:
    """poses / Σ position variances, so that 1 / √value is the RMS position error in metres.

    Args:
        selection: A selection of a SLAM model.
        combine: How the scenarios' values make one. The default gives the error over all of them.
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


def worst_position(selection: Selection, *, combine: str = "worst") -> Objective:
    """One over the largest position variance of any keyframe, so that 1 / √value is its error in metres.

    Args:
        selection: A selection of a SLAM model.
        combine: How the scenarios' values make one. By default it is the worst keyframe of them all.
    """
    whole = position(selection).criterion.matrices
    domain = selection.model.domain
    assert isinstance(domain, PoseDomain)
    matrices = [_by_keyframe(K, size) for K, size in zip(whole, domain.most_coordinates(), strict=True)]
    return least_of_blocks(L(selection, matrices, name="worst_position", combine=combine), 3)


def _by_keyframe(K: sparse.csr_array, size: int) -> sparse.csr_array:
    """The K of `position` with three columns for each keyframe. The third of a planar one is empty.

    A keyframe's coordinates are up to `size` consecutive variables. Where they are fewer, its orientation
    lies between those and the next keyframe's.
    """
    rows = np.sort(K.nonzero()[0])
    runs = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) > 1) + 1)
    within = np.concatenate([np.arange(len(run)) % size for run in runs])
    keyframes = np.cumsum(within == 0)
    shape = (K.shape[0], 3 * keyframes[-1])
    return sparse.csr_array((np.ones(len(rows)), (rows, 3 * (keyframes - 1) + within)), shape=shape)
