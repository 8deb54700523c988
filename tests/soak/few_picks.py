"""The soak's few precise picks: fields and priors, against brute force with 120 digits.

A good start would hide a bound that prunes too much. So each search is also held at a threshold in the middle
of the values, and has to turn up every selection above it.

python -m tests.soak.few_picks [COUNT [FIRST_SEED]]
"""

import sys
import tempfile
from collections import Counter
from contextlib import contextmanager
from itertools import product
from types import SimpleNamespace
from unittest import mock

import mpmath as mp
import numpy as np

import oasis_opt as oa
from oasis_opt.checker.feasibility import Box, Rules
from oasis_opt.checker.few_picks import tree as checkers_tree
from oasis_opt.checker.few_picks.covariances import of_entropy
from oasis_opt.checker.few_picks.search import FewPicks
from oasis_opt.checker.values.parts import Reading
from oasis_opt.solving.candidate_space.space import candidate_space
from oasis_opt.solving.tuning import TUNING
from oasis_opt.solving.workers.cores import Cores
from oasis_opt.standard.solution import indices_of
from oasis_solvers.few_picks.tree import FewPicksTree
from oasis_solvers.few_picks.whole_walk import whole_walk
from oasis_solvers.splitting import rounds
from tests.tuning import in_small_parts, tuned

mp.mp.dps = 120
SOLVERS = ("exact", "enumerate", "greedy", "auto", "random")
MEANS = {
    "mean": lambda values, weights: weights @ values,
    "pooled": lambda values, weights: 1 / (weights @ (1 / values)),
    "worst": lambda values, weights: values.min(),
    "geometric": lambda values, weights: np.prod(values**weights),
}
exactly = np.vectorize(mp.mpf, otypes=[object])


class Gaussian:
    """Unknowns with this covariance, and for each candidate its rows and the variance of their noise."""

    def __init__(self, covariance, rows, variances, targets):
        self.covariance, self.variances, self.targets = covariance, variances, exactly(targets)
        self.rows = [exactly(own) for own in rows]
        self._known = {(): (covariance, mp.mpf(1))}

    def given(self, picks):
        """The posterior covariance, and the determinant of the covariance of the readings."""
        if picks not in self._known:
            covariance, determinant = self.given(picks[:-1])
            for row in self.rows[picks[-1]]:
                shared = covariance @ row
                variance = row @ shared + self.variances[picks[-1]]
                if variance < 1e-60 * (row @ self.covariance @ row) or not variance:
                    determinant = mp.mpf(0)
                else:
                    covariance, determinant = (
                        covariance - np.outer(shared / variance, shared),
                        determinant * variance,
                    )
            self._known[picks] = covariance, determinant
        return self._known[picks]

    def value(self, kind, picks):
        covariance, determinant = self.given(picks)
        if kind == "entropy":
            return float(mp.root(determinant, len(picks)))
        if kind == "E":
            return 1 / np.linalg.eigvalsh(covariance.astype(float))[-1]
        if kind == "D":
            return float(mp.root(1 / mp.det(mp.matrix(covariance.tolist())), len(covariance)))
        return float(
            (self.targets.shape[1] if kind == "A" else 1) / np.sum(self.targets * (covariance @ self.targets))
        )


def _field(rng, size, kind, attributes):
    """Whole numbers times powers of two make a covariance that is exactly singular."""
    if rng.random() < 0.5 and kind not in ("D", "E"):
        factor = rng.integers(-3, 4, (size, rng.integers(2, size))) * 2.0 ** rng.integers(-2, 3, (size, 1))
        factor[0, 0] += 8
        covariance = factor @ factor.T
    else:
        places = rng.random((size, 2))
        reach = np.linalg.norm(places[:, None] - places, axis=2) / rng.choice([0.1, 0.5, 2])
        is_smooth = rng.random() < 0.4 and kind not in ("D", "E")  # Its eigenvalues fall to rounding.
        covariance = np.exp(-((reach / 3) ** 2)) if is_smooth else (1 + reach) * np.exp(-reach)
    covariance = covariance * 2.0 ** rng.choice([-40, 0, 0, 40])
    noise = np.sqrt(covariance.diagonal().mean()) * 10 ** rng.uniform(-4, 1) * rng.choice([1, 1, 2], size)
    noise *= kind != "entropy" or rng.random() < 0.5
    targets = np.union1d([0], rng.choice(size, rng.choice([2, 50])))
    K = rng.normal(size=(size, 2))
    model = oa.Model.from_covariance(covariance, noise, attributes=attributes, targets=targets)
    asked = np.eye(size)[:, targets] if kind == "A" else K
    return model, Gaussian(exactly(covariance), np.eye(size)[:, None], exactly(noise) ** 2, asked), K


def _rows(rng, size, kind, attributes, shape):
    """Candidates of up to three rows, or of none. An L may have a nuisance variable."""
    variables, most_rows = shape
    prior = rng.normal(size=(variables + 2, variables)) * rng.choice([1, 1, 1e-4])
    noise, units = 10 ** rng.uniform(-4, 1), 2.0 ** rng.integers(-8, 9, variables) if kind != "E" else 1.0
    rows = [rng.normal(size=(rng.integers(1, most_rows + 1), variables)) * units / noise for _ in range(size)]
    rows[1], rows[2] = (0 * rows[1], rows[3]) if rng.random() < 0.3 else (rows[1], rows[2])
    interest = variables - (kind in ("A", "L") and rng.random() < 0.3)
    prior *= units
    model = oa.Model.from_jacobians(
        rows, prior=prior, nuisance=range(interest, variables), attributes=attributes
    )
    covariance = np.array((mp.matrix((exactly(prior).T @ exactly(prior)).tolist()) ** -1).tolist())
    K = rng.normal(size=(interest, 2))
    asked = np.eye(variables, interest) @ (np.eye(interest) if kind == "A" else K)
    return model, Gaussian(covariance, rows, np.ones(size), asked), K


def few_picks_problem(seed):
    """A problem, and the value of each of its feasible selections."""
    rng = np.random.default_rng(seed)
    kind = ("entropy", "A", "D", "L", "D", "entropy", "E")[seed % 7]
    is_plain = kind in ("entropy", "E")
    at_most = 2 if kind != "entropy" and rng.random() < 0.2 else 1
    size = int(rng.integers(7, 11) if at_most == 1 else rng.integers(4, 7))
    attributes = {"cost": rng.integers(1, 9, size), "group": rng.integers(0, 5, size)}
    count = 1 if is_plain else rng.choice([1, 1, 1, 2])
    if kind == "entropy" or rng.random() < 0.5:
        drawn = [_field(rng, size, kind, attributes) for _ in range(count)]
    else:
        shape = (rng.choice([3, 18]), 1) if kind == "E" else (rng.integers(2, 8), rng.choice([1, 2, 3]))
        drawn = [_rows(rng, size, kind, attributes, shape) for _ in range(count)]
    models, gaussians, matrices = zip(*drawn, strict=True)
    weights, way = rng.choice([1.0, 1.0, 3.0], count), str(rng.choice(list(MEANS)))
    s = oa.Selection(oa.Model.from_scenarios(models, weights=weights), at_most)
    objective = oa.L(s, list(matrices)) if kind == "L" else getattr(oa, kind)(s)
    k, is_counted = int(rng.integers(1, min(size, 6) + 1)), kind == "entropy" or rng.random() < 0.7
    offered = [
        (is_counted, s.count() == k),
        (not is_counted or rng.random() < 0.3, s.total("cost") <= 4 * k + 1),
        (not is_counted, s.count() <= k + 1),
        (rng.random() < 0.25, s.count(per="group") <= 2),
        (rng.random() < 0.2, s[0] >= 1),
        (rng.random() < 0.2, s[1] == 0),
        (rng.random() < 0.2, rng.integers(-2, 3, size) @ s >= 0),
    ]
    problem = oa.Problem(oa.Maximize(objective.combined(way)), [row for wanted, row in offered if wanted])
    rows, every = problem.compile().constraints, np.array(list(product(range(at_most + 1), repeat=size)))
    totals = every @ rows.matrix.T
    truth = {}
    for counts in every[((totals >= rows.row_lower) & (totals <= rows.row_upper)).all(axis=1)]:
        picks = tuple(indices_of(counts))
        values = np.array([each.value(kind, picks) for each in gaussians])
        truth[picks] = float(MEANS[way](values, weights / weights.sum()) if count > 1 else values[0])
    return problem, truth


@contextmanager
def as_if_large(walked):
    """Small problems would take no cuts and no compiled walk."""
    surveyed = dict.fromkeys(("_SURVEYED", "_SURVEYED_BESIDE_CUTS", "_SURVEYED_BLOCKS"), walked)
    with (
        tuned(TUNING.opening, tiny_selections=0),
        tuned(TUNING.few_picks, walked_selections=walked, walked_under_cuts=walked, root_cut_steps=30),
        mock.patch.multiple(checkers_tree, _TINY=0, _FIRST_ROUNDS=30, **surveyed),
    ):
        yield


def by_the_tree(instance, threshold):
    """The selections that the solvers' tree turns up. Here and below, None means that it does not apply."""
    if (space := candidate_space(instance)) is None:
        return None
    found = []
    run = SimpleNamespace(
        instance=instance,
        threshold=threshold,
        time_left=np.inf,
        checkpoint=lambda: None,
        prove=lambda bound: None,
        submit=lambda selection, cuts: found.append(selection),
    )
    with mock.patch.object(rounds, "workers_of", lambda run: Cores(1)):
        list(FewPicksTree(run, space).turns())
    return found


def by_the_walk(instance, threshold):
    if (walk := whole_walk(instance)) is None:
        return None
    found = [instance.lower]
    while not walk.is_finished:
        found.append(walk.advance(threshold))
    return found


def by_the_checker(instance, threshold):
    rules, reading = Rules(instance.constraints), Reading(instance, instance.stated.roots)
    rows, way = rules.rows(), reading.ways[instance.stated.objective]
    box = Box(np.zeros_like(rules.at_most), rules.at_most, 0, int(rules.at_most.sum())).narrowed(rows)
    if instance.criterion.kind == "entropy":
        own = of_entropy(reading.parts[0].rows, checkers_tree.slots_of(box)[0], box.most)
        tree = checkers_tree.CandidateTree([own], way, box, rows, threshold)
    elif (search := FewPicks(reading.parts, way, box, rows, threshold)).exists:
        tree = search.tree
    else:
        return None
    found = []
    while not tree.finished:
        found.append(tree.advance())
    return found


def wrong_claims(solution, truth, top):
    if not truth or solution.status == "infeasible":
        return [] if not truth and solution.status == "infeasible" else ["feasibility"]
    ranking = sorted(truth.values(), reverse=True)
    if solution.status == "unobservable":
        return [f"unobservable, but the optimum is {ranking[0]}"] if ranking[0] else []
    own, is_unsettled = truth[tuple(solution.selected)], "cannot settle" in " ".join(solution.warnings)
    listed = [truth[tuple(entry.selected)] for entry in solution.top]
    must_prove = solution.solver in ("exact", "auto", "enumerate") and ranking[0] and not is_unsettled
    claims = {
        f"bound {solution.upper_bound} below the optimum {ranking[0]}": solution.upper_bound
        >= ranking[0] * (1 - 1e-8),
        f"value {solution.value}, but truly {own}": is_unsettled or abs(solution.value - own) <= 1e-6 * own,
        f"optimal at {own}, but the optimum is {ranking[0]}": solution.status != "optimal"
        or own >= ranking[0] * (1 - 1.01e-6),
        f"ended as {solution.status}": solution.status == "optimal"
        or not must_prove
        or min(ranking[:top]) == 0,
        "a wrong list": solution.status != "optimal"
        or all(a >= b * (1 - 1.01e-6) for a, b in zip(listed, ranking, strict=False)),
    }
    return [claim for claim, holds in claims.items() if not holds]


def check(seed, applied=None):
    """The kind of problem, its solution, and what is wrong. `applied` counts the searches that were held."""
    problem, truth = few_picks_problem(seed)
    instance, rng = problem.compile(), np.random.default_rng(seed)
    solver = SOLVERS[seed % len(SOLVERS)]
    top = 3 if solver in ("exact", "enumerate") and seed % 3 == 0 else 1
    options = {"search": "candidates"} if solver == "exact" else {}
    with (
        as_if_large(rng.choice([1.0, 20.0, 1e6])),
        in_small_parts(seed // 5 % 2 == 1),
        tempfile.TemporaryDirectory() as folder,
    ):
        solution = problem.solve(solver, top=top, options=options, threads=1)
        claims = wrong_claims(solution, truth, top)
        oa.save_result(folder, instance, solution)
        if not (verdict := oa.verify(folder)):
            claims.append(f"{verdict.outcome}: {verdict.reason}")
        values = sorted(value for value in truth.values() if value)
        threshold = values[int(len(values) * rng.uniform(0.7, 1))] * (1 - 1e-7) if values else 0.0
        for search in (by_the_tree, by_the_walk, by_the_checker) if values else ():
            if (found := search(instance, threshold)) is None:
                continue
            met = {tuple(indices_of(selection)) for selection in found if selection is not None}
            missed = [
                picks for picks, value in truth.items() if value > threshold * (1 + 5e-8) and picks not in met
            ]
            claims += [f"{search.__name__} missed {missed[0]}"] if missed else []
            if applied is not None:
                applied[search.__name__] += 1
                applied[f"{search.__name__}, ruling some out"] += len(met & set(truth)) < len(truth)
    return f"few picks under {instance.criterion.name}", solution, claims


def main(count=2000, first=0):
    statuses, applied, wrong = Counter(), Counter(), 0
    for seed in range(first, first + count):
        try:
            kind, solution, claims = check(seed, applied)
            statuses[solution.status] += 1
        except Exception as error:
            kind, claims = "crash", [repr(error)]
        wrong += bool(claims)
        for claim in claims:
            print(f"seed {seed}, {kind}, {SOLVERS[seed % len(SOLVERS)]}: {claim}", flush=True)
    print(
        f"{count:,} instances of few picks, {wrong} with a wrong claim or a crash. Statuses: {dict(statuses)}"
    )
    print(f"Searches that were held at a threshold: {dict(applied)}")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
