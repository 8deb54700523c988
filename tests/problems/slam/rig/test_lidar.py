"""The lidar: its rows, what it sees, and a corridor along which it slides."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from tests.problems.slam.slam_scenes import SENSORS, cloud, poses_of, problem_of, run

LIDAR = slam.Lidar(vertical_fov_deg=120, range_m=(0.3, 12))
STRAIGHT = poses_of(np.eye(3), [[x, 0, 0.6] for x in range(8)])


def corridor(count=2400, noise=0.0):
    """Two walls 3 m apart and a floor, along x, and their normals."""
    rng = np.random.default_rng(0)
    along, across, side = rng.uniform(-14, 21, count), rng.random(count), np.arange(count) % 3
    y, z = np.choose(side, [-1.5, 1.5, 3 * across - 1.5]), np.choose(side, [2.5 * across, 2.5 * across, 0])
    normals = np.array([[0, 1, 0], [0, -1, 0], [0, 0, 1.0]])[side]
    return np.column_stack([along, y, z]) + rng.normal(0, noise, (count, 3)), normals


def solved(world, lidar=LIDAR, **settings):
    return problem_of(slam.simulate([slam.Mount("deck", lidar)], world, **settings), slam.position, 1).solve()


def moved(pose, motion):
    return pose @ poses_of([Rotation.from_rotvec(motion[:3]).as_matrix()], [motion[3:]])[0]


@pytest.mark.parametrize("lidar", [LIDAR, slam.Lidar(vertical_fov_deg=0, range_m=(0.3, 12))])
def test_rows_and_bias_are_the_derivatives_of_the_point_to_plane_residual(lidar):
    normals = Rotation.random(60, random_state=1).apply([0, 0, 1])
    world = slam.World(run(3, 0.3), cloud(60), normals=normals)
    mount = slam.Mount("deck", lidar, (0.2, 0.1, 0.3), 30, 10, 5)
    model = slam.simulate([mount], world, anchor={"weight": 1}, calibration={})
    scene, candidate, scenario = model.domain.scenes[0], model.domain.candidates[0], model.scenarios[0]
    seen = scene.sightings[scene.matched()]
    points, _ = scene.in_sensor(candidate, seen)
    patches = np.unique(seen.landmark)
    assert len(patches) > 5 and scenario.jacobian.shape == (6 + len(seen), 18 + len(patches))

    def residuals(x):
        """Of the poses' motions, the patches' offsets, and the lidar's seven calibration errors."""
        poses = np.array([moved(pose, x[6 * i : 6 * i + 6]) for i, pose in enumerate(scene.world_from_body)])
        frames = poses[seen.pose] @ moved(candidate.body_from_sensor, x[-7:-1])
        in_world = np.einsum("nij,nj->ni", frames[:, :3, :3], points / (1 + x[-1])) + frames[:, :3, 3]
        distances = ((in_world - scene.landmarks[seen.landmark]) * normals[seen.landmark]).sum(axis=1)
        return (distances - x[18:-7][np.searchsorted(patches, seen.landmark)]) / lidar.noise_m

    steps = 1e-6 * np.eye(18 + len(patches) + 7)
    numerical = np.transpose([residuals(-step) - residuals(step) for step in steps]) / 2e-6
    np.testing.assert_allclose(residuals(0 * steps[0]), 0, atol=1e-9)
    np.testing.assert_allclose(scenario.jacobian[6:].toarray(), numerical[:, :-7], atol=1e-5)
    sigmas = [np.radians(0.1)] * 3 + [0.002] * 3 + [0.005]
    np.testing.assert_allclose(scenario.bias[6:].toarray(), numerical[:, -7:] * sigmas, atol=1e-7)
    if lidar.is_planar:
        np.testing.assert_allclose(points[:, 1], 0, atol=1e-12)


def test_a_patch_shows_up_to_80_degrees_from_its_normal_and_within_the_elevations():
    normals = Rotation.from_euler("z", [[0], [79], [81], [180], [0], [0]], degrees=True).apply([-1, 0, 0])
    points = [[5, 0, 0]] * 4 + [[5, 0, 5 * np.tan(np.radians(angle))] for angle in (19, -6)]
    world = slam.World(poses_of(np.eye(3), np.zeros((2, 3))), points, normals=normals)
    model = slam.simulate([slam.Mount("deck", slam.Lidar(vertical_fov_deg=[-5, 20]))], world)
    assert set(model.domain.scenes[0].sightings.landmark) == {0, 1, 4}


def test_lidars_share_their_patches_with_each_other_and_with_no_camera():
    points, normals = corridor(300)
    mounts = [
        slam.Mount("a", LIDAR),
        slam.Mount("b", LIDAR, (0.2, 0, 0)),
        slam.Mount("c", SENSORS["pinhole"]),
    ]
    scenario = slam.simulate(mounts, slam.World(STRAIGHT, points, normals=normals)).scenarios[0]
    a, b, camera = (
        set(scenario.jacobian[np.flatnonzero(scenario.owner == k)][:, 42:].indices) for k in range(3)
    )
    assert a & b and camera and not camera & (a | b)


def test_a_corridor_is_unobservable_along_its_length_and_with_odometry_has_its_error():
    points, normals = corridor()
    world = slam.World(STRAIGHT, points, normals=normals)
    lost = solved(world)
    assert lost.status == "unobservable"
    assert any("motion along x at poses 0-7" in line and "corridor" in line for line in lost.warnings)
    helped = solved(world, odometry=slam.Odometry(0.05, 1))
    assert helped.metrics["position_rmse_m"] == pytest.approx(0.05 * np.sqrt(np.arange(8).mean()), rel=0.02)
    assert helped.metrics["error_budget"]["odometry"] > 0.97


@pytest.mark.parametrize("odometry", [None, slam.Odometry(0.3, 1)])
def test_the_noise_of_estimated_normals_gets_a_warning_and_no_confident_figure(odometry):
    solution = solved(slam.World(STRAIGHT, corridor(6000, noise=0.01)[0]), odometry=odometry)
    assert any("noise of normals" in line and "along x" in line for line in solution.warnings)
    assert solution.metrics["noisy_normals_rmse_m"] == pytest.approx(solution.value**-0.5)
    expected = odometry and pytest.approx(0.3 * np.sqrt(np.arange(8).mean()), rel=0.02)
    assert solution.metrics["position_rmse_m"] == expected


def test_estimated_normals_of_a_closed_room_give_the_error_of_its_true_ones():
    points, normals = corridor(6000, noise=0.003)
    end = np.random.default_rng(1).uniform([10, -1.5, 0], [10, 1.5, 2.5], (200, 3))
    inside = points[:, 0] < 10
    points, normals = np.vstack([points[inside], end]), np.vstack([normals[inside], [[-1, 0, 0]] * 200])
    stated, estimated = (solved(slam.World(STRAIGHT, points, normals=each)) for each in (normals, None))
    assert 1 <= estimated.metrics["position_rmse_m"] / stated.metrics["position_rmse_m"] < 1.3
    assert not any("normals" in line for line in estimated.warnings)


def test_reflectors_on_the_walls_of_a_corridor_get_a_warning_that_names_the_largest_calibration_error():
    solution = solved(slam.World(STRAIGHT, corridor(900)[0]), slam.RangeBearing(range_m=(0.3, 30)))
    assert any("motion along x" in line and 'model = "lidar"' in line for line in solution.warnings)
    assert any("largest part is from range_share" in line for line in solution.warnings)
    scattered = solved(slam.World(STRAIGHT, cloud(900)), slam.RangeBearing())
    assert not any("surfaces" in line for line in scattered.warnings)


@pytest.mark.parametrize(
    ("vertical", "message"), [([10, -10], "low end"), (200, "from 0 to 180"), ([1, 2, 3], "1 or 2")]
)
def test_an_impossible_vertical_view_is_refused(vertical, message):
    with pytest.raises(oa.InputError, match=message):
        slam.Lidar(vertical_fov_deg=vertical)
