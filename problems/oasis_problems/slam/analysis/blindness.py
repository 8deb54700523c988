"""Why a selection has value 0, in a roboticist's words."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from oasis_opt.arrays import Floats, Ints
from oasis_opt.errors import listing
from oasis_problems.slam.geometry import into
from oasis_problems.slam.scene import WITHIN_SENSOR, Candidate, Scene, Sightings

_MORE = "More sensors, a wider field of view, a longer range, more landmarks or odometry would help."


def explain(candidates: Sequence[Candidate], scene: Scene, weights: Floats, directions: Floats) -> str:
    """The columns of `directions` span what is unseen, with 6 rows for each free pose."""
    chosen = [candidates[k] for k in np.flatnonzero(weights).tolist()]
    seen = scene.sightings.of(weights)
    if not len(seen):
        return (
            "No landmark is seen. Check range_m, the trajectory's axes, "
            "and that landmarks and trajectory share one frame."
        )
    gaps = None if scene.imu else _gaps(scene, weights)  # An IMU links every pose to the next.
    causes = [cause for cause in (_scale(chosen, scene, directions), gaps) if cause]
    if causes:
        return " ".join(causes)
    motion = np.linalg.norm(directions.reshape(len(scene.free_poses), -1), axis=1)
    loose = scene.free_poses[motion > 1e-4 * motion.max()]
    return f"The landmarks in view do not pin down {_poses(loose)}. {_MORE}"


def _scale(chosen: Sequence[Candidate], scene: Scene, directions: Floats) -> str | None:
    if scene.odometry or any(candidate.sensor.dimension > 2 for candidate in chosen):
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
    count, (track, tracked) = len(scene.world_from_body), scene.tracks()
    seen = Sightings(scene.sightings.candidate, scene.sightings.pose, track).of(weights)
    links = sparse.csr_array(
        (np.ones(len(seen)), (seen.pose, count + seen.landmark)), shape=(count + len(tracked),) * 2
    )
    shared = np.bincount(links.indices, minlength=links.shape[0]) > 1
    few = np.flatnonzero((links.sign() @ shared)[:count] < 3)
    if len(few):
        return f"From {_poses(few)}, fewer than 3 landmarks are seen that another pose sees too. {_MORE}"
    part = connected_components(links, directed=False)[1][:count]
    apart = np.flatnonzero(part != part[scene.anchored])
    if len(apart):
        return (
            f"The trajectory falls into parts: no landmark links {_poses(apart)} to the anchor. "
            "Closer keyframes, a longer range, more landmarks or odometry would help."
        )
    return None


def _poses(indices: Ints) -> str:
    """Such as `poses 3-7, 12`."""
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run)]
    return f"pose{'s' * (len(indices) != 1)} {listing(texts, 8)}"
