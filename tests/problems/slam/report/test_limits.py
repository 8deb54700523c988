"""What the report says of a rig's limits, and of its rivals under other conditions."""

import numpy as np
import pytest

from oasis_problems import slam
from oasis_problems.slam.analysis.conditions import FRONT_ENDS, errors_by_condition
from tests.problems.slam.slam_scenes import SENSORS, WIDE, cloud, poses_of, problem_of, run


def tables_of(problem, solution):
    chapters = problem.model.domain.chapters(problem, solution)
    return {table.title or chapter.title: table for chapter in chapters for table in chapter.tables}


def dead_end():
    """A corridor along x, whose end wall at x = 16 comes within the lidar's range from x = 10 on."""
    rng = np.random.default_rng(0)
    side = np.arange(900) % 3
    across = rng.random(900)
    y, z = np.choose(side, [-1.5, 1.5, 3 * across - 1.5]), np.choose(side, [2.5 * across, 2.5 * across, 0])
    points = np.vstack(
        [np.column_stack([rng.uniform(-6, 16, 900), y, z]), rng.uniform([16, -1, 0], [16, 1, 2], (40, 3))]
    )
    normals = np.array([[0, 1, 0], [0, -1, 0], [0, 0, 1], [-1, 0, 0]])[np.append(side, [3] * 40)]
    world = slam.World(poses_of(np.eye(3), [[x, 0, 0.6] for x in range(14)]), points, normals=normals)
    lidar = slam.Lidar(vertical_fov_deg=[-60, 30], range_m=(0.3, 6.5))
    mounts = [slam.Mount("deck", lidar), slam.Mount("eye", SENSORS["pinhole"])]
    return slam.simulate(mounts, world, odometry=slam.Odometry(0.05, 1))


def test_the_report_names_the_stretch_where_a_lidar_slides_and_the_error_without_each_sensor():
    problem = problem_of(dead_end(), slam.position)
    solution = problem.evaluate(["deck:0"])
    tables = tables_of(problem, solution)
    assert tables["Where the lidar slides"].rows == [["scenario 0", "poses 0-9", "0.0 to 9.0 m", "x"]]
    assert tables["Error budget"].note.startswith("Better odometry would help most")
    assert [row[0] for row in tables["If a sensor is lost"].rows] == ["1. deck:0"]
    (line,) = problem.model.domain.figures(problem, solution)["weakest"].axes[0].lines
    assert (line.get_ydata() > 0.005).tolist() == [False] * 10 + [True] * 4


def test_an_exported_lidar_reads_back_as_it_was(tmp_path):
    problem = problem_of(dead_end(), slam.position)
    files = problem.model.domain.exports(problem, problem.evaluate(["deck:0", "eye:0"]))
    (tmp_path / "camchain.yaml").write_text(files["camchain.yaml"])
    (lidar,) = [
        each.sensor for each in slam.read_kalibr(tmp_path / "camchain.yaml") if each.sensor.model == "lidar"
    ]
    assert (lidar.vertical_fov_deg, lidar.range_m) == ((-60, 30), (0.3, 6.5))


def test_rivals_under_another_front_end_have_the_errors_of_a_model_that_states_it():
    mounts = [slam.Mount("a", WIDE, (0.3, 0, 0), [0, 120]), slam.Mount("b", SENSORS["stereo"])]
    world, rigs = slam.World(run(5, 0.5), cloud(250)), [[0, 2], [1, 2]]
    errors = errors_by_condition(slam.simulate(mounts, world, tracking={}).domain.rig_model, rigs)
    assert "the default tracking" not in errors
    for name in ("a perfect front end", "tracks that end as the view turns"):
        problem = problem_of(slam.simulate(mounts, world, tracking=FRONT_ENDS[name]), slam.position)
        assert errors[name] == pytest.approx([problem.evaluate(rig).value ** -0.5 for rig in rigs])
    assert min(errors["a quarter of the landmarks"]) > max(errors["a perfect front end"])
