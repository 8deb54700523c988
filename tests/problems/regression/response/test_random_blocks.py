"""Random blocks give the information of generalised least squares, for every selection."""

import json
from itertools import combinations

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.language.trust import UntrustedText
from oasis_problems import regression

X = np.array([-1, -0.4, 0.3, 1])
PARABOLA = "x + I(x**2)"


def gls(F, *groupings, noise=1.0):
    """Fᵀ V⁻¹ F, where each grouping is a ratio of variances and the label of each run."""
    V = np.eye(len(F)) + sum(ratio * np.equal.outer(labels, labels) for ratio, labels in groupings)
    return F.T @ np.linalg.solve(noise**2 * V, F)


def value(model, selected, criterion=oa.D):
    return oa.Problem(oa.Maximize(criterion(oa.Selection(model, at_most=9)))).evaluate(selected).value


@pytest.mark.parametrize("formula", [f"{PARABOLA} + (1|block)", f"y ~ ( 1 | block ) + {PARABOLA}", PARABOLA])
def test_any_selection_has_the_value_of_generalised_least_squares(formula):
    model = regression.model({"x": X}, formula, block=3, block_variance=2.5, noise=0.5)
    rng = np.random.default_rng(0)
    for _ in range(5):
        selected = np.append([0, 1, 7], rng.integers(12, size=rng.integers(6)))
        S = gls(np.vander(X[selected % 4], 3), (2.5, selected // 4), noise=0.5)
        assert value(model, selected) == pytest.approx(np.linalg.det(S) ** (1 / 3))
        assert value(model, selected, oa.E) == pytest.approx(np.linalg.eigvalsh(S)[0])


def test_the_proved_design_is_the_best_by_brute_force_and_is_verified(oasis, tmp_path):
    points = regression.grid(day=["mon", "tue", "wed"], x=X)
    points.to_csv(tmp_path / "points.csv")
    settings = {"formula": f"{PARABOLA} + (1|day)", "block_variance": 0.7}
    problem = oa.load(tmp_path / "points.csv", settings).problem(oa.Request(k=5, criterion="A"))
    solution = problem.solve()
    each = (np.array(rows) for rows in combinations(range(12), 5))
    matrices = [gls(np.vander(X[rows % 4], 3), (0.7, rows // 4)) for rows in each if len(set(rows % 4)) > 2]
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(max(3 / np.trace(np.linalg.inv(S)) for S in matrices))
    oa.save_result(tmp_path / "out", problem.compile(), solution)
    assert oasis("verify", tmp_path / "out").returncode == 0


@pytest.mark.parametrize(("ratio", "end"), [(0, {}), (1e-9, {}), (1e9, {"block": 3}), (1e14, {"block": 3})])
def test_the_two_ends_are_no_blocks_and_fixed_blocks(ratio, end):
    selected = np.array([0, 1, 3, 4, 7, 9, 10, 11])
    random = regression.model(
        {"x": X}, f"{PARABOLA} + (1|block)", block=3, block_variance=ratio, nuisance="1"
    )
    limit = regression.model({"x": X}, PARABOLA, nuisance="1", **end)
    assert value(random, selected) == pytest.approx(value(limit, selected if end else selected % 4), rel=1e-7)


def test_crossed_blocks_a_nonlinear_mean_and_made_runs_go_together(tmp_path):
    points = regression.grid(day=[1, 2], who=["p", "q"], x=[1, 5])
    model = regression.model(
        points,
        mean="v * x / (m + x) + (1|day) + (1|who)",
        theta={"v": 1, "m": 2},
        block_variance={"day": 2, "who": 0.5},
        augment={"day": [0, 1], "who": ["p", "r"], "x": [2, 3], "count": [2, 1]},
    )
    (path := tmp_path / "mine.csv").write_text("day,who,x\n1,q,1\n2,q,4\n2,p,5\n")
    x = np.array([2, 2, 3, 1, 4, 5])
    F = np.column_stack([x / (2 + x), -x / (2 + x) ** 2])
    S = gls(F, (2, np.array([0, 0, 1, 1, 2, 2])), (0.5, np.array(list("pprqqp"))))
    assert value(*model.domain.read_selection(model, str(path))) == pytest.approx(np.linalg.det(S) ** 0.5)


def test_the_command_shares_the_runs_evenly_among_random_blocks(oasis):
    flags = ["--set", "factors.x=[-1,0,1]", "--set", "formula=x+(1|block)", "--set", "block=2"]
    done = oasis("solve", "grid", *flags, "--set", "block_variance=1", "-k", 4, "--criterion", "D", "--json")
    result = json.loads(done.stdout)
    assert result["names"] == ["0:1", "2:1", "0:2", "2:2"]
    assert result["value"] == pytest.approx(np.sqrt(4 / 3 * 4))


@pytest.mark.parametrize(
    ("formula", "settings", "message"),
    [
        ("x + (1|g)", {}, "needs block_variance"),
        ("x + (1|block)", {"block_variance": 1}, "set block to their number"),
        ("x", {"block_variance": 1}, "block_variance needs blocks"),
        ("x + (1|g)", {"block_variance": 1e30}, "cannot tell from fixed blocks"),
        ("x + (1|g)", {"block_variance": -1}, "0 or more"),
        ("x + (1|g)", {"block_variance": {"x": 1}}, "must name the columns"),
        ("x + (1|g) + (1|g)", {"block_variance": 1}, "twice"),
        ("x + (x|g)", {"block_variance": 1}, r"write \+ \(1\|g\)"),
        ("x * (1|g)", {"block_variance": 1}, r"write \+ \(1\|g\)"),
        ("x + (1|g)", {"block_variance": 1, "family": "poisson", "theta": [0, 1]}, "normal family"),
        ("x + (1|g)", {"block_variance": 1, "noise": "g"}, "noise must be one number"),
        (UntrustedText("I(x + len('a')) + (1|g)"), {"block_variance": 1}, "could run code"),
    ],
)
def test_random_blocks_that_are_not_well_stated_are_refused(formula, settings, message):
    with pytest.raises(oa.InputError, match=message):
        regression.model({"x": X, "g": [1, 1, 2, 2]}, formula, **settings)


def test_blocks_that_differ_only_in_spelling_are_pointed_out():
    model = regression.model({"x": X, "day": ["mon", "Mon", "tue", "tue"]}, "x + (1|day)", block_variance=1)
    assert "differ only in spelling" in model.notes[0]
