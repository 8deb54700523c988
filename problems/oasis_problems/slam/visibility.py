"""Who sees what: range, field of view and occlusion, a bounded piece at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints
from oasis_problems.slam.geometry import into
from oasis_problems.slam.information import Pool
from oasis_problems.slam.occlusion import blocked
from oasis_problems.slam.scene import Sightings
from oasis_problems.slam.shapes import Shape

_PIECE = 131_072  # sight lines at a time


def sightings(
    pool: Pool,
    world_from_body: Floats,
    landmarks: Floats,
    body: Sequence[Shape] = (),
    obstacles: Sequence[Shape] = (),
    earlier: int = 0,
) -> Sightings:
    """Every measurement. `earlier` counts those of other scenarios, which share the limit."""
    found, count, lines = [np.zeros((3, 0), dtype=np.int32)], earlier, 0
    for pose, landmark in _pairs(world_from_body[:, :3, 3], landmarks, reach(pool)):
        limits.SIGHT_LINES.check(lines := lines + len(pose) * len(pool.kind))
        for candidate, pair in _seen(pool, world_from_body[pose], landmarks[landmark], body, obstacles):
            limits.MEASUREMENTS.check(count := count + len(pair), "counted so far")
            found.append(np.array([candidate, pose[pair], landmark[pair]], dtype=np.int32))
    table = np.concatenate(found, axis=1)
    if (table[0, 1:] < table[0, :-1]).any():
        table = table[:, np.argsort(table[0], kind="stable")]
    return Sightings(*np.ascontiguousarray(table))


def fewest_measurements(
    pool: Pool, world_from_body: Floats, landmarks: Floats, body: Sequence[Shape], obstacles: Sequence[Shape]
) -> float:
    """A count that the measurements almost surely pass, from a sample: a hopeless size is refused at once."""
    total = len(pool.kind) * len(world_from_body) * len(landmarks)
    if total < 10_000:
        return 0.0
    rng = np.random.default_rng(0)
    candidates = rng.permutation(len(pool.kind))[:128]
    few = Pool(pool.sensors, pool.kind[candidates], pool.body_from_sensor[candidates])
    pairs = max(256, min(_PIECE, total // 16) // len(candidates))
    poses, points = (rng.choice(array, pairs) for array in (world_from_body, landmarks))
    hits = np.zeros(pairs)
    for _, pair in _seen(few, poses, points, body, obstacles):
        hits += np.bincount(pair, minlength=pairs)
    share = (hits.mean() - 6 * hits.std() / np.sqrt(pairs)) / len(candidates)
    return float(max(0.75 * share, 0.0) * total)


def reach(pool: Pool) -> float:
    """How far from the body's origin a landmark can be seen."""
    offset = np.linalg.norm(pool.body_from_sensor[:, :3, 3], axis=1).max()
    return float(max(sensor.range_m[1] for sensor in pool.sensors) + offset) * (1 + 1e-9)


def _pairs(positions: Floats, landmarks: Floats, radius: float) -> Iterator[tuple[Ints, Ints]]:
    """Poses and the landmarks within `radius` of them, sorted by both."""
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
    pool: Pool, world_from_body: Floats, points: Floats, body: Sequence[Shape], obstacles: Sequence[Shape]
) -> Iterator[tuple[Ints, Ints]]:
    """Candidates, and the pairs (a pose and a point) that they see."""
    in_body = into(world_from_body, points)
    step = max(1, _PIECE // len(points))
    for kind, sensor in enumerate(pool.sensors):
        carriers = np.flatnonzero(pool.kind == kind)
        for start in range(0, len(carriers), step):
            mounts = pool.body_from_sensor[carriers[start : start + step]]
            in_sensor = in_body @ mounts[:, :3, :3] - mounts[:, None, :3, 3] @ mounts[:, :3, :3]
            which, pair = np.divmod(np.flatnonzero(sensor.sees(in_sensor.reshape(-1, 3))), len(points))
            for centre in sensor.centres if body or obstacles else ():
                eyes = (mounts[:, :3, :3] @ centre + mounts[:, :3, 3])[which]
                clear = ~blocked(body, eyes, in_body[pair])
                if obstacles:
                    poses = world_from_body[pair]
                    eyes = np.einsum("nij,nj->ni", poses[:, :3, :3], eyes) + poses[:, :3, 3]
                    clear &= ~blocked(obstacles, eyes, points[pair])
                which, pair = which[clear], pair[clear]
            yield carriers[start + which], pair
