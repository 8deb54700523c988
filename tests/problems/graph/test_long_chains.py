"""A drive whose information matrix is singular to double precision still has a finite position error."""

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.cli import display
from oasis_problems import graph
from oasis_problems.graph.information import long_chain


def straight_drive(path, poses, closures, step=1.0):
    edges = [(k, k + 1) for k in reversed(range(poses - 1))] + closures
    lines = [f"VERTEX_SE2 {k} {k * step} 0 0" for k in range(poses)]
    lines += [f"EDGE_SE2 {i} {j} {(j - i) * step} 0 0 50 0 0 50 0 400" for i, j in edges]
    path.write_text("\n".join(lines))
    return graph.read_g2o(path)


def test_the_chain_gives_the_variance_of_the_dense_inverse():
    domain = graph.read_g2o(oa.__path__[0] + "/../examples/pose_graph/campus.g2o").domain
    scenario, K = domain.linearised, domain.position_criterion.matrices[0]
    weights = 2.0 * (np.arange(scenario.owner.max() + 1) % 7 == 0)
    rows = scenario.weighted(weights).toarray()
    expected = (K.T @ np.linalg.inv(rows.T @ rows).diagonal()).sum()
    width = domain.graph.information.shape[1]
    assert long_chain.chain_variance(scenario, weights, K, width) == pytest.approx(expected, rel=1e-7)


def test_a_long_drive_has_the_error_of_the_closed_form(tmp_path):
    poses, step = 3000, 1000.0
    domain = straight_drive(tmp_path / "drive.g2o", poses, [(0, 900)], step).domain
    k = np.arange(poses, dtype=float)
    alone = np.sqrt(np.mean(2 * k / 50 + step**2 * (k - 1) * k * (2 * k - 1) / 6 / 400))
    assert domain.position_error(np.zeros(1)) == pytest.approx(alone, rel=1e-9)
    assert alone / 10 < domain.position_error(np.ones(1)) < alone


def test_an_error_that_cannot_be_computed_is_not_called_unbounded(tmp_path, monkeypatch):
    monkeypatch.setattr(long_chain, "_MOST_ENTRIES", 0)
    model = straight_drive(tmp_path / "drive.g2o", 3000, [(0, 40), (5, 30)], step=1000.0)
    problem = oa.Request(k=1).problem(model)
    solution = problem.solve()
    assert solution.metrics["position_rmse_m"] is None
    text = "\n".join([*model.domain.describe(problem, solution), *display._baselines(problem, solution)])
    assert "double precision cannot give" in text and "not known" in text and "unbounded" not in text
