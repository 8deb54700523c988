"""Defaults, units, baselines and bare lists speak up where they decide a design, and only there."""

import json

import numpy as np
import pytest

import oasis_opt as oa

CODED = {"factors.u": [-1, 0, 1], "factors.v": [-1, 0, 1], "formula": "u * v"}
RAW = {**CODED, "factors.u": [150, 175, 200]}
COATED = {**CODED, "factors.u": ["bare", "wax", "oil"], "formula": "u + v"}
BEST = {"k": 4, "at_most": 4}


def solved(settings, **asked):
    return oa.load("grid", settings).problem(oa.Request(**asked)).solve(time_limit=5)


@pytest.mark.parametrize(
    ("settings", "criterion", "warning"),
    [
        (CODED, None, "No criterion was chosen"),
        (RAW, "E", "not coded from -1 to 1: u (150 to 200)."),
        (RAW, "A", "D, which is usual"),
        (COATED, "A", "depend on the baseline of u"),
        (CODED, "E", None),
        (RAW, "D", None),
        (RAW, "I", None),
        ({**RAW, "formula": "scale(u) * v"}, "A", None),
        ({**RAW, "nuisance": "1,v,u:v"}, None, None),
        (COATED, "D", None),
        ({**COATED, "formula": "C(u, contr.treatment('wax')) + v"}, "A", None),
    ],
)
def test_a_criterion_that_depends_on_a_default_a_unit_or_a_baseline_says_so(settings, criterion, warning):
    warnings = solved(settings, criterion=criterion, **BEST).warnings
    assert warnings == [] if warning is None else [warning in text for text in warnings] == [True]


def test_repeats_are_pointed_out_where_they_give_much_more_and_the_cap_was_not_chosen():
    line = {"factors.x": list(range(7)), "formula": "x"}
    (warning,) = solved(line, k=6, criterion="D").warnings
    assert "(--at-most 6) the value would be at least 18 " in warning  # three runs at each end: √(6 × 54)
    assert solved(line, k=6, criterion="D", at_most=1).warnings == []
    assert solved(CODED, k=4, criterion="D").warnings == []


def test_a_repeated_require_says_how_to_ask_for_several_runs(oasis):
    flags = [
        "solve",
        "grid",
        "--set",
        "factors.x=[-1,0,1]",
        "--set",
        "formula=x",
        "--criterion",
        "D",
        "--json",
    ]
    flags += ["-k", 6, "--at-most", 6]
    (warning,) = json.loads(oasis(*flags, "--require", 1, "--require", 1).stdout)["warnings"]
    assert json.loads(oasis(*flags, "--constraint", warning.split("'")[1]).stdout)["names"].count("1") == 2


def test_a_guess_is_echoed_by_name_and_a_list_in_another_order_than_rs_is_warned_of():
    def outcome(formula, theta):
        source = oa.load("grid", {**CODED, "formula": formula, "family": "logistic", "theta": theta})
        problem = source.problem(oa.Request(k=4, criterion="D"))
        solution = problem.evaluate([0, 2, 6, 8])
        return solution.value, solution.warnings, source.model.domain.describe(problem, solution)

    _, (warning,), lines = outcome("(u + v)^2", [0, 1, 3, 0])
    assert "Guess: Intercept = 0, u = 1, u:v = 3, v = 0" in lines
    assert "u:v = 3" in warning and "R orders the terms otherwise (Intercept, u, v, u:v)" in warning
    chances = 1 / (1 + np.exp(-np.array([-4, 2, -2, 4])))
    expected = pytest.approx(4 * np.prod(chances * (1 - chances)) ** 0.25)
    for formula, theta in (
        ("u * v", [0, 1, 3, 0]),
        ("(u + v)^2", {"u": 1, "v": 3, "v:u": 0}),
        ("(u + v)^2", [{"u": 1, "v": 3}, {"(Intercept)": 0, "u": 1, "v": 3}]),
    ):
        assert outcome(formula, theta)[:2] == (expected, [])


def test_a_column_of_blocks_that_is_not_in_the_model_or_is_uneven_is_pointed_out():
    settings = {**CODED, "factors.day": ["mon", "tue"], "block": "day"}
    warnings = solved(settings, criterion="D", require=("0", "4", "12", "16"), **BEST).warnings
    assert "Add + C(day)" in warnings[0] and "--max-per day=2" in warnings[1]


def test_a_cost_that_became_a_regressor_is_pointed_out(tmp_path):
    (path := tmp_path / "t.csv").write_text("x,cost\n1,$10\n2,$30\n3,$20\n")
    request = oa.Request(criterion="D", budget={"cost": 40}, at_most=1)
    assert "set attributes=cost" in oa.load(path).problem(request).solve().warnings[0]
    assert oa.load(path, {"attributes": "cost"}).problem(request).solve().names == ["0", "2"]


def test_a_budget_finds_its_column_as_a_formula_does_and_names_a_bad_cell(tmp_path):
    (path := tmp_path / "t.csv").write_text("x,Cost [EUR],mass\n1,10,1\n2,30,?\n3,20,2\n")
    source = oa.load(path, {"formula": "x"})
    assert source.problem(oa.Request(budget={"cost": 30})).solve().names == ["0", "2"]
    with pytest.raises(oa.InputError, match=r"line 3, column 3 \('mass'\)"):
        source.problem(oa.Request(budget={"mass": 3}))
