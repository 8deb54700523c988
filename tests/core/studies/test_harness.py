"""Studies against brute force, with solvers that fail and lie."""

import itertools
import json

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.studies.analysis.audit import audit
from oasis_opt.studies.analysis.summary import count_summary, solver_summary
from oasis_opt.studies.job import OUTCOME
from oasis_opt.studies.report.profiles import time_ratios


def value(jacobians, selected, criterion):
    eigenvalues = np.linalg.eigvalsh(sum(J.T @ J for J in jacobians[list(selected)]))
    return {"E": eigenvalues[0], "D": eigenvalues.prod() ** (1 / 3)}[criterion]


def test_a_study_is_the_product_of_its_axes_and_agrees_with_brute_force(instance_file, jacobians):
    solvers = ["exact", {"name": "random", "options": {"draws": 2}}]
    study = {"sources": instance_file, "k": "2-3", "criteria": ["E", "D"], "seeds": 2, "solvers": solvers}
    rows = oa.compare(study, workers=2).rows
    assert [(row["seed"], row["k"], row["criterion"], row["label"]) for row in rows] == list(
        itertools.product([0, 1], [2, 3], "ED", ["exact", "random draws=2"])
    )
    for row in rows:
        best = max(value(jacobians, s, row["criterion"]) for s in itertools.combinations(range(7), row["k"]))
        assert row["value"] == pytest.approx(value(jacobians, row["selected"], row["criterion"]))
        assert row["gap_to_best"] == pytest.approx(1 - row["value"] / best, abs=1e-9)
        assert row["proved"] or row["solver"] == "random"
        assert not row["flags"]
        assert row["versions"]["numpy"] == np.__version__


def test_no_solver_is_trusted_and_none_stops_the_study(instance_file, jacobians, rogues):
    names = ["raises", "hangs", "dies", "chatters", "vandal", "low_bound", "boasts", "cheats", "exact"]
    solvers = [{"name": name, "time_limit": 0.1} if name == "hangs" else name for name in names]
    study = {"sources": instance_file, "k": 3, "solvers": solvers, "grace": 0.2, "time_limit": 60}
    rows = {row["label"]: row for row in oa.compare(study, workers=1).rows}
    for name, words in {"raises": "ZeroDivisionError", "hangs": "hung", "dies": "exit status 3"}.items():
        assert rows[name]["status"] == "failed"
        assert words in rows[name]["error"]
    for name, words in {
        "low_bound": "its bound is",
        "boasts": "claims the value",
        "cheats": "breaks",
    }.items():
        assert words in rows[name]["flags"][0]
        assert not rows[name]["proved"]
    assert rows["cheats"]["value"] is None
    assert rows["boasts"]["value"] == rows["chatters"]["value"] > 0
    assert rows["chatters"]["versions"]["rogue"] == "1.2"
    best = max(value(jacobians, s, "E") for s in itertools.combinations(range(7), 3))
    assert rows["exact"]["proved"]
    assert rows["exact"]["value"] == pytest.approx(best)


def test_parts_vary_settings_and_validate(tmp_path, oasis, no_figures):
    pytest.importorskip("gtsam")
    (tmp_path / "study.toml").write_text("""
        [study]
        sources = ["room"]
        set = { poses = 6, rig = "linear" }
        solvers = ["greedy"]
        k = 2
        [[study.part]]
        name = "noise"
        vary.noise_px = [0.01, 0.02]
        baselines = ["even"]
        trials = 2
        [[study.part]]
        name = "three"
        k = 3
        require = "centre:0"
    """)
    done = oasis("compare", tmp_path / "study.toml", "--out", tmp_path / "out", "--workers", 1, "--json")
    assert json.loads(done.stdout)["runs"] == 7
    rows = oa.Comparison.open(tmp_path / "out").table()
    quiet, loud = (row for row in rows if row["part"] == "noise" and row["label"] == "even")
    assert (quiet["set.noise_px"], loud["set.noise_px"], loud["set.poses"]) == (0.01, 0.02, 6)
    assert quiet["value"] == pytest.approx(4 * loud["value"])
    assert loud["measured_rmse_m"] == pytest.approx(2 * quiet["measured_rmse_m"], rel=0.05)
    assert all("centre:0" in row["names"] for row in rows if row["part"] == "three")


def made_up(problem, label, value, bound, seconds, status="feasible", k=2):
    fixed = {"part": "", "case": "", "criterion": "E", "solver": label, "tolerance": 1e-6, "time_limit": 7.0}
    found = {
        "value": value,
        "upper_bound": bound,
        "seconds": seconds,
        "cpu_seconds": seconds,
        "status": status,
    }
    return OUTCOME | fixed | found | {"problem": problem, "label": label, "k": k}


def test_summaries_match_a_count_by_hand():
    rows = audit(
        [
            made_up("p", "slow", 10.0, 10.0, 3.0, "optimal"),
            made_up("p", "quick", 10.0, 15.0, 1.0),
            made_up("q", "slow", None, None, None, "failed", k=3),
            made_up("q", "quick", 12.0, 15.0, 1.0, k=3),
        ]
    )
    slow, quick = solver_summary(rows)
    assert (slow["proved_share"], slow["failed"], slow["gap_to_best_worst"]) == (0.5, 1, 1.0)
    assert slow["seconds_sgm"] == pytest.approx((4 * 8) ** 0.5 - 1)
    assert quick["certified_gap_median"] == pytest.approx((0.5 + 0.25) / 2)
    assert {name: list(r) for name, r in time_ratios(rows).items()} == {"slow": [3, np.inf], "quick": [1, 1]}
    assert [(line["gain"], line["gap"]) for line in count_summary(rows)] == [
        (None, 0),
        (pytest.approx(0.2), 0.25),
    ]


@pytest.mark.parametrize("status", ["infeasible", "unobservable", "optimal"])
def test_a_status_that_another_run_refutes_is_flagged(status):
    liar, honest = audit(
        [made_up("p", "liar", None, None, 1.0, status), made_up("p", "honest", 2.0, 3.0, 1.0)]
    )
    assert liar["flags"]
    assert not honest["flags"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("k = 2\nsolver = ['greedy']", "Did you mean 'solvers'"),
        ("k = 2\nsolvers = ['gready']", "Did you mean 'greedy'"),
        ("k = 2\nsolvers = [{name = 'random', options = {draw = 2}}]", "Did you mean 'draws'"),
        ("k = 2\nsolvers = ['greedy', 'greedy']", "listed twice"),
        ("k = 2\nbaselines = ['odd']", "unknown baseline"),
        ("k = 2\nvary.motoin = ['forward']", "motion"),
        ("k = 2\nvary.motion = []", "lists no value"),
        ("k = 2\ncriteria = ['F']", "unknown criterion"),
        ("k = '6-2'", "rising range"),
        ("k = 99", "only 68 candidates"),
        ("", "give k"),
        ("k = 2\ntime_limit = nan", "time_limit"),
        ("k = 2\nseeds = 1_000_000_000_000", "the limit is 1,000,000"),
        ("k = '1-60'\nseeds = 900_000", "the limit is 1,000,000"),
        ("k = 2\nversion = 2", "Upgrade"),
        ("k = 2\n[[part]]", "outside [study]"),
        ("k = = 2", "line 4"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, oasis, text, words):
    (tmp_path / "s.toml").write_text(f"[study]\nsources = ['room']\nset.poses = 3\n{text}\n")
    done = oasis("compare", tmp_path / "s.toml", "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "s.toml" in done.stderr
    assert words in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_guessed_encoding_of_a_study_file_is_said(oasis, tmp_path):
    study = '[study]\ntitle = "Übung"\nsources = ["room"]\nk = 0\n'
    (tmp_path / "study.toml").write_bytes(study.encode("cp1252"))
    done = oasis("compare", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert "line 2: the encoding is not UTF-8" in done.stderr
