"""The search by small blocks, against NumPy's brute force."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.language.objectives import least_of_blocks
from oasis_solvers.cut_search.blocks import blocks_apply
from oasis_solvers.cut_search.search import CutSearch
from oasis_solvers.proving.planning import make_plan

ANCHORS, POSES = 11, 9
WAYS = {
    "mean": lambda values: values @ [0.25, 0.75],
    "pooled": lambda values: 1 / (1 / values @ [0.25, 0.75]),
    "geometric": lambda values: np.exp(np.log(values) @ [0.25, 0.75]),
    "worst": lambda values: values.min(axis=1),
}


def ranging_rows(rng, size):
    """By anchor, a row for each pose. Neighbouring anchors are alike."""
    directions = np.cumsum(rng.normal(size=(ANCHORS, POSES, size)), axis=0) * (
        rng.random((ANCHORS, POSES, 1)) < 0.8
    )
    return np.einsum("kpa,pq->kpqa", directions, np.eye(POSES)).reshape(ANCHORS, POSES, -1)


def model_of(rows, weight=1.0):
    model = oa.Model.from_jacobians(list(rows), prior=0.1 * np.eye(rows.shape[2]))
    return replace(model.scenarios[0], weight=weight)


def by_blocks(run):
    assert blocks_apply(run.instance)
    run.tighten()
    list(CutSearch(run, by_blocks=True).turns())


@pytest.mark.parametrize(("size", "largest"), [(2, False), (2, True), (3, False), (5, True)])
@pytest.mark.parametrize("way", WAYS)
def test_it_lists_the_best_selections_with_few_evaluations(size, largest, way):
    rng = np.random.default_rng(size)
    worlds = [ranging_rows(rng, size) for _ in range(2)]
    scenarios = [model_of(rows, weight) for rows, weight in zip(worlds, (1.0, 3.0), strict=True)]
    s = oa.Selection(oa.Model(scenarios, [f"a{k}" for k in range(ANCHORS)]), 2)
    K = np.kron(np.eye(POSES), rng.normal(size=(size, 2)))
    objective = least_of_blocks(oa.L(s, K), 2) if largest else oa.L(s, K)
    costs = rng.integers(1, 4, ANCHORS)
    problem = oa.Problem(oa.Maximize(objective.combined(way)), [s.count() <= 5, s[3] >= 1, costs @ s <= 10])
    solution = problem.solve(oa.Solver(by_blocks, "by blocks", proves=True, composite=True), top=3)

    picks = combinations_with_replacement(range(ANCHORS + 1), 4)
    every = np.array([np.bincount([3, *each], minlength=ANCHORS + 1)[:-1] for each in picks])
    every = every[(every.max(axis=1) <= 2) & (every @ costs <= 10)]
    values = []
    for rows in worlds:
        own = rows.reshape(ANCHORS, POSES, POSES, size).sum(axis=2)
        information = np.einsum("sk,kpa,kpb->spab", every, own, own) + 0.01 * np.eye(size)
        variances = np.einsum("ac,spab,bc->sp", K[:size, :2], np.linalg.inv(information), K[:size, :2])
        values.append(1 / (variances.max(axis=1) if largest else variances.sum(axis=1)))
    best = np.sort(WAYS[way](np.transpose(values)))[::-1]
    assert solution.status == "optimal"
    assert [each.value for each in solution.top] == pytest.approx(best[:3], rel=1e-6)
    assert solution.evaluations < len(every) / 4


@pytest.mark.parametrize("joined", [False, True])
def test_it_is_planned_unless_rows_join_the_blocks(joined):
    rng = np.random.default_rng(0)
    rows = np.concatenate([ranging_rows(rng, 2) for _ in range(3)])
    odometry = np.diff(np.eye(2 * POSES), axis=0)
    s = oa.Selection(oa.Model.from_jacobians(list(rows), prior=odometry if joined else None))
    plans = []
    solver = oa.Solver(lambda run: plans.append(str(make_plan(run))), "only plans")
    oa.Problem(oa.Maximize(oa.A(s)), [s.count() == 4]).solve(solver)
    assert ("small blocks" in plans[0]) != joined
