"""Patterns, problems made in Python, and repeats of one problem."""

import itertools
import json
import shutil

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from tests.paths import FIXTURES

ROWS = np.array([[1, 0], [0, 1], [1, 2], [3, -1], [2, 2], [0.3, 0.1], [1, -4]])


@pytest.fixture
def table(tmp_path):
    np.savetxt(tmp_path / "rows.csv", ROWS, delimiter=",", header="a,b", comments="")
    return tmp_path / "rows.csv"


def gaussian(seed, k=2):
    return oa.Request(k=k, criterion="D").problem(
        oa.Model.from_rows(np.random.default_rng(seed).normal(size=(6, 2)))
    )


@pytest.mark.parametrize("flag", ["--seeds", "--repeats"])
def test_seeds_of_a_fixed_problem_are_repeats_of_it(oasis, table, tmp_path, flag, no_figures):
    flags = ["-k", 2, "--criterion", "D", "--solver", "random", "--workers", 1, "--out", tmp_path / "out"]
    printed = json.loads(oasis("compare", table, *flags, flag, 5, "--json").stdout)
    problem = oa.load(table).problem(oa.Request(k=2, criterion="D"))
    values = [problem.solve("random", seed=seed).value for seed in range(5)]
    (line,) = printed["summary"]
    assert (line["problems"], line["runs"]) == (1, 5)
    assert line["gap_to_best_median"] == pytest.approx(1 - np.median(values) / max(values))
    assert line["gap_to_best_worst"] == pytest.approx(1 - min(values) / max(values))
    assert printed["by_count"][0]["value"] == pytest.approx(max(values))
    assert oa.Comparison.open(tmp_path / "out").summary() == [line]


def test_seeds_change_a_random_source_and_repeats_do_not():
    study = {
        "sources": "benchmark",
        "set": {"family": "gaussian"},
        "solvers": "random",
        "seeds": 2,
        "repeats": 3,
    }
    rows = oa.compare(study, workers=1).rows
    assert [(row["seed"], row["repeat"]) for row in rows] == list(itertools.product(range(2), range(3)))
    assert [len({row["problem"] for row in own}) for own in (rows[:3], rows[3:], rows)] == [1, 1, 2]
    assert len({tuple(row["selected"]) for row in rows}) == 6


@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_of_an_earlier_version_resumes_and_repeats_nothing(tmp_path, version, no_figures):
    name, study = {
        1: (
            "study",
            {
                "sources": "room",
                "set": {"poses": 6, "rig": "linear"},
                "k": "2-3",
                "trials": 2,
                "solvers": ["exact", "greedy"],
            },
        ),
        2: (
            "study-v2",
            {
                "sources": "grid",
                "set": {"factors.x": [-1, 0, 1, 2], "formula": "x"},
                "k": 2,
                "seeds": 3,
                "solvers": "random",
            },
        ),
    }[version]
    pytest.importorskip("gtsam")
    shutil.copytree(FIXTURES / name, tmp_path / "s")
    before, counts = oa.Comparison.open(tmp_path / "s").rows, []
    after = oa.compare(study, tmp_path / "s", workers=1, progress=lambda *both: counts.append(both)).rows
    assert counts == [(len(before), len(before))]
    assert [row["value"] for row in after] == [row["value"] for row in before]
    assert {row["primal_integral"] for row in after} == {None}
    if version == 2:
        reopened = oa.Comparison.open(tmp_path / "s").rows
        assert [len({row["problem"] for row in rows}) for rows in (before, after, reopened)] == [3, 1, 1]


@pytest.mark.parametrize("written", ["set [a]/*.npz", "set [a]", "**/p*.npz"])
def test_a_pattern_or_a_folder_gives_a_problem_for_each_instance(tmp_path, written):
    (tmp_path / "set [a]").mkdir()
    for number in (10, 2, 1):
        oa.save_instance(gaussian(number).compile(), tmp_path / "set [a]" / f"p{number}.npz")
    written = written.replace("[a]/", "[[]a]/")
    (tmp_path / "s.toml").write_text(f"[study]\nsources = ['{written}']\nsolvers = ['enumerate']")
    rows = oa.compare(tmp_path / "s.toml", workers=1).rows
    assert [row["source"] for row in rows] == [f"set [a]/p{number}.npz" for number in (1, 2, 10)]
    assert [row["value"] for row in rows] == pytest.approx(
        [gaussian(n).solve("enumerate").value for n in (1, 2, 10)]
    )


def test_a_pattern_that_matches_nothing_is_refused(tmp_path):
    with pytest.raises(oa.InputError, match=r"nothing matches .*\*\.npz"):
        oa.compare({"sources": f"{tmp_path}/*.npz"})


def test_problems_made_in_python_keep_their_plugin_and_resume_until_they_change(tmp_path, no_figures):
    s = oa.Selection(slam.room(poses=5, rig="linear"))
    rig = oa.Problem(oa.Maximize(slam.position(s)), [s.count() == 2])

    def run(other):
        counts = []
        study = {"problems": {"a rig": rig, "../other": other}, "solvers": ["enumerate"]}
        found = oa.compare(study, tmp_path / "out", workers=1, progress=lambda *both: counts.append(both))
        return counts[0], {(row["case"], row["label"]): row for row in found.rows}

    started, rows = run(gaussian(0))
    assert started == (0, 4)
    for label, solution in {"enumerate": rig.solve("enumerate"), "even": rig.evaluate("even")}.items():
        assert rows["a rig", label]["value"] == pytest.approx(solution.value)
        assert rows["a rig", label]["metrics"]["position_rmse_m"] == pytest.approx(solution.value**-0.5)
    assert run(gaussian(0))[0] == (4, 4)
    started, rows = run(gaussian(1))
    assert started == (3, 4)
    assert rows["../other", "enumerate"]["value"] == pytest.approx(gaussian(1).solve("enumerate").value)
    assert {path.parent.name for path in tmp_path.rglob("*.npz")} == {"problems"}


def test_a_composed_problem_is_scored_with_its_level_and_its_weights(tmp_path, no_figures):
    def run(weights):
        pools = [oa.Model.from_rows(ROWS * scale) for scale in ([1, 1], [5, 0.2])]
        s = oa.Selection(oa.Model.from_scenarios(pools, weights=weights))
        objective = oa.Maximize(oa.geo_mean(oa.D(s), oa.A(s)))
        problem = oa.Problem(objective, [s.count() == 2, oa.E(s, combine="worst") >= 0.6])
        oa.save_instance(problem.compile(), tmp_path / "p.npz")
        study = {"sources": tmp_path / "p.npz", "problems": {"own": problem}, "solvers": "enumerate"}
        rows = oa.compare(study, tmp_path / "out", workers=1).rows
        assert [row["value"] for row in rows] == pytest.approx([problem.solve("enumerate").value] * 2)
        assert all(row["proved"] for row in rows)

    run([1, 3])
    run([3, 1])  # The folder must not resume with the rows of the other weights.
