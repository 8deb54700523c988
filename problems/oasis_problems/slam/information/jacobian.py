"""From who sees what to the whitened Jacobian, written straight into its sparse arrays."""

import numpy as np
from scipy import sparse

from oasis_opt import Scenario
from oasis_opt.toolkit.arrays import Floats, Ints, Sparse
from oasis_opt.toolkit.modelling import PRIOR
from oasis_problems.slam.geometry import into, invert, skew, transform
from oasis_problems.slam.information.preintegration import inertial_rows
from oasis_problems.slam.rig.candidate import Pool
from oasis_problems.slam.rig.sensors import Lidar
from oasis_problems.slam.scene.scene import Scene
from oasis_problems.slam.scene.sightings import PATCH, Sightings

_CHUNK = 4096  # measurements at a time: their temporaries stay in the cache


def exact_scenario(scene: Scene, pool: Pool) -> Scenario:
    """With an exact calibration and 6 variables to a pose: the prior's rows, then each candidate's by pose.

    A candidate's row has 6 entries for a pose, and 3 for a point or 1 for a patch, unless the map is known.
    """
    seen = scene.sightings
    interest = 6 * len(scene.free_poses)
    pose_columns = np.full((len(scene.world_from_body), 6), -1, dtype=np.int32)  # -1 is no column
    pose_columns[scene.free_poses] = np.arange(interest).reshape(-1, 6)
    track, tracked = scene.tracks()
    is_variable = np.full((len(tracked), 3), not scene.known_map)
    is_variable[track[seen.feature == PATCH], 1:] = False
    columns = interest + int(is_variable.sum())
    track_columns = np.full(is_variable.shape, -1, dtype=np.int32)
    track_columns[is_variable] = np.arange(interest, columns)

    prior = _prior(scene, pose_columns[:, 0], columns)
    if scene.imu:
        inertial = inertial_rows(scene, pose_columns, columns)
        columns = inertial.shape[1]
        prior.resize((prior.shape[0], columns))
        prior = sparse.vstack([prior, inertial], format="csr")

    rows = pool.dimension[seen.candidate]
    widths = (pose_columns >= 0).sum(axis=1, dtype=np.int8)[seen.pose]
    widths += is_variable.sum(axis=1, dtype=np.int8)[track]
    indptr = np.concatenate(
        [prior.indptr[:1], np.diff(prior.indptr), np.repeat(widths, rows)], dtype=np.int32
    )
    np.cumsum(indptr, out=indptr)
    data = np.empty(indptr[-1])
    indices = np.empty(indptr[-1], dtype=np.int32)
    end = prior.nnz
    data[:end] = prior.data
    indices[:end] = prior.indices
    for start in range(0, len(seen), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        blocks = _blocks(scene, pool, seen[chunk])
        places = np.empty(blocks.shape, dtype=np.int32)
        places[:, :, :6] = pose_columns.take(seen.pose[chunk], axis=0)[:, None]
        places[:, :, 6:] = track_columns.take(track[chunk], axis=0)[:, None]
        places[np.arange(blocks.shape[1]) >= rows[chunk, None]] = -1
        used = places >= 0
        span = slice(end, end + int(np.count_nonzero(used)))
        data[span] = blocks[used]
        indices[span] = places[used]
        end = span.stop
    owner = np.concatenate([np.full(prior.shape[0], PRIOR), np.repeat(seen.candidate, rows)], dtype=np.int32)
    jacobian = sparse.csr_array((data, indices, indptr), shape=(len(owner), columns))
    return Scenario(jacobian, owner, np.arange(interest), scene.name, weight=scene.weight)


def prior_sources(scene: Scene, rows: int) -> dict[str, slice]:
    """Which of the prior's `rows` belong to a weighted anchor, to the odometry and to the IMU."""
    anchor = 6 if scene.anchor.weighted else 0
    odometry = anchor + (6 * (len(scene.world_from_body) - 1) if scene.odometry else 0)
    spans = {"anchor": slice(0, anchor), "odometry": slice(anchor, odometry), "imu": slice(odometry, rows)}
    return {name: span for name, span in spans.items() if span.stop > span.start}


def _blocks(scene: Scene, pool: Pool, seen: Sightings) -> Floats:
    """(measurements, rows, 9): derivatives by rotation, translation and landmark, padded to the most rows."""
    # The measurements run along the last axis here, so that every product is one long loop.
    world = _rows(scene.world_from_body[:, :3], seen.pose)
    mount = _rows(pool.body_from_sensor[:, :3], seen.candidate)
    in_body = np.einsum("jin,jn->in", world[:, :3], _rows(scene.landmarks, seen.landmark) - world[:, 3])
    in_sensor = np.einsum("jin,jn->in", mount[:, :3], in_body - mount[:, 3]).T
    whitened = np.zeros((max(sensor.dimension for sensor in pool.sensors), 3, len(seen)))
    kinds = pool.kind[seen.candidate]
    present = np.flatnonzero(np.bincount(kinds))
    for kind in present:
        sensor = pool.sensors[kind]
        which = kinds == kind if len(present) > 1 else slice(None)
        if isinstance(sensor, Lidar):
            assert scene.patches is not None
            own = mount[:, :, which]
            normals = _rows(scene.patches.normals, seen.landmark[which])
            normals = np.einsum(
                "jin,jn->in", own[:, :3], np.einsum("jin,jn->in", world[:, :3, which], normals)
            )
            in_body[:, which] = np.einsum("ijn,nj->in", own[:, :3], sensor.hits(in_sensor[which], normals.T))
            in_body[:, which] += own[:, 3]
            whitened[:1, :, which] = normals[None] / sensor.noise_m
        else:
            whitened[: sensor.dimension, :, which] = sensor.whitened(in_sensor[which]).transpose(1, 2, 0)
    by_point = np.einsum("djn,ijn->din", whitened, mount[:, :3])
    # A point in the body frame moves by [p]× ω − v + Rᵀ δl.
    by_rotation = np.cross(by_point, in_body[None], axis=1)
    by_landmark = np.einsum("djn,ijn->din", by_point, world[:, :3])
    patches = seen.feature == PATCH  # A patch moves only along its normal, and that is its row's direction.
    by_landmark[0, 0, patches] = np.linalg.norm(by_landmark[0][:, patches], axis=0)
    return np.ascontiguousarray(np.hstack([by_rotation, -by_point, by_landmark]).transpose(2, 0, 1))


def _rows(array: Floats, indices: Ints) -> Floats:
    """`array[indices]`, with its first axis moved to the end."""
    return np.ascontiguousarray(np.moveaxis(array.take(indices, axis=0), 0, -1))


def _prior(scene: Scene, first_column: Ints, columns: int) -> Sparse:
    """The rows of a soft anchor, then those of the odometry."""
    blocks = [np.zeros((0, 6, 6))]
    poses = [np.zeros(0, int)]
    factors = [np.zeros(0, int)]
    count = 1 if scene.anchor.weighted else 0
    if count:
        blocks.append(np.sqrt(scene.anchor.weight) * np.eye(6)[None])
        poses.append(np.array([scene.anchored]))
        factors.append(np.array([0]))
    if scene.odometry is not None:
        path = scene.world_from_body
        steps = np.arange(len(scene.world_from_body) - 1)
        weights = 1 / scene.odometry.sigmas(path)[:, :, None]
        rotation = invert(path[1:])[:, :3, :3] @ path[:-1, :3, :3]
        next_from_this = transform(rotation, into(path[1:], path[:-1, :3, 3]))
        blocks += [-weights * _adjoint(next_from_this), weights * np.eye(6)]
        poses += [steps, steps + 1]
        factors += [count + steps] * 2
        count += len(steps)
    values = np.concatenate(blocks)
    column = first_column[np.concatenate(poses)]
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
