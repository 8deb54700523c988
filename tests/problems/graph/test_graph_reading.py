"""Files are read as they come, and a file that cannot be read gets a message."""

import gtsam
import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import graph
from tests.problems.graph.graph_files import dense_laplacian, graph_lines, marginal_error, renumbered, written

CRITERIA = ("connectivity", "trees", "position")
UNIT = "1 0 0 1 0 0 1 0 1"


def values(model, selected=(0, 3)):
    return [oa.Request(criterion=name).problem(model).evaluate(selected).value for name in CRITERIA]


def at_origin(vertices):
    identity = "0 0 0" if "SE2" in vertices[0] else "0 0 0 0 0 0 1"
    return [f"{' '.join(line.split()[:2])} {identity}" for line in vertices]


SAME_GRAPH = {
    "no vertices": lambda v, e: e,
    "some vertices": lambda v, e: v[3::4] + e,
    "vertices at the origin": lambda v, e: at_origin(v) + e,
    "vertices last, twice and in reverse": lambda v, e: e + v[::-1] + v,
    "ids with gaps": lambda v, e: renumbered(v + e, lambda i: 7 + i * i),
    "keys of GTSAM": lambda v, e: renumbered(v + e, lambda i: gtsam.symbol("x", i)),
    "FIX": lambda v, e: [v[0], "FIX 0", *v[1:], *e],
    "CRLF, tabs and a mark": lambda v, e: ["\ufeff", *(x.replace(" ", "\t") + " \r" for x in v + e)],
    "comments and lower case": lambda v, e: ["# a graph", "", *(f"{x.lower()} # é" for x in v + e)],
    "parameters": lambda v, e: ["PARAMS_SE3OFFSET 0 0 0 0 0 0 0 1", *v, *e],
    "a lone vertex": lambda v, e: v + renumbered(v[:1], lambda i: 99) + e,
    "an edge to itself": lambda v, e: v + renumbered(e[:1], lambda i: 4) + e,
}


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("change", SAME_GRAPH)
def test_a_messy_file_reads_as_the_clean_one(tmp_path, dimension, change):
    vertices, edges = graph_lines(dimension)
    clean = graph.read_g2o(written(tmp_path, vertices, edges))
    messy = graph.read_g2o(written(tmp_path, SAME_GRAPH[change](vertices, edges)))
    assert len(messy) == len(clean) == 7
    assert values(messy) == pytest.approx(values(clean), rel=1e-8)
    assert bool(messy.notes) == (
        change in ("ids with gaps", "parameters", "a lone vertex", "an edge to itself")
    )


@pytest.mark.parametrize("dimension", [2, 3])
def test_reversed_edges_and_a_broken_chain_need_no_vertices(tmp_path, dimension):
    vertices, edges = (renumbered(lines, lambda i: 11 - i) for lines in graph_lines(dimension))
    del edges[5]
    model = graph.read_g2o(written(tmp_path, edges))
    connectivity, _, position = values(model, range(7))
    assert model.names == tuple("-".join(line.split()[1:3]) for line in edges[10:])
    assert "2 pieces, with the first break between poses 5 and 6" in model.notes[0]
    assert connectivity == pytest.approx(np.linalg.eigvalsh(dense_laplacian(edges))[1])
    assert position**-0.5 == pytest.approx(marginal_error(written(tmp_path, vertices, edges), dimension))


def test_repeated_edges_are_measurements_of_their_own(tmp_path):
    lines = [f"EDGE_SE2 {pair} {UNIT}" for pair in ("0 1", "1 0", "1 2", "0 2", "2 0", "0 2")]
    model = graph.read_g2o(written(tmp_path, lines))
    assert model.names == ("0-2", "2-0", "0-2#2")
    assert values(model, ["0-2", "0-2#2"])[1] ** 2 == pytest.approx(2 * 1 + 1 * 2 + 2 * 2)


def test_an_edge_across_a_gap_is_a_candidate_on_request(tmp_path):
    path = written(tmp_path, [f"EDGE_SE2 {pair} {UNIT}" for pair in ("1 0", "1 10", "10 11", "0 11")])
    assert graph.read_g2o(path).names == ("0-11",)
    assert graph.read_g2o(path, across_gaps="candidate").names == ("1-10", "0-11")


def test_an_edge_from_one_robot_to_the_next_is_a_loop_closure(tmp_path):
    a, b = gtsam.symbol("a", 0), gtsam.symbol("b", 0)
    lines = [f"EDGE_SE2 {i} {j} {UNIT}" for i, j in ((a, a + 1), (b, b + 1), (a + 1, b))]
    assert graph.read_g2o(written(tmp_path, lines)).names == (f"{a + 1}-{b}",)


FAULTS = {
    "EDGE_SE2_XY 0 9 1 2 1 0 1": "unknown tag 'EDGE_SE2_XY'",
    f"EDGE2 0 2 {UNIT}": "TORO",
    "EDGE_SE2 0 2 1 0 0 1 0 0 1 0": "10 values, but EDGE_SE2 has 11",
    "EDGE_SE2 0 2 1,500 0 0 1 0 0 1 0 1": "decimals with a point",
    "EDGE_SE2 0 2 nan 0 0 1 0 0 1 0 1": "'nan' is not a finite number",
    "EDGE_SE2 0 2 1_0 0 0 1 0 0 1 0 1": "'1_0' is not a finite number",
    "EDGE_SE2 0 2 1e99 0 0 1 0 0 1 0 1": "is larger than",
    f"EDGE_SE2 0 2.5 {UNIT}": "'2.5' is no id",
    f"EDGE_SE2 0 {2**64} {UNIT}": "is no id",
    "EDGE_SE2 0 2 1 0 0 1 0 0 1 0 -1": "not positive semidefinite",
    "EDGE_SE2 0 2 1 0 0 50 0 50 100 0 0": "upper triangle, row by row",
    "VERTEX_SE2 0 1 1 1": "vertex 0 already has another pose, on line 1",
    "VERTEX_SE3:QUAT 5 0 0 0 0 0 0 1": "is spatial",
    "FIX 0 77": "FIX names pose 77",
}


@pytest.mark.parametrize("line", FAULTS)
def test_a_bad_line_is_named_with_its_fault(tmp_path, oasis, line):
    good = ["VERTEX_SE2 0 0 0 0", *(f"EDGE_SE2 {pair} {UNIT}" for pair in ("0 1", "1 2", "0 2"))]
    done = oasis("solve", written(tmp_path, good, [line]), "-k", 1)
    assert done.returncode == 2
    assert all(text in done.stderr for text in ("graph.g2o", "line 5", FAULTS[line]))


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        ([], [], "no pose graph"),
        ([f"EDGE_SE2 0 1 {UNIT}"], [], "no loop closure"),
        (["EDGE_SE3:QUAT 0 2" + " 0" * 28], [], "quaternion has length 0"),
        ([], ["other.g2o"], "give it alone"),
        ([], ["--set", "pose=file"], "Did you mean 'poses'"),
        ([], ["--set", "poses=optimized"], "Did you mean 'optimised'"),
        ([], ["--set", "ignore=3"], "must list tags"),
    ],
)
def test_a_file_or_setting_that_states_no_problem_gets_a_message(tmp_path, oasis, lines, flags, message):
    done = oasis("solve", written(tmp_path, lines), *flags, "-k", 1)
    assert done.returncode == 2
    assert message in done.stderr


def test_tags_are_left_out_on_request_and_with_a_note(tmp_path):
    vertices, edges = graph_lines(2)
    path = written(tmp_path, vertices, ["VERTEX_XY 50 1 1", "EDGE_SE2_XY 0 50 1 2 1 0 1"], edges)
    with pytest.raises(oa.InputError, match=r"--set ignore=VERTEX_XY,EDGE_SE2_XY$"):
        graph.read_g2o(path)
    model = oa.load(path, {"ignore": "VERTEX_XY,edge_se2_xy"}).model
    assert "1 line of VERTEX_XY, 1 line of EDGE_SE2_XY" in model.notes[0]
    assert values(model) == values(graph.read_g2o(written(tmp_path, vertices, edges)))


def test_indefinite_information_with_a_sound_rotation_serves_only_the_laplacian(tmp_path):
    lines = [f"EDGE_SE2 0 1 {UNIT}", f"EDGE_SE2 1 2 {UNIT}", "EDGE_SE2 0 2 1 0 0 1 5 0 1 0 1"]
    model = graph.read_g2o(written(tmp_path, lines))
    scored = oa.Request().problem(model).evaluate([0])
    assert scored.value == pytest.approx(3)
    assert scored.metrics == {}
    assert "line 3" in scored.warnings[0]
    with pytest.raises(oa.InputError, match="line 3: the information matrix"):
        graph.position(oa.Selection(model))


def test_a_damaged_file_is_scored_or_refused_by_name(tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    words = ["", "0", "-1", "3", "1e30", "1e-300", "-1e30", "inf", "x", "#", "\n", "FIX", "9" * 30, "٣", "\0"]
    for trial in range(240):
        vertices, edges = graph_lines(2 + trial % 2, poses=6, closures=3, seed=trial % 4)
        lines = [line.split() for line in vertices + edges if rng.random() > 0.1]
        for _ in range(rng.integers(1, 3)):
            line = lines[rng.integers(len(lines))]
            line[rng.integers(len(line))] = words[rng.integers(len(words))]
        path = written(tmp_path, map(" ".join, lines))
        try:
            problem = oa.Request(criterion=CRITERIA[trial % 3]).problem(graph.read_g2o(path))
            scored = problem.evaluate([0])
        except oa.InputError as error:
            assert str(path) in str(error)
            outcomes.add("refused")
        else:
            assert 0 <= scored.value < np.inf
            assert scored.value or scored.warnings
            outcomes.add("scored")
    assert outcomes == {"refused", "scored"}
