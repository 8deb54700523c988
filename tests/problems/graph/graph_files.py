"""Small pose graphs made with GTSAM, and plain dense algebra on the text of a g2o file."""

import gtsam
import numpy as np


def graph_lines(dimension, poses=12, closures=7, seed=0, noise=0.0):
    """The vertex lines and the edge lines of a random walk. Its information matrices are full."""
    rng, size = np.random.default_rng(seed), 3 * dimension - 3
    kind = gtsam.Pose2 if dimension == 2 else gtsam.Pose3
    truth = [kind.Expmap(rng.normal(size=size))]
    for _ in range(poses - 1):
        truth.append(truth[-1].compose(kind.Expmap(rng.normal(size=size))))
    far = [(i, j) for j in range(poses) for i in range(j - 1)]
    pairs = [(i, i + 1) for i in range(poses - 1)] + [far[k] for k in rng.permutation(len(far))[:closures]]
    tag = "SE2" if dimension == 2 else "SE3:QUAT"
    edges = []
    for i, j in pairs:
        root = rng.normal(size=(size + 3, size)) * rng.uniform(3, 10)
        measured = truth[i].between(truth[j]).compose(kind.Expmap(noise * rng.normal(size=size)))
        numbers = [*_numbers(measured), *(root.T @ root)[np.triu_indices(size)]]
        edges.append(f"EDGE_{tag} {i} {j} {_text(numbers)}")
    return [f"VERTEX_{tag} {i} {_text(_numbers(pose))}" for i, pose in enumerate(truth)], edges


def _numbers(pose):
    if isinstance(pose, gtsam.Pose2):
        return [pose.x(), pose.y(), pose.theta()]
    q = pose.rotation().toQuaternion()
    return [*pose.translation(), q.x(), q.y(), q.z(), q.w()]


def _text(numbers):
    return " ".join(f"{number:.15g}" for number in numbers)


def written(folder, *groups, name="graph.g2o"):
    path = folder / name
    path.write_text("".join(f"{line}\n" for group in groups for line in group))
    return path


def renumbered(lines, new_id):
    """The lines with each id replaced."""
    result = []
    for tag, *words in map(str.split, lines):
        count = 2 if tag.startswith("EDGE") else 1
        result.append(" ".join([tag, *(str(new_id(int(word))) for word in words[:count]), *words[count:]]))
    return result


def weighted_edges(lines):
    """i, j and the rotational precision of each edge line."""
    for tag, i, j, *numbers in (line.split() for line in lines if line.startswith("EDGE")):
        if tag == "EDGE_SE2":
            yield int(i), int(j), float(numbers[-1])
        else:
            a, b, c, d, e, f = map(float, numbers[-6:])
            yield int(i), int(j), 1.5 / np.trace(np.linalg.inv([[a, b, c], [b, d, e], [c, e, f]]))


def dense_laplacian(lines):
    edges = list(weighted_edges(lines))
    matrix = np.zeros((max(max(i, j) for i, j, _ in edges) + 1,) * 2)
    for i, j, weight in edges:
        matrix[np.ix_([i, j], [i, j])] += weight * np.array([[1, -1], [-1, 1]])
    return matrix


def gtsam_graph(path, dimension, fixed=(0,)):
    """The file as GTSAM reads it, with these poses held where they are."""
    factors, values = gtsam.readG2o(str(path), dimension == 3)
    for key in fixed:
        if dimension == 2:
            factors.add(gtsam.NonlinearEqualityPose2(key, values.atPose2(key), 1.0))
        else:
            factors.add(gtsam.NonlinearEqualityPose3(key, values.atPose3(key), 1.0))
    return factors, values


def marginal_error(path, dimension, fixed=(0,)):
    """The RMS position error by GTSAM's marginals at the file's vertices."""
    factors, values = gtsam_graph(path, dimension, fixed)
    marginals, position = gtsam.Marginals(factors, values), slice(0, 2) if dimension == 2 else slice(3, 6)
    free = [key for key in values.keys() if key not in fixed]  # noqa: SIM118
    total = sum(np.trace(marginals.marginalCovariance(key)[position, position]) for key in free)
    return np.sqrt(total / values.size())


def gtsam_optimum(path, dimension):
    """The positions that Gauss-Newton reaches from the file's vertices."""
    settings = gtsam.GaussNewtonParams()
    settings.setRelativeErrorTol(1e-13)
    settings.setAbsoluteErrorTol(0)
    found = gtsam.GaussNewtonOptimizer(*gtsam_graph(path, dimension), settings).optimize()
    if dimension == 2:
        return gtsam.utilities.extractPose2(found)[:, :2]
    return gtsam.utilities.extractPose3(found)[:, 9:]
