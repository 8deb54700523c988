"""Models are built as the statistics says, from any kind of points, and bad input gets a message."""

import io
import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import oasis_opt as oa
from oasis_problems import regression

PARABOLA = "1 + x + I(x**2)"
X = np.array([-1, -0.5, 0, 0.5, 1])


def information(model, weights, scenario=0):
    rows = model.scenarios[scenario].weighted(np.array(weights, dtype=float)).toarray()
    return rows.T @ rows


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "points.csv").write_bytes(text.encode(encoding))
        return tmp_path / "points.csv"

    return write


def test_without_a_formula_every_numeric_column_is_a_regressor_and_nothing_else_is(table):
    model = regression.model(table("name,a,kind,b\n7,1,u,2\n8,3,v,4\n"))
    assert model.names == ("7", "8")
    assert information(model, [1, 1]).tolist() == [[10, 14], [14, 20]]
    assert information(regression.model(table("a,cost\n1,2\n3,4\n"), attributes="cost"), [1, 1]) == [[10]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x\n-1\n-0,5\n0\n0,5\n1\n", "utf-8-sig"),
        ("Trial plan\r\n\r\nX [mm];note;\r\n-1;a;\r\n-0,5;b;\r\n0;;\r\n0,5;;\r\n1;;\r\n;;\r\n", "utf-16"),
        (",x,y\n0,-1,\n1,-0.5,3.5\n2,0,\n3,0.5,2\n4,1,\n", "utf-8"),
        ("# x\tunused\n-1\t5\n-.5\t5\n0\t5\n5e-1\t5\n+1\t5\n", "utf-8"),
    ],
)
def test_a_messy_table_gives_the_model_of_the_clean_one(table, text, encoding):
    F = np.vander(X, 3, increasing=True)
    assert information(regression.model(table(text, encoding), PARABOLA), np.ones(5)) == pytest.approx(
        F.T @ F
    )


def test_categorical_factors_keep_the_order_of_their_levels_and_can_be_nuisance():
    points = regression.grid(day=["mon", "fri", "sat"], x=[0, 1])
    model = regression.model(points, "y ~ day + x", nuisance="Intercept + day")
    F = np.column_stack([np.ones(6), points.day == "fri", points.day == "sat", points.x])
    assert information(model, np.ones(6)) == pytest.approx(F.T @ F)
    assert model.scenarios[0].interest.tolist() == [3]


def test_prior_noise_and_made_runs_add_the_information_that_they_should():
    points = pd.DataFrame({"x": X, "sd": 2 + X}, index=list("abcde"))
    made = {"x": [0.25, 3], "sd": [1, 2], "count": [2, 1]}
    model = regression.model(points, "1 + center(x)", noise="sd", prior=[1, 2], augment=made)
    expected = np.diag([1, 2]) + 2 * np.outer([1, 0.25], [1, 0.25]) + np.outer([1, 3], [1, 3]) / 4 + 1 / 9
    assert information(model, [0, 0, 0, 0, 1]) == pytest.approx(expected)
    assert model.names == tuple("abcde")


def test_several_guesses_of_theta_are_scenarios_with_the_logistic_weights():
    model = regression.model({"x": X}, "1 + x", family="logistic", theta=[[0, 1], [1, 3]])
    chance = 1 / (1 + np.exp(-4))
    assert information(model, [0, 0, 0, 0, 1], 1) == pytest.approx(np.full((2, 2), chance * (1 - chance)))


def test_columns_serve_as_budgets_and_groups(oasis, table):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"x": rng.normal(size=12), "cost": rng.integers(1, 9, 12), "site": list("abcdef") * 2}
    )
    flags = ["-k", 4, "--criterion", "D", "--budget", "cost=14", "--one-per", "site", "--json"]
    done = oasis("solve", table(frame.to_csv()), "--set", f"formula={PARABOLA}", *flags)
    subsets = (frame.iloc[list(rows)] for rows in combinations(range(12), 4))
    allowed = [np.vander(part.x, 3) for part in subsets if part.cost.sum() <= 14 and part.site.is_unique]
    assert json.loads(done.stdout)["value"] ** 3 == pytest.approx(
        max(np.linalg.det(F.T @ F) for F in allowed)
    )


def test_a_header_or_a_cell_is_never_run_and_stays_text_in_the_run_sheet(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "open('ran', 'w')"
    path = table(f'"{code}","`+{code}+`",kind\n1,2,"={code}"\n3,5,-\n4,1,-\n0,0,-\n')
    for formula in (None, "1 + ."):
        s = oa.Selection(regression.model(path, formula))
        problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 4])
        sheet = s.model.domain.exports(problem, problem.solve())["run_sheet.csv"]
        assert pd.read_csv(io.StringIO(sheet))["kind"].tolist() == [f"'={code}", "'-", "'-", "'-"]
    assert not (tmp_path / "ran").exists()


def test_a_recoded_instance_is_solved_again_but_not_for_another_criterion(oasis, table, tmp_path):
    path = table("x\n" + "\n".join(map(str, range(2000, 2011))))
    flags = ["-k", 3, "--criterion", "A", "--set", f"formula={PARABOLA}", "--json", "--out", tmp_path / "out"]
    first = json.loads(oasis("solve", path, *flags).stdout)
    assert oasis("verify", tmp_path / "out").returncode == 0
    saved = tmp_path / "out" / "instance.npz"
    assert json.loads(oasis("solve", saved, "--json").stdout)["value"] == pytest.approx(first["value"], abs=0)
    assert "start from the table" in oasis("solve", saved, "--criterion", "D").stderr


@pytest.mark.parametrize(
    ("text", "formula", "warning"),
    [
        ("x\n-1\n0\n1\n", "1 + x + x**2", "For the power write I(x**2)"),
        ("x,g\n-1,low\n0,Low\n1,low\n", "x + g", "differ only in spelling"),
        ("x,y\n1 kg,1\n2 kg,1\n3 kg,1\n", "1 + x", "so it is categorical"),
        ("x\n-1\n1\n1\n", PARABOLA, "cannot tell apart the coefficients of Intercept, I(x ** 2)"),
    ],
)
def test_what_is_seldom_meant_is_warned_of(oasis, table, text, formula, warning):
    done = oasis("solve", table(text), "-k", 3, "--set", f"formula={formula}", "--json")
    assert warning in " ".join(json.loads(done.stdout)["warnings"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["formla=x"], "Did you mean 'formula'"),
        (["formula=1 + temp"], "unknown column 'temp'"),
        (["formula=x +* ("], "formula 'x +* ('"),
        (["formula=I(x^2)"], "with **, not ^"),
        (["formula=0"], "has no terms"),
        (["formula=x | g"], "| is not supported"),
        (["formula=log(x)"], "line 2: the term log(x) is nan"),
        (["formula=x + bad"], "line 3, column 3 ('bad'): 'n/a' is not a number"),
        ([], "line 3, column 3 ('bad')"),
        (["formula=x", "nuisance=z"], "unknown term 'z'"),
        (["formula=x", "nuisance=1,x"], "nothing is of interest"),
        (["formula=x", "family=weibull"], "unknown family"),
        (["formula=x", "family=logistic"], "set theta"),
        (["formula=x", "family=poisson", "theta=[0,900]"], "check it against the units"),
        (["formula=x", "family=poisson", "theta=[1,2,3]"], "2 coefficients: Intercept, x"),
        (["formula=x", "theta=[1,2]"], "no effect"),
        (["formula=x", "prior=-1"], "not positive semidefinite"),
        (["formula=x", "prior=[[1,2],[3]]"], "prior is not an array"),
        (["formula=x", "noise=0"], "above 0"),
        (["formula=x", "noise=x"], "line 2: the noise must be above 0"),
        (["formula=x", "augment=gone.csv"], "gone.csv: no such file"),
        (["formula=x"], "needs a combination"),
        (["formula=x", "c=[1,2,3]"], "c has 3 numbers"),
        (["formula=x", "c=[0,0]"], "all zero"),
        (["formula=x", "c=[1,1]", "nuisance=1"], "involves a nuisance term"),
    ],
)
def test_a_bad_setting_ends_with_a_message(oasis, table, settings, message):
    flags = [word for setting in settings for word in ("--set", setting)]
    done = oasis("solve", table("x,g,bad\n-1,a,1\n0,b,n/a\n1,a,2\n"), "-k", 2, "--criterion", "c", *flags)
    assert done.returncode == 2
    assert message in done.stderr


@pytest.mark.parametrize(("term", "levels"), [("g", ["p", "q", "a"]), ("C(g)", [2, 3, 1])])
def test_a_level_that_only_made_runs_have_gets_a_coefficient(term, levels):
    pool = regression.grid(x=[-1, 0, 1], g=levels[:2])
    made = {"x": [-1, 1, 0], "g": [levels[2], levels[2], levels[0]]}
    solution = (
        oa.Request(k=3, criterion="D").problem(regression.model(pool, f"x + {term}", augment=made)).solve()
    )
    rows = [
        [1, x, g == levels[1], g == levels[2]]
        for x, g in [*zip(*made.values(), strict=True), *pool.to_numpy()]
    ]
    designs = (np.array(rows)[[0, 1, 2, *new]] for new in combinations(range(3, 9), 3))
    assert solution.value**4 == pytest.approx(max(np.linalg.det(F.T @ F) for F in designs))
    assert "levels of g that the pool lacks" in solution.warnings[0]


def test_a_made_run_at_a_level_in_another_case_is_refused_as_a_slip():
    with pytest.raises(oa.InputError, match=r"augment, row 0: .* Did you mean 'b'"):
        regression.model({"g": ["a", "b"]}, "g", augment={"g": ["B"]})


def test_a_factor_with_a_level_for_every_row_is_refused_before_it_is_expanded():
    with pytest.raises(oa.InputError, match="coefficients in one regression"):
        regression.model({"x": np.arange(50_000)}, "C(x)")


def test_habits_from_r_work_or_say_what_to_write():
    ours, theirs = (regression.model({"x": X}, "x", family=f, theta=[0, 1]) for f in ("logistic", "binomial"))
    assert np.array_equal(information(ours, np.ones(5)), information(theirs, np.ones(5)))
    for formula, advice in (("factor(x)", r"Write C\(x\)"), ("x + (1|x)", "needs block_variance")):
        with pytest.raises(oa.InputError, match=advice):
            regression.model({"x": X}, formula)


def test_a_wrong_kind_of_file_or_an_idle_setting_is_pointed_out(table):
    assert "looks like a trajectory" in oa.load(table("t,x,q_RS_w []\n0,1,1\n1,3,0\n")).model.notes[0]
    problem = oa.Request(k=3).problem(regression.model({"x": X}, PARABOLA, c="x"))
    assert "--criterion c" in problem.model.domain.describe(problem, problem.evaluate([0, 2, 4]))[-1]
