"""Everything that a user holds prints as its mathematics or as a table, and their names stay text."""

import numpy as np
import pytest

import oasis_opt as oa

NAMES = ["<b>a</b>", "b\x1b[2J", "c", "d"]


@pytest.fixture(scope="module")
def things():
    model = oa.Model.from_rows(
        [[1, 0], [0, 2], [1, 1], [0.1, 0]], names=NAMES, attributes={"cost": [1, 2, 9, 1]}
    )
    s = oa.Selection(model, at_most=2)
    objective = oa.Maximize(0.7 * oa.D(s) + 0.3 * oa.A(s))
    problem = oa.Problem(objective, [s.total("cost") <= 4, oa.E(s) >= 0.5, s[:2] >= 1])
    plain = oa.Problem(oa.Maximize(oa.D(s)), [s.total("cost") <= 4])
    return {
        "model": model,
        "selection": s,
        "linear": 2 * s["c"] + s.count(),
        "rows": s[:],
        "constraint": s.count() == 3,
        "objective": objective,
        "level": oa.E(s) >= 0.5,
        "cost": oa.Minimize(s.total("cost")),
        "problem": problem,
        "solution": problem.solve("enumerate"),
        "front": plain.front(s.total("cost"), "enumerate"),
        "comparison": oa.compare({"problems": {"mine": plain}, "solvers": ["enumerate"]}, workers=1),
    }


def test_expressions_read_as_they_were_written(things):
    printed = {key: repr(things[key]) for key in ("linear", "constraint", "objective", "level", "cost")}
    assert printed == {
        "linear": "2 * s[c] + count()",
        "constraint": "count() == 3",
        "objective": "maximize 0.7 * D + 0.3 * A",
        "level": "E >= 0.5",
        "cost": "minimize total(cost)",
    }
    lines = [line.split() for line in repr(things["problem"]).splitlines()]
    assert lines[1:3] == [["subject", "to", "total(cost)", "<=", "4"], ["E", ">=", "0.5"]]


def test_a_solution_shows_its_picks_and_its_figures(things):
    # Two of the first and one of the second give the information diag(2, 4).
    value = 0.7 * np.sqrt(8) + 0.3 * 2 / (1 / 2 + 1 / 4)
    for shown in (repr(things["solution"]), things["solution"]._repr_html_()):
        assert "optimal" in shown and " (x2), b" in shown and f"{value:.7g}" in shown


def test_nothing_prints_an_address_or_lets_a_name_act(things):
    for thing in things.values():
        assert " at 0x" not in repr(thing) and len(repr(thing).splitlines()) < 15
        assert "\x1b" not in repr(thing)
        assert "<b>" not in thing._repr_html_()
    for key in ("model", "selection", "problem", "solution", "front"):
        assert "&lt;b&gt;a&lt;/b&gt;" in things[key]._repr_html_()
    assert "enumerate" in things["comparison"]._repr_html_()
