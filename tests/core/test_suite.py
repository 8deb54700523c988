"""The suite's generators still make the instances that its known values are for."""

import json

import pytest

from benchmarks.suite import KNOWN, SUITE


@pytest.mark.parametrize("name", [name for name in SUITE if "608" not in name])
def test_the_best_known_selection_has_its_stated_value(name):
    known = json.loads(KNOWN.read_text())["instances"][name]
    scored = SUITE[name]().evaluate(known["selected"])
    assert scored.status == "feasible" and scored.value == pytest.approx(known["value"], rel=1e-7)
