"""Nonlinear means give exact derivatives and the published optima, and what they cannot give is refused."""

import json
import math

import mpmath
import numpy as np
import pytest
from scipy import special

import oasis_opt as oa
from oasis_problems import regression

MENTEN = "v * x / (m + x)"
X = np.linspace(0, 10, 11)


def rows(model, scenario=0):
    return model.scenarios[scenario].jacobian.toarray()


def support(points, criterion=oa.D, **settings):
    """The points and shares of the approximate design, with neighbours on the grid merged."""
    s = oa.Selection(regression.model({"x": points}, **settings))
    weights = np.array(oa.Problem(oa.Maximize(criterion(s)), [s.count() == 1]).relax(gap=1e-8).weights)
    used = np.flatnonzero(weights > 1e-4)
    clusters = np.split(used, np.flatnonzero(np.diff(used) > 20) + 1)
    return [np.average(points[c], weights=weights[c]) for c in clusters], [weights[c].sum() for c in clusters]


def test_michaelis_menten_has_its_two_points_in_closed_form(oasis, tmp_path):
    flags = [
        "--set",
        "factors.x={from=0,to=12,step=0.1}",
        "--set",
        f"mean={MENTEN}",
        "--set",
        "theta={v=1,m=2}",
    ]
    done = oasis("solve", "grid", *flags, "-k", 6, "--at-most", 6, "--criterion", "D", "--json")
    result = json.loads(done.stdout)
    assert (result["status"], result["warnings"]) == ("optimal", [])
    assert np.array(result["selected"]) / 10 == pytest.approx([2 * 12 / (2 * 2 + 12)] * 3 + [12] * 3)


@pytest.mark.parametrize(
    ("mean", "theta", "times", "tolerance"),
    [
        ("a / (a - b) * (exp(-b * x) - exp(-a * x))", {"a": 0.7, "b": 0.2}, [1.23, 6.86], [5e-3, 5e-3]),
        (
            "c * (exp(-a * x) - exp(-b * x))",
            {"a": 0.05884, "b": 4.298, "c": 21.8},
            [0.229, 1.389, 18.42],
            [1e-3, 2e-3, 2e-2],
        ),
    ],
    ids=["Box and Lucas", "compartments"],
)
def test_the_published_times_come_out(mean, theta, times, tolerance):
    found, shares = support(np.geomspace(0.1, 30, 6001), mean=mean, theta=theta)
    assert (np.abs(np.subtract(found, times)) <= tolerance).all()
    assert shares == pytest.approx([1 / len(times)] * len(times), abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "doses"),
    [
        ({"formula": "x", "family": "logistic", "theta": [0, 1]}, [-1.543, 1.543]),
        ({"formula": "x", "family": "probit", "theta": [0, 1]}, [-1.138, 1.138]),
        ({"mean": "pnorm(b * (x - m))", "family": "binomial", "theta": {"b": 1, "m": 0}}, [-1.138, 1.138]),
    ],
)
def test_the_published_doses_come_out(settings, doses):
    assert support(np.linspace(-2, 2, 4001), **settings)[0] == pytest.approx(doses, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        *(
            (f"{ours}(a * x / (b + x))", lambda x, a, b, name=name: getattr(mpmath, name)(a * x / (b + x)))
            for ours, name in {
                **{name: name for name in "exp expm1 log ln log10 log1p sqrt sin cos tan".split()},  # noqa: SIM905
                **{name: name for name in ("sinh", "cosh", "tanh", "erf")},
                **{"arcsin": "asin", "arccos": "acos", "arctan": "atan", "pnorm": "ncdf", "expit": "sigmoid"},
            }.items()
        ),
        ("y ~ -a^2 * x**b + 2**-(a*x)", lambda x, a, b: -(a**2) * x**b + 2 ** -(a * x)),
        ("exp10(a) * exp2(b * x) − log2(b)", lambda x, a, b: 10**a * 2 ** (b * x) - mpmath.log(b, 2)),
        ("abs(a - x) + max(x - b, 0) * min(a, x)", lambda x, a, b: abs(a - x) + max(x - b, 0) * min(a, x)),
        ("np.sin(pi * a * x) + b * (x > 1)", lambda x, a, b: mpmath.sin(mpmath.pi * a * x) + b * (x > 1)),
    ],
    ids=lambda item: "" if callable(item) else item,
)
def test_derivatives_are_those_of_arbitrary_precision(text, function):
    points = [0.3, 1.1, 2.9]
    with mpmath.workdps(40):
        expected = [
            [
                float(mpmath.diff(lambda a, b, x=x: function(x, a, b), (0.7, 1.3), by))
                for by in ((1, 0), (0, 1))
            ]
            for x in points
        ]
    model = regression.model({"x": points}, mean=text, theta={"a": 0.7, "b": 1.3})
    assert rows(model) == pytest.approx(np.array(expected), rel=1e-13, abs=1e-15)


@pytest.mark.parametrize("h", [0.5, 2.0])
@pytest.mark.parametrize(
    "share",
    [
        "x**h / (d**h + x**h)",
        "(x/d)**h / (1 + (x/d)**h)",
        "1 / (1 + (d/x)**h)",
        "1 / (1 + exp(h * (log(d) - log(x))))",
    ],
)
def test_the_sigmoid_emax_model_takes_the_dose_zero_however_it_is_written(share, h):
    model = regression.model({"x": X}, mean=f"e0 + e * ({share})", theta={"e0": 1, "e": 2, "d": 3, "h": h})
    p = X[1:] ** h / (3**h + X[1:] ** h)
    dosed = np.column_stack([np.ones(10), p, -2 * p * (1 - p) * h / 3, 2 * p * (1 - p) * np.log(X[1:] / 3)])
    assert rows(model) == pytest.approx(np.vstack([[1, 0, 0, 0], dosed]), abs=1e-14)


@pytest.mark.parametrize(
    ("function", "theta"),
    [
        (lambda x, v, m: v * x / (m + x), {"v": 1, "m": 2}),
        (lambda x, v, m, scale=1: np.where(x > 0, scale * v / (m / x + 1), 0), [1, 2]),
        (lambda x, theta: theta[0] * x / (theta[1] + x), [1, 2]),
        (lambda theta, x: theta["v"] * x / (theta["m"] + x), {"v": 1, "m": 2}),
        (lambda x, **p: p["v"] * x / (p["m"] + x), {"v": 1, "m": 2}),
    ],
)
def test_a_python_function_has_exact_derivatives_too(function, theta):
    model = regression.model({"x": X}, mean=function, theta=theta)
    assert rows(model) == pytest.approx(np.column_stack([X / (2 + X), -X / (2 + X) ** 2]), rel=1e-14)
    assert model.notes == ()


def test_a_function_that_numpy_cannot_follow_gets_differences_and_says_so():
    model = regression.model({"x": X}, mean=lambda x, a, b: math.exp(a) * special.j0(b * x), theta=[0, 0.5])
    assert rows(model) == pytest.approx(
        np.column_stack([special.j0(X / 2), -X * special.j1(X / 2)]), abs=1e-9
    )
    assert "central differences" in model.notes[0]


def test_levels_made_runs_and_a_design_of_ones_own_work_with_a_mean(tmp_path):
    def row(x, treated):
        share = x / (2 + x)
        return np.array([share, treated * share, -(1 + treated) * share / (2 + x)])

    model = regression.model(
        regression.grid(x=X, state=["plain", "treated"]),
        mean="(v + d * (state == 'treated')) * x / (lambda + x)",
        theta={"v": 1, "d": 1, "lambda": 2},
        augment={"x": [20], "state": ["plain"]},
    )
    (path := tmp_path / "mine.csv").write_text("x,state\n1.5,treated\n10,treated\n")
    extended, selected = model.domain.read_selection(model, str(path))
    F = np.array([row(20, 0), row(1.5, 1), row(10, 1)])
    value = oa.Problem(oa.Maximize(oa.D(oa.Selection(extended)))).evaluate(selected).value
    assert value == pytest.approx(np.linalg.det(F.T @ F) ** (1 / 3))


def test_i_and_c_take_their_gradients_at_each_guess():
    model = regression.model({"x": X}, mean=MENTEN, theta=[{"v": 1, "m": 2}, {"m": 5, "v": 3}])
    s = oa.Selection(model)
    by_region, by_slope = [], []
    for v, m in ((1, 2), (3, 5)):
        F = np.column_stack([X / (m + X), -v * X / (m + X) ** 2])
        covariance = np.linalg.inv(F[[2, 10]].T @ F[[2, 10]])
        by_region.append(len(X) / np.trace(F @ covariance @ F.T))
        by_slope.append(1 / ([1 / m, -v / m**2] @ covariance @ [1 / m, -v / m**2]))
    for criterion, expected in ((regression.I(s), by_region), (regression.c(s, "v / m"), by_slope)):
        solution = oa.Problem(oa.Maximize(criterion)).evaluate([2, 10])
        assert solution.scenario_values == pytest.approx(expected)
        assert solution.value == pytest.approx(np.mean(expected))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"theta": {"v": 1, "m": 2, "k": 3}}, "does not depend on the parameter 'k'"),
        ({"theta": {"v": 0, "m": 2}}, "does not depend on the parameter 'm'.*v = 0"),
        (
            {"mean": "v * x + m / m * m / m", "theta": {"v": 1, "m": 0.7}},
            "does not depend on the parameter 'm'",
        ),
        ({"mean": "v * sqrt(x + 2 - m)"}, r"row 0 \(x = 0, v = 1, m = 2\): the derivative .* parameter 'm'"),
        ({"mean": "v * max(x - m, 0)"}, "x = 2.*parameter 'm' is not finite"),
        ({"mean": "v * x / (x - m)"}, "x = 2.* is inf there"),
        ({"theta": {"v": 1}}, "'m' is neither a column"),
        ({"theta": None}, "'v' is neither a column"),
        ({"theta": [1, 2]}, "must name the parameters"),
        ({"theta": [{"v": 1, "m": 2}, {"v": 2}]}, "guess 2 of theta has no value for m"),
        ({"theta": {"v": 1, "m": 2, "x": 1}}, "both a column and a parameter"),
        ({"mean": "v * m"}, "uses no column"),
        ({"mean": "v x + m"}, "cannot be read"),
        ({"mean": "v(x + m)"}, r"For a product write v \*"),
        ({"mean": "v * (x > m)"}, "has no derivative"),
        ({"mean": "v * log(x, m)"}, "takes one argument"),
        ({"mean": "v * x + m # + 1"}, "# has no meaning"),
        ({"mean": "v * x + m + len('a')"}, "unknown function 'len'"),
        ({"mean": "v * x + m + (x).size"}, "has no meaning"),
        ({"mean": "v * x + m + 9**9**9**9"}, "is inf there"),
        ({"mean": "v * x + m" + " + x" * 5000}, "cannot be read|nested too deeply"),
        ({"formula": "x"}, "not both"),
        ({"family": "logistic", "theta": {"v": 2, "m": 2}}, "x = 3.*must be a probability"),
        ({"family": "gamma"}, "x = 0.*must be above 0"),
        ({"family": "poisson", "mean": "v * x + m - 2"}, "infinite information about 'm'"),
        ({"family": "binomial", "link": "probit"}, "link has no effect"),
        ({"mean": lambda x, v, m: (v * x / (m + x))[:3]}, "one number for each of 11 points"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(settings, message):
    with pytest.raises(oa.InputError, match=message):
        regression.model({"x": X}, **{"mean": MENTEN, "theta": {"v": 1, "m": 2}, **settings})
