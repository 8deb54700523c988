"""A stranger's solver or problem plugin, installed as its author would, and the checks on what it reports."""

import json
import os
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest

import oasis_opt as oa
from tests.paths import ROOT


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment of a process that has both examples, and a plugin that is broken."""
    site, examples = tmp_path_factory.mktemp("site"), sorted((ROOT / "examples").glob("*_plugin"))
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, *examples], check=True)
    (broken := site / "broken-1.0.dist-info").mkdir()
    (broken / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n")
    (broken / "entry_points.txt").write_text("[oasis_opt.solvers]\nbroken = not_installed:SOLVER\n")
    return {**os.environ, "PYTHONPATH": str(site)}


def test_the_example_solver_is_found_beside_a_broken_one_and_conforms(installed, oasis_process):
    listed = oasis_process("solvers", env=installed).stdout
    assert "simulated annealing" in listed and "No module named 'not_installed'" in listed
    script = (
        "from oasis_opt.testing import check_solver; print(check_solver('anneal', 8, options={'steps': 20}))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True, env=installed).strip() == "8"
    assert (ROOT / "examples/solver_plugin/oasis_anneal.py").read_text() in (
        ROOT / "docs/solvers.md"
    ).read_text()


def test_the_example_problem_is_solved_as_brute_force_solves_it(installed, oasis_process):
    found = json.loads(oasis_process("solve", "hall", "-k", 3, "--json", env=installed).stdout)
    walls = [(5 * x, 20 * y / 6) for x in range(7) for y in range(7) if x in (0, 6) or y in (0, 6)]
    sight = np.array([(x, y) for x in (3, 15, 27) for y in (2, 10, 18)])[:, None] - walls
    rows = (10 * sight / np.linalg.norm(sight, axis=2, keepdims=True))[:, list(combinations(range(24), 3))]
    eigenvalues = np.maximum(np.linalg.eigvalsh(rows.swapaxes(2, 3) @ rows), 1e-9)
    best = (2 / (1 / eigenvalues).sum(axis=2)).min(axis=0).max()
    assert (found["status"], found["value"]) == ("optimal", pytest.approx(best))
    assert "Chose 4 beacons" in oasis_process("solve", "hall", env=installed).stdout


def test_a_solver_in_the_current_folder_needs_no_packaging(oasis_process):
    flags = ["room", "--set", "poses=6", "--set", "yaw_step_deg=180", "-k", 2, "--json", "--solver"]
    folder = ROOT / "examples/solver_plugin"
    assert json.loads(oasis_process("solve", *flags, "oasis_anneal:SOLVER", cwd=folder).stdout)["value"] > 0
    with pytest.raises(oa.InputError, match="cannot be loaded: ModuleNotFoundError"):
        three_of_eight().solve("no_such_module:SOLVER")


def three_of_eight():
    return oa.Request(k=3).problem(oa.Model.from_jacobians(np.random.default_rng(0).normal(size=(8, 1, 2))))


def reporting(weights, factor=1.0):
    def solve(run):
        run.relaxed(weights, factor * run.evaluate(weights).value)

    return oa.Solver(solve, "reports given weights", relaxes=True)


def test_weights_that_break_a_constraint_are_refused():
    with pytest.raises(ValueError, match=r"weights that break count\(\) == 3"):
        three_of_eight().solve(reporting(np.full(8, 5.0)))


def test_weights_that_barely_break_one_are_moved_inside():
    assert sum(three_of_eight().solve(reporting(np.full(8, 0.37501))).weights) == pytest.approx(3, abs=1e-9)


def test_a_misreported_relaxed_value_is_replaced():
    honest, boastful = (three_of_eight().solve(reporting(np.full(8, 0.375), factor)) for factor in (1, 50))
    assert (boastful.relaxed_value, boastful.upper_bound) == (honest.relaxed_value, honest.upper_bound)
    assert ["misreported" in " ".join(found.warnings) for found in (honest, boastful)] == [False, True]
