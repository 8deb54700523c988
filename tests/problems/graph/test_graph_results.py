"""What comes with a solution: baselines, explanations, the figure, the thinned file and its validation."""

import json
import runpy

import gtsam
import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes

import oasis_opt as oa
from oasis_problems import graph
from tests.paths import ROOT
from tests.problems.graph.graph_files import graph_lines, gtsam_optimum, marginal_error, renumbered, written

EXAMPLE = ROOT / "examples" / "pose_graph"


def edge(i, j, precision=1.0):
    return f"EDGE_SE2 {i} {j} {j - i} 0 0 {precision} 0 0 {precision} 0 {precision}"


def chain(first, last):
    return [edge(i, i + 1) for i in range(first, last)]


def test_baselines_take_the_heaviest_closures_and_spread_them_along_the_path(tmp_path):
    closures = [edge(0, j, precision=j) for j in (7, 2, 5, 3, 6, 4)]
    model = graph.read_g2o(written(tmp_path, chain(0, 7), closures))
    found = {
        name: [model.names[k] for k in picks] for name, picks in model.domain.baselines(model, 2).items()
    }
    assert found == {"heaviest": ["0-7", "0-6"], "even": ["0-3", "0-6"]}


@pytest.mark.parametrize("criterion", ["connectivity", "trees", "position"])
def test_a_graph_in_two_parts_is_explained(tmp_path, oasis, criterion):
    path = written(tmp_path, chain(0, 5), chain(10, 12), [edge(0, 3), edge(10, 12)])
    done = oasis("solve", path, "-k", 1, "--criterion", criterion)
    assert done.returncode == 1
    assert "unobservable" in done.stdout
    assert "2 parts even with every loop closure: no edge joins poses 10 to 12" in done.stdout


@pytest.mark.parametrize("criterion", ["connectivity", "trees", "position"])
def test_a_broken_chain_is_bridged_first(tmp_path, criterion):
    path = written(tmp_path, chain(0, 5), chain(6, 8), [edge(0, 5, 100), edge(2, 7, 0.1), edge(1, 4, 100)])
    problem = oa.load(path).problem(oa.Request(k=1, criterion=criterion))
    assert problem.solve().names == ["2-7"]
    apart = problem.evaluate(["0-5"])
    assert (apart.value, apart.metrics) == (0, {"position_rmse_m": None})
    assert "leave the graph in 2 parts: nothing joins poses 6 to 8" in apart.warnings[-1]


@pytest.mark.parametrize("criterion", ["connectivity", "trees", "position"])
@pytest.mark.parametrize("precision", [1.0, 1e-6])
def test_the_odometry_is_blamed_only_where_closures_add_nothing(tmp_path, criterion, precision):
    path = written(tmp_path, chain(0, 99), [edge(0, 50, precision), edge(20, 40, precision)])
    warnings = oa.load(path).problem(oa.Request(k=1, criterion=criterion)).solve().warnings
    assert ["limited by the odometry" in text for text in warnings] == [True] * (precision < 1)


def test_poor_vertices_get_a_warning_and_the_optimum_mends_them(tmp_path):
    vertices, edges = graph_lines(2)
    poor = [vertices[0], *(f"VERTEX_SE2 {i} {i} 0 0" for i in range(1, 12))]
    path, request = written(tmp_path, poor, edges), oa.Request(k=7, criterion="position")
    assert "--set poses=optimised" in oa.load(path).problem(request).solve().warnings[0]
    mended = oa.load(path, {"poses": "optimised"}).problem(request).solve()
    assert mended.warnings == []
    assert mended.value**-0.5 == pytest.approx(marginal_error(written(tmp_path, vertices, edges), 2))


@pytest.mark.parametrize("dimension", [2, 3])
def test_gtsam_reads_the_thinned_file_and_finds_the_predicted_error(tmp_path, dimension):
    edges = renumbered(graph_lines(dimension)[1], lambda i: 3 * i + 1)
    problem = oa.load(written(tmp_path, ["FIX 7"], edges)).problem()
    solution = problem.evaluate([1, 6])
    text = problem.model.domain.exports(problem, solution)["thinned.g2o"]
    path = written(tmp_path, [text], name="thinned.g2o")
    factors, poses = gtsam.readG2o(str(path), dimension == 3)
    assert (factors.size(), poses.size()) == (13, 12)
    assert factors.error(poses) < 1e-15
    assert marginal_error(path, dimension, (7,)) == pytest.approx(solution.metrics["position_rmse_m"])
    lines = [line.split()[1:] for line in text.splitlines() if line.startswith("EDGE")]
    expected = [line.split()[1:] for line in [*edges[:11], edges[12], edges[17]]]
    assert np.array_equal(np.array(lines, float), np.array(expected, float))
    assert "\nFIX 7\n" in text


@pytest.mark.parametrize("dimension", [2, 3])
def test_validate_gives_the_distance_between_the_optima_of_gtsam(tmp_path, oasis, dimension):
    vertices, edges = graph_lines(dimension, noise=0.03)
    path = written(tmp_path, vertices, edges)
    thinned = written(tmp_path, vertices, edges[:11], edges[13:15], name="thinned.g2o")
    ours, theirs = gtsam_optimum(thinned, dimension), gtsam_optimum(path, dimension)
    done = oasis("validate", path, "--select", thinned, "--json")
    result, distances = json.loads(done.stdout), np.linalg.norm(ours - theirs, axis=1)
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    aligned = np.linalg.norm(ours @ orthogonal_procrustes(ours, theirs)[0] - theirs) / 12**0.5
    found = [result["metrics"][key] for key in ("measured_rmse_m", "max_distance_m", "aligned_rmse_m")]
    assert (done.returncode, result["selected"], result["warnings"]) == (0, [2, 3], [])
    assert found == pytest.approx([np.sqrt(np.mean(distances**2)), distances.max(), aligned], rel=1e-3)


def test_validate_says_why_it_cannot_measure(tmp_path, oasis):
    path = written(tmp_path, chain(0, 3), chain(4, 6), [edge(0, 2), edge(1, 5)])
    done = oasis("validate", path, "--select", "0-2")
    assert (done.returncode, "not connected" in done.stdout) == (1, True)
    done = oasis("validate", path, "--select", written(tmp_path, [edge(0, 6)], name="other.g2o"))
    assert (done.returncode, "has no edge 0-6" in done.stderr) == (2, True)


def test_a_result_folder_can_be_verified_and_validated(tmp_path, oasis):
    path, out = written(tmp_path, *graph_lines(3, noise=0.01)), tmp_path / "out"
    assert oasis("solve", path, "-k", 2, "--criterion", "position", "--out", out).returncode == 0
    assert oasis("verify", out).returncode == 0
    assert (out / "figures" / "graph.png").exists()
    chosen = json.loads((out / "result.json").read_text())["names"]
    for select in (out, out / "thinned.g2o", ",".join(chosen)):
        assert json.loads(oasis("validate", path, "--select", select, "--json").stdout)["names"] == chosen


def test_the_figure_draws_each_edge_once_and_the_kept_ones_where_they_are(tmp_path):
    problem = oa.load(written(tmp_path, chain(0, 6), [edge(0, 2), edge(1, 5), edge(3, 6)])).problem()
    (ax,) = oa.figures(problem, problem.evaluate(["1-5"]))["graph"].axes
    drawn = {
        each.get_label(): each.get_segments() for each in ax.collections if hasattr(each, "get_segments")
    }
    assert {name: len(lines) for name, lines in drawn.items()} == {
        "dropped (2)": 2,
        "odometry (6)": 6,
        "kept (1)": 1,
    }
    assert drawn["kept (1)"][0] == pytest.approx(np.array([[1, 0], [5, 0]]))


def test_the_example_is_what_its_script_writes():
    text = runpy.run_path(str(EXAMPLE / "generate.py"))["graph_text"]()
    assert text == (EXAMPLE / "campus.g2o").read_text()
