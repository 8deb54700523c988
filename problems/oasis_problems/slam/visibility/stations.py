"""At which keyframes each station sees its target on the robot."""

from collections.abc import Sequence

import numpy as np

from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Bools
from oasis_problems.slam.geometry import into, out_of
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.scene.scene import Scene
from oasis_problems.slam.scene.sightings import Sightings
from oasis_problems.slam.visibility.occlusion import blocked


def station_sightings(candidates: Sequence[Candidate], scene: Scene) -> Sightings:
    stations = np.array([k for k, each in enumerate(candidates) if each.is_station], dtype=np.int32)
    if not len(stations):
        return Sightings.none()
    limits.MEASUREMENTS.check(len(stations) * len(scene.world_from_body), "stations × poses")
    which, pose = np.nonzero([_sees_target(candidates[k], scene) for k in stations.tolist()])
    return Sightings.of_points(stations[which], pose.astype(np.int32), np.zeros(len(pose), dtype=np.int32))


def _sees_target(station: Candidate, scene: Scene) -> Bools:
    """Obstacles hide the target. The robot's own body does not, since the target may stand for its centre."""
    assert station.world_from_sensor is not None
    targets = out_of(scene.world_from_body, station.body_from_sensor[:3, 3])
    seen = station.sensor.sees(into(station.world_from_sensor, targets))
    for eye in out_of(station.world_from_sensor, station.sensor.centres):
        seen[seen] = ~blocked(scene.obstacles, np.tile(eye, (int(seen.sum()), 1)), targets[seen])
    return seen
