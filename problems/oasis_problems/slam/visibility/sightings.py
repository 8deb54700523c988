"""Who sees what: range, field of view and occlusion, a bounded piece at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.slam.geometry import into, out_of
from oasis_problems.slam.rig.candidate import Candidate, Pool
from oasis_problems.slam.rig.sensors import Lidar
from oasis_problems.slam.rig.shapes import Shape
from oasis_problems.slam.scene.patches import estimate_patches
from oasis_problems.slam.scene.scene import Scene
from oasis_problems.slam.scene.sightings import PATCH, POINT, Sightings
from oasis_problems.slam.scene.vertical import under_floor
from oasis_problems.slam.visibility.front_end import tracked
from oasis_problems.slam.visibility.occlusion import blocked
from oasis_problems.slam.visibility.stations import station_sightings

_PIECE = 131_072  # sight lines at a time
_PROBE_M = 1e-3  # a point is on a surface if a step this far to either side of it passes through one


def seen_by(
    candidates: Sequence[Candidate], scene: Scene, body: Sequence[Shape], *, earlier: int = 0
) -> Scene:
    """The scene with the sightings of these candidates, in place of any that it had.

    `earlier` counts the sightings of other scenarios, which share the limit.
    """
    pool = Pool.of(candidates)
    if pool.has_lidar and scene.patches is None:
        scene = replace(scene, patches=estimate_patches(scene.landmarks, scene.landmarks))
    seen = _in_view(pool, scene, body, earlier)
    if scene.floor_m is not None:
        buried = under_floor(scene.landmarks, scene.world_from_body, scene.floor_m, scene.up)
        seen = seen[~buried[seen.landmark]]
    scene = replace(scene, sightings=seen, station_sightings=station_sightings(candidates, scene))
    return tracked(scene, candidates, scene.tracking) if scene.tracking else scene


def _in_view(pool: Pool, scene: Scene, body: Sequence[Shape], earlier: int) -> Sightings:
    found = [np.zeros((3, 0), dtype=np.int32)]
    count = float(earlier)
    lines = 0
    for pose, landmark in _pairs(scene, reach(pool)):
        lines += len(pose) * len(pool.kind)
        limits.SIGHT_LINES.check(lines)
        for candidate, pair in _seen(pool, scene, body, pose, landmark):
            count += len(pair) * _share_kept(scene)
            limits.MEASUREMENTS.check(count, "counted so far")
            found.append(np.array([candidate, pose[pair], landmark[pair]], dtype=np.int32))
    table = np.concatenate(found, axis=1)
    if (table[0, 1:] < table[0, :-1]).any():
        table = table[:, np.argsort(table[0], kind="stable")]
    candidate, pose, landmark = np.ascontiguousarray(table)
    features = np.array(
        [PATCH if isinstance(each, Lidar) else POINT for each in pool.sensors], dtype=np.int32
    )
    return Sightings(candidate, pose, landmark, features[pool.kind][candidate])


def _share_kept(scene: Scene) -> float:
    """Of what is in view, this counts towards the limit. A sighting that is missed takes a few bytes too."""
    return max(scene.tracking.detection, 0.25) if scene.tracking else 1.0


def fewest_measurements(pool: Pool, scene: Scene, body: Sequence[Shape]) -> float:
    """A count that the measurements almost surely pass, from a sample: a hopeless size is refused at once."""
    total = len(pool.kind) * len(scene.world_from_body) * len(scene.landmarks)
    if total < 10_000 or (pool.has_lidar and scene.patches is None):
        return 0.0
    rng = np.random.default_rng(0)
    candidates = rng.permutation(len(pool.kind))[:128]
    few = Pool(
        pool.sensors, pool.kind[candidates], pool.body_from_sensor[candidates], pool.on_board[candidates]
    )
    pairs = max(256, min(_PIECE, total // 16) // len(candidates))
    pose = rng.choice(len(scene.world_from_body), pairs)
    landmark = rng.choice(len(scene.landmarks), pairs)
    hits = np.zeros(pairs)
    for _, pair in _seen(few, scene, body, pose, landmark):
        hits += np.bincount(pair, minlength=pairs)
    share = (hits.mean() - 6 * hits.std() / np.sqrt(pairs)) / len(candidates)
    return float(max(0.75 * share, 0.0) * total * _share_kept(scene))


def reach(pool: Pool) -> float:
    """How far from the body's origin a landmark can be seen."""
    if not pool.on_board.any():
        return 0.0
    offset = np.linalg.norm(pool.body_from_sensor[pool.on_board, :3, 3], axis=1).max()
    return float(farthest_range(pool) + offset) * (1 + 1e-9)


def farthest_range(pool: Pool) -> float:
    """Of the sensors on board."""
    return float(max(pool.sensors[kind].range_m[1] for kind in np.unique(pool.kind[pool.on_board]).tolist()))


def _pairs(scene: Scene, radius: float) -> Iterator[tuple[Ints, Ints]]:
    """Poses and the landmarks within `radius` of them, sorted by both."""
    positions = scene.world_from_body[:, :3, 3]
    landmarks = scene.landmarks
    if not len(landmarks):
        return
    step = max(1, 4 * _PIECE // len(landmarks))
    for start in range(0, len(positions), step):
        here = positions[start : start + step]
        low, high = here.min(axis=0) - radius, here.max(axis=0) + radius
        near = np.flatnonzero(((landmarks >= low) & (landmarks <= high)).all(axis=1))
        offsets = landmarks[near] - here[:, None]
        pose, which = np.nonzero(np.einsum("pli,pli->pl", offsets, offsets) <= radius * radius)
        for first in range(0, len(pose), _PIECE):
            yield start + pose[first : first + _PIECE], near[which[first : first + _PIECE]]


def _seen(
    pool: Pool, scene: Scene, body: Sequence[Shape], pose: Ints, landmark: Ints
) -> Iterator[tuple[Ints, Ints]]:
    """Candidates, and the pairs (a pose and a landmark) that they see."""
    world_from_body = scene.world_from_body[pose]
    points = scene.landmarks[landmark]
    in_body = into(world_from_body, points)
    step = max(1, _PIECE // len(points))
    for kind, sensor in enumerate(pool.sensors):
        carriers = np.flatnonzero((pool.kind == kind) & pool.on_board)
        if isinstance(sensor, Lidar):
            for k in carriers.tolist():
                pair = _patches_seen(sensor, pool.body_from_sensor[k], scene, body, pose, landmark)
                yield np.full(len(pair), k), pair
            continue
        for start in range(0, len(carriers), step):
            mounts = pool.body_from_sensor[carriers[start : start + step]]
            in_sensor = in_body @ mounts[:, :3, :3] - mounts[:, None, :3, 3] @ mounts[:, :3, :3]
            which, pair = np.divmod(np.flatnonzero(sensor.sees(in_sensor.reshape(-1, 3))), len(points))
            for centre in sensor.centres if body or scene.obstacles else ():
                eyes = (mounts[:, :3, :3] @ centre + mounts[:, :3, 3])[which]
                clear = ~blocked(body, eyes, in_body[pair])
                if scene.obstacles:
                    clear &= ~blocked(scene.obstacles, out_of(world_from_body[pair], eyes), points[pair])
                which = which[clear]
                pair = pair[clear]
            yield carriers[start + which], pair


def _patches_seen(
    lidar: Lidar, body_from_lidar: Floats, scene: Scene, body: Sequence[Shape], pose: Ints, landmark: Ints
) -> Ints:
    """The pairs (a pose and a landmark) in which the lidar gets a return from the landmark's patch."""
    patches = scene.patches
    assert patches is not None
    world_from_lidar = (scene.world_from_body @ body_from_lidar)[pose]
    centres = into(world_from_lidar, scene.landmarks[landmark])
    normals = np.einsum("nji,nj->ni", world_from_lidar[:, :3, :3], patches.normals[landmark])
    hits = lidar.hits(centres, normals)
    in_view = lidar.sees(hits) & lidar.gets_return(hits, normals, patches.two_sided[landmark])
    if lidar.is_planar:
        in_view &= np.linalg.norm(hits - centres, axis=1) <= scene.patch_radii[landmark]
    pair = np.flatnonzero(in_view)
    in_world = out_of(world_from_lidar[pair], hits[pair])
    eyes = np.broadcast_to(body_from_lidar[:3, 3], in_world.shape)
    clear = ~blocked(body, eyes, out_of(body_from_lidar, hits[pair]))
    clear &= ~blocked(scene.obstacles, world_from_lidar[pair, :3, 3], in_world)
    if lidar.is_planar and patches.shapes:  # A patch ends where its surface does, as at the top of a low box.
        probes = _PROBE_M * patches.normals[landmark[pair]]
        clear &= blocked(patches.shapes, in_world + probes, in_world - probes)
    return pair[clear]
