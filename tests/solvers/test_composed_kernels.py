"""The tree, the checker's tree, the tabu search and Newton's method on composed objectives with levels."""

from itertools import combinations_with_replacement, islice

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import regression
from oasis_solvers.heuristics.tabu import TabuSearch, tabu_applies
from oasis_solvers.relaxation import methods
from oasis_solvers.tree import search
from tests.solvers.trees import TREE_ALONE, found_by_the_checkers_tree, quadratic

MEANS = {
    "mean": lambda values, shares: shares @ values,
    "pooled": lambda values, shares: 1 / (shares @ (1 / values)),
    "geometric": lambda values, shares: np.exp(shares @ np.log(values)),
    "worst": lambda values, shares: values.min(axis=0),
}


class Drawn:
    """A random problem, and in plain NumPy the value of each feasible selection."""

    def __init__(self, seed, kinds="DAL", size=9, picks=4, most_rows_each=2):
        self.rng = rng = np.random.default_rng(seed)
        self.kinds, self.size, self.most_rows_each = kinds, size, most_rows_each
        self.models = [self.model() for _ in range(2)]
        at_most, cost = int(rng.integers(1, 3)), rng.integers(1, 9, size)
        self.s = s = oa.Selection(self.models[0][0], at_most)
        constraints = [s.count() == picks]
        if size < 20:
            chosen = combinations_with_replacement(range(size), picks)
            counts = np.array([np.bincount(each, minlength=size) for each in chosen])
            counts = counts[counts.max(axis=1) <= at_most]
        else:
            counts = np.array([np.bincount(rng.permutation(size)[:picks], minlength=size) for _ in range(99)])
        if seed % 3 == 0:
            budget = np.quantile(counts @ cost, 0.6)
            constraints.append(cost @ s <= budget)
            counts = counts[counts @ cost <= budget]
        self.counts = counts

        objective, values = self.expression(depth=2)
        is_allowed = np.ones(len(counts), bool)
        for _ in range(seed % 4 - 1):
            expression, reached = self.expression(depth=1)
            level = np.quantile(reached[is_allowed], 0.8) * (1 - 1e-5)
            constraints.append(expression >= level)
            is_allowed &= reached >= level
        self.problem = oa.Problem(oa.Maximize(objective), constraints)
        self.values = np.sort(values[is_allowed])[::-1]

    def model(self):
        rng = self.rng
        nuisance, rows_each = rng.integers(2), rng.integers(1, self.most_rows_each + 1)
        rows = rng.normal(size=(rng.integers(1, 3), self.size, rows_each, 3 + nuisance))
        prior, weights = 0.2 * np.eye(3 + nuisance), rng.uniform(1, 3, len(rows))
        scenarios = [oa.Model.from_jacobians(each, prior=prior, nuisance=range(nuisance)) for each in rows]
        known = scenarios[0].scenarios[0].jacobian[: len(prior)].toarray()
        model = oa.Model.from_scenarios(scenarios, weights=weights)
        return model, rows, known.T @ known, weights / weights.sum()

    def expression(self, depth):
        rng = self.rng
        if not depth or rng.random() < 0.2:
            return self.criterion()
        parts, values = zip(*(self.expression(depth - 1) for _ in range(2)), strict=True)
        factors, shares = rng.uniform(0.5, 2, 2) / np.median(values, axis=1), rng.dirichlet([2, 2])
        parts = [factor * part for factor, part in zip(factors, parts, strict=True)]
        composed = {
            "mean": lambda: shares[0] * parts[0] + shares[1] * parts[1],
            "pooled": lambda: oa.harmonic_mean(*parts, weights=shares),
            "geometric": lambda: oa.geo_mean(*parts, weights=shares),
            "worst": lambda: oa.minimum(*parts),
        }
        way = rng.choice(list(MEANS))
        return composed[way](), MEANS[way](factors[:, None] * values, shares)

    def criterion(self):
        rng = self.rng
        model, rows, prior, shares = self.models[rng.integers(2)]
        information = prior + np.einsum("ck,skra,skrb->scab", self.counts, rows, rows)
        covariances = np.linalg.inv(information)[..., -3:, -3:]
        kind, way, K = rng.choice(list(self.kinds)), str(rng.choice(list(MEANS))), rng.normal(size=(3, 2))
        variances = {
            "D": np.linalg.det(covariances) ** (1 / 3),
            "A": np.einsum("scaa->sc", covariances) / 3,
            "L": np.einsum("ap,scab,bp->sc", K, covariances, K),
            "E": np.linalg.eigvalsh(covariances)[..., -1],
        }
        s = self.s.on(model)
        criterion = oa.L(s, K) if kind == "L" else getattr(oa, kind)(s)
        return criterion.combined(way), MEANS[way](1 / variances[kind], shares)


@pytest.fixture
def newton_only(monkeypatch):
    monkeypatch.setattr(methods, "by_cutting_planes", lambda *_, **__: pytest.fail("used cutting planes"))


@pytest.mark.parametrize("seed", range(24))
def test_both_trees_agree_with_enumeration(seed):
    drawn = Drawn(seed)
    found = drawn.problem.solve(TREE_ALONE, top=2)
    assert found.status == "optimal"
    assert [entry.value for entry in found.top] == pytest.approx(drawn.values[:2])
    bounds = drawn.values[0] * np.array([1 + 1e-6, 1 - 1e-6])
    assert [found_by_the_checkers_tree(drawn.problem, bound) for bound in bounds] == [False, True]


@pytest.mark.parametrize("seed", range(12))
def test_the_tabu_search_alone_finds_the_optimum(seed):
    def walks(run):
        assert tabu_applies(run)
        list(islice(TabuSearch(run).turns(), 60))

    drawn = Drawn(seed, kinds="DAL" if seed < 8 else "DE", size=14, most_rows_each=1)
    assert drawn.problem.solve(oa.Solver(walks, "tabu", composite=True)).value == pytest.approx(
        drawn.values[0]
    )


@pytest.mark.parametrize("seed", range(16))
def test_newtons_method_alone_closes_the_gap_of_the_relaxation(newton_only, seed):
    drawn = Drawn(seed, kinds="DALE", size=9 if seed < 8 else 150)
    found = drawn.problem.relax()
    assert 0 <= found.relaxed_gap <= 1e-6
    assert found.upper_bound >= drawn.values[0]


def square(criterion, runs, *levels):
    model = regression.model(regression.grid(a=[-1, 0, 1], b=[-1, 0, 1]), "quad(.)")
    s = oa.Selection(model, at_most=runs)
    return oa.Problem(oa.Maximize(criterion(s)), [s.count() == runs, *(level(s) for level in levels)])


def test_newtons_method_finds_the_g_optimum_of_the_equivalence_theorem(newton_only):
    found = square(regression.G, runs=12).relax()
    assert found.relaxed_value == pytest.approx(12 / 6, rel=1e-6)
    assert found.weights == pytest.approx(square(oa.D, runs=12).relax().weights, abs=2e-3)


def covariances_of_seven_runs():
    """Those of every design of seven runs for the quadratic in two factors."""
    counts = np.array([np.bincount(each, minlength=9) for each in combinations_with_replacement(range(9), 7)])
    rows = quadratic(2)
    information = np.einsum("ck,ka,kb->cab", counts, rows, rows) + 1e-11 * np.eye(6)
    return np.linalg.inv(information)


def test_both_trees_take_g():
    rows = quadratic(2)
    best = 1 / np.einsum("ka,cab,kb->ck", rows, covariances_of_seven_runs(), rows).max(axis=1).min()
    problem = square(regression.G, runs=7)
    found = problem.solve(TREE_ALONE)
    assert (found.status, found.value) == ("optimal", pytest.approx(best))
    assert [found_by_the_checkers_tree(problem, best * (1 + change)) for change in (1e-6, -1e-6)] == [0, 1]


@pytest.mark.parametrize(("scales", "order"), [([1, 1, 1, 1, 1, 1], 8), ([1, 2, 1, 1, 1, 1], 4)])
def test_a_symmetry_has_to_keep_the_levels_too(monkeypatch, scales, order):
    monkeypatch.setattr(search, "_EFFORT", 1)  # The tree looks for symmetries at its first pause.
    s = oa.Selection(oa.Model.from_rows(quadratic(2)), at_most=7)
    covariances = covariances_of_seven_runs()
    variances = np.einsum("caa->ca", covariances)
    values = np.sqrt(np.abs(np.linalg.det(covariances)) ** (-1 / 6) * 6 / variances.sum(axis=1))
    limited = 1 / (variances @ np.square(scales))
    level = oa.L(s, np.diag(scales)) >= 0.99 * limited.max()
    problem = oa.Problem(oa.Maximize(oa.geo_mean(oa.D(s), oa.A(s))), [s.count() == 7, level])
    found = problem.solve(TREE_ALONE)
    assert found.value == pytest.approx(values[limited >= 0.99 * limited.max()].max())
    group = {tuple(range(9))}
    for _ in range(order):
        group |= {
            tuple(generator[list(each)]) for generator in found.certificate.symmetries for each in group
        }
    assert len(group) == order
    assert found_by_the_checkers_tree(problem, found.value * (1 - 1e-6), found.certificate.symmetries) is True
