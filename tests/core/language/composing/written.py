"""Random expressions, each with its value worked out in plain NumPy from the rows that made its models."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean, hmean

import oasis_opt as oa
from oasis_opt.toolkit.modelling import least_of_blocks

SIZE, INTEREST = 6, 2
MEANS = {
    "mean": np.average,
    "pooled": lambda values, weights: hmean(values, weights=weights) if min(values) else 0.0,
    "geometric": lambda values, weights: gmean(values, weights=weights) if min(values) else 0.0,
    "worst": lambda values, weights: min(values),
}


class Written(NamedTuple):
    objective: object
    value: object  # A function of the counts.


def information(rows, counts):
    """S, where candidate k has the rows `rows[k]` and the last variable is nuisance."""
    stacked = (rows * np.sqrt(counts)[:, None, None]).reshape(-1, INTEREST + 1)
    rest = stacked[:, :-1] - stacked[:, -1:] @ np.linalg.pinv(stacked[:, -1:]) @ stacked[:, :-1]
    return rest.T @ rest


class Draw:
    """Two models of the same candidates, with replicates, side constraints, scenarios and a nuisance."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.groups, cost = np.arange(SIZE) % 3, rng.integers(1, 4, SIZE)
        self.rows = [rng.normal(size=(count, SIZE, 2, INTEREST + 1)) for count in (1 + seed % 2, 1)]
        self.rows[1] *= 30
        self.weights = [rng.integers(1, 4, len(rows)) for rows in self.rows]
        attributes = {"group": self.groups, "cost": cost}
        self.models = [
            oa.Model.from_scenarios(
                [oa.Model.from_jacobians(each, nuisance=[INTEREST], attributes=attributes) for each in rows],
                weights=weights,
            )
            for rows, weights in zip(self.rows, self.weights, strict=True)
        ]
        most = [2, 1, 1, 1, 1, 1 + seed % 2]
        self.s = oa.Selection(self.models[0], most)
        self.constraints = [self.s.count() == 4, self.s.total("cost") <= np.sort(cost)[1:5].sum() + 1]
        every = np.array(list(product(*(range(each + 1) for each in most))))
        self.allowed = every[(every.sum(axis=1) == 4) & (every @ cost <= np.sort(cost)[1:5].sum() + 1)]

    def criterion(self):
        rng = self.rng
        which, way, K = rng.choice([0, 0, 1]), rng.choice(list(MEANS)), rng.normal(size=(INTEREST, 3))
        on = self.s.on(self.models[which])
        objective, of_matrix = [
            (oa.D(on), lambda S: np.linalg.det(S) ** (1 / INTEREST)),
            (oa.A(on), lambda S: INTEREST / np.trace(np.linalg.inv(S))),
            (oa.E(on), lambda S: np.linalg.eigvalsh(S)[0]),
            (oa.L(on, K, 2.0), lambda S: 2 / np.trace(K.T @ np.linalg.solve(S, K))),
            (
                least_of_blocks(oa.L(on, K, name="G"), 1),
                lambda S: 1 / np.diag(K.T @ np.linalg.solve(S, K)).max(),
            ),
        ][rng.integers(5)]

        def value(counts):
            matrices = [information(rows, counts) for rows in self.rows[which]]
            values = [of_matrix(S) if np.linalg.eigvalsh(S)[0] > 1e-9 else 0.0 for S in matrices]
            return MEANS[way](values, weights=self.weights[which])

        return Written(objective.combined(str(way)), value)

    def expression(self, depth):
        if not depth:
            return self.criterion()
        (f, of_f), (g, of_g) = self.expression(depth - 1), self.expression(self.rng.integers(depth))
        return [
            Written(0.7 * f + g / 4, lambda w: 0.7 * of_f(w) + of_g(w) / 4),
            Written(oa.minimum(f, g), lambda w: min(of_f(w), of_g(w))),
            Written(oa.geo_mean(f, g, weights=[3, 1]), lambda w: of_f(w) ** 0.75 * of_g(w) ** 0.25),
            Written(
                oa.harmonic_mean(f, g, weights=[1, 2]), lambda w: MEANS["pooled"]([of_f(w), of_g(w)], [1, 2])
            ),
            Written(oa.after_losing(f), lambda w: min(of_f(w * (np.arange(SIZE) != k)) for k in range(SIZE))),
            Written(
                oa.after_losing(f, per="group"), lambda w: min(of_f(w * (self.groups != k)) for k in range(3))
            ),
        ][self.rng.integers(6)]

    def values(self, written):
        return np.array([written.value(counts) for counts in self.allowed])

    def picks(self, place):
        return np.repeat(np.arange(SIZE), self.allowed[place]).tolist()


def small_design(runs=4):
    """A selection of eight points of a quadratic, and the constraint on its count."""
    x = np.array([-1, -0.7, -0.4, -0.1, 0.2, 0.5, 0.9, 1.3])
    attributes = {"cost": 1 + np.arange(8) % 3, "side": np.where(x < 0, "left", "right")}
    s = oa.Selection(oa.Model.from_rows(np.vander(x, 3), attributes=attributes), at_most=2)
    return s, s.count() == runs
