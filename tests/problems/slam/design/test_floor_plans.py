"""Design files with a floor plan or with waypoints, and recorded runs that go through walls."""

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from tests.problems.slam.building.plans import two_rooms, write_map

ROBOT = """
choose = 1
criterion = "position"
fresh_draws = 0
[sensor.camera]
model = "depth"
size = [640, 480]
fov_deg = 100
range_m = [0.2, 10]
[[mount]]
name = "top"
sensor = "camera"
xyz = [0, 0, 0.3]
yaw_deg = [0, 180]
[[scenario]]
keyframes = 20
"""
PLANNED = 'floor_plan = "map.yaml"\nwaypoints = [[1, 1], [6, 2]]\n'
RECORDED = 'trajectory = "run.txt"\naxes = "ros"\n'


@pytest.fixture
def design(tmp_path):
    write_map(tmp_path, two_rooms())
    xs = 1 + 0.25 * np.arange(20)
    (tmp_path / "run.txt").write_text("".join(f"{t} {x + 0.05} 2 0 0 0 0 1\n" for t, x in enumerate(xs)))

    def write(keys):
        (tmp_path / "design.toml").write_text(ROBOT + keys)
        return tmp_path / "design.toml"

    return write


def test_the_walls_carry_the_landmarks_and_hide_the_other_room(design):
    path = design(PLANNED + "floor_m = 0.2\nwall_height_m = 2\nlandmarks.per_square_metre = 3")
    (scene,) = oa.load(path).model.domain.scenes
    assert (scene.world_from_body[:, 2, 3] == 0.2).all()
    x, y, z = scene.landmarks.T
    on_a_face = np.isclose(x[:, None], [0, 0.1, 4, 4.2, 7.9, 8]).any(1) | np.isclose(
        y[:, None], [0, 0.1, 3.5, 4.9, 5]
    ).any(1)
    assert on_a_face.all() and 0 <= z.min() < z.max() <= 2
    assert len(x) == pytest.approx(3 * 2 * (26 + 25.2 + 2 * 3.4), abs=2)
    seen = scene.landmarks[scene.sightings.landmark[scene.sightings.pose == 0]]
    assert len(seen) > 10
    assert not ((seen[:, 0] > 4.1) & (seen[:, 1] < 3.5)).any()


def test_the_result_has_the_route_and_its_figure(design, oasis, tmp_path):
    path = design(PLANNED + "speed_mps = 0.5\nlandmarks.per_square_metre = 4")
    assert oasis("solve", path, "--out", tmp_path / "out").returncode == 0
    assert "The worst place is [" in (tmp_path / "out" / "report.html").read_text("utf-8")
    planned = slam.plan_route(tmp_path / "map.yaml", [[1, 1], [6, 2]])
    assert slam.read_trajectory(tmp_path / "out" / "route.txt", "ros") == pytest.approx(planned, abs=1e-8)
    table = np.loadtxt(tmp_path / "out" / "route.txt")
    speeds = np.linalg.norm(np.diff(table[:, 1:4], axis=0), axis=1) / np.diff(table[:, 0])
    assert speeds[speeds > 0] == pytest.approx(0.5)


def test_waypoints_lead_around_an_obstacle_and_under_a_bridge_with_no_plan(design):
    shapes = "obstacle = [{ xyz = [3, 0, 1], size = [1, 2, 2] }, { xyz = [5, 0, 3], size = [1, 9, 0.5] }]"
    (scene,) = oa.load(design(f"waypoints = [[0, 0], [6, 0]]\n{shapes}")).model.domain.scenes
    places = scene.route.world_from_body[:, :2, 3]
    gaps = np.linalg.norm(np.maximum(np.abs(places - [3, 0]) - [0.5, 1], 0), axis=1)
    assert 0.3 <= gaps.min() < 0.4
    assert np.abs(places[:, 1]).max() < 1.5
    with pytest.raises(oa.InputError, match=r"waypoint 2, at \[3, 0\], is in a wall or an obstacle"):
        oa.load(design(f"waypoints = [[0, 0], [3, 0]]\n{shapes}"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            "obstacle = [{ xyz = [3, 2, 1], size = [1, 1, 2] }]",
            "4 of 20 poses (6 to 9, from 0) are inside an obstacle",
        ),
        (
            "obstacle = [{ xyz = [3.2, 2, 1], size = [0.1, 1, 2] }]",
            "1 of 20 poses (9, from 0) is reached through",
        ),
        ('floor_plan = "map.yaml"', "1 of 20 poses (12, from 0) is inside a wall"),
        ("obstacle = [{ xyz = [3, 4, 1], size = [1, 1, 2] }]", None),
    ],
)
def test_a_recorded_run_through_something_solid_gets_a_warning(design, keys, words):
    notes = " ".join(oa.load(design(RECORDED + keys)).model.notes)
    assert words in notes if words else "from 0" not in notes


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "trajectory is missing"),
        (RECORDED + "waypoints = [[1, 1], [2, 2]]", "waypoints is for a planned route"),
        (PLANNED + 'axes = "ros"', "axes is for a trajectory"),
        (RECORDED + "wall_height_m = 3", "is for a floor_plan"),
        (PLANNED + "speed_mps = 0", "speed_mps"),
        (PLANNED + 'up = "y"', "plane z = 0"),
        ('floor_plan = "map.pgm"', "Give its YAML file"),
    ],
)
def test_keys_that_would_have_no_effect_are_refused(design, keys, words):
    with pytest.raises(oa.InputError, match=words):
        oa.load(design(keys))


def test_init_drafts_a_design_and_a_picture_from_a_floor_plan(oasis, tmp_path):
    plan = write_map(tmp_path, two_rooms())
    for _ in range(2):  # The same files may be written again.
        assert oasis("init", tmp_path / "robot", "--floor-plan", plan).returncode == 0
    assert (tmp_path / "robot" / "plan.png").read_bytes().startswith(b"\x89PNG")
    problem = oa.load(tmp_path / "robot" / "design.toml", {"windows": 1}).problem()
    assert problem.evaluate(["front:0", "left:90", "right:-90"]).value > 0
