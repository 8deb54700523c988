"""Why a selection has value 0, in a roboticist's words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.analysis.weak_directions import Scans, poses_text, sliding_text
from oasis_problems.slam.geometry import into
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import Lidar
from oasis_problems.slam.scene.scene import WITHIN_SENSOR, Scene

_MORE = "More sensors, a wider field of view, a longer range, more landmarks or odometry would help."


def explain(candidates: Sequence[Candidate], scene: Scene, weights: Floats, directions: Floats) -> str:
    """The columns of `directions` span what is unseen, with a row for each variable of a free pose."""
    chosen = [candidates[k] for k in np.flatnonzero(weights).tolist()]
    seen = scene.sightings.of(weights)
    if (
        scene.anchor.pose == "none"
        and not scene.known_map
        and (cause := _too_few_stations(chosen, scene, weights))
    ):
        return cause
    has_lidar = any(isinstance(candidate.sensor, Lidar) for candidate in chosen)
    if has_lidar and not (scene.patches and scene.patches.flat.any()):
        return (
            "A lidar sees surfaces, and no landmark lies on a flat one. Give a map with normals (nx, ny, "
            "nz), a denser map, or obstacles with landmarks.per_square_metre."
        )
    if not len(seen):
        return (
            "No landmark is seen. Check range_m, the trajectory's axes, "
            "and that landmarks and trajectory share one frame."
        )
    if has_lidar and (stretches := Scans.of(replace(scene, sightings=seen)).stretches()):
        return f"{sliding_text(scene, stretches)} Odometry, an IMU or a camera would help."
    motions = (scene.motion_from_variables @ directions).reshape(len(scene.world_from_body), 6, -1)
    directions = motions[scene.free_poses].reshape(6 * len(scene.free_poses), -1)
    if scene.known_map:
        few = np.flatnonzero(np.bincount(seen.pose, minlength=len(scene.world_from_body)) < 3)
        if len(few):
            return f"From {poses_text(few)}, fewer than 3 landmarks of the known map are seen. {_MORE}"
    gaps = (
        None if scene.imu or scene.known_map else _gaps(scene, weights)
    )  # An IMU links every pose to the next.
    causes = [cause for cause in (_scale(chosen, scene, directions), gaps) if cause]
    if causes:
        return " ".join(causes)
    motion = np.linalg.norm(directions.reshape(len(scene.free_poses), -1), axis=1)
    loose = scene.free_poses[motion > 1e-4 * motion.max()]
    return f"The landmarks in view do not pin down {poses_text(loose)}. {_MORE}"


def _too_few_stations(chosen: Sequence[Candidate], scene: Scene, weights: Floats) -> str | None:
    """With no anchor and no known map, only stations tie the path to the world."""
    seen = scene.station_sightings.of(weights)
    if not len(seen):
        return "No station sees the robot and no pose is anchored, so nothing ties the path to the world."
    if not all(candidate.is_station for candidate in chosen):
        return None
    if scene.odometry or scene.imu:
        return "The stations see too little of the path to fix it in the world. Add some at other places."
    dimensions = np.zeros(len(weights), dtype=np.int64)
    dimensions[np.flatnonzero(weights)] = [candidate.sensor.dimension for candidate in chosen]
    measured = np.bincount(seen.pose, dimensions[seen.candidate], len(scene.world_from_body))
    needed = scene.free_directions.shape[1]
    if len(few := scene.free_poses[measured[scene.free_poses] < needed]):
        return (
            f"At {poses_text(few)} the stations make fewer than {needed} measurements, too few for a "
            f"position. More stations, a longer range or odometry would help."
        )
    if not scene.positions_only:
        return (
            "A station sees one point of the robot, and so not how it is turned. Put the target at the "
            "origin and choose by the criterion position, or add odometry."
        )
    return (
        "At some poses the stations in view lie in one plane with the target, and cannot tell a move out of "
        "it. Add stations at other heights, or state planar = true."
    )


def _scale(chosen: Sequence[Candidate], scene: Scene, directions: Floats) -> str | None:
    if scene.odometry or scene.known_map or any(candidate.sensor.dimension != 2 for candidate in chosen):
        return None
    centres = np.array([candidate.body_from_sensor[:3, 3] for candidate in chosen])
    remedy = "a stereo, depth or range sensor, odometry or an IMU."
    if len(chosen) == 1 and not scene.imu:
        return (
            "A world twice as large gives the same images: one camera cannot see scale. "
            f"Add a second camera at another place, {remedy}"
        )
    if np.ptp(centres, axis=0).max() < 1e-9 and not scene.imu:
        return f"Like one camera, cameras at one point cannot see scale. Move them apart, or add {remedy}"
    # Growing the world about the anchor moves each pose away from it, and turns none.
    poses = scene.world_from_body[scene.free_poses]
    growth = np.zeros((len(poses), 6))
    growth[:, 3:] = into(poses, scene.world_from_body[scene.anchored, :3, 3])
    basis = np.linalg.qr(directions)[0]
    if not growth.any() or np.linalg.norm(basis.T @ growth.ravel()) < 0.999 * np.linalg.norm(growth):
        return None
    if scene.imu:
        return (
            "An IMU gives scale only while the robot accelerates, and this run is too steady. "
            "Add cameras that share a view, a stereo, depth or range sensor, or odometry."
        )
    if scene.matching == WITHIN_SENSOR:
        return (
            "These cameras cannot see scale: no landmark is matched between them, and the motion does not "
            f"make up for it. Add {remedy}"
        )
    return (
        "These cameras cannot see scale: they share no view, and the motion does not make up for it. "
        f"Let two of them overlap, or add {remedy}"
    )


def _gaps(scene: Scene, weights: Floats) -> str | None:
    """Poses that see too little, or whose landmarks do not link them to the anchor."""
    count = len(scene.world_from_body)
    track, tracked = scene.tracks()
    seen = replace(scene.sightings, landmark=track).of(weights)
    links = sparse.csr_array(
        (np.ones(len(seen)), (seen.pose, count + seen.landmark)), shape=(count + len(tracked),) * 2
    )
    shared = np.bincount(links.indices, minlength=links.shape[0]) > 1
    few = np.flatnonzero((links.sign() @ shared)[:count] < 3)
    if len(few):
        return f"From {poses_text(few)}, fewer than 3 landmarks are seen that another pose sees too. {_MORE}"
    part = connected_components(links, directed=False)[1][:count]
    apart = np.flatnonzero(part != part[scene.anchored])
    if len(apart):
        return (
            f"The trajectory falls into parts: no landmark links {poses_text(apart)} to the anchor. "
            "Closer keyframes, a longer range, more landmarks or odometry would help."
        )
    return None
