"""The small, hard problems of the soak."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from scipy.linalg import block_diag

import oasis_opt as oa
from oasis_problems import slam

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
WAYS = ("mean", "pooled", "worst")


def hard_problem(seed):
    rng = np.random.default_rng(seed)
    if seed % 25 == 24:
        kind = SCENES[seed // 25 % len(SCENES)]
        s = oa.Selection(_scene(rng, kind))
        objective = (oa.E, oa.A, oa.D, slam.position)[rng.integers(4)](s)
        return kind, oa.Problem(oa.Maximize(objective), [s.count() == rng.integers(1, 4)])
    if seed % 50 == 7:
        kind = HARDSHIPS[seed // 50 % 4]
        return f"poses and points, {kind}", _poses_and_points(rng, kind)
    if seed % 200 == 18:
        kind = HARDSHIPS[seed // 200 % 4]
        return f"poses and points, {kind}, with a bias", _poses_and_points(rng, kind, biased=True)
    if seed % 40 == 16:
        kind = HARDSHIPS[seed // 40 % len(HARDSHIPS)]
        return f"small blocks, {kind}", _small_blocks(rng, kind)
    if seed % 20 == 3:
        return "symmetric", symmetric_problem(rng)
    if seed % 40 == 32:
        return "a barely connected graph", barely_connected_graph(rng)
    if seed % 20 == 12:
        return "a graph", graph_problem(rng)
    if seed % 10 == 5:
        return "K in the range of a singular S", _estimable(rng)
    kind = HARDSHIPS[seed % len(HARDSHIPS)]
    size, n, nuisance = int(rng.integers(4, 7)), int(rng.integers(1, 4)), int(rng.choice([0, 0, 1, 2, 3]))
    worlds = 2 if kind == "one blind scenario" else rng.choice([1, 1, 2, 3])
    models = [
        _model(rng, kind, size, n, nuisance, blind=world == 1 and kind == "one blind scenario")
        for world in range(worlds)
    ]
    if biased := seed % 8 == 6:
        kind, models = f"{kind}, with a bias", [_with_bias(rng, model) for model in models]
    s = oa.Selection(oa.Model.from_scenarios(models), 2 if size == 4 and rng.random() < 0.5 else 1)
    K = rng.integers(-2, 3, (n, rng.integers(1, 3))) + np.eye(n, 1) * 3
    objective = (oa.E(s), oa.A(s), oa.D(s), oa.L(s, K))[rng.integers(4) | biased]
    rows = [s.count() == 2 + rng.integers(2) if rng.random() < 0.8 else rng.integers(1, 4, size) @ s <= 5]
    if rng.random() < 0.3:
        rows.append(rng.integers(-3, 4, size) * 2.0 ** rng.choice([-40, 0, 40]) @ s <= 0)
    return kind, oa.Problem(oa.Maximize(objective.combined(str(rng.choice(WAYS)))), rows)


def _poses_and_points(rng, kind, biased=False):
    """Two poses and nine points, which is just enough for sketches and for the reduced model."""
    units = 10.0 ** rng.integers(-6, 7, 39) if kind == "columns scaled" else np.ones(39)
    factor, faint = (
        10.0 ** rng.choice([-6, 6]) if kind == "all scaled" else 1.0,
        2.0 ** -rng.choice([0, 10, 18]),
    )
    jacobians = []
    for _ in range(4):
        rows = np.zeros((int(rng.integers(15, 32)), 39))
        for row in rows:
            pose, point = 6 * rng.integers(2), 12 + 3 * rng.integers(9)
            row[pose : pose + 6], row[point : point + 3] = rng.integers(-3, 4, 6), rng.integers(-3, 4, 3)
            row[point] = faint * row[point] - row[pose]  # A shift of everything is seen only faintly.
        own = 10.0 ** rng.choice([-3, 0, 0, 3]) if kind == "candidates scaled" else 1.0
        jacobians.append(rows * units * factor * own)
    if kind == "duplicates and empties":
        jacobians[1] = jacobians[0]
    model = oa.Model.from_jacobians(jacobians, nuisance=range(12, 39))
    s = oa.Selection(_with_bias(rng, model) if biased else model)
    objective = (oa.E(s), oa.A(s), oa.L(s, np.diag(units[:12])))[rng.integers(int(biased), 3)]
    return oa.Problem(oa.Maximize(objective), [s.count() == rng.choice([2, 3, 3])])


def _small_blocks(rng, kind):
    """Each scenario is a few hard models side by side."""
    size, n, nuisance, count = 6, int(rng.integers(1, 4)), int(rng.integers(2)), int(rng.integers(2, 4))
    models = []
    for world in range(rng.choice([1, 1, 2])):
        blind = world == 1 and kind == "one blind scenario"
        blocks = [_model(rng, kind, size, n, nuisance, blind).scenarios[0] for _ in range(count)]
        jacobians = [
            block_diag(*(each.jacobian[each.owner == k].toarray() for each in blocks)) for k in range(size)
        ]
        unwanted = [column for column in range(count * (n + nuisance)) if column % (n + nuisance) >= n]
        models.append(oa.Model.from_jacobians(jacobians, nuisance=unwanted))
    s = oa.Selection(oa.Model.from_scenarios(models))
    K = rng.integers(-2, 3, (n * count, 2)) + np.eye(n * count, 2) * 3
    objective = (oa.A(s), oa.L(s, K))[rng.integers(2)]
    return oa.Problem(
        oa.Maximize(objective.combined(str(rng.choice(WAYS)))), [s.count() == rng.integers(2, 5)]
    )


def _with_bias(rng, model):
    (scenario,) = model.scenarios
    owned = scenario.owner[:, None] == np.arange(len(model))
    bias = owned * rng.integers(-3, 4, owned.shape) * 10.0 ** rng.integers(-3, 3)
    return oa.Model([replace(scenario, bias=bias)], model.names)


def graph_problem(rng):
    """The algebraic connectivity of a few edges whose weights may lie far apart."""
    nodes = int(rng.integers(3, 6))
    ends = np.array([rng.choice(nodes, 2, replace=False) for _ in range(7)])
    rows = (np.eye(nodes)[ends[:, 0]] - np.eye(nodes)[ends[:, 1]]) * 2.0 ** rng.choice(
        [0, 0, 1, 10, -10], (7, 1)
    )
    s = oa.Selection(oa.Model.from_rows(rows))
    return oa.Problem(
        oa.Maximize(oa.E(s, without=np.ones(nodes))), [s.count() == nodes - 1 + rng.integers(2)]
    )


def barely_connected_graph(rng):
    """The same with a prior, a budget or a cap on the degrees, where the picks barely connect the nodes."""
    nodes = int(rng.integers(4, 7))
    path = rng.permutation(nodes)
    ends = np.array([*pairwise(path), *(rng.choice(nodes, 2, replace=False) for _ in range(10 - nodes))])
    roots = rng.integers(1, 4, (9, 1)) * 2.0 ** rng.choice([0, 0, 0, 0, 8, -8], (9, 1))
    rows = (np.eye(nodes)[ends[:, 0]] - np.eye(nodes)[ends[:, 1]]) * roots
    known = int(rng.integers(3))
    s = oa.Selection(oa.Model.from_rows(rows, np.maximum(np.arange(9) - known, -1)))
    count = nodes - 1 - known + int(rng.random() < 0.25)
    degrees = (rows[known:] != 0).T @ s
    limits = ([], [rng.integers(1, 4, len(s)) @ s <= 2 * count], [degrees <= 2])[rng.integers(3)]
    return oa.Problem(oa.Maximize(oa.E(s, without=np.ones(nodes))), [s.count() == count, *limits])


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


def symmetric_problem(rng):
    """A model on a 3 × 3 or 2 × 2 × 2 grid. Its prior, constraints or scales may break some symmetries."""
    points = np.array(
        list(product([-1.0, 0.0, 1.0], repeat=2) if rng.random() < 0.6 else product([-1.0, 1.0], repeat=3))
    )
    terms = [np.ones(len(points)), *points.T, points[:, 0] * points[:, 1]][: rng.integers(3, 6)]
    if len(points) == 9 and rng.random() < 0.5:
        terms = [*terms[:3], np.square(points).sum(axis=1)]
    rows, n = np.transpose(terms), len(terms)
    rows = (
        rows
        * rng.choice([1, 1, 1, 3], n)
        * (1 + rng.choice([0, 0, 0, 1e-12, 1e-5]) * rng.normal(size=rows.shape))
    )
    prior = np.diag(rng.choice([0.5, 0.5, 1.0], n)) if rng.random() < 0.3 else None
    attributes = {"cost": 1 + np.abs(points).sum(axis=1), "side": points[:, 0]}
    s = oa.Selection(
        oa.Model.from_rows(rows, prior=prior, nuisance=range(rng.integers(2)), attributes=attributes)
    )
    k = int(rng.integers(n, 7))
    constraints = [s.count() == k, *[[], [], [s.count(per="side") <= 3], [s[0] >= 1]][rng.integers(4)]]
    if rng.random() < 0.2:
        constraints = [s.total("cost") <= 4 * k]
    return oa.Problem(oa.Maximize((oa.D, oa.A)[rng.integers(2)](s)), constraints)
