"""From who sees what to the whitened Jacobian, written straight into its sparse arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints, Sparse
from oasis_opt.standard.scenario import PRIOR, Scenario
from oasis_problems.slam.geometry import into, invert, skew, transform
from oasis_problems.slam.preintegration import inertial_rows
from oasis_problems.slam.scene import Candidate, Scene, Sightings
from oasis_problems.slam.sensors import Sensor

_CHUNK = 4096  # measurements at a time: their temporaries stay in the cache


@dataclass(frozen=True, eq=False)
class Pool:
    """The candidates as arrays. Candidate k carries `sensors[kind[k]]`."""

    sensors: tuple[Sensor, ...]
    kind: Ints
    body_from_sensor: Floats

    @classmethod
    def of(cls, candidates: Sequence[Candidate]) -> "Pool":
        kinds: dict[Sensor, int] = {}
        kind = np.array([kinds.setdefault(candidate.sensor, len(kinds)) for candidate in candidates])
        return cls(tuple(kinds), kind, np.array([candidate.body_from_sensor for candidate in candidates]))

    @property
    def dimension(self) -> Ints:
        """The rows that one measurement of each candidate brings."""
        return np.array([sensor.dimension for sensor in self.sensors], dtype=np.int8)[self.kind]


def scenario(scene: Scene, pool: Pool) -> Scenario:
    """With an exact calibration: the prior's rows, then each candidate's by pose.

    A candidate's row has 6 entries for a pose and 3 for a landmark.
    """
    seen, interest = scene.sightings, 6 * len(scene.free_poses)
    track, tracked = scene.tracks()
    columns = interest + 3 * len(tracked)
    first_column = np.full(len(scene.world_from_body), -1, dtype=np.int32)
    first_column[scene.free_poses] = np.arange(0, interest, 6)
    pose_columns = np.where(first_column[:, None] < 0, -1, first_column[:, None] + np.arange(6)).astype(
        np.int32
    )
    prior = _prior(scene, first_column, columns)
    if scene.imu:
        inertial = inertial_rows(scene, pose_columns, columns)
        columns = inertial.shape[1]
        prior.resize((prior.shape[0], columns))
        prior = sparse.vstack([prior, inertial], format="csr")

    rows = pool.dimension[seen.candidate]
    widths = np.where(first_column < 0, 3, 9).astype(np.int8)[seen.pose]
    indptr = np.concatenate(
        [prior.indptr[:1], np.diff(prior.indptr), np.repeat(widths, rows)], dtype=np.int32
    )
    np.cumsum(indptr, out=indptr)
    data, indices = np.empty(indptr[-1]), np.empty(indptr[-1], dtype=np.int32)
    data[: prior.nnz], indices[: prior.nnz], end = prior.data, prior.indices, prior.nnz
    for start in range(0, len(seen), _CHUNK):
        part = seen[start : start + _CHUNK]
        blocks = _blocks(scene, pool, part)
        places = np.empty(blocks.shape, dtype=np.int32)
        places[:, :, :6] = pose_columns.take(part.pose, axis=0)[:, None]
        places[:, :, 6:] = (
            interest + 3 * track[start : start + _CHUNK, None, None] + np.arange(3, dtype=np.int32)
        )
        places[np.arange(blocks.shape[1]) >= rows[start : start + _CHUNK, None]] = -1
        used = places >= 0
        span = slice(end, end := end + int(np.count_nonzero(used)))
        data[span], indices[span] = blocks[used], places[used]
    owner = np.concatenate([np.full(prior.shape[0], PRIOR), np.repeat(seen.candidate, rows)], dtype=np.int32)
    jacobian = sparse.csr_array((data, indices, indptr), shape=(len(owner), columns))
    return Scenario(jacobian, owner, np.arange(interest), scene.name)


def _blocks(scene: Scene, pool: Pool, seen: Sightings) -> Floats:
    """(measurements, rows, 9): derivatives by rotation, translation and landmark, padded to the most rows."""
    # The measurements run along the last axis here, so that every product is one long loop.
    world = _rows(scene.world_from_body[:, :3], seen.pose)
    mount = _rows(pool.body_from_sensor[:, :3], seen.candidate)
    in_body = np.einsum("jin,jn->in", world[:, :3], _rows(scene.landmarks, seen.landmark) - world[:, 3])
    in_sensor = np.einsum("jin,jn->in", mount[:, :3], in_body - mount[:, 3]).T
    whitened = np.zeros((max(sensor.dimension for sensor in pool.sensors), 3, len(seen)))
    kinds = pool.kind[seen.candidate]
    for kind in (present := np.flatnonzero(np.bincount(kinds))):
        sensor, which = pool.sensors[kind], kinds == kind if len(present) > 1 else slice(None)
        whitened[: sensor.dimension, :, which] = sensor.whitened(in_sensor[which]).transpose(1, 2, 0)
    by_point = np.einsum("djn,ijn->din", whitened, mount[:, :3])
    # A point in the body frame moves by [p]× ω − v + Rᵀ δl.
    by_rotation = np.cross(by_point, in_body[None], axis=1)
    by_landmark = np.einsum("djn,ijn->din", by_point, world[:, :3])
    return np.ascontiguousarray(np.hstack([by_rotation, -by_point, by_landmark]).transpose(2, 0, 1))


def _rows(array: Floats, indices: Ints) -> Floats:
    """`array[indices]`, with its first axis moved to the end."""
    return np.ascontiguousarray(np.moveaxis(array.take(indices, axis=0), 0, -1))


def _prior(scene: Scene, first_column: Ints, columns: int) -> Sparse:
    """The rows of a soft anchor, then those of the odometry."""
    blocks, poses, factors = [np.zeros((0, 6, 6))], [np.zeros(0, int)], [np.zeros(0, int)]
    count = 0 if scene.anchor.fixed else 1
    if count:
        blocks.append(np.sqrt(scene.anchor.weight) * np.eye(6)[None])
        poses.append(np.array([scene.anchored]))
        factors.append(np.array([0]))
    if scene.odometry is not None:
        path, steps = scene.world_from_body, np.arange(len(scene.world_from_body) - 1)
        weights = 1 / scene.odometry.sigmas(path)[:, :, None]
        rotation = invert(path[1:])[:, :3, :3] @ path[:-1, :3, :3]
        next_from_this = transform(rotation, into(path[1:], path[:-1, :3, 3]))
        blocks += [-weights * _adjoint(next_from_this), weights * np.eye(6)]
        poses += [steps, steps + 1]
        factors += [count + steps] * 2
        count += len(steps)
    values, column = np.concatenate(blocks), first_column[np.concatenate(poses)]
    block, i, j = np.nonzero(values * (column >= 0)[:, None, None])
    places = (6 * np.concatenate(factors)[block] + i, column[block] + j)
    return sparse.csr_array((values[block, i, j], places), shape=(6 * count, columns))


def _adjoint(a_from_b: Floats) -> Floats:
    """What carries a perturbation (rotation first) from frame b to frame a."""
    rotation = a_from_b[:, :3, :3]
    result = np.zeros((len(a_from_b), 6, 6))
    result[:, :3, :3] = result[:, 3:, 3:] = rotation
    result[:, 3:, :3] = skew(a_from_b[:, :3, 3]) @ rotation
    return result
