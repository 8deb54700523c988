"""What a solver's author can use: the building blocks, the plan, and the example that runs a program."""

import ast
import inspect
import shutil
import sys
from itertools import pairwise

import numpy as np
import pytest

import oasis_opt as oa
import oasis_solvers
from oasis_opt.plugins import find_solver
from oasis_opt.solving.bounds.ladder import Ladder
from oasis_opt.solving.bounds.protocol import Batch
from oasis_opt.solving.clock import Clock
from oasis_opt.solving.tuning import TUNING
from oasis_opt.testing import brute_force, check_solver
from oasis_solvers import exchanges, greedy, relaxation, rounding
from tests.paths import ROOT

needs_awk = pytest.mark.skipif(not shutil.which("awk"), reason="the example's program is in AWK")


def design(size=10, k=4):
    rows = np.random.default_rng(4).normal(size=(size, 3))
    return oa.Request(k=k, criterion="D").problem(oa.Model.from_rows(rows))


def test_a_solver_made_of_the_building_blocks_conforms():
    def solve(run):
        greedy(run)
        exchanges(run, rounding(run, relaxation(run, 1e-3), "madow", draws=2))

    assert check_solver(oa.Solver(solve, "", relaxes=True), problems=6) == 6


def test_the_blocks_keep_their_names_when_the_solvers_are_loaded():
    find_solver("greedy"), find_solver("relax")
    assert all(inspect.isfunction(getattr(oasis_solvers, name)) for name in oasis_solvers.__all__)


def test_exchanges_climb_from_any_selection_and_greedy_keeps_given_picks():
    problem = design()
    truth = brute_force(problem)
    found = []

    def solve(run):
        run.submit(np.bincount(max(truth, key=truth.get), minlength=10))
        found.append(exchanges(run, np.bincount(min(truth, key=truth.get), minlength=10)))
        found.append(greedy(run, np.eye(10)[0] + np.eye(10)[9]))

    problem.solve(oa.Solver(solve, ""))
    peak = tuple(np.flatnonzero(found[0]))
    assert max(truth[picks] for picks in truth if len({*picks} & {*peak}) >= 3) == truth[peak]
    assert found[1][[0, 9]].all() and found[1].sum() == 4


def test_the_plan_is_printed_on_request(capsys):
    design(40).solve("exact", options={"show_plan": True, "search": "tree"})
    first, otherwise = capsys.readouterr().err.split("Otherwise")
    assert "Newton" in first and "tree of relaxations" in first and "stored cuts" not in first
    assert "stored cuts" in otherwise


def test_cheap_bounds_are_asked_in_order_of_cost_and_only_about_what_is_left():
    asked = []

    class Column:
        def __init__(self, seconds):
            self.seconds = seconds

        def prepare(self):
            return self.seconds != 1

        def bounds(self, batch):
            asked.append((self.seconds, len(batch.selections)))
            return batch.selections[:, self.seconds]

    batch = Batch(np.array([[0.5, 0, 9, 9], [3, 0, 0.7, 9], [2, 0, 4, 5]]), threshold=1.0)
    assert Ladder(map(Column, (3, 1, 0, 2))).bounds(batch).tolist() == [0.5, 0.7, 2]
    assert asked == [(0, 3), (2, 2), (3, 1)]


def test_every_constant_of_the_tuning_has_its_reason():
    for group in vars(TUNING).values():
        (definition,) = ast.parse(inspect.getsource(type(group))).body
        for line, following in pairwise([*definition.body, None]):
            assert not isinstance(line, ast.AnnAssign) or isinstance(following, ast.Expr), line.target.id


@pytest.fixture
def program(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/program_plugin")
    import oasis_program

    return oasis_program


@needs_awk
def test_the_example_program_finds_the_optimum_and_its_narrow_declaration_is_noted(program):
    assert design().solve(program.SOLVER).value == pytest.approx(max(brute_force(design()).values()))
    with pytest.warns(UserWarning, match=r"took only 2 of .*it does not take the criterion"):
        check_solver(program.SOLVER, problems=2, options={"steps": 20})


def test_a_program_is_stopped_at_the_time_limit_and_what_it_has_printed_counts(
    program, monkeypatch, tmp_path
):
    best = design().solve()
    printed = tmp_path / "printed"
    line = " ".join(map(str, best.selected))
    script = f"""
import time
print({line!r} + "\\n0 1", end="", flush=True)
open({str(printed)!r}, "w")
time.sleep(600)
"""
    monkeypatch.setattr(program, "COMMAND", [sys.executable, "-c", script])
    left = property(lambda clock: 60.0 * (clock._overtime_ends is not None or not printed.exists()))
    monkeypatch.setattr(Clock, "remaining", left)
    found = design().solve(program.SOLVER)
    assert (found.status, found.selected) == ("time_limit", best.selected)
