"""The predicted error of each position along a path, and the worst place."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from oasis_opt import Scenario, Solution
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.modelling import PRIOR
from oasis_opt.toolkit.scoring import information
from oasis_problems.slam.information.scenario import one_rig_scenario
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.scene.scene import Scene

MOST_POSES = 600  # for a dense covariance
_RIDGE = 1e-11


@dataclass(frozen=True, eq=False)
class Place:
    scene: Scene
    keyframe: int
    error_m: float


def worst_place(rig: RigModel, counts: Floats) -> Place | None:
    """Where a rig that is not blind has its largest RMS position error; None if a path is too long."""
    places = []
    for scene in rig.scenes:
        covariances = position_covariances(scene, one_rig_scenario(scene, rig.candidates), counts)
        if covariances is None:
            return None
        variances = np.trace(covariances, axis1=1, axis2=2)
        places.append(Place(scene, int(variances.argmax()), float(np.sqrt(variances.max()))))
    return max(places, key=lambda place: place.error_m)


def with_worst_place(rig_model: RigModel, solution: Solution) -> Solution:
    """The solution with the metric `worst_position_m`, where that can be had."""
    if solution.metrics.get("aligned_rmse_m") is None:
        return solution
    chosen, counts = np.unique(solution.selected, return_counts=True)
    worst = worst_place(rig_model.of(chosen), counts.astype(np.float64))
    return (
        replace(solution, metrics={**solution.metrics, "worst_position_m": worst.error_m})
        if worst
        else solution
    )


def position_covariances(scene: Scene, scenario: Scenario, weights: Floats) -> Floats | None:
    """(poses, 3, 3) in the world frame, for a rig that is not blind; None for a path that is too long.

    They include the error that a trusted calibration brings.
    """
    if len(scene.world_from_body) > MOST_POSES:
        return None
    matrix, pulls = _information(scenario, weights)
    diagonal = np.diag(matrix)
    scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
    # Stations may leave turns unseen that move no position. The ridge gives those alone a huge variance.
    ridge = _RIDGE * np.eye(len(matrix)) if len(scene.station_sightings) else 0.0
    covariance = np.linalg.inv(matrix * scale * scale[:, None] + ridge) * scale * scale[:, None]
    shifts = covariance @ pulls
    covariance += shifts @ shifts.T
    free = np.arange(len(scene.free_poses))
    own = np.zeros((len(scene.world_from_body), 3, 3))
    moves = scene.free_motions[scene.free_poses, 3:]
    size = moves.shape[2]
    variables = len(free) * size  # Refined calibration errors follow them.
    blocks = covariance[:variables, :variables].reshape(len(free), size, len(free), size)[free, :, free, :]
    own[scene.free_poses] = moves @ blocks @ moves.swapaxes(1, 2)
    rotation = scene.world_from_body[:, :3, :3]
    return np.asarray(rotation @ own @ rotation.swapaxes(1, 2))


def _information(scenario: Scenario, weights: Floats) -> tuple[Floats, Floats]:
    """S, and the columns that S⁻¹ turns into the shift of the poses by each constant error.

    Those are the rest of the Schur complement in which the errors are variables of interest too.
    """
    size = len(scenario.interest)
    if scenario.bias is None:
        return information(scenario, weights), np.zeros((size, 0))
    # A pick's errors are its own, so w picks pull √w times as hard as one: J is weighted, and B is not.
    bias = scenario.bias[np.flatnonzero(scenario.row_weights(weights))]
    jacobian = sparse.hstack([scenario.weighted(weights), bias[:, np.unique(bias.indices)]], format="csr")
    interest = np.append(scenario.interest, np.arange(scenario.jacobian.shape[1], jacobian.shape[1]))
    whole = information(Scenario(jacobian, np.full(jacobian.shape[0], PRIOR), interest), np.zeros(0))
    return whole[:size, :size], whole[:size, size:]
