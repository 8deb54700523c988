"""Each lesson runs, prints what its text claims, and draws the figures that the docs show."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).resolve().parents[2]
CLAIMS = {
    "1_information": ["bound 0.408", "optimal: det S = 36"],
    "2_criteria": ["E: shares [0.9, 0.1] at [0.0, 4.0]", "A: shares [0.25, 0.5, 0.25]", "D design: A 89%"],
    "3_greedy": ["greedy takes ['east', 'diagonal']", "the best is ['east', 'north']"],
    "4_proofs": ["peak of the optimal design: 1.0000", "searched: optimal", "det S = 960"],
    "5_cameras": ["1.54", "0.77", "curvature: [2, 4, 2]", "the best rig is optimal"],
}


@pytest.mark.parametrize("script", sorted((ROOT / "examples" / "course").glob("*.py")), ids=lambda p: p.stem)
def test_a_lesson_prints_its_claims_and_draws_its_figures(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    runpy.run_path(str(script))
    plt.close("all")
    printed = capsys.readouterr().out
    for claim in CLAIMS[script.stem]:
        assert claim in printed
    page = (ROOT / "docs" / "course.md").read_text(encoding="utf-8")
    section = next(part for part in page.split("\n## ") if script.name in part and part[0].isdigit())
    shown = set(re.findall(r"images/(\S+\.png)", section))
    assert shown == {path.name for path in tmp_path.glob("*.png")} != set()
    assert all((ROOT / "docs" / "images" / name).is_file() for name in shown)
