"""A rig's report: its numbers against models that are built another way, its order, and its drawings."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_opt.reports.solve_report import report_files
from oasis_problems import slam
from oasis_problems.slam.analysis import robustness
from oasis_problems.slam.analysis.covariances import position_covariances
from oasis_problems.slam.report.figures.rig import FROM_THE_RIGHT, footprint
from tests.problems.slam.slam_scenes import SENSORS, cloud, load, problem_of, run, small_log, weights_of

MOUNTS = [
    slam.Mount("nose", SENSORS["pinhole"], (0.35, 0.1, 0.25), yaw_deg=20),
    slam.Mount("tail", SENSORS["stereo"], (-0.3, -0.1, 0.2), yaw_deg=180),
    slam.Mount("mast", SENSORS["depth"], (0.05, -0.02, 0.6), -70, 15, 5),
]
BODY = slam.Box((0, 0, 0.15), (0.6, 0.4, 0.3))


def model_of(mounts=MOUNTS, refined=False, **more):
    worlds = [slam.World(run(6, 0.5), cloud(150, seed), floor_m=2) for seed in (0, 1)]
    return slam.simulate(mounts, worlds, body=[BODY], calibration={"refined": refined}, **more)


def error_of(model, selected=None):
    chosen = list(range(len(model))) if selected is None else selected
    return problem_of(model, slam.position).evaluate(chosen).metrics["position_rmse_m"]


def tables_of(model, selected):
    problem = problem_of(model, slam.position)
    chapters = model.domain.chapters(problem, problem.evaluate(selected))
    return {table.title or chapter.title: table for chapter in chapters for table in chapter.tables}


def numbers(cells):
    return [float(cell.replace("−", "-").rstrip("°")) for cell in cells]


def test_the_tables_give_each_lens_where_it_was_put():
    tables = tables_of(model_of(), [0, 1, 2])
    rows = {row[0]: numbers(row[1:]) for row in tables["In the body frame"].rows}
    assert rows == {
        "1. nose:20": [350, 100, 250, 20, 0, 0],
        "2. tail:180, left lens": [-300, -100, 200, 180, 0, 0],
        "2. tail:180, right lens": [-300, 100, 200, 180, 0, 0],
        "3. mast:-70": [50, -20, 600, -70, 15, 5],
    }
    assert numbers(tables["From the body's edges, in mm"].rows[0][1:]) == [-50, 100, 250, 2250]


def test_a_sensor_on_a_link_is_given_in_both_frames(tmp_path):
    (tmp_path / "robot.urdf").write_text(
        '<robot name="r"><link name="base_link"/><link name="mast"/><joint name="j" type="fixed">'
        f'<parent link="base_link"/><child link="mast"/><origin xyz="0.1 0 0.5" rpy="0 0 {np.pi / 2}"/>'
        "</joint></robot>"
    )
    mount = slam.Mount("high", SENSORS["depth"], (0.03, 0, 0.4), yaw_deg=10, link="mast")
    tables = tables_of(model_of([mount], robot=slam.read_urdf(tmp_path / "robot.urdf")), [0])
    assert numbers(tables["In the frame of its link"].rows[0][1:]) == [30, 0, 400, 10, 0, 0]
    assert numbers(tables["In the body frame"].rows[0][1:]) == [100, 30, 900, 100, 0, 0]


@pytest.mark.parametrize("refined", [False, True])
def test_a_lost_sensor_gives_the_error_of_a_model_without_it(refined):
    model = model_of(refined=refined)
    expected = {k: error_of(model_of(MOUNTS[:k] + MOUNTS[k + 1 :], refined)) for k in range(3)}
    assert robustness.errors_without(model.domain.rig_model, model, [0, 1, 2]) == pytest.approx(
        expected, rel=1e-6
    )
    one_left = robustness.errors_without(model.domain.rig_model, model, [0, 1])
    assert one_left == {0: pytest.approx(error_of(model, [1])), 1: None}  # one camera cannot see scale


@pytest.mark.parametrize("refined", [False, True])
def test_a_turned_sensor_gives_the_error_of_a_model_with_that_mount(refined):
    model, mast = model_of(refined=refined), Rotation.from_euler("ZYX", [-70, 15, 5], degrees=True)
    turns = robustness.errors_if_turned(model.domain.rig_model, model, [0, 1, 2], 2)
    ways = {"left": "Z", "right": "Z-", "down": "Y", "up": "Y-", "clockwise": "X", "anticlockwise": "X-"}
    for way, axis in ways.items():
        turned = mast * Rotation.from_euler(axis[0], -3 if "-" in axis else 3, degrees=True)
        yaw, pitch, roll = turned.as_euler("ZYX", degrees=True)
        other = model_of(
            [*MOUNTS[:2], replace(MOUNTS[2], yaw_deg=yaw, pitch_deg=pitch, roll_deg=roll)], refined
        )
        assert turns[way].rmse_m == pytest.approx(error_of(other), rel=1e-6)


def test_a_pair_that_turns_into_the_body_is_named():
    note = tables_of(model_of(), [0, 1, 2])["Mounted 3° off, and then calibrated"].note
    assert "Turned right, tail:180 loses" in note and "nose" not in note


def test_the_sightings_of_a_log_are_not_replaced_by_a_guess(tmp_path):
    lines = small_log()[0].splitlines()
    (tmp_path / "log.txt").write_text("\n".join(t for n, t in enumerate(lines) if t[0] != "m" or n % 9))
    model = slam.read_log(tmp_path / "log.txt")
    tables = tables_of(model, list(range(0, len(model), 3)))
    assert "If a camera is lost" in tables and not any("3°" in title for title in tables)


def test_the_error_along_the_path_adds_up_to_the_prediction_with_a_trusted_calibration():
    model, selected = model_of(), [0, 1, 1, 2]
    own = position_covariances(model.domain.scenes[0], model.scenarios[0], weights_of(model, selected))
    predicted = model.domain.metrics(model, weights_of(model, selected))["scenario_rmse_m"][0]
    assert np.trace(own.mean(axis=0)) == pytest.approx(predicted**2, rel=1e-6)


def test_the_drawings_put_each_coordinate_at_its_sensor():
    problem = problem_of(model_of(), slam.position)
    figures = oa.figures(problem, problem.evaluate([0, 2]))
    for stem, across, up in (
        ("rig", {"100": -0.1, "−20": 0.02}, {"350": 0.35, "50": 0.05}),
        ("side", {"350": 0.35, "50": 0.05}, {"250": 0.25, "600": 0.6}),
    ):
        (ax,) = figures[stem].axes
        dots = [line.get_xydata()[0] for line in ax.lines if line.get_marker() == "o"]
        assert np.transpose(dots) == pytest.approx(np.array([[*across.values()], [*up.values()]]))
        for axis, expected in ((ax.xaxis, across), (ax.yaxis, up)):
            pairs = zip(axis.get_ticklabels(), axis.get_ticklocs(), strict=True)
            bold = {text.get_text(): place for text, place in pairs if text.get_fontweight() == "bold"}
            assert bold == pytest.approx(expected, abs=0.025)


def test_from_the_side_a_camera_that_is_pitched_looks_down():
    mount = slam.Mount("m", slam.Pinhole(size=(100, 100), fov_deg=40), pitch_deg=30)
    outline = footprint(mount.candidates()[0], FROM_THE_RIGHT)
    forward, up = outline[np.hypot(*outline.T) > 0.5].T
    angles = np.degrees(np.arctan2(up, forward))
    assert (angles.min(), angles.max()) == pytest.approx((-50, -10), abs=0.6)


def test_the_page_is_in_a_builder_s_order_and_no_legend_lies_on_a_plot(tmp_path):
    name = "<i>$x^$"
    problem = load(tmp_path, settings={"mount.front.name": name, "fresh_draws": 3}, seed=4).problem()
    solution = problem.model.domain.review(problem, problem.solve("enumerate", threads=1))
    page = report_files(problem, solution)["report.html"]
    assert "<i>" not in page
    text = html.unescape(re.sub(r"<[^>]*>", "|", re.sub(r"<nav>.*</nav>", "", page, flags=re.DOTALL)))
    errors = [f"|{solution.metrics[key]:.3g} m|" for key in ("position_rmse_m", "fresh_rmse_m")]
    order = [name, *errors, "total cost||240", "Where the cameras go", "figures/rig.", "figures/side."]
    order += ["If a camera is lost", "If a mount is off", "Rivals", ", ".join(solution.rivals[0].names)]
    order += ["|Assumptions|", "noise 1 px", "Taken to be exact", "Made up", "seed 4", "seeds 5 to 7"]
    places = [text.index(words) for words in [*order, "Keyframes", "Solver details", "upper bound"]]
    assert places == sorted(places)
    legends = 0
    for figure in oa.figures(problem, solution).values():
        FigureCanvasAgg(figure).draw()
        for legend in filter(None, [*figure.legends, *(ax.get_legend() for ax in figure.axes)]):
            box, legends = legend.get_window_extent(), legends + 1
            assert not any(box.overlaps(ax.bbox) for ax in figure.axes)
            assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
    assert legends == 6
