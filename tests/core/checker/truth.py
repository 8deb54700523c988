"""Seeded small instances, and their values by dense textbook algebra and brute force."""

import itertools

import numpy as np
from scipy import linalg, sparse
from scipy.stats import hmean

import oasis_opt as oa

COMBINED = {
    "mean": np.mean,
    "pooled": lambda values: hmean(values) if all(values) else 0.0,
    "worst": min,
    "geometric": lambda values: np.prod(np.power(values, 1 / len(values))),
}


def value_of(instance, weights):
    return float(COMBINED[instance.criterion.combine](scenario_values(instance, weights)))


def random_instance(seed, kind=None):
    """Any criterion, with nuisance, scenarios, replicates, singular selections and mixed constraints."""
    rng = np.random.default_rng(seed)
    at_most = int(rng.choice([1, 1, 2]))
    size, n = int(rng.integers(4, 9 if at_most == 1 else 6)), int(rng.integers(1, 5))
    attributes = {"cost": rng.integers(1, 9, size) / 10, "group": rng.choice(list("abcd"), size)}
    worlds = [_random_world(rng, size, n, attributes) for _ in range(rng.choice([1, 1, 2, 3]))]
    s = oa.Selection(oa.Model.from_scenarios(worlds), at_most)
    k = int(rng.integers(1, 5))
    rows = [[s.count() == k], [s.count() == k], [s.count() <= k], []][rng.integers(4)]
    optional = [
        s.total("cost") <= rng.integers(4, 20) / 10,
        s.count(per="group") <= 1,
        rng.integers(-2, 3, size) @ s >= 1,
        rng.integers(-2, 3, size) @ s == 0,
        s[0] >= 1,
        s[1] == 0,
    ]
    rows += [
        row
        for row, share in zip(optional, [0.5, 0.25, 0.2, 0.1, 0.1, 0.1], strict=True)
        if rng.random() < share
    ]
    kind = kind or "EADL"[seed % 4]
    K = rng.standard_normal((n, int(rng.integers(1, 3)))) * (rng.random((n, 1)) < 0.6)
    K[0] = 1.0
    objective = oa.L(s, K, 2.0) if kind == "L" else getattr(oa, kind)(s)
    return oa.Problem(oa.Maximize(objective.combined(list(COMBINED)[seed // 4 % 3])), rows)


def _random_world(rng, size, n, attributes):
    blocks = int(rng.choice([0, 0, 1, 2]))
    density = rng.choice([0.4, 1.0])

    def rows(count):
        J = rng.standard_normal((count, n + 2 * blocks))
        J[:, :n] *= rng.random((count, n)) < density
        J[:, n:] *= np.repeat(np.arange(blocks), 2) == rng.integers(0, blocks + 1, (count, 1))
        return J

    jacobians = [rows(int(rng.integers(0, 3 + 2 * blocks))) for _ in range(size)]
    jacobians[-1] = jacobians[2] if rng.random() < 0.2 else jacobians[-1]
    prior = 0.3 * rows(int(rng.integers(1, n + 2))) if rng.random() < 0.4 else None
    nuisance = range(n, n + 2 * blocks)
    return oa.Model.from_jacobians(jacobians, prior=prior, nuisance=nuisance, attributes=attributes)


def scenario_values(instance, weights):
    values = []
    for i, scenario in enumerate(instance.scenarios):
        J = scenario.jacobian.toarray() * np.sqrt(np.append(weights, 1.0)[scenario.owner])[:, None]
        J = np.vstack([J, np.zeros((J.shape[1], J.shape[1]))])
        rows, others = J[:, scenario.interest], np.delete(J, scenario.interest, axis=1)
        if others.any():
            basis = linalg.orth(others, rcond=1e-11)
            rows = rows - basis @ (basis.T @ rows)
        _, singular, Vt = np.linalg.svd(rows, full_matrices=False)
        values.append(_criterion(instance.criterion, i, singular**2, Vt))
    return values


def _criterion(criterion, i, eigenvalues, Vt):
    seen = eigenvalues > 1e-16
    if criterion.kind == "L":
        K = Vt @ sparse.csr_array(criterion.matrices[i]).toarray()
        if np.abs(K[~seen]).max(initial=0) > 1e-9:
            return 0.0
        return criterion.constants[i] / np.sum(K[seen] ** 2 / eigenvalues[seen, None])
    if not seen.all():
        return 0.0
    by_kind = {
        "E": eigenvalues.min(),
        "A": 1 / np.mean(1 / eigenvalues),
        "D": np.exp(np.log(eigenvalues).mean()),
    }
    return float(by_kind[criterion.kind])


def ranking(instance):
    """(value, counts) of every feasible selection, the best first."""
    c = instance.constraints
    grid = np.array(list(itertools.product(*(range(most + 1) for most in c.at_most))), dtype=float)
    totals = grid @ c.matrix.T
    feasible = grid[((totals >= c.row_lower - 1e-9) & (totals <= c.row_upper + 1e-9)).all(axis=1)]
    return sorted(((value_of(instance, w), w) for w in feasible), key=lambda pair: -pair[0])


def claim(instance, counts, **fields):
    """A solution that calls `counts` optimal, and is consistent in all else."""
    selected = np.repeat(np.arange(instance.size), np.asarray(counts, dtype=int)).tolist()
    values = scenario_values(instance, counts)
    value = value_of(instance, counts)
    stated = {
        "status": "optimal",
        "selected": selected,
        "names": [instance.names[k] for k in selected],
        "value": value,
        "upper_bound": value,
        "scenario_values": values,
    }
    return oa.Solution("test", instance.criterion.name, **(stated | fields))
