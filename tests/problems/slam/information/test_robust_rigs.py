"""Rigs that survive a loss, and rigs for the worst keyframe, against dense algebra."""

from itertools import combinations

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam


@pytest.fixture(scope="module")
def rigs():
    """A selection among ten cameras, and the position variance of each keyframe for any three or two."""
    model = slam.room(poses=13, landmarks=150, yaw_step_deg=90)
    s = oa.Selection(model, at_most=np.arange(len(model)) < 10)
    problem, variances = oa.Problem(oa.Maximize(slam.position(s))), {}
    for picks in [*combinations(range(10), 3), *combinations(range(10), 2), *combinations(range(10), 1)]:
        (S,) = problem.information(picks)
        is_regular = np.linalg.eigvalsh(S)[0] > 1e-7
        variances[picks] = (
            np.diag(np.linalg.inv(S)).reshape(-1, 6)[:, 3:].sum(axis=1) if is_regular else np.inf
        )
    return s, variances


def test_worst_position_is_the_largest_variance_of_any_keyframe(rigs, tmp_path):
    s, variances = rigs
    problem = oa.Problem(oa.Maximize(slam.worst_position(s)), [s.count() == 3])
    found = problem.solve()
    least = min(np.max(each) for picks, each in variances.items() if len(picks) == 3)
    assert (found.status, 1 / found.value) == ("optimal", pytest.approx(least, rel=2e-6))
    oa.save_result(tmp_path, problem.compile(), found)
    assert oa.verify(tmp_path)


def test_the_rig_that_best_survives_the_loss_of_a_mount(rigs, tmp_path):
    s, variances = rigs
    mounts = s.model.attributes["mount"]

    def left(picks, lost):
        return 13 / np.sum(variances.get(tuple(k for k in picks if mounts[k] != mounts[lost]), np.inf))

    best = max(min(left(picks, lost) for lost in picks) for picks in combinations(range(10), 3))
    problem = oa.Problem(oa.Maximize(oa.after_losing(slam.position(s), per="mount")), [s.count() == 3])
    found = problem.solve()
    assert best > 0 and (found.status, found.value) == ("optimal", pytest.approx(best, rel=2e-6))
    assert found.terms[0].lost == mounts[min(found.selected, key=lambda lost: left(found.selected, lost))]
    oa.save_result(tmp_path, problem.compile(), found)
    assert oa.verify(tmp_path)


def test_the_report_of_a_robust_rig_names_the_worst_loss_and_its_rivals(oasis, tmp_path):
    room = ["poses=5", "landmarks=150", "yaw_step_deg=180", "fresh_draws=3"]
    settings = [word for setting in room for word in ("--set", setting)]
    oasis(
        "solve",
        "room",
        *settings,
        "-k",
        3,
        "--criterion",
        "after_losing(position, per=mount)",
        "--out",
        tmp_path,
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "hurts most" in page and "share of after_losing(position, per=mount)" in page
