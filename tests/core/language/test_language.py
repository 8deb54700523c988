"""What can be written, what it compiles to, and what is refused."""

import numpy as np
import pytest
from scipy import sparse

import oasis_opt as oa
from oasis_opt.testing import brute_force

MATRICES = [np.diag([4.0, 0]), np.diag([0, 1.0]), np.eye(2), np.array([[2.0, 1], [1, 2]])]
ATTRIBUTES = {"cost": [0.1, 0.2, 0.3, 0.4], "mount": ["a", "a", "b", "b"]}


@pytest.fixture
def s():
    return oa.Selection(oa.Model.from_matrices(MATRICES, names=list("pqrt"), attributes=ATTRIBUTES))


def feasible(s, *constraints):
    return set(brute_force(oa.Problem(oa.Maximize(oa.E(s)), constraints)))


def test_criteria_have_their_closed_forms(s):
    wanted = {"E": (oa.E(s), 1), "A": (oa.A(s), 1.6), "D": (oa.D(s), 2), "L": (oa.L(s, [2, 1], 3), 1.5)}
    for name, (objective, value) in wanted.items():
        solution = oa.Problem(oa.Maximize(objective)).evaluate(["p", "q"])
        assert (solution.criterion, solution.value) == (name, pytest.approx(value))


def test_nuisance_is_eliminated_by_the_schur_complement():
    model = oa.Model.from_matrices([[[5.0, 2], [2, 1]]], prior=np.diag([0, 1.0]), nuisance=[1])
    assert oa.Problem(oa.Maximize(oa.E(oa.Selection(model)))).evaluate([0]).value == pytest.approx(5 - 4 / 2)


def test_l_uses_the_pseudo_inverse_unless_k_leaves_the_range(s):
    assert oa.Problem(oa.Maximize(oa.L(s, [1, 0]))).evaluate(["p"]).value == pytest.approx(4)
    assert oa.Problem(oa.Maximize(oa.L(s, [1, 0.01]))).evaluate(["p"]).value == 0


def test_linear_expressions_add_subtract_and_scale(s):
    two = s.count() == 2
    assert feasible(s, two, s.count(per="mount") <= 1, s["p"] == 1) == {(0, 2), (0, 3)}
    assert feasible(s, two, 1 - s["p"] >= (2 * s["q"] + s[3] * 2) / 2) == {(0, 2), (1, 2), (2, 3)}
    assert feasible(s, two, np.array([1, -1, 0, 0]) @ s == 0) == {(0, 1), (2, 3)}
    assert feasible(s, sum(s) == 3, s.total("cost", per="mount") <= [0.1, 1]) == {(0, 2, 3)}


def test_a_budget_is_met_exactly_despite_binary_fractions(s):
    solution = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 2, s.total("cost") <= 0.3]).solve()
    assert solution.names == ["p", "q"]


def test_a_row_as_text_means_what_it_does_in_python(s):
    text = oa.Request(rows=("2*s[p] - s[q] + 1 <= 10 total(cost) - count()",)).problem(s.model)
    assert set(brute_force(text)) == feasible(s, 2 * s["p"] - s["q"] + 1 <= 10 * s.total("cost") - s.count())


@pytest.mark.parametrize(
    ("write", "reason"),
    [
        (lambda s: oa.Minimize(oa.E(s)), "cannot be minimised"),
        (lambda s: s[0] * s[1], "not linear"),
        (lambda s: s[0] ** 2, "not linear"),
        (lambda s: s @ s, "not linear"),
        (lambda s: oa.E(s) - oa.D(s), "concave"),
        (lambda s: oa.E(s) <= 1, "from below"),
        (lambda s: oa.Maximize(s.count()), "takes a criterion"),
        (lambda s: 1 <= s.count() <= 2, "two constraints"),
        (lambda s: s.count() < 2, "<=, >= or =="),
        (lambda s: s.count() <= np.nan, "NaN"),
        (lambda s: s.total("kost"), "Did you mean 'cost'"),
        (lambda s: s.total("mount"), "holds text"),
        (lambda s: s["z"], "unknown candidate name 'z'"),
        (lambda s: [1, 2] @ s, "4 candidates"),
        (lambda s: oa.L(s, [1, 2, 3]), "K has 3 rows"),
        (lambda s: oa.Selection(s.model, 1.5), "whole number"),
        (lambda s: oa.Problem(oa.Maximize(oa.E(s)), [oa.Selection(s.model)[0] == 1]), "another selection"),
        (lambda s: oa.Request(rows=("__import__('os') <= 1",)).problem(s.model), "cannot read"),
    ],
)
def test_what_cannot_be_solved_fails_when_it_is_written(s, write, reason):
    with pytest.raises(oa.InputError, match=reason):
        write(s)


@pytest.mark.parametrize(
    ("matrix", "reason"),
    [
        ([[1, np.nan], [np.nan, 1]], "holds NaN"),
        ([[np.inf, 0], [0, 1]], "holds infinity"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([[1, 2], [2, 1]], "not positive semidefinite"),
        ([[1e12, 0], [0, -1]], "not positive semidefinite"),
        (np.eye(3), "has 3 variables"),
        (np.ones((2, 3)), "square"),
        ([[1j, 0], [0, 1]], "real numbers"),
    ],
)
def test_a_bad_matrix_is_refused_by_its_name(matrix, reason):
    with pytest.raises(oa.InputError, match=f"'bad'.*{reason}"):
        oa.Model.from_matrices([np.eye(2), matrix], names=["good", "bad"])


def test_bad_names_and_attributes_are_refused():
    with pytest.raises(oa.InputError, match="duplicate candidate name 'a'"):
        oa.Model.from_matrices(MATRICES[:2], names=["a", "a"])
    with pytest.raises(oa.InputError, match="'cost' of candidate '1' is nan"):
        oa.Model.from_matrices(MATRICES[:2], attributes={"cost": [1, np.nan]})


def test_a_matrix_keeps_its_small_scales_and_its_rank():
    units = np.diag([1e9, 1e-9])
    model = oa.Model.from_matrices([units @ MATRICES[3] @ units, np.outer([0.1, 0.7], [0.1, 0.7])])
    problem = oa.Problem(oa.Maximize(oa.D(oa.Selection(model))))
    assert problem.evaluate([0]).value == pytest.approx(np.sqrt(3))
    assert problem.evaluate([1]).value == 0


@pytest.mark.parametrize("criterion", [oa.E, oa.A, oa.D, lambda s: oa.L(s, [1, 2], 3)])
def test_the_cone_program_has_the_relaxations_value(s, criterion):
    problem = oa.Problem(oa.Maximize(criterion(s)), [s.count() == 2, s.total("cost") <= 0.45])
    assert problem.to_cvxpy().solve(solver="CLARABEL") == pytest.approx(
        problem.relax().relaxed_value, rel=1e-5
    )


@pytest.mark.parametrize(
    "row", ["2 * -s[p] <= 1", "s[p] * 2 <= 1", "s[p] s[q] <= 1", "* s[p] <= 1", "s[p] <=", "s[p] < 1"]
)
def test_a_row_that_is_not_a_plain_sum_is_refused(s, row):
    with pytest.raises(oa.InputError, match="constraint"):
        oa.Request(rows=(row,)).problem(s.model)


def test_sparse_vectors_are_rows_and_an_unseen_variable_is_counted_once():
    rows = sparse.csr_array([[1.0, 0, 0], [0, 2, 0], [1, 1, 0]])
    s = oa.Selection(oa.Model.from_jacobians([rows[0], rows[1], rows[2]]))
    assert oa.Problem(oa.Maximize(oa.L(s, rows[1]))).evaluate([0, 1]).value == pytest.approx(1)
    assert oa.Problem(oa.Maximize(oa.E(s))).solve().warnings[0].startswith("1 direction cannot")
