"""`oasis solve`, `evaluate` and `solvers`, as a user meets them."""

import csv
import json
import subprocess
import sys

import pytest

from oasis_opt.reports.wording import at_most
from tests.paths import ROOT

ROOM = ["room", "--set", "poses=10", "--set", "yaw_step_deg=90"]


def answer(result, status=0):
    assert result.returncode == status, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_the_reference_log_gives_its_optimum(oasis_process, reference):
    found = answer(oasis_process("solve", reference / "logs/random_0.txt", "-k", 4, "--json"))
    assert (found["status"], found["selected"]) == ("optimal", [2, 25, 49, 60])
    assert found["value"] == pytest.approx(3.63089002, rel=1e-8)
    assert found["gap"] == pytest.approx(found["upper_bound"] / found["value"] - 1) and found["gap"] <= 1e-6


def test_one_camera_cannot_see_scale(oasis, reference):
    result = oasis("solve", reference / "logs/random_0.txt", "-k", 1)
    assert result.returncode == 1 and "unobservable" in result.stdout and "cannot see scale" in result.stdout


def test_a_person_reads_names_error_proof_and_baselines(oasis):
    found, text = answer(oasis("solve", *ROOM, "-k", 3, "--json")), oasis("solve", *ROOM, "-k", 3).stdout
    for part in (
        ", ".join(found["names"]),
        "position error",
        f"{found['value']:.9g}",
        "Proved",
        "manual",
        "even",
    ):
        assert part in text


def test_constraint_flags_hold(oasis):
    flags = [
        "--one-per",
        "mount",
        "--require",
        "front:0",
        "--forbid",
        "rear:180",
        "--constraint",
        "s[left:90] >= s[front:0]",
    ]
    names = answer(oasis("solve", *ROOM, "-k", 4, *flags, "--json"))["names"]
    assert {"front:0", "left:90"} <= set(names) and "rear:180" not in names
    assert len({name.split(":")[0] for name in names}) == 4


def test_conflicting_flags_are_named(oasis):
    found = answer(
        oasis("solve", *ROOM, "-k", 1, "--require", "front:0", "--require", "left:90", "--json"), 1
    )
    assert found["status"] == "infeasible" and "require front:0, require left:90" in found["warnings"][0]


def test_top_is_the_head_of_the_table_of_all_scores(oasis, tmp_path):
    table = tmp_path / "scores.csv"
    answer(oasis("solve", *ROOM, "-k", 2, "--solver", "enumerate", "--option", f"csv={table}", "--json"))
    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    top = answer(oasis("solve", *ROOM, "-k", 2, "--top", 4, "--json"))["top"]
    assert len(rows) == 28 * 27 // 2
    assert [entry["value"] for entry in top] == pytest.approx([float(row["value"]) for row in rows[:4]])


def test_the_table_of_scores_does_not_replace_another_file(oasis, tmp_path):
    (tmp_path / "mine.csv").write_text("x,y\n")
    result = oasis(
        "solve", *ROOM, "-k", 2, "--solver", "enumerate", "--option", f"csv={tmp_path / 'mine.csv'}"
    )
    assert result.returncode == 2 and (tmp_path / "mine.csv").read_text() == "x,y\n"


def test_a_saved_instance_is_solved_again_or_with_a_new_count(oasis, tmp_path):
    first = answer(oasis("solve", *ROOM, "-k", 2, "--criterion", "position", "--json", "--out", tmp_path))
    again = answer(oasis("solve", tmp_path / "instance.npz", "--json"))
    assert (again["names"], again["value"], again["criterion"]) == (
        first["names"],
        first["value"],
        "position",
    )
    assert len(answer(oasis("solve", tmp_path / "instance.npz", "-k", 3, "--json"))["names"]) == 3


def test_evaluate_scores_a_baseline_and_compares_it_with_the_best(oasis):
    by_name = answer(oasis("evaluate", *ROOM, "--select", "left:90, right:-90", "--json"))
    baseline = answer(oasis("evaluate", *ROOM, "--select", "even", "-k", 2, "--best", "--json"))
    best = answer(oasis("solve", *ROOM, "-k", 2, "--json"))
    assert by_name.keys() == best.keys() and by_name["upper_bound"] is None
    assert baseline["value"] == by_name["value"]
    assert baseline["metrics"]["efficiency"] == pytest.approx(by_name["value"] / best["value"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-k 0", "K is 0"),
        ("-k 29", "only 28 candidates"),
        ("-k 2-3", "use `oasis compare`"),
        ("", "say how many"),
        ("-k 2 --solver exakt", "Did you mean 'exact'"),
        ("-k 2 --require frnt:0", "Did you mean 'front:0'"),
        ("-k 2 --set motoin=circular", "Did you mean 'motion'"),
        ("-k 2 --criterion Z", "unknown criterion 'Z'"),
        ("-k 2 --option nodes=1", "option of solver 'auto'"),
        ("-k 2 --solver scip --option nodes=many", "whole number"),
        ("-k 2 --solver frank-wolfe --option rounding=up", "unknown rounding"),
        ("-k 2 --budget cost", "KEY=VALUE"),
        ("-k 2 --budget cost=cheap", "not a number"),
        ("-k 2 --time-limit nan", "time limit"),
        ("-k 2 --gap -1", "gap"),
        ("-k 2 --seed -1", "seed"),
        ("-k 2 --top 2 --solver greedy", "These can: auto"),
        ("-k 2 --relax --solver greedy", "solves no relaxation"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(oasis, flags, cause):
    result = oasis("solve", *ROOM, *flags.split(), "--json")
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr


@pytest.mark.parametrize(
    ("gap", "text"),
    [
        (0, "0.0001%"),
        (0.01, "1%"),
        (0.012301, "1.24%"),
        (0.14401, "14.5%"),
        (9.9991, "1,000%"),
        (12.341, "1,235%"),
    ],
)
def test_a_claimed_gap_is_never_rounded_down(gap, text):
    assert at_most(gap) == text


def test_help_imports_nothing_heavy():
    script = (
        "import sys, oasis_opt.cli.app; print([m for m in ('numpy', 'rich', 'pydantic') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_a_baseline_without_its_size_asks_for_it(oasis):
    result = oasis("evaluate", *ROOM, "--select", "manual")
    assert result.returncode == 2 and "-k" in result.stderr


@pytest.mark.parametrize("file", ["", "result.json"])
def test_evaluate_scores_the_selection_of_a_saved_result(oasis, tmp_path, file):
    found = answer(oasis("solve", *ROOM, "-k", 2, "--json", "--out", tmp_path / "run"))
    scored = answer(oasis("evaluate", *ROOM, "--select", tmp_path / "run" / file, "--json"))
    assert (scored["selected"], scored["value"]) == (found["selected"], pytest.approx(found["value"]))
    assert (
        "not a result of this source"
        in oasis("evaluate", "grid", "--set=factors.x=1,2", "--select", tmp_path / "run").stderr
    )


def test_a_rig_that_only_misses_the_level_is_not_said_to_break_a_constraint(oasis):
    done = oasis(
        "solve",
        ROOT / "examples/warehouse/design.toml",
        "--minimize",
        "cost",
        "--max-error",
        0.02,
        "--set=keyframes=5",
        "--set=windows=1",
        "--set=fresh_draws=0",
    )
    assert "(not good enough)" in done.stdout


def test_a_terminal_shows_the_progress_of_a_solve(monkeypatch, capsys):
    from oasis_opt.cli.display import live_progress
    from oasis_opt.solving.settings import Progress

    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with live_progress("enumerate", 60) as update:
        update(Progress(1.0, 10, 2.0, 3.0))
        update(Progress(2.0, 20, 2.5, 3.0, fraction_done=0.4))
    shown = capsys.readouterr().err
    assert "40%" in shown and "best 2.5, bound 3, gap 20%" in shown
