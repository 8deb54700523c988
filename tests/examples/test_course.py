"""Each lesson and its answers print what their text claims, and the docs show the lesson's figures."""

import re
import runpy

import matplotlib.pyplot as plt
import pytest

from tests.paths import ROOT

CLAIMS = {
    "1_information": ["bound 0.408", "optimal: det S = 36"],
    "2_criteria": ["E: shares [0.9, 0.1] at [0.0, 4.0]", "A: shares [0.25, 0.5, 0.25]", "D design: A 89%"],
    "3_greedy": [
        "greedy takes ['east', 'diagonal']",
        "the best is ['east', 'north']: 1.010",
        "as a regression: 1.010",
    ],
    "4_proofs": [
        "peak of the optimal design: 1.0000",
        "rounded: value 2.0000",
        "searched: optimal, value 2.0944",
    ],
    "5_cameras": ["1.54", "0.77", "curvature: [2, 4, 2]", "the best rig is optimal"],
    "6_factorials": [
        "error of 0.354",
        "has 1 value of",
        "value 8.000",
        "off by 0.200",
        "0.00 on average, ± 0.05",
    ],
    "7_comparing": ["64 runs, of which 0 are flagged", "exact proved 16 of 16"],
    "8_compound": [
        "for the line: [6, 0, 0, 0, 6]",
        "maximin: [5, 0, 2, 0, 5] runs, optimal",
        "robust: [2, 3, 2, 3, 2]",
    ],
    "9_nonlinear": [
        "optimal: runs at [1.5, 1.5, 1.5, 12.0, 12.0, 12.0]",
        "predicted as 0.141, and is 0.14",
        "after 0.23, 1.4, 18 hours",
    ],
    "10_bayesian": [
        "local: 100% efficient at k = 1, and 1% at k = 5",
        "and 23% at k = 5",
        "and 0% efficient at k = 2",
    ],
    "11_solver_study": [
        "6 problems, and 12 runs",
        "ours against random: 6 wins",
        "ours against exact: 0 wins",
    ],
}
ANSWERS = {
    "1_information": [
        "16 evenly",
        "[2, 2, 2] runs at [-1.0, 0.0, 1.0], det S = 32",
        "[-1.0, 1.0], det S = 4",
    ],
    "2_criteria": [
        "D on [0, 100]: [0.33, 0.33, 0.33]",
        "[0.5, 0.5] at [-1.0, 1.0]",
        "A design has an I-efficiency of 100%",
    ],
    "3_greedy": ["misses at [0.72, 0.85, 0.99]", "ten do better", "sensors must change"],
    "4_proofs": ["peaks at [-1.0, 1.0]", "too high by 1.9e-02", "too high by 1.9e-04", "to the power -2"],
    "5_cameras": ["unobservable", "scale", "designed for three rooms", "the slope 4 is served worst"],
    "6_factorials": [
        "needs 32 runs",
        "value 0. These runs cannot estimate c.",
        "8.000, and 4 days of opposite",
    ],
    "7_comparing": ["exact and enumerate agree", "greedy on one pool", "random does best at K = 14"],
    "8_compound": [
        "the weight 0.29 puts 0.15",
        "variance is 0.2500",
        "D uses 3 settings",
        "G uses 4 settings",
    ],
    "9_nonlinear": ["m = 2: [1.5, 12.0]", "m = 6: [3.0, 12.0]", "84% efficient", "Emax: [0.0, 1.5, 12.0]"],
    "10_bayesian": ["one run: at 0.50", "1.5: one time", "3: several times", "at least 51% efficient"],
    "11_solver_study": ["random alone is 0% below", "best known value is 5.4000", "from more problems"],
}
LESSONS = sorted((ROOT / "examples" / "course").glob("*.py"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a script in an empty folder, and return what it prints."""

    def printed_by(script):
        monkeypatch.chdir(tmp_path)
        plt.switch_backend("agg")
        runpy.run_path(str(script))
        plt.close("all")
        return capsys.readouterr().out

    return printed_by


@pytest.mark.parametrize("script", LESSONS, ids=lambda p: p.stem)
def test_a_lesson_prints_its_claims_and_draws_its_figures(script, run, tmp_path):
    printed = run(script)
    for claim in CLAIMS[script.stem]:
        assert claim in printed
    page = (ROOT / "docs" / "course.md").read_text(encoding="utf-8")
    section = next(part for part in page.split("\n## ") if script.name in part and part[0].isdigit())
    shown = set(re.findall(r"images/(\S+\.png)", section))
    assert shown == {path.name for path in tmp_path.glob("*.png")} != set()
    assert all((ROOT / "docs" / "images" / name).is_file() for name in shown)


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda p: p.stem)
def test_each_exercise_has_an_answer_that_prints_its_claims(lesson, run):
    answers = lesson.parent / "answers" / lesson.name
    asked = re.findall(
        r"^# (\d)\. ", lesson.read_text(encoding="utf-8").split("## Exercises")[1], re.MULTILINE
    )
    assert re.findall(r"^# \*\*(\d)\.\*\*", answers.read_text(encoding="utf-8"), re.MULTILINE) == asked
    printed = run(answers)
    for claim in ANSWERS[lesson.stem]:
        assert claim in printed
