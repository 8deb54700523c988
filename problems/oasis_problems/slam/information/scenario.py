"""A scene as the core's scenario: the rows of the prior, of the sightings and of the calibration errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from oasis_opt import Scenario
from oasis_opt.toolkit.arrays import Ints, Sparse
from oasis_opt.toolkit.modelling import PRIOR
from oasis_problems.slam.information.jacobian import exact_scenario
from oasis_problems.slam.information.miscalibration import with_errors
from oasis_problems.slam.information.stations import with_station_rows
from oasis_problems.slam.rig.calibration import Calibration
from oasis_problems.slam.rig.candidate import Candidate, Pool
from oasis_problems.slam.scene.scene import Scene
from oasis_problems.slam.scene.sightings import varies_in_track

VARIANCE_KINDS = ("L", "G")  # the criteria that look only at the variances which their K asks for
_DENSE_MAP = 10_000  # With more variables, refined errors are too slow to eliminate as nuisance.
_TRACE = 1e-6  # as a row beside an error's unit prior, this lowers no variance by more than 1e-12 of itself


def scenario_of(
    scene: Scene, candidates: Sequence[Candidate], calibrations: Sequence[Calibration | None] | None = None
) -> Scenario:
    """`candidates` are those that the scene's sightings name. `calibrations` replace their stated ones."""
    if calibrations is None:
        calibrations = scene.calibrations(candidates)
    scene = _without_idle_sightings(scene, refined=any(each and each.refined for each in calibrations))
    exact = with_station_rows(exact_scenario(scene, Pool.of(candidates)), scene, candidates)
    scenario = with_errors(exact, scene, candidates, calibrations)
    return _in_free_motions(scenario, scene) if scene.planar or scene.positions_only else scenario


def one_rig_scenario(
    scene: Scene, rig: Sequence[Candidate], calibrations: Sequence[Calibration | None] | None = None
) -> Scenario:
    """The same for variances alone, with the refined errors as the last variables of interest.

    As nuisance they would join all landmarks in one block, which is slow to eliminate.
    """
    if calibrations is None:
        calibrations = scene.calibrations(rig)
    scenario = scenario_of(scene, rig, calibrations)
    return replace(
        scenario, interest=np.append(scenario.interest, _refined_errors(scenario, rig, calibrations))
    )


def quick_to_factor(scenario: Scenario, scene: Scene, candidates: Sequence[Candidate]) -> Scenario:
    """The scene's scenario, or for a dense map one with the same variances that is much quicker to factor.

    There the refined errors are the last variables of interest, as in `one_rig_scenario`. Those of a
    candidate that is not picked would have no information at all, so each gets a trace of it from the prior.
    """
    if scenario.jacobian.shape[1] <= _DENSE_MAP:
        return scenario
    errors = _refined_errors(scenario, candidates, scene.calibrations(candidates))
    if not len(errors):
        return scenario
    traces = _TRACE * sparse.eye_array(
        len(errors), scenario.jacobian.shape[1], k=int(errors[0]), format="csr"
    )
    bias = scenario.bias
    if bias is not None:
        bias = sparse.vstack([sparse.csr_array((len(errors), bias.shape[1])), bias], format="csr")
    return replace(
        scenario,
        jacobian=sparse.vstack([traces, scenario.jacobian], format="csr"),
        owner=np.append(np.full(len(errors), PRIOR), scenario.owner),
        interest=np.append(scenario.interest, errors),
        bias=bias,
    )


def padded(K: Sparse, scenario: Scenario) -> Sparse:
    """K with a row of zeros for each refined error among the scenario's variables of interest."""
    longer = sparse.csr_array(K, copy=True)
    longer.resize((len(scenario.interest), K.shape[1]))
    return longer


def _refined_errors(
    scenario: Scenario, candidates: Sequence[Candidate], calibrations: Sequence[Calibration | None]
) -> Ints:
    """Their columns, which are the last. A candidate that sees nothing has none."""
    has_rows = np.isin(np.arange(len(candidates)), scenario.owner)
    count = sum(
        np.count_nonzero(each.sigmas(candidate.sensor.own_error))
        for candidate, each, counts in zip(candidates, calibrations, has_rows, strict=True)
        if each and each.refined and counts and not candidate.is_station
    )
    columns = scenario.jacobian.shape[1]
    return np.arange(columns - count, columns)


def _without_idle_sightings(scene: Scene, *, refined: bool) -> Scene:
    """A feature that one keyframe sees moves with that pose, and so says nothing about it.

    Under a real front end those are many. If two sensors see it, it does help to refine their calibration.
    """
    seen = scene.sightings
    if scene.known_map or not seen.feature.any():
        return scene
    track = scene.tracks()[0]
    counts = varies_in_track(track, seen.pose)
    if refined:
        counts |= varies_in_track(track, seen.candidate)
    return replace(scene, sightings=seen[counts])


def _in_free_motions(scenario: Scenario, scene: Scene) -> Scenario:
    """The scenario with the scene's own variables for each pose, in place of all 6 motions."""
    rows = (6 * scene.free_poses[:, None] + np.arange(6)).ravel()
    poses = scene.motion_from_variables[rows]
    others = sparse.eye_array(scenario.jacobian.shape[1] - len(rows))
    jacobian = scenario.jacobian @ sparse.block_diag([poses, others], format="csr")
    return replace(scenario, jacobian=jacobian, interest=np.arange(poses.shape[1]))
