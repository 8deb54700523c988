"""A formula gives the model that formulaic gives, whatever the columns are called, and no wrong one."""

import random
import tracemalloc
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

import oasis_opt as oa
from oasis_opt.language.trust import UntrustedText
from oasis_opt.toolkit import limits
from oasis_problems import regression

RNG = np.random.default_rng(0)
POINTS = pd.DataFrame(product("pqr", "st", [1.0, 2.0, 5.0], range(3)), columns=["g", "h", "n", "x"])
POINTS = POINTS.assign(x=RNG.uniform(1, 3, 54), z=RNG.normal(size=54), **{"flow rate": RNG.uniform(1, 2, 54)})
FACTORS = [
    *("g", "h", "x", "z", "C(n)", "`flow rate`", "I(x**2)", "log(`flow rate`)", "poly(z, 2)", "scale(x)"),
    *("bs(x, df=4)", "{x + z}", "C(g, contr.sum)", "C(h, Treatment('t'))", "np.sin(z)"),
]


def matrix(model):
    """The model's regressors as a frame."""
    return pd.DataFrame(model.scenarios[0].jacobian.toarray(), columns=model.domain.experiment.names)


def random_formula(rng):
    def group():
        some = rng.sample(FACTORS, rng.randint(1, 3))
        return rng.choice(
            [":".join(some), "*".join(some), f"({' + '.join(some)})**2", "/".join(some), some[0]]
        )

    start, end = rng.choice(["", "", "0 + ", "1 + ", "y ~ "]), rng.choice(["", "", " - 1", " - g", " - g:h"])
    return start + " + ".join(group() for _ in range(rng.randint(2, 3))) + end


def test_random_formulas_give_the_columns_of_formulaic_and_are_sized_exactly_beforehand(monkeypatch):
    for seed in range(40):
        formula = random_formula(random.Random(seed))
        theirs = model_matrix(formula.removeprefix("y ~ "), POINTS, context={})
        monkeypatch.setattr(limits, "COEFFICIENTS", limits.Limit(theirs.shape[1], "coefficients", ""))
        ours = matrix(regression.model(POINTS, formula))
        assert sorted(ours.columns) == sorted(theirs.columns), formula
        assert ours[theirs.columns].to_numpy() == pytest.approx(theirs.to_numpy(float)), formula
        monkeypatch.setattr(limits, "COEFFICIENTS", limits.Limit(theirs.shape[1] - 1, "coefficients", ""))
        with pytest.raises(oa.InputError, match=rf"^formula .*: {theirs.shape[1]} coefficients"):
            regression.model(POINTS, formula)


def test_terms_keep_their_written_order_and_a_main_effect_keeps_its_columns_after_an_interaction():
    model = regression.model(POINTS, "g:h + h + g", nuisance="h")
    assert list(matrix(model)) == [
        "Intercept",
        "g[T.q]:h[T.t]",
        "g[T.r]:h[T.t]",
        "h[T.t]",
        "g[T.q]",
        "g[T.r]",
    ]
    assert model.scenarios[0].interest.tolist() == [0, 1, 2, 4, 5]


@pytest.mark.parametrize(
    "name",
    ["I", "C", "np", "log", "min", "yield", "lambda", "df", "Sepal.Length", "2nd", "Treatment", "contr"],
)
def test_a_factor_may_have_the_name_of_a_function_or_a_keyword(name):
    formula = "{0} + I({0}**2) + np.log({0}) + log({0}):bs(z, df=3) + C(g, contr.sum) + C(h, Treatment('t'))"
    ours = matrix(regression.model(POINTS.rename(columns={"x": name}), formula.format(name)))
    theirs = model_matrix(formula.format("x"), POINTS, context={})
    assert list(ours)[1] == name
    assert np.sort(ours.to_numpy()) == pytest.approx(np.sort(theirs.to_numpy(float)))


@pytest.mark.parametrize("formula", ["y ~ .", "log(Y) ~ .", "cbind(y, 10 - y) ~ .", "y ~ . - y", ". - y"])
@pytest.mark.parametrize("response", [[3, 1, 4], [None, None, None]])
def test_a_response_is_never_a_regressor(formula, response):
    model = regression.model({"a": [0, 1, 2], "y": response, "b": [1, 0, 5]}, formula)
    assert matrix(model).to_dict("list") == {"Intercept": [1, 1, 1], "a": [0, 1, 2], "b": [1, 0, 5]}


def test_a_response_on_the_right_is_refused_and_a_likely_one_is_left_out_or_warned_of():
    points = {"a": [0, 1, 2], "Response": [1, 1, 2], "yield": [3, 1, 4]}
    with pytest.raises(oa.InputError, match="yield is the response"):
        regression.model(points, "yield ~ a + I(yield**2)")
    for formula in (None, "0 + ."):
        model = regression.model(points, formula)
        assert list(matrix(model)) == ["a", "yield"]
        assert "'yield' is a regressor, though its name suggests a response" in model.notes[0]
    assert regression.model({"x": [0, 1, 2], "y": [3, 1, 4]}).notes == ()


def test_a_dot_takes_the_columns_in_the_order_of_the_table_and_by_no_private_key_of_formulaic():
    model = regression.model({"a": [0, 1, 2], "b": [1, 0, 5]}, ". + I(b**2)")
    assert list(matrix(model)) == ["Intercept", "a", "b", "I(b ** 2)"]
    assert not any(
        "__formulaic" in path.read_text() for path in Path(regression.__file__).parent.rglob("*.py")
    )


def test_quad_is_the_full_quadratic_with_squares_only_where_there_are_three_numeric_levels():
    points = regression.grid(a=[-1, 0, 1], b=[0, 1], g=["u", "v"])
    model = regression.model(points, "quad(.)")
    theirs = model_matrix("(a + b + g)**2 + I(a**2)", points)
    assert matrix(model).equals(pd.DataFrame(theirs.to_numpy(float), columns=theirs.columns))
    assert model.notes == ("quad() leaves out the square of b, which needs three or more levels.",)
    assert list(matrix(regression.model(points, "quad(a)"))) == ["Intercept", "a", "I(a ** 2)"]


def test_functions_of_one_number_are_what_they_say():
    ours = matrix(regression.model({"x": [1, 2, 4]}, "0 + exp10(x) + sqrt(x)"))
    assert ours.to_numpy() == pytest.approx(np.array([[10, 1], [100, 2**0.5], [1e4, 2]]))
    with pytest.raises(oa.InputError, match="take one argument"):
        regression.model(POINTS, "log(x, z)")


@pytest.mark.parametrize(
    ("formula", "warning"),
    [
        ("x + log(x)**2", "write I(log(x)**2)"),
        ("(z + x^2):g", "write I(x**2)"),
        ("`flow rate`**2", "write I(`flow rate`**2)"),
        ("x + x*x", "write I(x**2)"),
        ("x / z", "write I(x/z)"),
        ("g + x - z", "write I(x - z)"),
        ("x + batch", "write C(batch)"),
        ("(x + z)**2 + g/x + C(batch)", None),
        ("x + z + batch - batch", None),
    ],
)
def test_arithmetic_that_a_formula_does_not_do_is_warned_of(formula, warning):
    notes = regression.model(POINTS.assign(batch=POINTS.n), formula).notes
    assert notes == () if warning is None else warning in notes[0]


def test_a_term_that_depends_on_all_rows_is_not_carried_to_other_points():
    made = {"x": [5, 6]}
    with pytest.raises(oa.InputError, match="depends on all of a table's rows"):
        regression.model({"x": [0, 1, 2]}, "I(x - x.mean())", augment=made)
    assert matrix(regression.model({"x": [0, 1, 2]}, "center(x)", augment=made))["center(x)"][0] == 4


@pytest.mark.parametrize(
    "formula",
    [
        "poly(x, 1500)",
        "scale(bs(x, df=1500))",
        "cr(x, df=10**9)",
        "poly(x, 30):poly(-x, 30)",
        "C(floor(x / 500))",
    ],
)
def test_a_vast_model_matrix_is_refused_before_the_memory_is_taken(formula):
    points = {"x": np.arange(200_000.0)}
    tracemalloc.start()
    with pytest.raises(oa.InputError, match="but the limit is"):
        regression.model(points, formula)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # the least of these matrices takes 640 MB


@pytest.mark.parametrize("formula", ["(x + z + g + h)**40", "*".join(f"I(x + {j})" for j in range(40))])
def test_a_formula_that_would_never_be_multiplied_out_is_refused(formula):
    with pytest.raises(oa.InputError, match="products of terms"):
        regression.model(POINTS, formula)


@pytest.mark.parametrize("shares", [(3, 3), (2, 3), (1, 3), (3, 5)], ids=str)
def test_a_mixture_with_rounded_shares_is_warned_of_unless_the_model_suits_it(shares):
    decimals, size = shares
    names = list("abcde"[:size])
    points, blend = regression.mixture(names, 7).round(decimals), " + ".join(names)
    for formula in (blend, f"0 + ({blend})**2 + I(a**2)"):
        (note,) = regression.model(points, formula).notes
        assert "sum to a constant (1) but for rounding" in note and f"0 + {blend}" in note
    for formula in (f"0 + ({blend})**2", blend[4:]):
        assert regression.model(points, formula).notes == ()


def test_other_dependent_columns_are_warned_of_and_merely_correlated_ones_are_not():
    celsius = np.linspace(20, 35, 12).round(1)
    points = {"celsius": celsius, "fahrenheit": (1.8 * celsius + 32).round(), "x": RNG.normal(size=12)}
    assert "celsius, fahrenheit are linearly dependent" in regression.model(points, ".").notes[0]
    points["fahrenheit"] = (1.8 * celsius + 32 + RNG.normal(0, 0.4, 12)).round(2)
    assert regression.model(points, ".").notes == ()
    too_few = regression.model(regression.mixture("a,b,c", 2), "0 + a * b * c")  # singular for another reason
    assert too_few.notes == ()
    assert "sum to a constant (1), as" in regression.model(regression.mixture("a,b,c", 3), ".").notes[0]


def test_the_spline_that_is_offered_for_that_of_r_can_stand_beside_the_intercept():
    with pytest.raises(oa.InputError, match="is R's") as refusal:
        regression.model(POINTS, "ns(x, df=4)")
    offered = UntrustedText(str(refusal.value).partition("Write ")[2])
    assert np.linalg.matrix_rank(matrix(regression.model(POINTS, offered))) == 5
