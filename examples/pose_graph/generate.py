"""Write campus.g2o: a made-up robot drives along a grid of streets, and recognises places that it has seen.

Run it as `python generate.py [FILE]`.
"""

import sys
from pathlib import Path

import numpy as np

STEPS_PER_BLOCK, STEP_M = 5, 2.0
ROUTE = "EEEENNWWSSWWNNNEESSEENNWWWSSEESWWWNEENNW"  # a letter for each block
HEADINGS = {"E": 0.0, "N": np.pi / 2, "W": np.pi, "S": -np.pi / 2}
ODOMETRY_NOISE = np.array([0.04, 0.04, 0.006])  # metres, metres and radians
CLOSURE_NOISE = np.array([0.08, 0.08, 0.01])  # for a typical match; each is up to twice as good or as bad
MATCH_M, LEAST_SPAN = 1.0, 10  # Poses match if they are this near, and this many steps apart.


def turned(angles, vectors):
    cos, sin = np.cos(angles), np.sin(angles)
    return np.column_stack(
        [cos * vectors[:, 0] - sin * vectors[:, 1], sin * vectors[:, 0] + cos * vectors[:, 1]]
    )


def composed(steps):
    """The poses that these relative motions lead to, from the origin."""
    headings = np.append(0.0, np.cumsum(steps[:, 2]))
    places = np.vstack([[0.0, 0.0], np.cumsum(turned(headings[:-1], steps), axis=0)])
    return np.column_stack([places, wrapped(headings)])


def wrapped(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


def graph_text(seed=0):
    rng = np.random.default_rng(seed)
    headings = np.repeat([HEADINGS[letter] for letter in ROUTE], STEPS_PER_BLOCK)
    turns = np.diff(headings, append=headings[-1])
    truth = composed(np.column_stack([np.full(len(turns), STEP_M), np.zeros(len(turns)), turns]))
    near = np.linalg.norm(truth[:, None, :2] - truth[:, :2], axis=2) < MATCH_M
    later, earlier = np.nonzero(np.tril(near, -LEAST_SPAN))
    chain = np.arange(len(turns))
    i, j = np.append(chain, earlier), np.append(chain + 1, later)
    quality = 2 ** rng.uniform(-1, 1, (len(later), 1))
    noise = np.vstack([np.tile(ODOMETRY_NOISE, (len(chain), 1)), CLOSURE_NOISE * quality])
    change = truth[j] - truth[i]
    measured = rng.normal(np.column_stack([turned(-truth[i, 2], change), change[:, 2]]), noise)
    measured[:, 2] = wrapped(measured[:, 2])
    guesses = composed(measured[: len(chain)])
    lines = [f"VERTEX_SE2 {k} {x:.4f} {y:.4f} {angle:.5f}" for k, (x, y, angle) in enumerate(guesses)]
    for a, b, (x, y, angle), (xx, yy, aa) in zip(i, j, measured, noise**-2, strict=True):
        lines.append(f"EDGE_SE2 {a} {b} {x:.4f} {y:.4f} {angle:.5f} {xx:.5g} 0 0 {yy:.5g} 0 {aa:.5g}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("campus.g2o")
    target.write_text(graph_text())
