"""Paths that only large problems take, held to small ones by the tuning, against NumPy's brute force."""

import itertools

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.solving.tuning import TUNING
from oasis_problems import slam
from oasis_solvers.heuristics.batches import batch_exchanges
from oasis_solvers.proving.few_picks import late_tasks
from tests.tuning import tuned


def all_selections(size, picks):
    return np.array(
        [np.bincount(each, minlength=size) for each in itertools.combinations(range(size), picks)]
    )


def d_values(rows, selections, prior=0.0):
    information = np.einsum("sk,ki,kj->sij", selections, rows, rows) + prior * np.eye(rows.shape[1])
    return np.maximum(np.linalg.det(information), 0) ** (1 / rows.shape[1])


def test_exchanges_in_batches_keep_to_a_budget_and_reach_the_optimum():
    rng = np.random.default_rng(0)
    rows, costs = rng.normal(size=(14, 3)), rng.integers(1, 6, 14)
    s = oa.Selection(oa.Model.from_rows(rows))
    problem = oa.Problem(oa.Maximize(oa.D(s)), [s.count() == 6, costs @ s <= 17])

    def climb(run):
        list(itertools.islice(batch_exchanges(run), 300))
        run.stop()

    selections = all_selections(14, 6)
    best = d_values(rows, selections[selections @ costs <= 17]).max()
    assert problem.solve(oa.Solver(lambda run: run.submit(run.best), "the start")).value < 0.9 * best
    assert 0.97 * best <= problem.solve(oa.Solver(climb, "batches")).value <= best * (1 + 1e-9)


def test_the_tree_that_joins_late_proves_the_optimum_of_a_few_precise_picks():
    rows = 30 * np.random.default_rng(1).normal(size=(16, 9))
    problem = oa.Request(k=3, criterion="D").problem(oa.Model.from_rows(rows, prior=np.eye(9)))

    def join(run):
        run.submit(run.best)
        (task,) = late_tasks(run)
        assert list(task.begin(run, run.centre).turns())

    found = problem.solve(oa.Solver(join, "the late tree alone"))
    assert (found.status, found.value) == (
        "optimal",
        pytest.approx(d_values(rows, all_selections(16, 3), 1).max()),
    )


def test_any_matrix_gives_a_cut_above_the_entropy_of_every_selection():
    rng = np.random.default_rng(2)
    root = rng.normal(size=(7, 7))
    problem = oa.Request(k=3, criterion="entropy").problem(oa.Model.from_covariance(root @ root.T))
    cuts = []
    problem.solve(
        oa.Solver(
            lambda run: cuts.extend(run.add_cut([rng.normal(size=(7, 7))]) for _ in range(5)),
            "cuts",
            composite=True,
        )
    )
    selections = all_selections(7, 3)
    values = [np.linalg.det(root[each > 0] @ root[each > 0].T) ** (1 / 3) for each in selections]
    assert len(cuts) == 5
    assert all((selections @ cut[:-1] + cut[-1] >= values).all() for cut in cuts)


@pytest.mark.parametrize(
    "calibration", [None, {"noise_deg": 0.3, "noise_m": 0.005}], ids=["screened", "bias"]
)
def test_the_best_rig_after_a_loss_is_the_best_of_the_worst_pairs(calibration):
    model = slam.room(poses=4 if calibration else 13, landmarks=60, yaw_step_deg=180, calibration=calibration)
    s = oa.Selection(model)
    evaluator = oa.Evaluator(oa.Problem(oa.Maximize(slam.position(s))).compile())

    def score(picks):
        return evaluator.evaluate(np.bincount(picks, minlength=len(model)))

    pairs = {pair: score(pair).value for pair in itertools.combinations(range(len(model)), 2)}
    triples = itertools.combinations(range(len(model)), 3)
    worst = {three: min(pairs[pair] for pair in itertools.combinations(three, 2)) for three in triples}
    if calibration:  # A further sensor can do harm, so the loss of one that is not picked counts too.
        worst = {three: min(value, score(three).value) for three, value in worst.items()}
    with tuned(TUNING.plan, fewest_screened_selections=0):
        found = oa.Problem(oa.Maximize(oa.after_losing(slam.position(s))), [s.count() == 3]).solve("exact")
    assert (found.status, found.value) == ("optimal", pytest.approx(max(worst.values()), rel=1e-6))


def test_e_without_a_shift_that_also_moves_a_nuisance_variable():
    ends = list(itertools.combinations(range(5), 2))
    rows = np.array([(1 + k / 3) * (np.eye(5)[i] - np.eye(5)[j]) for k, (i, j) in enumerate(ends)])
    s = oa.Selection(oa.Model.from_rows(rows, nuisance=[4]))
    found = oa.Problem(oa.Maximize(oa.E(s, without=np.ones((4, 1))))).evaluate(range(10))
    laplacian = rows.T @ rows
    schur = laplacian[:4, :4] - np.outer(laplacian[4, :4], laplacian[4, :4]) / laplacian[4, 4]
    assert found.value == pytest.approx(np.linalg.eigvalsh(schur)[1])


def test_a_solver_can_read_the_side_constraints_apart_from_the_count_and_the_box():
    s = oa.Selection(oa.Model.from_rows(np.eye(3)))
    rows = [s.count() == 2, s[0] == 1, -(np.array([1, 2, 3]) @ s) >= -4]
    matrix, lower, _ = oa.Problem(oa.Maximize(oa.D(s)), rows).compile().constraints.side_rows
    assert (matrix.tolist(), lower.tolist()) == ([[-1, -2, -3]], pytest.approx([-4]))
