"""Scores of a few rigs in a scene that differs from the model's: other landmarks, sensors or settings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oasis_opt import Scenario
from oasis_opt.toolkit.arrays import Floats, Sparse
from oasis_opt.toolkit.modelling import Criterion
from oasis_opt.toolkit.report import length
from oasis_opt.toolkit.scoring import scenario_values, selection_values
from oasis_problems.slam.information.path_errors import position_matrix
from oasis_problems.slam.information.scenario import (
    VARIANCE_KINDS,
    one_rig_scenario,
    padded,
    quick_to_factor,
    scenario_of,
)
from oasis_problems.slam.rig.calibration import Calibration
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.scene.scene import Scene


def rig_values(
    sensors: Sequence[Candidate], scene: Scene, place: int, criteria: Sequence[Criterion], rigs: Floats
) -> Floats:
    """(criteria, rigs): the values in `scene`, which stands in for the model's scenario at `place`.

    The scene's sightings are those of `sensors`, and each row of `rigs` holds a count for each of them.
    """
    stated = scenario_of(scene, sensors)
    values = []
    for criterion in criteria:
        scenario = stated
        if criterion.kind in VARIANCE_KINDS:
            scenario = quick_to_factor(stated, scene, sensors)
            matrices = list(criterion.matrices)
            matrices[place] = padded(matrices[place], scenario)
            criterion = replace(criterion, matrices=tuple(matrices))
        values.append(selection_values(scenario, criterion, rigs, place))
    return np.array(values)


def pooled_error(position_values: Floats, shares: Floats) -> float | None:
    """The RMS position error over these values of `position`, or None if one of them is 0.

    The scenarios run along the first axis, and count by their `shares`.
    """
    return float(np.sqrt(np.mean(shares @ (1 / position_values)))) if position_values.all() else None


def variance_criterion(scenario: Scenario, K: Sparse) -> Criterion:
    """One over the summed squared error of K's columns. K may lack the last variables of interest."""
    return Criterion("L", "L", (padded(K, scenario),), (1.0,))


def squared_error(scenario: Scenario, K: Sparse, counts: Floats) -> float:
    """The expected sum of squares of Kᵀ times the poses' errors. It is infinite where those are not seen."""
    value = scenario_values([scenario], variance_criterion(scenario, K), counts)[0]
    return float(1 / value) if value else math.inf


def scene_errors(
    rig: RigModel, counts: Floats, calibrations: Sequence[Sequence[Calibration | None]] | None = None
) -> list[float | None]:
    """The RMS position error in each scene, with `counts` of the rig's sensors. None has no bound.

    `calibrations` replace those that each scene states.
    """
    errors: list[float | None] = []
    for place, scene in enumerate(rig.scenes):
        scenario = one_rig_scenario(scene, rig.candidates, calibrations[place] if calibrations else None)
        square = squared_error(scenario, position_matrix(scene), counts) / len(scene.world_from_body)
        errors.append(math.sqrt(square) if square < math.inf else None)
    return errors


def rig_error(
    rig: RigModel, counts: Floats, calibrations: Sequence[Sequence[Calibration | None]] | None = None
) -> float | None:
    """The same over all scenes."""
    return root_mean_square(scene_errors(rig, counts, calibrations), rig.shares)


def root_mean_square(errors: Sequence[float | None], shares: Floats) -> float | None:
    known = [error for error in errors if error is not None]
    return float(np.sqrt(shares @ np.square(known))) if len(known) == len(errors) else None


def error_text(metres: float | None) -> str:
    return "unbounded" if metres is None else length(metres)
