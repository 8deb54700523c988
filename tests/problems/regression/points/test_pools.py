"""The preset grid, conditions, mixtures and samples give the candidates that they describe."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.toolkit import limits
from oasis_problems import regression

TENTHS = [Fraction(n, 10) for n in range(11)]
FACTORS = {"a": {"from": 0, "to": 1, "step": 0.1}, "b": [n * 0.1 for n in range(11)], "kind": ["old", "new"]}


def settings_of(model):
    return list(zip(*(values.tolist() for values in model.attributes.values()), strict=True))


def test_the_preset_is_the_python_grid_however_its_factors_are_written():
    expected = regression.model(regression.grid(t=[300, 350, 400], kind=["old", "new"]), "t * kind")
    for settings in (
        {"factors.t": [300, 350, 400], "factors.kind": ["old", "new"]},
        {"factors": {"t": {"from": 300, "to": 400, "step": 50}}, "factors.kind": "[old,new]"},
        {"factors.t.from": 300, "factors.t.to": 400, "factors.t.step": 50, "factors.kind": "old, new"},
    ):
        model = oa.load("grid", {**settings, "formula": "t * kind"}).model
        assert (model.names, settings_of(model)) == (expected.names, settings_of(expected))
        assert (model.scenarios[0].jacobian != expected.scenarios[0].jacobian).nnz == 0


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("a + b <= 0.3", lambda a, b, kind: a + b <= Fraction(3, 10)),
        ("a + b - 1 = 0", lambda a, b, kind: a + b == 1),
        ("b > 0.3", lambda a, b, kind: b > Fraction(3, 10)),
        ("0.2 < a <= b", lambda a, b, kind: Fraction(1, 5) < a <= b),
        ("a > 0.5 & b > 0.5 | kind == 'old'", lambda a, b, kind: min(a, b) > 0.5 or kind == "old"),
        ("!(A == 1 && kind != 'old')", lambda a, b, kind: not (a == 1 and kind != "old")),
        ("a^2 + b^2 <= 1", lambda a, b, kind: a**2 + b**2 <= 1),
        (
            "b not in [0.3, 0.7] and kind in ('new',)",
            lambda a, b, kind: 10 * b not in (3, 7) and kind == "new",
        ),
        ("a > b and sqrt(a - b) < 0.5", lambda a, b, kind: 0 < a - b < 0.25),
        ("(a > 0) + (b > 0) <= 1", lambda a, b, kind: not (a and b)),
        (["max(a, b) < 1", "abs(-a) > 0"], lambda a, b, kind: max(a, b) < 1 and a > 0),
    ],
    ids=lambda item: "" if callable(item) else str(item),
)
def test_a_condition_keeps_the_points_that_exact_arithmetic_keeps(condition, holds):
    model = oa.load("grid", {"factors": FACTORS, "where": condition}).model
    points = product(TENTHS, TENTHS, ["old", "new"])
    assert model.names == tuple(str(number) for number, point in enumerate(points) if holds(*point))


def test_a_condition_filters_a_table_and_the_faults_of_dropped_rows_with_it(tmp_path):
    (path := tmp_path / "t.csv").write_text("x,state\n1,ok\nn/a,broken\n3,ok\n4,ok\n")
    model = oa.load(path, {"where": "state == 'ok'", "formula": "x"}).model
    assert (model.names, model.attributes["x"].tolist(), model.notes) == (("0", "2", "3"), [1, 3, 4], ())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"where": "kind == 'Old'"}, "Did you mean 'old'"),
        ({"where": "kind == old"}, "written in quotes"),
        ({"where": "kind > 1"}, "compared with a number"),
        ({"where": "a + b"}, "a comparison is needed"),
        ({"where": "a <"}, "cannot be read"),
        ({"where": "log(a - 0.5) < 0"}, "no value at the grid, point 0"),
        ({"where": "a > 2"}, "none of the 242 points"),
        ({"factors.a": [1, 1]}, "distinct levels"),
        ({"factors.a": "300:400"}, "or a range"),
        ({"factors.a": {"from": 0, "to": 1, "step": 0.3}}, "do not lead up"),
        ({"factors.a": {"from": 0, "to": 1, "step": 1e-300}}, "Use a larger step"),
        ({f"factors.f{j}": [0, 1] for j in range(70)}, "Use fewer factors"),
        ({"mixture": "u,v"}, "needs steps"),
        ({"mixture": "a,v", "steps": 2}, "component of the mixture too"),
        ({"mixture": "p,q,r,s,t,u,v", "steps": 100}, "components or steps"),
        ({"formula": " "}, "has no terms"),
        ({"formula": "quad(a, b"}, "not closed"),
        ({"formula": "a + C(block)", "block": 2}, "take block out of the formula"),
        ({"sample": 0}, "whole number of points"),
        ({"block": 0}, "number of blocks"),
        ({"block": "day"}, "unknown column 'day'"),
    ],
)
def test_a_bad_grid_or_condition_is_refused_with_its_cause(settings, message):
    with pytest.raises(oa.InputError, match=message):
        oa.load("grid", {"factors": FACTORS, **settings})


def test_a_mixture_is_the_simplex_lattice_and_its_best_quadratic_design_is_scheffes():
    blends = {tuple(np.rint(6 * row)) for row in regression.mixture(["a", "b", "c", "d"], 6).to_numpy()}
    assert blends == {parts for parts in product(range(7), repeat=4) if sum(parts) == 6}
    source = oa.load("grid", {"mixture": "a,b,c", "steps": 6, "formula": "0 + (a + b + c)**2"})
    solution = source.problem(oa.Request(k=6, criterion="D")).solve(time_limit=5)
    chosen = {settings_of(source.model)[k] for k in solution.selected}
    assert chosen == {shares for shares in product([0, 0.5, 1], repeat=3) if sum(shares) == 1}


def test_the_default_model_of_a_mixture_with_other_factors_can_be_estimated_and_its_names_are_not_run():
    settings = {"mixture": "oil,sea water", "steps": 2, "factors.t": [1, 2], "factors.pan": ["tin", "iron"]}
    model = oa.load("grid", settings).model
    assert np.linalg.matrix_rank(rows := model.scenarios[0].jacobian.toarray()) == rows.shape[1] == 6
    with pytest.raises(oa.InputError, match="could run code"):
        oa.load("grid", {**settings, "factors.t`+I(t+len(str(1)))+`t": [1, 2]})


def test_a_pool_past_the_limit_is_a_stated_and_seeded_sample_of_the_allowed_points(monkeypatch):
    monkeypatch.setattr(limits, "CANDIDATES", limits.Limit(50, "candidates", ""))
    points = {"x": np.arange(1000.0)}
    first, again, other = (regression.model(points, "x", where="x >= 400", seed=s) for s in (1, 1, 2))
    assert first.names == again.names != other.names and len(first) == 50
    assert (
        first.attributes["x"].tolist() == list(map(float, first.names)) and min(first.attributes["x"]) >= 400
    )
    assert (
        "sample of 50 of the 600 points" in first.notes[0] and "hold for this sample only" in first.notes[0]
    )
    problem = oa.Request(k=2, criterion="D").problem(first)
    assert "(proved for the sample)" in " ".join(first.domain.describe(problem, problem.solve()))
    assert regression.model(points, "x", where="x < 50").notes == ()


def test_a_vast_grid_is_sampled_evenly_without_being_made():
    factors = {f"f{j}": [0, 1, 2, 3, 4] for j in range(20)}
    model = oa.load("grid", {"factors": factors, "sample": 1000, "formula": "f0"}).model
    assert f"1,000 of the {5**20:,} points" in model.notes[0]
    assert [int("".join(f"{x:.0f}" for x in row), 5) for row in settings_of(model)] == list(
        map(int, model.names)
    )
    assert all(abs(values.mean() - 2) < 4 * math.sqrt(2 / 1000) for values in model.attributes.values())
