"""Hunt for a wrong claim: hard small instances, against arithmetic with 120 digits.

python -m benchmarks.soak [COUNT [FIRST_SEED]]
"""

import sys
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from unittest import mock

import mpmath as mp
import numpy as np

import oasis_opt as oa
from benchmarks.soak_problems import hard_problem
from oasis_opt.factorisation import choice
from oasis_opt.factorisation.supernodal import supernodal_factor
from oasis_solvers import exact
from oasis_solvers.tree import search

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
NULL = 1e-22  # the stated level below which a direction counts as rounding noise in J
COMBINED = {
    "mean": np.mean,
    "pooled": lambda values: len(values) / sum(1 / value for value in values) if all(values) else 0.0,
    "worst": min,
}


class Truth:
    """Values by Gaussian elimination on the stored numbers, with nothing lost to rounding."""

    def __init__(self, instance):
        self.instance = instance
        self.grams = []
        for scenario in instance.scenarios:
            # The columns of a bias come last, so that elimination carries Jᵀ B along.
            dense = np.hstack(
                [part.toarray() for part in (scenario.jacobian, scenario.bias) if part is not None]
            )
            width = dense.shape[1]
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
        variables = scenario.jacobian.shape[1]
        waiting = [j for j in range(variables) if j not in scenario.interest and diagonal[j]]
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
        if criterion.kind == "E" and criterion.matrices:  # It leaves out the one null vector of a graph.
            second = float(sorted(strengths)[1])
            return (
                (float(sorted(mp.eigsy(S, eigvals_only=True))[1]), second / 100)
                if second > NULL
                else (0.0, 0.0)
            )
        if criterion.kind == "L" or (scenario.bias is not None and weakest > NULL):
            given = criterion.matrices[index].toarray() if criterion.matrices else np.eye(n)
            K = vectors.T * units * mp.matrix(given.tolist())
            parts = [(strengths[i], mp.norm(K[i, :]) ** 2) for i in range(n)]
            leak = sum(part for strength, part in parts if strength <= NULL) / sum(part for _, part in parts)
            if leak > 1e-15 or given[diagonal[scenario.interest] == 0].any():
                return 0.0, 0.0
            seen = [(strength, part) for strength, part in parts if strength > NULL]
            squared_error = sum(p / s for s, p in seen)
            for k in np.flatnonzero(counts) if scenario.bias is not None else ():  # Candidate k has error k.
                pull = vectors.T * units * mp.matrix(matrix[scenario.interest, variables + k].tolist())
                shift = sum(
                    (K[i, :] * pull[i] / strengths[i] for i in range(n) if strengths[i] > NULL), 0 * K[0, :]
                )
                squared_error += mp.norm(shift) ** 2 / int(counts[k])
            value = float((criterion.constants[index] if criterion.constants else n) / squared_error)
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
    if (
        instance.rebased and not given.criterion.matrices[: given.criterion.kind == "E"]
    ):  # The rule for what counts as singular applies in the new basis.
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


@contextmanager
def always_supernodal(wanted=True):
    """Small problems would all get the envelope, and solve for each column of K."""
    with (
        mock.patch.object(choice, "_is_settled", lambda *_: not wanted),
        mock.patch.object(choice, "_quicker", lambda envelope, supernodal: supernodal),
        mock.patch.object(supernodal_factor, "_FEW_COLUMNS", 0),
    ):
        yield


def check(seed):
    with always_supernodal(seed % 3 == 1):
        return _check(seed)


def _check(seed):
    """The hardship, the solution, and what is wrong with it."""
    kind, problem = hard_problem(seed)
    solver, limit = SOLVERS[seed % len(SOLVERS)], 0 if seed % 13 == 0 else 20
    if problem.compile().has_bias and solver in ("frank-wolfe", "sdp", "relax"):
        solver = "auto"
    if kind == "symmetric" or seed % 11 in (3, 7):
        # The tree looks for symmetries at its first pause, and the start must not do its work for it.
        with mock.patch.object(search, "_EFFORT", 1):
            solution = problem.solve(oa.Solver(_tree_first, "the tree first", proves=True), time_limit=limit)
    else:
        solution = problem.solve(solver, time_limit=limit)
    return kind, solution, wrong_claims(problem, solution)


def _tree_first(run):
    for _ in search.Tree(run, run.centre).turns() if run.value and search.tree_applies(run) else ():
        pass
    if run.open_bound > run.threshold * (1 + run.tolerance / 4):
        exact.solve(run)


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
