"""Flags, design files and study files mean the same by the same constraints."""

import json
from collections import Counter

import pytest

import oasis_opt as oa
from tests.recorded.inputs import DESIGN, write_inputs

FREE = DESIGN.replace('one_per = ["mount"]', "fresh_draws = 0")


@pytest.fixture
def folder(tmp_path):
    write_inputs(tmp_path)
    (tmp_path / "free.toml").write_text(FREE)
    return tmp_path


@pytest.mark.parametrize(("cap", "picks"), [(2, 3), (0, 0)])
def test_the_tighter_of_two_caps_holds_however_they_are_stated(oasis, folder, cap, picks):
    (folder / "both.toml").write_text(f'one_per = "mount"\nmax_per = {{ mount = {cap} }}\n{FREE}')
    budget = ["--budget", "cost=5000", "--json"]
    by_file = json.loads(oasis("solve", folder / "both.toml", *budget).stdout)["names"]
    flags = ["--one-per", "mount", "--max-per", f"mount={cap}"]
    by_flags = json.loads(oasis("solve", folder / "free.toml", *flags, *budget).stdout)["names"]
    study = {
        "sources": folder / "free.toml",
        "solvers": "exact",
        "one_per": "mount",
        "max_per": {"mount": cap},
    }
    by_study = oa.compare(study, workers=1).rows[0]["names"]
    assert by_file == by_flags == by_study
    assert list(Counter(name.split(":")[0] for name in by_file).values()) == [1] * picks
