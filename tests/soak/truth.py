"""The values of the soak's problems, in arithmetic with 120 digits."""

from dataclasses import replace
from functools import cached_property

import mpmath as mp
import numpy as np

mp.mp.dps = 120
NULL = 1e-22  # the stated level below which a direction counts as rounding noise in J
EXACTLY_NULL = 1e-60  # A weaker direction is rounding in the 120 digits themselves.
COMBINED = {
    "mean": np.mean,
    "pooled": lambda values: len(values) / sum(1 / value for value in values) if all(values) else 0.0,
    "worst": min,
}


class Truth:
    """Values by Gaussian elimination on the stored numbers, with nothing lost to rounding."""

    def __init__(self, instance, null=NULL):
        self.instance, self.null = instance, null
        self._in_doubt = {}  # Values above 0 that J's last digits decide.
        self.grams, self._known, self._unforgiving = [], {}, {}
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
        pairs = [self.of_scenario(index, counts) for index in range(len(self.grams))]
        combined = COMBINED[self.instance.criterion.combine]
        return combined([value for value, _ in pairs]), combined(
            [v * (weakest > 2e-13) for v, weakest in pairs]
        )

    def to_bound(self, counts, index=None):
        """The value that a bound has to cover, of one scenario or of all. It forgives K nothing."""
        if index is None:
            each = [self.to_bound(counts, index) for index in range(len(self.grams))]
            return COMBINED[self.instance.criterion.combine](each)
        value = self.of_scenario(index, counts)[0]
        return self._unforgiving.get((index, *map(int, counts)), value)

    def of_scenario(self, index, counts):
        """One scenario's value, and its least scaled eigenvalue."""
        if (key := (index, *map(int, counts))) not in self._known:
            found = self._scenario(index, counts)
            self._known[key] = found if found[0] else (self._faint_value(index, counts), 0.0)
        return self._known[key]

    def is_settled(self, feasible):
        """Whether the optimum stands, however the values turn out that J's last digits decide."""
        best = max(map(self.to_bound, feasible), default=0.0)
        combined, indices = COMBINED[self.instance.criterion.combine], range(len(self.grams))
        return all(
            combined([self._in_doubt.get((i, *map(int, w))) or self.to_bound(w, i) for i in indices]) <= best
            for w in feasible
        )

    def _faint_value(self, index, counts):
        """A direction below the level of rounding is real all the same if J's last digits do not matter."""
        if self.null == EXACTLY_NULL or not (exact := self._exact.to_bound(counts, index)):
            return 0.0
        if abs(self._jittered.to_bound(counts, index) / exact - 1) < 1e-9:
            return exact
        self._in_doubt[index, *map(int, counts)] = exact
        return 0.0

    @cached_property
    def _exact(self):
        return Truth(self.instance, EXACTLY_NULL)

    @cached_property
    def _jittered(self):
        rng, scenarios = np.random.default_rng(0), []
        for scenario in self.instance.scenarios:
            jacobian = scenario.jacobian.copy()
            jacobian.data *= 1 + 2.0**-50 * rng.uniform(-1, 1, jacobian.nnz)
            scenarios.append(replace(scenario, jacobian=jacobian))
        return Truth(replace(self.instance, scenarios=tuple(scenarios)), EXACTLY_NULL)

    def _scenario(self, index, counts):
        scenario, criterion = self.instance.scenarios[index], self.instance.criterion
        matrix = self.grams[index][-1] + sum(int(c) * self.grams[index][k] for k, c in enumerate(counts) if c)
        diagonal = matrix.diagonal().copy()
        variables = scenario.jacobian.shape[1]
        waiting = [j for j in range(variables) if j not in scenario.interest and diagonal[j]]
        while waiting:
            j = max(waiting, key=lambda j: matrix[j, j] / diagonal[j])
            waiting.remove(j)
            if matrix[j, j] > self.null * diagonal[j]:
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
                if second > self.null
                else (0.0, 0.0)
            )
        if criterion.kind == "L" or (scenario.bias is not None and weakest > self.null):
            given = criterion.matrices[index].toarray() if criterion.matrices else np.eye(n)
            K = vectors.T * units * mp.matrix(given.tolist())
            parts = [(strengths[i], mp.norm(K[i, :]) ** 2) for i in range(n)]
            leak = sum(part for strength, part in parts if strength <= self.null) / sum(
                part for _, part in parts
            )
            if leak > 1e-15 or given[diagonal[scenario.interest] == 0].any():
                return 0.0, 0.0
            seen = [(strength, part) for strength, part in parts if strength > self.null]
            squared_error = sum(p / s for s, p in seen)
            for k in np.flatnonzero(counts) if scenario.bias is not None else ():  # Candidate k has error k.
                pull = vectors.T * units * mp.matrix(matrix[scenario.interest, variables + k].tolist())
                shift = sum(
                    (K[i, :] * pull[i] / strengths[i] for i in range(n) if strengths[i] > self.null),
                    0 * K[0, :],
                )
                squared_error += mp.norm(shift) ** 2 / int(counts[k])
            constant = criterion.constants[index] if criterion.constants else n
            value = float(constant / squared_error)
            unseen = sum(p / max(s, 1e-110) for s, p in parts if s <= self.null)
            self._unforgiving[index, *map(int, counts)] = float(constant / (squared_error + unseen))
            # A K that leaves the range by a hair has value 0 in exact arithmetic, so either answer passes.
            return value, float(min(s for s, _ in seen)) if leak < self.null else 0.0
        if weakest <= self.null:
            return 0.0, 0.0
        eigenvalues = list(mp.eigsy(S, eigvals_only=True))
        means = {
            "E": min(eigenvalues),
            "A": n / sum(1 / e for e in eigenvalues),
            "D": mp.root(mp.fprod(eigenvalues), n),
        }
        return float(means[criterion.kind]), weakest
