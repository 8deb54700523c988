"""Traces, integrals, pairs and the tables for LaTeX, against sums by hand and SciPy."""

import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

import oasis_opt as oa
from oasis_opt.reports.page import Table
from oasis_opt.studies.analysis.audit import audit
from oasis_opt.studies.analysis.pairs import pair_summary
from oasis_opt.studies.report.latex import latex_tables
from tests.core.studies.test_harness import made_up


def test_the_integrals_are_the_means_over_the_time_limit():
    history = [[1.0, 5.0, None], [2.0, 8.0, 20.0], [4.0, 8.0, 10.0], [9.0, 10.0, 10.0]]
    run, failed = audit(
        [
            made_up("p", "steps", 10.0, 10.0, 9.0) | {"history": history},
            made_up("p", "fails", None, None, None, "failed"),
        ]
    )
    # The limit is 7 s, so the last improvement comes too late to count.
    assert run["primal_integral"] == pytest.approx((1 + 0.5 + 5 * 0.2) / 7)
    assert run["gap_integral"] == pytest.approx((4 + 3 * 0.25) / 7)
    assert (failed["primal_integral"], failed["gap_integral"]) == (1, 1)


def test_a_rows_history_rises_to_its_value_and_falls_to_its_bound(instance_file):
    (row,) = oa.compare({"sources": instance_file, "solvers": "exact"}, workers=1).rows
    seconds, values, bounds = np.array(row["history"], dtype=float).T
    assert (np.diff(seconds) >= 0).all() and seconds[-1] <= row["seconds"]
    assert not (np.diff(values) < -1e-9).any() and not (np.diff(bounds) > 1e-9).any()
    assert (values[-1], bounds[-1]) == pytest.approx((row["value"], row["upper_bound"]))
    assert 0 < row["primal_integral"] <= row["gap_integral"] < 1


def test_a_pair_is_compared_over_problems_and_not_over_repeats():
    ours = {"p": [10, 10], "q": [4, 8], "r": [5, 5], "s": [3, 3]}
    theirs = {"p": [7, 9], "q": [7, 7], "r": [5, 5], "s": [2, 1]}
    rows = [made_up(p, "ours", value, None, 2.0) for p, values in ours.items() for value in values]
    rows += [made_up(p, "theirs", value, None, 0.5) for p, values in theirs.items() for value in values]
    (line,) = pair_summary(audit(rows))
    best = np.array([10, 8, 5, 3])
    paired = stats.ttest_rel(*(np.mean(list(each.values()), axis=1) / best for each in (ours, theirs)))
    assert [line[key] for key in ("problems", "wins", "ties", "losses")] == [4, 2, 1, 1]
    assert (line["lead_low"], line["lead_high"]) == pytest.approx(tuple(paired.confidence_interval()))
    assert line["time_ratio"] == pytest.approx(4)


def test_a_bound_below_the_best_known_selection_is_flagged():
    (row,) = audit([made_up("p", "liar", 2.0, 2.0, 1.0, "optimal") | {"known_value": 3.0}])
    assert "the best known selection reached 3" in row["flags"][0]


HOSTILE = [r"\input{/etc/hosts}", "[1] 50% of a_b & #c ~ ^ $", "*Größe\nλ 相机", '<a>|"`']


def test_no_text_of_a_user_becomes_a_command_of_latex():
    text = latex_tables(
        [Table("two\nlines", ["name", "n"], [[name, "–"] for name in HOSTILE], [False, True])]
    )
    assert text.isascii()
    assert r"\input" not in text
    assert r"{[}1{]} 50\% of a\_b \& \#c" in text
    assert r"{*}Gr\"{o}\ss{}e (U+03BB)" in text
    assert "% two lines\n" in text


def test_several_tables_in_one_file_print_their_titles():
    tables = [Table(f"criterion {name}", ["n"], [["1"]], [True]) for name in "AD"]
    printed = [line for line in latex_tables(tables).splitlines() if not line.startswith("%")]
    assert [sum(table.title in line for line in printed) for table in tables] == [1, 1]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_a_studys_tables_compile(instance_file, tmp_path, no_figures):
    solvers = [{"name": "greedy", "label": name} for name in HOSTILE]
    oa.compare({"sources": instance_file, "solvers": solvers}, tmp_path, workers=1)
    paper = r"\documentclass{article}\usepackage{booktabs}"
    paper += r"\begin{document}\input{summary}\input{problems}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout
