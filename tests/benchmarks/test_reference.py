"""A few of the reference values; `benchmarks/evidence/reference.py` matches them all."""

import json

import pytest

from benchmarks.evidence.reference import problem_of


@pytest.fixture(scope="module")
def expected(reference):
    return json.loads((reference / "expected.json").read_text())


@pytest.mark.parametrize(
    ("case", "solver"), [(0, "exact"), (2, "scip"), (4, "exact"), (18, "exact"), (22, "auto"), (26, "exact")]
)
def test_optima(reference, expected, case, solver):
    wanted = expected["optima"][case]
    found = problem_of(reference, wanted).solve(solver, time_limit=600)
    assert (found.status, found.selected) == ("optimal", wanted["selected"])
    assert found.value == pytest.approx(wanted["value"], rel=1e-6)
    assert any("limited by the prior" in warning for warning in found.warnings) == (
        wanted["anchor"] == "soft"
    )


@pytest.mark.parametrize(("solver", "within"), [("frank-wolfe", 1e-2), ("sdp", 5e-4), ("relax", 1e-4)])
def test_relaxations(reference, expected, solver, within):
    wanted = expected["optima"][2]
    found, (low, high) = problem_of(reference, wanted).solve(solver, time_limit=600), wanted["relaxation"]
    assert found.relaxed_value <= high and low <= found.upper_bound <= low * (1 + within)
