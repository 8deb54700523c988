"""The whitened Jacobian of an IMU's preintegrated measurements between keyframes.

A keyframe's state has 15 entries: its rotation and translation (in its own frame, as everywhere), its
velocity in the world, and the biases of the gyroscope and the accelerometer. In the world's frame, the way in
which an error at one time reaches the end of a step has a closed form, so the covariance is a plain integral.
"""

import numpy as np
from scipy import sparse

from oasis_opt.toolkit.arrays import Floats, Ints, Sparse
from oasis_problems.slam.geometry import skew
from oasis_problems.slam.rig.imu import Imu
from oasis_problems.slam.scene.curve import Curve
from oasis_problems.slam.scene.scene import Scene

_STATES = 9  # the nuisance variables of a keyframe: a velocity and two biases
_SHORT_RUN = 100  # up to so many keyframes, dense rows are quicker to work with than a sparse chain of states
_SAMPLES = 48  # for the midpoint rule in each step, which is then good to a few parts in 10,000
_CHUNK = 256  # steps at a time, which bounds the memory


def inertial_rows(scene: Scene, pose_columns: Ints, first_state: int) -> Sparse:
    """The IMU's rows. A fixed pose has the columns -1, and the states' columns begin at `first_state`.

    No sensor touches the states. So those of a short run are eliminated here, once, and get no columns.
    """
    if len(pose_columns) > _SHORT_RUN:
        return _chain(scene, pose_columns, first_state)
    poses = int(pose_columns.max()) + 1
    chain = _chain(scene, pose_columns, poses).toarray()
    # The states have full rank. Below their rows, the triangle of a QR holds what is left for the poses.
    states = chain.shape[1] - poses
    triangle = np.asarray(np.linalg.qr(np.roll(chain, states, axis=1), mode="r"))
    rows = sparse.csr_array(triangle[states:, states:])
    rows.resize((rows.shape[0], first_state))
    return rows


def _chain(scene: Scene, pose_columns: Ints, first_state: int) -> Sparse:
    """The priors of the first biases, then 15 rows for each step."""
    assert scene.imu is not None and scene.curve is not None and scene.times_s is not None
    imu = scene.imu
    times = scene.times_s
    steps = len(scene.times_s) - 1
    blocks = np.concatenate(
        [
            step_jacobians(imu, scene.curve, times[start : start + _CHUNK + 1], scene.gravity)
            for start in range(0, steps, _CHUNK)
        ]
    )
    states = np.hstack([pose_columns, first_state + np.arange(_STATES * len(times)).reshape(-1, _STATES)])
    places = np.hstack([states[:-1], states[1:]])
    step, row, entry = np.nonzero(blocks * (places >= 0)[:, None])
    values = np.append(1 / np.repeat([imu.gyro_bias, imu.accel_bias], 3), blocks[step, row, entry])
    where = np.append(np.arange(6), 6 + 15 * step + row), np.append(states[0, 9:], places[step, entry])
    return sparse.csr_array((values, where), shape=(6 + 15 * steps, first_state + _STATES * len(times)))


def step_jacobians(imu: Imu, curve: Curve, times_s: Floats, gravity: Floats) -> Floats:
    """(steps, 15, 30): the whitened derivatives by the states at the start and at the end of each step."""
    start, end = times_s[:-1, None], times_s[1:, None]
    period = (end - start) / _SAMPLES
    middles = start + period * (np.arange(_SAMPLES) + 0.5)
    # What a reading's error adds to the end of the step: a gyroscope turns, an accelerometer speeds up.
    carried = _transition(curve, middles, end, gravity)
    rotation = curve.rotation(middles)
    by_reading = np.concatenate([carried[..., :3] @ rotation, carried[..., 6:] @ rotation], axis=-1)
    # A change of bias acts on all the readings that follow it.
    pieces = by_reading * period[..., None, None]
    from_here = np.cumsum(pieces[:, ::-1], axis=1)[:, ::-1]

    by_noise = np.zeros((*middles.shape, 15, 12))
    by_noise[..., :9, :6] = -by_reading
    by_noise[..., :9, 6:] = pieces / 2 - from_here
    by_noise[..., 9:, 6:] = np.eye(6)
    by_noise *= np.repeat([imu.gyro_noise, imu.accel_noise, imu.gyro_walk, imu.accel_walk], 3)
    root = by_noise.transpose(0, 2, 1, 3).reshape(len(start), 15, -1) * np.sqrt(period)[..., None]

    world_from_state = np.tile(np.eye(15), (len(times_s), 1, 1))
    world_from_state[:, :3, :3] = world_from_state[:, 3:6, 3:6] = curve.rotation(times_s)
    onwards = np.tile(np.eye(15), (len(start), 1, 1))
    onwards[:, :9, :9] = _transition(curve, start, end, gravity)[:, 0]
    onwards[:, :9, 9:] = -from_here[:, 0]
    jacobian = np.concatenate([-onwards @ world_from_state[:-1], world_from_state[1:]], axis=2)
    # QR gives the covariance's Cholesky factor without squaring its condition, which a long stop makes large.
    lower = np.swapaxes(np.linalg.qr(root.swapaxes(1, 2), mode="r"), 1, 2)
    return np.asarray(np.linalg.solve(lower, jacobian))


def _transition(curve: Curve, times_s: Floats, end_s: Floats, gravity: Floats) -> Floats:
    """(..., 9, 9): how errors of rotation, position and velocity in the world's frame reach the end."""
    left = (end_s - times_s)[..., None]
    velocity = curve.velocity(times_s)
    gained = curve.velocity(end_s) - velocity - gravity * left
    moved = curve.position(end_s) - curve.position(times_s) - velocity * left - gravity * left**2 / 2
    result = np.tile(np.eye(9), (*times_s.shape, 1, 1))
    result[..., 3:6, :3] = -skew(moved)
    result[..., 6:, :3] = -skew(gained)
    result[..., 3:6, 6:] = left[..., None] * np.eye(3)
    return result
