"""The whitened Jacobian of what the stations measure of the robot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from oasis_opt import Scenario
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.geometry import into, out_of
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.scene.scene import Scene


def with_station_rows(scenario: Scenario, scene: Scene, candidates: Sequence[Candidate]) -> Scenario:
    """`scenario` has 6 variables to a free pose. A station's pose is known, so it adds none."""
    seen = scene.station_sightings[np.isin(scene.station_sightings.pose, scene.free_poses)]
    if not len(seen):
        return scenario
    blocks, owners, poses = [], [], []
    for k in np.unique(seen.candidate).tolist():
        pose = seen.pose[seen.by_candidate(k)]
        blocks.append(_by_motion(candidates[k], scene.world_from_body[pose]).reshape(-1, 6))
        owners.append(np.full(len(blocks[-1]), k))
        poses.append(np.repeat(pose, candidates[k].sensor.dimension))
    values = np.concatenate(blocks)
    first_column = 6 * np.searchsorted(scene.free_poses, np.concatenate(poses))
    row, entry = np.nonzero(values)
    shape = (len(values), scenario.jacobian.shape[1])
    rows = sparse.csr_array((values[row, entry], (row, first_column[row] + entry)), shape=shape)
    jacobian = sparse.vstack([scenario.jacobian, rows], format="csr")
    return replace(scenario, jacobian=jacobian, owner=np.concatenate([scenario.owner, *owners]))


def _by_motion(station: Candidate, world_from_body: Floats) -> Floats:
    """(poses, dimension, 6). In the body frame, the target c moves by ω × c + v."""
    assert station.world_from_sensor is not None
    target = station.body_from_sensor[:3, 3]
    in_sensor = into(station.world_from_sensor, out_of(world_from_body, target))
    sensor_from_body = station.world_from_sensor[:3, :3].T @ world_from_body[:, :3, :3]
    by_shift = station.sensor.whitened(in_sensor) @ sensor_from_body
    return np.concatenate([np.cross(target, by_shift), by_shift], axis=2)
