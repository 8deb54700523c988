"""The design file that `oasis init` drafts."""

import json
import tomllib

import numpy as np

import oasis_opt as oa
from tests.problems.slam.formats.robot_files import (
    CALIBRATIONS,
    OPTICAL,
    URDF,
    BagWriter,
    saved,
)
from tests.problems.slam.slam_scenes import run, text_of, tum


def test_the_public_robot_and_bag_give_a_rig_and_a_picture_of_the_body(oasis, reference, tmp_path):
    urdf = reference / "turtlebot3_description/urdf/turtlebot3_waffle_pi.urdf"
    assert (
        oasis("init", tmp_path, "--trajectory", reference / "bags/tf_example.bag", "--urdf", urdf).returncode
        == 0
    )
    problem = oa.load(tmp_path / "design.toml", {"keyframes": 6, "windows": 1, "choose": 2}).problem()
    solution = problem.solve()
    assert (solution.status, len(solution.names)) == ("optimal", 2)
    assert all("common trigger" in line for line in solution.warnings)
    outlines = [
        patch.get_xy() for patch in problem.model.domain.figures(problem, solution)["rig"].axes[0].patches
    ]
    sizes = [np.ptp(points, axis=0).round(3).tolist() for points in outlines]
    assert all(
        size in sizes for size in ([0.266, 0.266], [0.11, 0.11], [0.018, 0.066])
    )  # chassis, lidar, wheel


def test_a_draft_guesses_the_axes_the_unit_and_the_camera(oasis, tmp_path):
    poses = run(12) @ OPTICAL
    poses[:, :3, 3] *= 1000
    trajectory = saved(tmp_path, 'my "run".txt', text_of(tum(poses)))
    camera = saved(tmp_path, "vins.yaml", CALIBRATIONS["vins.yaml"])
    assert oasis("init", tmp_path / "new", "--trajectory", trajectory, "--camera", camera).returncode == 0
    design = tomllib.loads((tmp_path / "new/design.toml").read_text())
    assert {"trajectory": '../my "run".txt', "axes": "optical", "scale": 0.001}.items() <= design["scenario"][
        0
    ].items()
    assert design["sensor"]["camera"]["kalibr"] == "../vins.yaml:cam0"
    result = json.loads(
        oasis("solve", tmp_path / "new/design.toml", "-k", 2, "--set=fresh_draws=0", "--json").stdout
    )
    assert result["status"] == "optimal" and all("common trigger" in line for line in result["warnings"])
    assert "needs --trajectory" in oasis("init", tmp_path / "other", "--camera", camera).stderr


def test_a_draft_picks_the_odometry_offers_the_other_paths_and_does_without_a_missing_mesh(oasis, tmp_path):
    bag = BagWriter("mcap").add("/goal\nchoose = 9", "PoseStamped", run(30)).add("/odom", "Odometry", run(12))
    urdf = saved(
        tmp_path, "cart.urdf", URDF.replace('<sphere radius="0.08"/>', '<mesh filename="gone.stl"/>')
    )
    assert oasis("init", tmp_path, "--trajectory", bag.write(tmp_path), "--urdf", urdf).returncode == 0
    text = (tmp_path / "design.toml").read_text()
    design = tomllib.loads(text)
    assert (design["scenario"][0]["topic"], design["robot"]["ignore"]) == ("/odom", ["head"])
    assert "gone.stl" in text
    assert '# topic = "/goal\\nchoose = 9"' in text
    assert not oa.load(tmp_path / "design.toml").model.notes  # so every mount sees
