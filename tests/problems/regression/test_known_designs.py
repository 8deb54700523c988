"""Optimal designs that are known in closed form or from the literature."""

import json
import re
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import regression

PARABOLA = "1 + x + I(x**2)"
SURFACE = "1 + x + y + x:y + I(x**2) + I(y**2)"
LINE = {"x": np.arange(-100, 101) / 100}


def problem_of(model, criterion, runs, at_most=None):
    s = oa.Selection(model, at_most=at_most or runs)
    return oa.Problem(oa.Maximize(criterion(s)), [s.count() == runs])


def shares(problem):
    solution = problem.relax()
    assert 0 <= solution.relaxed_gap <= 1e-6
    return np.array(solution.weights) / sum(solution.weights), solution


def on_line(left, middle, right):
    expected = np.zeros(201)
    expected[[0, 100, 200]] = left, middle, right
    return pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("runs", [1, 60])
@pytest.mark.parametrize(
    ("criterion", "end", "value"),
    [(oa.D, 1 / 3, (4 / 27) ** (1 / 3)), (oa.A, 1 / 4, 3 / 8), (oa.E, 1 / 5, 0.2)],
)
def test_the_parabola_has_its_classical_weights(criterion, end, value, runs):
    problem = problem_of(regression.model(LINE, PARABOLA), criterion, runs)
    found, solution = shares(problem)
    assert found == on_line(end, 1 - 2 * end, end)
    assert solution.relaxed_value == pytest.approx(runs * value, rel=1e-6)
    assert regression.sensitivity(problem, solution).max() == pytest.approx(1, abs=1e-5)


def test_the_full_quadratic_has_its_classical_weights():
    points = regression.grid(x=[-1, 0, 1], y=[-1, 0, 1])
    found, _ = shares(problem_of(regression.model(points, SURFACE), oa.D, 20))
    expected = np.array([0.09619, 0.08016, 0.14579])[(points.x.abs() + points.y.abs()).to_numpy()]
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("runs", "determinant"), [(6, 256), (7, 960), (8, 2304), (9, 5184)])
def test_exact_designs_for_the_full_quadratic_are_proved(runs, determinant):
    model = regression.model(regression.grid(x=[-1, 0, 1], y=[-1, 0, 1]), SURFACE)
    solution = problem_of(model, oa.D, runs).solve()
    assert solution.status == "optimal"
    assert solution.value**6 == pytest.approx(determinant)
    assert solution.metrics["determinant"] == pytest.approx(determinant)


@pytest.mark.parametrize("step", [0.01, 0.001])
def test_the_logistic_design_is_at_plus_and_minus_1_5434(step):
    x = np.arange(-round(5 / step), round(5 / step) + 1) * step
    model = regression.model({"x": x}, "1 + x", family="logistic", theta=[0, 1])
    found, solution = shares(problem_of(model, oa.D, 10))
    for side in (-1.5434, 1.5434):
        assert found[np.abs(x - side) <= step].sum() == pytest.approx(0.5, abs=1e-3)
        assert np.count_nonzero(np.abs(x[solution.selected] - side) <= step) == 5


def test_the_poisson_design_is_at_the_edge_and_two_over_the_slope_from_it():
    x = np.arange(501) / 100
    model = regression.model({"x": x}, "1 + x", family="poisson", theta={"x": -2})
    found, _ = shares(problem_of(model, oa.D, 10))
    assert found[[0, 100]] == pytest.approx([0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize("combination", ["x", [0, 1, 0], {"x": 1}, "0,1,0"])
def test_the_slope_of_a_parabola_has_a_singular_optimum(combination):
    problem = problem_of(regression.model(LINE, PARABOLA), lambda s: regression.c(s, combination), 8)
    found, solution = shares(problem)
    assert found == on_line(0.5, 0, 0.5)
    assert regression.sensitivity(problem, solution).max() == pytest.approx(1, abs=1e-5)
    for answer in (solution, problem.solve()):
        assert (answer.status, answer.selected) == ("optimal", [0] * 4 + [200] * 4)
        assert answer.value == pytest.approx(8)


def test_the_curvature_alone_takes_half_the_runs_at_the_centre():
    found, solution = shares(problem_of(regression.model(LINE, PARABOLA, nuisance="1, x"), oa.D, 8))
    assert found == on_line(0.25, 0.5, 0.25)
    assert solution.relaxed_value == pytest.approx(2)


def test_the_i_value_is_one_over_the_mean_prediction_variance():
    found, solution = shares(problem_of(regression.model(LINE, PARABOLA), regression.I, 8))
    assert found[[0, 100, 200]] == pytest.approx([0.25, 0.5, 0.25], abs=3e-3)  # exact on the continuum
    F = np.vander(LINE["x"], 3)
    spread = np.diag(F @ np.linalg.inv(F[solution.selected].T @ F[solution.selected]) @ F.T)
    assert solution.value == pytest.approx(1 / spread.mean())
    assert solution.metrics["max_prediction_variance"] == pytest.approx(spread.max())


@pytest.mark.parametrize(
    ("centre", "half", "formula"),
    [(350, 50, PARABOLA), (2010, 10, PARABOLA), (2010, 10, PARABOLA + " + I(x**3)"), (3e-6, 1e-6, PARABOLA)],
)
def test_raw_units_give_the_design_of_coded_ones(centre, half, formula):
    coded, size = np.arange(-10, 11) / 10, formula.count("+") + 1
    plain, raw = (
        problem_of(regression.model({"x": x}, formula), oa.D, 12) for x in (coded, centre + half * coded)
    )
    assert shares(raw)[0] == pytest.approx(shares(plain)[0], abs=1e-3)
    expected, found = plain.solve(), raw.solve()
    assert found.status == "optimal"
    assert plain.evaluate(found.selected).value == pytest.approx(expected.value, rel=1e-6)
    assert found.value == pytest.approx(expected.value * half ** (size - 1), rel=1e-6)


def exact_inverse(years, size):
    """(XᵀX)⁻¹ in rational arithmetic."""
    rows = [
        [Fraction(sum(year ** (i + j) for year in years)) for j in range(size)]
        + [i == j for j in range(size)]
        for i in range(size)
    ]
    for i in range(size):
        rows[i] = [entry / rows[i][i] for entry in rows[i]]
        rows = [r if r is rows[i] else [a - r[i] * b for a, b in zip(r, rows[i], strict=True)] for r in rows]
    return [row[size:] for row in rows]


@pytest.mark.parametrize(
    ("criterion", "nuisance", "truth"),
    [
        (oa.A, (), lambda inverse: 4 / sum(inverse[j][j] for j in range(4))),
        (lambda s: regression.c(s, "x"), (), lambda inverse: 1 / inverse[1][1]),
        (oa.D, "1, x", lambda v: float(v[2][2] * v[3][3] - v[2][3] ** 2) ** -0.5),
    ],
)
def test_years_and_their_cube_give_the_value_of_rational_arithmetic(criterion, nuisance, truth):
    years = list(range(2000, 2021, 2))
    model = regression.model({"x": years}, PARABOLA + " + I(x**3)", nuisance=nuisance)
    solution = problem_of(model, criterion, 4, at_most=1).solve()
    best = max(truth(exact_inverse(chosen, 4)) for chosen in combinations(years, 4))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(float(best), rel=1e-6, abs=0)
    assert "nearly collinear" in solution.warnings[0]


def test_the_command_gives_a_run_sheet_that_is_verified_and_can_be_augmented(oasis, tmp_path):
    (points := tmp_path / "points.csv").write_text("x\n-1\n-0.5\n0\n0.5\n1\n")
    common = ["solve", points, "--criterion", "D", "--at-most", 9, "--set", f"formula={PARABOLA}"]
    done = oasis(*common, "-k", 9, "--out", tmp_path / "out")
    assert done.returncode == 0
    assert re.search(r"D-efficiency of the runs: at least (99\.9999|100)% \(proved\)", done.stdout)
    sheet = tmp_path / "out" / "run_sheet.csv"
    assert sheet.read_text(encoding="utf-8-sig") == "name,x,count\n0,-1,3\n2,0,3\n4,1,3\n"
    assert oasis("verify", tmp_path / "out").returncode == 0
    more = json.loads(oasis(*common, "-k", 3, "--set", f"augment={sheet}", "--json").stdout)
    assert more["metrics"]["determinant"] == pytest.approx(4 * 4**3)
    assert not more["warnings"]
