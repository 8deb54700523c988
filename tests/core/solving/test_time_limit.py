"""The time limit of a whole command. Small inputs pass for large ones here, on a clock of our own."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt import deadline
from oasis_opt.evaluation.scores import scenario_values
from oasis_opt.solving import clock
from oasis_opt.solving.clock import Stop
from oasis_opt.solving.session import Session
from oasis_opt.solving.tuning import TUNING
from oasis_opt.testing import plain_value
from oasis_problems import slam
from tests.tuning import tuned

ROOM = ["room", "--set", "poses=6", "--set", "yaw_step_deg=180", "-k", 2]


@pytest.fixture
def time(monkeypatch):
    """A clock that stands still until `seconds` is set."""
    state = SimpleNamespace(seconds=0.0)
    for module in (deadline, clock):
        monkeypatch.setattr(module, "now", lambda: state.seconds)
    return state


@pytest.fixture
def large():
    with tuned(TUNING.time_limit, large_variables=1):
        yield


@pytest.fixture(scope="module")
def problem():
    return oa.Request(k=2).problem(slam.room(poses=6, yaw_step_deg=180))


def ending_at(time, seconds, **declared):
    def solve(run):
        run.submit(run.best)
        time.seconds = seconds

    return oa.Solver(solve, "takes this long", **declared)


def test_the_solver_of_a_large_input_leaves_time_for_the_metrics(problem, time, large):
    left = []
    with tuned(TUNING.time_limit, extra_set_ups=10**6):
        found = problem.solve(oa.Solver(lambda run: left.append(run.time_left), ""), time_limit=10)
    assert left == [7] and found.metrics == problem.evaluate(found.selected).metrics


def test_metrics_that_come_too_late_are_left_out_with_a_note_but_only_on_a_large_input(problem, time):
    assert problem.solve(ending_at(time, 20), time_limit=10).metrics["position_rmse_m"]
    with tuned(TUNING.time_limit, large_variables=1):
        unlimited = problem.solve(ending_at(time, 200))
        found = problem.solve(ending_at(time, 300), time_limit=10)
    assert unlimited.metrics and not found.metrics and found.value > 0
    assert [text for text in found.warnings if "time limit: the metrics" in text] == found.warnings[-1:]


def test_an_extra_is_abandoned_halfway_and_other_work_is_not(problem, time):
    instance = problem.compile()

    def late():
        time.seconds = 2.0
        return scenario_values(instance.scenarios, instance.criterion, np.ones(instance.size))

    with deadline.keeping(deadline.Deadline(solver_ends=1.0, ends=1.0)):
        assert deadline.extra("this", late) is None and late()[0] > 0
        assert "this" in deadline.noted([])[0]


def test_a_late_command_still_saves_a_folder_that_verifies(time, large, monkeypatch, oasis, tmp_path):
    run = Session.run

    def slow_run(*given):
        outcome = run(*given)
        time.seconds = 20.0
        return outcome

    monkeypatch.setattr(Session, "run", slow_run)
    found = json.loads(oasis("solve", *ROOM, "--time-limit", 10, "--out", tmp_path / "r", "--json").stdout)
    assert "the baselines" in found["warnings"][-1] and not list(tmp_path.glob("r/figures/*"))
    assert found["names"][0] in (tmp_path / "r/report.html").read_text() and oa.verify(tmp_path / "r")


@pytest.mark.parametrize("start", [None, [0, 1]])
def test_a_run_with_no_time_to_set_up_has_a_scored_selection(problem, start, monkeypatch, tmp_path):
    def too_slow(*_):
        raise Stop

    monkeypatch.setattr(Session, "_first_evaluations", too_slow)
    found = problem.solve(start=start)
    rivals = [problem.evaluate(each).value for each in [*problem.baselines(), *[start] * bool(start)]]
    assert (found.status, found.upper_bound, found.value) == ("time_limit", None, pytest.approx(max(rivals)))
    picks = np.bincount(found.selected, minlength=len(problem.model))
    assert found.value == pytest.approx(plain_value(problem.compile(), picks))
    oa.save_result(tmp_path / "r", problem.compile(), found)
    assert oa.verify(tmp_path / "r")


@pytest.mark.parametrize("slow_seconds", [0.0, 1e9])
def test_auto_with_no_time_does_not_end_below_a_baseline(slow_seconds):
    class Offers(oa.Domain):
        def baselines(self, model, count):
            return {"good": [3, 4], "too many": [2, 3, 4]}

    rows = oa.Model.from_rows(np.array([[1.0], [1], [2], [30], [40], [1], [1], [1]]))
    problem = oa.Request(k=2).problem(oa.Model(rows.scenarios, rows.names, domain=Offers()))
    with tuned(TUNING.session, slow_set_up_seconds=slow_seconds, fallback_seconds=0.0):
        assert problem.solve(time_limit=0).selected == [3, 4]


def test_entropy_with_no_time_to_set_up_gives_a_first_selection():
    covariance = 0.5 ** np.abs(np.subtract.outer(range(9), range(9)))
    s = oa.Selection(oa.Model.from_covariance(covariance))
    with tuned(TUNING.session, slow_set_up_seconds=0.0, first_overtime_seconds=0.0):
        found = oa.Problem(oa.Maximize(oa.entropy(s)), [s.count() == 3]).solve(time_limit=0)
    assert (found.status, found.upper_bound) == ("time_limit", None)
    block = covariance[np.ix_(found.selected, found.selected)]
    assert found.value == pytest.approx(np.linalg.det(block) ** (1 / 3))


@pytest.mark.parametrize("outside", [False, True])
def test_one_column_of_a_very_wide_k_outside_the_range_gives_0(outside):
    K = np.random.default_rng(0).normal(size=(3, 1500))
    K[2] = K[1]
    K[2, 1400] += outside
    rows = np.array([[1.0, 0, 0], [0, 1, 1]])
    s = oa.Selection(oa.Model.from_rows(rows))
    value = oa.Problem(oa.Maximize(oa.L(s, K)), [s.count() == 2]).evaluate([0, 1]).value
    assert value == pytest.approx(0 if outside else 1 / np.square(K[:2]).sum())
