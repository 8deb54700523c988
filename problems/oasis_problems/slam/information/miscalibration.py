"""The whitened Jacobian by the sensors' calibration errors, and the scenario that holds it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from oasis_opt import Scenario
from oasis_opt.toolkit.arrays import Floats, Ints, Sparse
from oasis_problems.slam.rig.calibration import Calibration
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import Sensor
from oasis_problems.slam.scene.scene import Scene


def error_jacobian(sensor: Sensor, points: Floats) -> Floats:
    """(n, dimension, 7): the whitened derivative by the sensor's rotation, translation and own error."""
    noise = sensor.noise(points)[:, :, None]
    by_point = sensor.jacobian(points)
    # A point in the sensor's frame moves by [p]× ω − v.
    parts = [np.cross(by_point, points[:, None]), -by_point, sensor.own_error_jacobian(points)[:, :, None]]
    return np.asarray(np.concatenate(parts, axis=2) / noise)


def with_errors(
    exact: Scenario, scene: Scene, candidates: Sequence[Candidate], calibrations: Sequence[Calibration | None]
) -> Scenario:
    """`exact`, with the refined errors as nuisance variables and the trusted ones as its bias."""
    if not any(calibrations):
        return exact
    refined = [each if each and each.refined else None for each in calibrations]
    trusted = [each if each and not each.refined else None for each in calibrations]
    jacobian = exact.jacobian
    owner = exact.owner
    by_refined, owners = _columns(scene, candidates, refined, owner)
    if len(owners):  # Each candidate owns the unit prior rows of its errors.
        priors = sparse.eye_array(len(owners), jacobian.shape[1] + len(owners), k=jacobian.shape[1])
        measured = sparse.hstack([jacobian, by_refined], format="csr")
        jacobian = sparse.vstack([measured, priors.tocsr()], format="csr")
    bias = _columns(scene, candidates, trusted, owner)[0]
    bias.resize((jacobian.shape[0], bias.shape[1]))
    owner = np.concatenate([owner, owners])
    return replace(exact, jacobian=jacobian, owner=owner, bias=bias if bias.shape[1] else None)


def _columns(
    scene: Scene, candidates: Sequence[Candidate], calibrations: Sequence[Calibration | None], row_owner: Ints
) -> tuple[Sparse, Ints]:
    """B, scaled to errors of unit variance, and the owners of its columns. An exact figure has no column."""
    seen = scene.sightings
    widths = np.zeros(len(candidates) + 1, dtype=np.int32)  # the last is the prior's
    starts = np.searchsorted(seen.candidate, np.arange(len(candidates) + 1))
    data = [np.zeros(0)]
    indices = [np.zeros(0, dtype=np.int32)]
    count = 0
    for k in np.flatnonzero(np.diff(starts)).tolist():
        if (calibration := calibrations[k]) is None:
            continue
        candidate = candidates[k]
        own = seen[starts[k] : starts[k + 1]]
        sigmas = np.array(calibration.sigmas(candidate.sensor.own_error))
        points, normals = scene.in_sensor(candidate, own)
        block = error_jacobian(candidate.sensor, points) * sigmas
        if normals is not None:
            block = normals[:, None] @ block
        widths[k] = width = np.count_nonzero(sigmas)
        data.append(block[:, :, sigmas > 0].ravel())
        indices.append(np.tile(np.arange(count, count + width, dtype=np.int32), block[:, :, 0].size))
        count += int(width)
    indptr = np.zeros(len(row_owner) + 1, dtype=np.int32)
    np.cumsum(widths[row_owner], out=indptr[1:])
    arrays = np.concatenate(data), np.concatenate(indices), indptr
    owners = np.repeat(np.arange(len(candidates), dtype=np.int32), widths[:-1])
    return sparse.csr_array(arrays, shape=(len(row_owner), count)), owners
