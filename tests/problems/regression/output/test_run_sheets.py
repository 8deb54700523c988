"""From factors to the sheet that goes to the laboratory, and from a user's own sheet back to a value."""

import json
from collections import Counter
from itertools import combinations, product

import numpy as np
import openpyxl
import pandas as pd
import pytest

import oasis_opt as oa
from oasis_problems import regression

SQUARE = ["grid", "--set", "factors.u=[-1,0,1]", "--set", "factors.v=[-1,0,1]", "--set", "formula=quad(u, v)"]
COMPOSITE = pd.DataFrame(
    [*product([-1, 1], repeat=2), (0, 0), (0, 0), (1.5, 0), (1.5, 0), (-1.5, 0), (0, 1.5)], columns=["u", "v"]
)


def quadratic(settings):
    X = np.asarray(settings, dtype=float)
    return np.column_stack([np.ones(len(X)), X, X**2, *(a * b for a, b in combinations(X.T, 2))])


def d_value(F, blocks=None):
    """det(S)^(1/n), where S is what is left of FᵀF beside effects of the blocks that sum to 0."""
    if blocks is not None:
        member = pd.get_dummies(blocks).to_numpy(float)
        Z = member[:, 1:] - member[:, :1]
        F = F - Z @ np.linalg.lstsq(Z, F)[0]
    return max(np.linalg.det(F.T @ F), 0) ** (1 / F.shape[1])


def answer(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing them is most of the time that `--out` takes."""
    monkeypatch.setattr("oasis_opt.reports.solve_report.figures", lambda problem, solution: {})


def test_one_command_takes_factors_to_a_blocked_workbook_that_evaluates_the_same(oasis, tmp_path, no_figures):
    flags = ["grid", *(word for name in "abcde" for word in ("--set", f"factors.{name}=[-1,0,1]"))]
    flags += ["--set", "formula=purity ~ quad(.)", "--set", "where=a + b < 2", "--set", "block=3"]
    flags += ["--criterion", "D", "--at-most", 1, "--json"]
    solved = answer(oasis("solve", *flags, "-k", 24, "--time-limit", 1, "--out", tmp_path))
    sheet = pd.read_excel(tmp_path / "runs.xlsx", engine="openpyxl")
    assert sheet.equals(pd.read_csv(tmp_path / "runs.csv"))
    assert list(sheet) == ["run", "block", "name", *"abcde", "purity"] and sheet.purity.isna().all()
    assert sheet.run.tolist() == list(range(1, 25)) and sheet.block.tolist() == [1] * 8 + [2] * 8 + [3] * 8
    assert (sheet.a + sheet.b < 2).all()
    assert solved["value"] == pytest.approx(d_value(quadratic(sheet[list("abcde")]), sheet.block))
    for name in ("runs.xlsx", "runs.csv", "run_sheet.csv"):
        scored = answer(oasis("evaluate", *flags, "--select", tmp_path / name, "--no-best"))
        assert (scored["names"], scored["value"]) == (
            solved["names"],
            pytest.approx(solved["value"], rel=1e-12),
        )


@pytest.mark.parametrize(("block", "sizes"), [(2, [(2, 3), (3, 2)]), ([4, 1], [(4, 1)])], ids=str)
def test_the_best_blocked_design_is_that_of_brute_force(block, sizes):
    levels = [-1, -0.5, 0, 0.6, 1]
    source = oa.load("grid", {"factors.x": levels, "formula": "quad(x)", "block": block})
    solution = source.problem(oa.Request(k=5, criterion="D", at_most=1)).solve()
    values = [
        d_value(quadratic(np.array([*first, *second])[:, None]), [0] * m + [1] * n)
        for m, n in sizes
        for first, second in product(combinations(levels, m), combinations(levels, n))
    ]
    assert solution.value == pytest.approx(max(values))


def test_new_blocks_are_other_blocks_than_those_of_the_runs_already_made():
    made = {"x": [-1, 1, 0, 1], "block": [1, 1, 2, 2]}
    model = regression.model({"x": [-1, 0, 1]}, "quad(x)", block=1, augment=made)
    scored = oa.Request(criterion="D").problem(model).evaluate(["0:3", "1:3"])
    assert scored.value == pytest.approx(
        d_value(quadratic([[-1], [1], [0], [1], [-1], [0]]), [1, 1, 2, 2, 3, 3])
    )


def test_runs_are_shuffled_uniformly_by_the_seed_and_only_within_blocks():
    points = regression.grid(x=[0, 1, 2], day=["mon", "fri"])
    problem = oa.Request(at_most=2).problem(regression.model(points, "x + day", block="day", seed=7))
    solution = problem.evaluate([0, 2, 4, 1, 1])
    orders = Counter(tuple(regression.runs(problem, solution, seed).name) for seed in range(300))
    assert {order[3:] for order in orders} == {("1", "1")}
    assert len(orders) == 6 and all(25 < times < 75 for times in orders.values())
    assert regression.runs(problem, solution).equals(regression.runs(problem, solution, 7))


def test_levels_stay_text_in_both_sheets_and_read_back(oasis, tmp_path, no_figures):
    levels = ["=1+1", "-", "@a", "007", "http://a.b"]
    flags = ["grid", "--set", f"factors.+kind={json.dumps(levels)}", "--criterion", "D", "--json"]
    solved = answer(oasis("solve", *flags, "-k", 5, "--out", tmp_path))
    cells = openpyxl.load_workbook(tmp_path / "runs.xlsx").active["C"]
    assert {(cell.value, cell.data_type) for cell in cells} == {(text, "s") for text in ["+kind", *levels]}
    assert set(pd.read_csv(tmp_path / "runs.csv")["'+kind"]) == {"'=1+1", "'-", "'@a", "007", "http://a.b"}
    for name in ("runs.xlsx", "runs.csv"):
        assert answer(oasis("evaluate", *flags, "--select", tmp_path / name))["names"] == solved["names"]


def test_a_design_with_points_outside_the_pool_is_scored_against_the_best_in_the_pool(oasis, tmp_path):
    COMPOSITE.to_csv(path := tmp_path / "mine.csv", index=False)
    best = answer(oasis("solve", *SQUARE, "--criterion", "D", "-k", 10, "--at-most", 10, "--json"))
    flags = ["--select", path, "--json", "--criterion"]
    scored = answer(oasis("evaluate", *SQUARE, *flags, "D", "--out", tmp_path / "out"))
    assert scored["value"] == pytest.approx(d_value(quadratic(COMPOSITE)))
    assert scored["metrics"]["efficiency"] == pytest.approx(scored["value"] / best["value"])
    assert (
        scored["upper_bound"] is None and "4 runs at points that are not in the pool" in scored["warnings"][0]
    )
    assert all(
        (tmp_path / "out" / "figures" / f"{stem}.png").exists() for stem in ("correlations", "prediction")
    )
    assert oasis("verify", tmp_path / "out").returncode == 0
    # The region of I stays the pool.
    F, pool = quadratic(COMPOSITE), quadratic(list(product([-1, 0, 1], repeat=2)))
    variance = np.trace(pool @ np.linalg.inv(F.T @ F) @ pool.T) / 9
    assert answer(oasis("evaluate", *SQUARE, *flags, "I", "--no-best"))["value"] == pytest.approx(
        1 / variance
    )


def test_a_region_from_the_command_is_where_the_variance_is_averaged(oasis, tmp_path):
    (path := tmp_path / "region.csv").write_text("V,U\n0,2\n0.5,2\n")
    flags = ["--select", "0,1,2,3,4,5,6,7,8", "--criterion", "I", "--set", f"region={path}", "--json"]
    scored = answer(oasis("evaluate", *SQUARE, *flags))
    F, region = quadratic(list(product([-1, 0, 1], repeat=2))), quadratic([[2, 0], [2, 0.5]])
    variance = np.trace(region @ np.linalg.inv(F.T @ F) @ region.T) / 2
    assert (1 / scored["value"], scored["metrics"]["mean_prediction_variance"]) == pytest.approx(
        (variance,) * 2
    )


@pytest.mark.parametrize(
    ("design", "names"),
    [
        ("x,kind\n0,a\n1,a\n1,a\n", ["p", "q", "r"]),
        ("x,kind,cost\n0,a,5\n1,a,9\n", ["p", "r"]),
        ("name,x,kind\np,0,a\nr,1,a\n", ["p", "r"]),
        ("name,x,kind\np,2,b\nq,0.0000000000000001,a\n", ["p", "s"]),
        ("name,count\nq,2\np,0\ns,1\n", ["q", "q", "s"]),
        ("My plan\n\nKind;X [mm];remark\na;0,0;first\nb;2;\n", ["p", "s"]),
    ],
)
def test_runs_find_their_candidates_by_settings_and_then_by_name_or_other_columns(tmp_path, design, names):
    points = {"name": list("pqrs"), "x": [0, 1, 1, 2], "kind": list("aaab"), "cost": [5, 5, 9, 5]}
    model = regression.model(points, "x + kind")
    (path := tmp_path / "mine.csv").write_text(design)
    extended, selected = model.domain.read_selection(model, str(path))
    assert sorted(extended.names[k] for k in selected) == names and len(extended) == 4


@pytest.mark.parametrize(
    ("design", "flags", "message"),
    [
        ("x\n1\n2\n", [], "mine.csv: no column is named 'kind'"),
        ("x,kind\n1,a\n2,c\n", [], "line 3: unknown level of kind 'c'"),
        ("x,kind\n1,a\n,b\n2,a\n", [], "line 3, column 1"),
        ("x [cm],kind\n1,a\n2,b\n", [], "in another unit"),
        ("x,kind,count\n1,a,1\n2,b,0.5\n", [], "line 3: a count of runs must be a whole number"),
        ("x,kind\n1,a\n7,b\n", ["--budget", "cost=9"], "needs each column that a constraint uses"),
        ("x,kind\n1,a\n2,b\n", ["--set", "block=2"], "unknown column 'block'"),
        ("name\n1\n9\n", [], "line 3: unknown candidate name '9'"),
    ],
)
def test_a_faulty_design_is_refused_with_its_place(oasis, tmp_path, design, flags, message):
    (tmp_path / "pool.csv").write_text("x [mm],kind,cost\n0,a,1\n1,a,1\n2,b,1\n")
    (tmp_path / "mine.csv").write_text(design)
    done = oasis(
        "evaluate",
        tmp_path / "pool.csv",
        "--set",
        "formula=x + kind",
        "--select",
        tmp_path / "mine.csv",
        *flags,
    )
    assert done.returncode == 2 and message in done.stderr


def test_a_column_that_may_count_the_runs_is_not_passed_over_in_silence():
    model = regression.model({"x": [0, 1]}, "x", augment={"x": [0, 1], "Rep..": [2, 3]})
    assert "'Rep..' is not used" in model.notes[0]


def test_any_source_takes_a_selection_as_a_table_of_names(tmp_path):
    model = oa.Model.from_jacobians(list(np.eye(3)), names=["left", "right", "up"])
    for text, selected in (("up\nleft\n", [2, 0]), ("Name,count\nright,2\nup,1\n", [1, 1, 2])):
        (path := tmp_path / "rig.csv").write_text(text)
        assert model.domain.read_selection(model, str(path)) == (model, selected)
    path.write_text("lfet\nup\n")
    with pytest.raises(oa.InputError, match="'lfet' is no candidate"):
        model.domain.read_selection(model, str(path))


def test_the_sheets_begin_with_a_byte_order_mark_and_read_back(tmp_path):
    problem = oa.Request(k=4, criterion="D").problem(
        regression.model(regression.grid(x=[-1, 1], coat=["grün", "crème"]), "x + coat")
    )
    files = problem.model.domain.exports(problem, problem.evaluate([0, 1, 2, 3]))
    for name in ("runs.csv", "run_sheet.csv"):
        (tmp_path / name).write_bytes(files[name].encode())
        assert (tmp_path / name).read_bytes().startswith(b"\xef\xbb\xbf")
        assert sorted(problem.model.domain.read_selection(problem.model, str(tmp_path / name))[1]) == [
            0,
            1,
            2,
            3,
        ]


def test_the_shares_of_one_run_come_without_warnings_about_that_run():
    model = regression.model({"x": [-1, -0.5, 0, 0.5, 1]}, "1 + x + I(x**2)")
    solution = oa.Request(k=1, criterion="D").problem(model).relax()
    assert solution.relaxed_value == pytest.approx((4 / 27) ** (1 / 3), rel=1e-6)
    assert solution.warnings == []
