"""The criteria of a pose graph agree with dense algebra, Kirchhoff's theorem, GTSAM and the reference."""

import json
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh

import oasis_opt as oa
from oasis_problems import graph
from tests.problems.graph.graph_files import (
    dense_laplacian,
    graph_lines,
    marginal_error,
    weighted_edges,
    written,
)

DIMENSIONS = pytest.mark.parametrize("dimension", [2, 3])


def value(model, criterion, selected):
    return oa.Problem(oa.Maximize(criterion(oa.Selection(model)))).evaluate(selected).value


def kept(edges, selected, poses=12):
    return edges[: poses - 1] + [edges[poses - 1 + k] for k in selected]


@DIMENSIONS
def test_connectivity_is_the_second_eigenvalue_and_so_is_plain_e(tmp_path, dimension):
    vertices, edges = graph_lines(dimension)
    model = graph.read_g2o(written(tmp_path, vertices, edges))
    expected = np.linalg.eigvalsh(dense_laplacian(kept(edges, [1, 4])))[1]
    assert value(model, graph.connectivity, [1, 4]) == pytest.approx(expected, rel=1e-8)
    assert value(model, oa.E, [1, 4]) == pytest.approx(expected, rel=1e-8)


@DIMENSIONS
def test_trees_counts_the_weighted_spanning_trees(tmp_path, dimension):
    vertices, edges = graph_lines(dimension, poses=6, closures=4)
    model, total = graph.read_g2o(written(tmp_path, vertices, edges)), 0.0
    for subset in combinations(weighted_edges(kept(edges, [0, 2, 3], 6)), 5):
        reached = {0}
        for _ in subset:
            reached |= {end for i, j, _ in subset if {i, j} & reached for end in (i, j)}
        total += np.prod([weight for _, _, weight in subset]) * (len(reached) == 6)
    assert value(model, graph.trees, [0, 2, 3]) ** 5 == pytest.approx(total, rel=1e-9)
    assert value(model, oa.D, [0, 2, 3]) ** 5 == pytest.approx(total, rel=1e-9)


def test_plain_a_takes_the_fixed_pose_as_known(tmp_path):
    vertices, edges = graph_lines(2)
    model = graph.read_g2o(written(tmp_path, vertices, ["FIX 11"], edges))
    grounded = dense_laplacian(kept(edges, [3]))[:-1, :-1]
    assert value(model, oa.A, [3]) == pytest.approx(11 / np.trace(np.linalg.inv(grounded)), rel=1e-9)


@DIMENSIONS
@pytest.mark.parametrize("fixed", [(), (5,), (2, 9)], ids=str)
def test_position_agrees_with_the_marginals_of_gtsam(tmp_path, dimension, fixed):
    vertices, edges = graph_lines(dimension)
    fix = [f"FIX {' '.join(map(str, fixed))}"] * bool(fixed)
    model = graph.read_g2o(written(tmp_path, vertices, fix, edges))
    thinned = written(tmp_path, vertices, kept(edges, [0, 5]), name="thinned.g2o")
    expected = marginal_error(thinned, dimension, fixed or (0,))
    assert value(model, graph.position, [0, 5]) ** -0.5 == pytest.approx(expected, rel=1e-7)
    scored = oa.Request(criterion="trees").problem(model).evaluate([0, 5])
    assert scored.metrics["position_rmse_m"] == pytest.approx(expected, rel=1e-7)


def test_information_about_the_quaternion_is_that_about_half_the_angle(tmp_path):
    vertices, edges = graph_lines(3)
    factors = np.outer(*[np.repeat([1.0, 0.5], 3)] * 2)[np.triu_indices(6)]
    by_angle = [
        " ".join([*words[:10], *map(str, factors * np.array(words[10:], float))])
        for words in map(str.split, edges)
    ]
    model = graph.read_g2o(written(tmp_path, vertices, edges), rotation_error="quaternion")
    expected = marginal_error(written(tmp_path, vertices, by_angle, name="angle.g2o"), 3)
    assert value(model, graph.position, range(7)) ** -0.5 == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("criterion", ["connectivity", "trees", "position"])
def test_the_command_proves_the_optimum_of_a_brute_force(tmp_path, oasis, criterion):
    vertices, edges = graph_lines(3, seed=1)

    def score(selected):
        if criterion == "position":
            return marginal_error(written(tmp_path, vertices, kept(edges, selected), name="k.g2o"), 3) ** -2
        spectrum = np.linalg.eigvalsh(dense_laplacian(kept(edges, selected)))[1:]
        return spectrum[0] if criterion == "connectivity" else (spectrum.prod() / 12) ** (1 / 11)

    best = max(combinations(range(7), 2), key=score)
    flags = [] if criterion == "connectivity" else ["--criterion", criterion]
    done = oasis("solve", written(tmp_path, vertices, edges), "-k", "40%", *flags, "--json")
    result = json.loads(done.stdout)
    assert (result["criterion"], result["status"], result["selected"]) == (criterion, "optimal", list(best))
    assert result["value"] == pytest.approx(score(best), rel=1e-7)
    assert result["warnings"] == []


def test_a_criterion_refuses_a_model_that_is_no_graph():
    with pytest.raises(oa.InputError, match="one pose graph"):
        graph.trees(oa.Selection(oa.Model.from_rows(np.eye(2))))


@pytest.mark.parametrize("name", ["intel", "kitti_05", "sphere2500", "city10000"])
def test_public_graphs_have_the_candidates_and_weights_of_mac(reference, name):
    path = reference / "graphs" / f"{name}.g2o"
    cases = [case for case in json.loads((path.parent / "mac.json").read_text()) if case["graph"] == name]
    model = graph.read_g2o(path)
    i, j, weight = np.array(list(weighted_edges(path.read_text().splitlines()))).T
    assert (len(model), model.notes) == (cases[0]["candidates"], ())
    assert model.attributes["weight"] == pytest.approx(weight[abs(i - j) > 1], rel=1e-12)
    problem = oa.Request(k="10%", criterion="connectivity").problem(model)
    assert problem.compile().count == cases[0]["k"]
    selected = problem.baselines()["even"]
    used = np.append(np.flatnonzero(abs(i - j) == 1), np.flatnonzero(abs(i - j) > 1)[selected])
    size = int(max(i.max(), j.max())) + 1
    links = sparse.csr_array((weight[used], (i[used].astype(int), j[used].astype(int))), shape=(size, size))
    laplacian = sparse.csc_array(sparse.csgraph.laplacian(links + links.T))
    expected = eigsh(laplacian, 2, sigma=-1e-3, v0=np.cos(np.arange(size)))[0].max()
    found = problem.evaluate(selected).value
    assert found == pytest.approx(expected, rel=1e-6)
    assert found < cases[0]["bound"]
