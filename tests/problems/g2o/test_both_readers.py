"""The graph reader and the trajectory reader take the same files, and agree on them."""

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import graph, slam
from tests.problems.graph.graph_files import graph_lines, marginal_error, renumbered, written

PRIOR = "EDGE_SE3_PRIOR 0 0 1 2 3 0 0 0 1 " + " ".join(map(str, np.eye(6)[np.triu_indices(6)]))
SPELLINGS = {
    "decimal commas": lambda lines: [line.replace(".", ",") for line in lines],
    "commas between values": lambda lines: [line.replace(" ", ",") + ",,," for line in lines],
    "a German spreadsheet": lambda lines: [line.replace(".", ",").replace(" ", ";") for line in lines],
    "quoted cells": lambda lines: ['"' + line.replace(".", ",").replace(" ", '","') + '"' for line in lines],
    "comments after values": lambda lines: [f"{line} # start, at 1.5 m" for line in lines],
    "a title": lambda lines: ["Graph of the hall, 12 poses", "", *lines],
    "row numbers": lambda lines: [f"{row},{line.replace(' ', ',')}" for row, line in enumerate(lines)],
}


def trees(path, **settings):
    return oa.Request(criterion="trees").problem(graph.read_g2o(path, **settings)).evaluate([0, 3]).value


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_clean_graph_and_the_clean_path(tmp_path, dimension, spelling):
    vertices, edges = graph_lines(dimension)
    clean = written(tmp_path, vertices, edges)
    other = written(tmp_path, SPELLINGS[spelling](vertices + edges), name="other.g2o")
    assert trees(other) == trees(clean)
    positions = [line.split()[2 : 2 + dimension] for line in vertices]
    assert np.array_equal(slam.read_trajectory(other, "ros")[:, :dimension, 3], np.array(positions, float))


@pytest.mark.parametrize("numbers", ["1,500 0.5", "1,500 2", "0,5 10.000"])
def test_a_mark_that_may_be_between_thousands_is_refused_by_both(tmp_path, numbers):
    edges = [f"EDGE_SE2 {pair} 1 0 0 1 0 0 1 0 1" for pair in ("0 1", "1 2", "0 2")]
    path = written(tmp_path, ["VERTEX_SE2 0 0 0 0", f"VERTEX_SE2 1 {numbers} 0"], edges)
    for read in (graph.read_g2o, slam.read_trajectory):
        with pytest.raises(oa.InputError, match=r"line 2: .*no marks between thousands"):
            read(path)


def test_a_prior_changes_no_choice_and_stays_in_the_thinned_file(tmp_path):
    vertices, edges = graph_lines(3)
    offset = "PARAMS_SE3OFFSET 0 0 0 0 0 0 0 1"
    path = written(tmp_path, [offset], vertices, [PRIOR], edges, name="prior.g2o")
    assert trees(path) == trees(written(tmp_path, vertices, edges))
    model = graph.read_g2o(path)
    assert "1 line of EDGE_SE3_PRIOR" in model.notes[1]
    problem = oa.Request().problem(model)
    thinned = model.domain.exports(problem, problem.evaluate([0]))["thinned.g2o"]
    assert thinned.splitlines()[-2:] == [offset, PRIOR]


@pytest.mark.parametrize("tag_ids", [(200, 201), (25, 75)], ids=["after the poses", "among the poses"])
def test_tags_are_not_taken_for_poses_without_a_word(tmp_path, tag_ids):
    vertices, edges = (renumbered(lines, lambda i: 10 * i) for lines in graph_lines(3))
    clean = written(tmp_path, vertices, edges)
    tags = [f"VERTEX_SE3:QUAT {tag} 9 9 9 0 0 0 1" for tag in tag_ids]
    measurement = edges[0].split(maxsplit=3)[3]
    seen = zip((20, 50, 70, 90), np.repeat(tag_ids, 2), strict=True)
    sightings = [f"EDGE_SE3:QUAT {pose} {tag} {measurement}" for pose, tag in seen]
    path = written(tmp_path, vertices, tags, edges, sightings, name="tags.g2o")
    named = "200 to 201" if tag_ids[0] == 200 else "25, 75"
    notes = []
    assert np.array_equal(slam.read_trajectory(path, "ros", notes=notes), slam.read_trajectory(clean, "ros"))
    assert f"vertices {named}" in notes[0]
    assert f"vertices {named}. They count as poses, but may be landmarks" in graph.read_g2o(path).notes[-1]
    assert trees(path, landmarks="drop") == trees(clean)
    model = graph.read_g2o(path, landmarks="drop")
    assert model.domain.read_selection(model, str(path))[1] == list(range(7))


def test_the_output_names_the_reading_of_the_rotational_information(tmp_path, oasis):
    vertices, edges = graph_lines(3)
    path = written(tmp_path, vertices, edges)
    flags = ["--select", "-".join(edges[11].split()[1:3]), "--criterion", "position"]
    assert "read as on the angle, like GTSAM" in oasis("evaluate", path, *flags).stdout
    other = oasis("evaluate", path, *flags, "--set", "rotation_error=quaternion")
    assert "read as on the quaternion, like g2o" in other.stdout
    found = oa.Request(criterion="position").problem(graph.read_g2o(path)).evaluate([0])
    expected = marginal_error(written(tmp_path, vertices, edges[:12]), 3)
    assert found.metrics["position_rmse_m"] == pytest.approx(expected)


def test_a_thinned_file_is_selected_by_its_bare_name(tmp_path, oasis, monkeypatch):
    vertices, edges = graph_lines(2)
    written(tmp_path, vertices, edges)
    written(tmp_path, vertices, edges[:12], name="thin.g2o")
    monkeypatch.chdir(tmp_path)
    done = oasis("evaluate", "graph.g2o", "--select", "thin.g2o", "--no-best", "--json")
    assert f'"{"-".join(edges[11].split()[1:3])}"' in done.stdout


def test_a_damaged_tag_loses_no_pose_without_a_word(tmp_path):
    vertices, edges = graph_lines(2)
    vertices[4] = vertices[4].replace("VERTEX", "VERTX")
    notes = []
    slam.read_trajectory(written(tmp_path, vertices, edges), notes=notes)
    assert "line 5: neither a vertex nor an edge" in notes[0]
