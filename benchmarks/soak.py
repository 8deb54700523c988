"""Hunt for a wrong claim: hard small instances, against arithmetic with 120 digits.

python -m benchmarks.soak [COUNT [FIRST_SEED]]
"""

import sys
from collections import Counter
from dataclasses import replace
from itertools import product

import mpmath as mp
import numpy as np

import oasis_opt as oa
from oasis_problems import slam

mp.mp.dps = 120
SOLVERS = (
    "exact",
    "enumerate",
    "greedy",
    "exact",
    "scip",
    "swap",
    "frank-wolfe",
    "exact",
    "sdp",
    "relax",
    "random",
)
HARDSHIPS = (
    "all scaled",
    "candidates scaled",
    "columns scaled",
    "duplicates and empties",
    "repeated eigenvalues",
    "nearly parallel",
    "one blind scenario",
)
SCENES = ("standing still", "only turning", "landmark at a centre", "far landmark", "two parts")
NULL = 1e-22  # the stated level below which a direction counts as rounding noise in J
COMBINED = {
    "mean": np.mean,
    "pooled": lambda values: len(values) / sum(1 / value for value in values) if all(values) else 0.0,
    "worst": min,
}


def hard_problem(seed):
    rng = np.random.default_rng(seed)
    if seed % 25 == 24:
        kind = SCENES[seed // 25 % len(SCENES)]
        s = oa.Selection(_scene(rng, kind))
        objective = (oa.E, oa.A, oa.D, slam.position)[rng.integers(4)](s)
        return kind, oa.Problem(oa.Maximize(objective), [s.count() == rng.integers(1, 4)])
    if seed % 10 == 5:
        return "K in the range of a singular S", _estimable(rng)
    kind = HARDSHIPS[seed % len(HARDSHIPS)]
    size, n, nuisance = int(rng.integers(4, 7)), int(rng.integers(1, 4)), int(rng.choice([0, 0, 1, 2, 3]))
    worlds = 2 if kind == "one blind scenario" else rng.choice([1, 1, 2, 3])
    models = [
        _model(rng, kind, size, n, nuisance, blind=world == 1 and kind == "one blind scenario")
        for world in range(worlds)
    ]
    s = oa.Selection(oa.Model.from_scenarios(models), 2 if size == 4 and rng.random() < 0.5 else 1)
    K = rng.integers(-2, 3, (n, rng.integers(1, 3))) + np.eye(n, 1) * 3
    objective = (oa.E(s), oa.A(s), oa.D(s), oa.L(s, K))[rng.integers(4)]
    rows = [s.count() == 2 + rng.integers(2) if rng.random() < 0.8 else rng.integers(1, 4, size) @ s <= 5]
    if rng.random() < 0.3:
        rows.append(rng.integers(-3, 4, size) * 2.0 ** rng.choice([-40, 0, 40]) @ s <= 0)
    return kind, oa.Problem(oa.Maximize(objective.combined(str(rng.choice(list(COMBINED))))), rows)


def _estimable(rng):
    """J and K share a few directions, one of them perhaps faint. K may be wide, and a variable unseen."""
    n, rank = int(rng.integers(2, 5)), int(rng.integers(1, 4))
    shared = rng.integers(-2, 3, (rank, n)) + 5 * np.eye(rank, n)
    shared[:, -1] *= rng.random() < 0.5
    faint = np.append(np.ones(rank - 1), 2.0 ** -rng.choice([0, 0, 12, 22, 26, 30]))
    jacobians = [rng.integers(-3, 4, (rng.integers(1, 3), rank)) * faint @ shared for _ in range(5)]
    s, columns = oa.Selection(oa.Model.from_jacobians(jacobians)), int(rng.integers(1, 7))
    K = shared.T @ (rng.integers(-1, 2, (rank, columns)) + 3 * np.eye(rank, columns))
    return oa.Problem(oa.Maximize(oa.L(s, K)), [s.count() == rng.integers(1, 4)])


def _model(rng, kind, size, n, nuisance, blind):
    width = n + nuisance
    jacobians = [rng.integers(-3, 4, (rng.integers(1, 4), width)).astype(float) for _ in range(size)]
    if kind == "all scaled":
        factor = 10.0 ** rng.choice([-6, 6])
        jacobians = [J * factor for J in jacobians]
    elif kind == "candidates scaled":
        jacobians = [J * 10.0 ** rng.choice([-6, -3, 0, 0, 3, 6]) for J in jacobians]
    elif kind == "columns scaled":
        units = 10.0 ** rng.integers(-8, 9, width)
        jacobians = [J * units for J in jacobians]
    elif kind == "duplicates and empties":
        jacobians[1], jacobians[2] = jacobians[0], np.zeros((rng.integers(2), width))
    elif kind == "repeated eigenvalues":
        turn = np.linalg.qr(rng.normal(size=(width, width)))[0]
        jacobians = [turn[rng.random(width) < 0.7] * rng.integers(1, 3) for _ in jacobians]
    elif kind == "nearly parallel" and width > 1:
        a, b = rng.choice(width, 2, replace=False)
        closeness = 10.0 ** -rng.integers(3, 10)
        for J in jacobians:
            J[:, a] = J[:, b] + closeness * J[:, a]
    for J in jacobians if blind else []:
        J[:, 0] = J[:, 1] if width > 1 else 0
    return oa.Model.from_jacobians(jacobians, nuisance=range(n, width))


def _scene(rng, kind):
    poses = np.tile(np.eye(4), (4 if kind == "two parts" else 2, 1, 1))
    points = rng.uniform([3, -1.5, -1.5], [6, 1.5, 1.5], (5, 3))
    if kind == "only turning":
        poses[1, :2, :2] = [[np.cos(0.1), -np.sin(0.1)], [np.sin(0.1), np.cos(0.1)]]
    elif kind != "standing still":
        poses[1, :3, 3] = rng.uniform(-0.3, 0.3, 3)
    if kind == "two parts":
        poses[2:, :3, 3] = poses[:2, :3, 3] + [0, 500, 0]
        points = np.vstack([points[:4], points[:4] + np.array([0, 500, 0])])
    if kind == "landmark at a centre":
        points = np.vstack([points, [0, 0.1, 0], [1e-7, 0.2, 0]])
    if kind == "far landmark":
        points[rng.integers(2, 5) :] *= 2e5
    reach = 50 if kind == "two parts" else 1e7
    camera = slam.Pinhole(size=(400, 400), focal_px=100, range_m=(0, reach))
    mounts = [slam.Mount(f"m{k}", camera, (0, 0.1 * k, 0), yaw_deg=[10 * k]) for k in range(3)]
    return slam.simulate(mounts, slam.World(poses, points))


class Truth:
    """Values by Gaussian elimination on the stored numbers, with nothing lost to rounding."""

    def __init__(self, instance):
        self.instance = instance
        self.grams = []
        for scenario in instance.scenarios:
            dense, width = scenario.jacobian.toarray(), scenario.jacobian.shape[1]
            grams = np.full((instance.size + 1, width, width), mp.mpf(0), dtype=object)
            for row, owner in zip(dense, scenario.owner, strict=True):
                used = np.flatnonzero(row)
                exact = np.array([mp.mpf(entry) for entry in row[used]], dtype=object)
                grams[owner][np.ix_(used, used)] += np.outer(exact, exact)
            self.grams.append(grams)

    def value(self, counts):
        """The value, and the value with every scenario that the singularity rule may zero left out."""
        pairs = [self._scenario(index, counts) for index in range(len(self.grams))]
        combined = COMBINED[self.instance.criterion.combine]
        return combined([value for value, _ in pairs]), combined(
            [v * (weakest > 2e-13) for v, weakest in pairs]
        )

    def _scenario(self, index, counts):
        scenario, criterion = self.instance.scenarios[index], self.instance.criterion
        matrix = self.grams[index][-1] + sum(int(c) * self.grams[index][k] for k, c in enumerate(counts) if c)
        diagonal = matrix.diagonal().copy()
        waiting = [j for j in range(len(matrix)) if j not in scenario.interest and diagonal[j]]
        while waiting:
            j = max(waiting, key=lambda j: matrix[j, j] / diagonal[j])
            waiting.remove(j)
            if matrix[j, j] > NULL * diagonal[j]:
                used = np.flatnonzero(matrix[j] != 0)
                matrix[np.ix_(used, used)] -= np.outer(matrix[used, j] / matrix[j, j], matrix[j, used])
        units = mp.diag([1 / mp.sqrt(d) if d else 1 for d in diagonal[scenario.interest]])
        S = mp.matrix(matrix[np.ix_(scenario.interest, scenario.interest)].tolist())
        strengths, vectors = mp.eigsy(units * S * units)
        n, weakest = S.rows, float(min(strengths))
        if criterion.kind == "L":
            given = criterion.matrices[index].toarray()
            K = vectors.T * units * mp.matrix(given.tolist())
            parts = [(strengths[i], mp.norm(K[i, :]) ** 2) for i in range(n)]
            leak = sum(part for strength, part in parts if strength <= NULL) / sum(part for _, part in parts)
            if leak > 1e-15 or given[diagonal[scenario.interest] == 0].any():
                return 0.0, 0.0
            seen = [(strength, part) for strength, part in parts if strength > NULL]
            value = float(criterion.constants[index] / sum(p / s for s, p in seen))
            # A K that leaves the range by a hair has value 0 in exact arithmetic, so either answer passes.
            return value, float(min(s for s, _ in seen)) if leak < NULL else 0.0
        if weakest <= NULL:
            return 0.0, 0.0
        eigenvalues = list(mp.eigsy(S, eigvals_only=True))
        means = {
            "E": min(eigenvalues),
            "A": n / sum(1 / e for e in eigenvalues),
            "D": mp.root(mp.fprod(eigenvalues), n),
        }
        return float(means[criterion.kind]), weakest


def wrong_claims(problem, solution):
    instance = problem.compile()
    # A change of basis must leave every value as it is, so the truth is that of the numbers as they were
    # given.
    given = replace(
        instance, scenarios=problem.model.scenarios, criterion=problem.objective.objective.criterion
    )
    truth = Truth(given)
    rows = instance.constraints
    every = [np.array(counts) for counts in product(*(range(most + 1) for most in rows.at_most))]
    feasible = [
        w for w in every if ((rows.matrix @ w >= rows.row_lower) & (rows.matrix @ w <= rows.row_upper)).all()
    ]
    if not feasible or solution.status == "infeasible":
        return [] if not feasible and solution.status == "infeasible" else ["feasibility"]
    best = max(truth.value(w)[0] for w in feasible)
    if solution.status == "unobservable":
        return [f"unobservable, but the optimum is {best}"] if best else []
    counts = np.bincount(np.array(solution.selected, dtype=int), minlength=instance.size)
    most, least = truth.value(counts)
    if instance.rebased:  # The rule for what counts as singular applies in the new basis.
        least = min(least, Truth(instance).value(counts)[1])
    withdrawn = any("cannot settle this value" in warning for warning in solution.warnings)
    slack = 1e-2 if withdrawn and solution.status != "optimal" else 1e-6
    claims = {
        "an infeasible selection": any((counts == w).all() for w in feasible),
        f"bound {solution.upper_bound} below the optimum {best}": solution.upper_bound >= best * (1 - 1e-8),
        f"value {solution.value}, but truly {most}": least * (1 - slack)
        <= solution.value
        <= most * (1 + slack),
        f"optimal at {most}, but the optimum is {best}": solution.status != "optimal"
        or most >= best * (1 - 1.01e-6),
    }
    return [claim for claim, holds in claims.items() if not holds]


def check(seed):
    """The hardship, the solution, and what is wrong with it."""
    kind, problem = hard_problem(seed)
    solution = problem.solve(SOLVERS[seed % len(SOLVERS)], time_limit=0 if seed % 13 == 0 else 20)
    return kind, solution, wrong_claims(problem, solution)


def main(count=10_000, first=0):
    statuses, wrong = Counter(), 0
    for seed in range(first, first + count):
        try:
            kind, solution, claims = check(seed)
            unsettled = any("cannot settle" in warning for warning in solution.warnings)
            statuses[solution.status + " (said to be unsettled)" * unsettled] += 1
        except Exception as error:
            kind, claims = "crash", [repr(error)]
        wrong += bool(claims)
        for claim in claims:
            print(f"seed {seed}, {kind}, {SOLVERS[seed % len(SOLVERS)]}: {claim}", flush=True)
    print(f"{count:,} instances, {wrong} with a wrong claim or a crash. Statuses: {dict(statuses)}")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
