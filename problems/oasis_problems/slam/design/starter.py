"""The files that `oasis init` writes: a commented design, a short run and a map."""

from importlib.resources import files

import numpy as np

from oasis_opt.toolkit.arrays import Floats


def starter_files() -> dict[str, str]:
    """The design comes first."""
    return {
        "design.toml": files(__package__).joinpath("starter.toml").read_text(encoding="utf-8"),
        "trajectory.txt": _table("# time x y z qx qy qz qw", _run(), " "),
        "landmarks.csv": _table("x,y,z", _walls(), ","),
    }


def _run() -> Floats:
    """Three quarters of an oval, on the floor."""
    angle = np.linspace(0, 1.5 * np.pi, 120)
    heading = np.arctan2(3 * np.cos(angle), -5 * np.sin(angle))
    zero = np.zeros(len(angle))
    position = [5 * np.cos(angle), 3 * np.sin(angle), zero]
    return np.stack(
        [np.arange(len(angle)) / 5, *position, zero, zero, np.sin(heading / 2), np.cos(heading / 2)], axis=1
    )


def _walls() -> Floats:
    """Points on the walls of a hall of 20 × 16 × 4 m."""
    points = np.random.default_rng(0).uniform([-10, -8, 0], [10, 8, 4], (1600, 3))
    points[0::4, 0] = -10
    points[1::4, 0] = 10
    points[2::4, 1] = -8
    points[3::4, 1] = 8
    return points.round(3)


def _table(header: str, rows: Floats, separator: str) -> str:
    lines = (separator.join(f"{value:g}" for value in row) for row in rows.round(6) + 0.0)
    return "\n".join([header, *lines]) + "\n"
