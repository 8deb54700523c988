"""Writes the trajectories and maps of the warehouse, car and drone examples. All of them are made up."""

from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

HERE = Path(__file__).parent


def along(waypoints, count):
    """Positions on a smooth curve through the waypoints, and the heading at each."""
    waypoints = np.array(waypoints, dtype=float)
    distance = np.append(0, np.cumsum(np.linalg.norm(np.diff(waypoints, axis=0), axis=1)))
    curve, places = CubicSpline(distance, waypoints), np.linspace(0, distance[-1], count)
    velocity = curve(places, 1)
    return curve(places), np.arctan2(velocity[:, 1], velocity[:, 0])


def on_sides(rng, centre, size, count):
    """Points on the four upright faces of a box."""
    points = rng.uniform(-0.5, 0.5, (count, 3))
    across = (rng.random(count) < size[0] / (size[0] + size[1])).astype(int)
    points[np.arange(count), across] = rng.choice([-0.5, 0.5], count)
    return centre + points * size


def warehouse(rng):
    """Up one aisle and down the next, as TUM; features on the shelves and the walls, as CSV."""
    aisle = [(x, 1.8, 0) for x in (-5, -2, 1, 4)]
    back = [(x, -y, z) for x, y, z in reversed(aisle)]
    position, heading = along([*aisle, (5.8, 0, 0), *back], 120)
    quaternion = Rotation.from_euler("z", heading[:, None]).as_quat()
    rows = np.column_stack([np.arange(120) / 5, position, quaternion])
    np.savetxt(HERE / "warehouse/aisles.txt", rows, "%.5f", header="time x y z qx qy qz qw")
    shelves = [on_sides(rng, (0, y, 1.5), (8, 1, 3), 70) for y in (-3.6, 0, 3.6)]
    points = np.concatenate([*shelves, on_sides(rng, (0, 0, 2.5), (20, 14, 5), 220)])
    np.savetxt(HERE / "warehouse/features.csv", points, "%.3f", ",", header="x,y,z", comments="")


def car():
    """A drive of 400 m round two corners, as KITTI: the poses of a forward camera."""
    corners = [(0, 0), (60, 0), (110, 5), (130, 40), (130, 100), (150, 135), (200, 140), (290, 135)]
    position, heading = along([(x, y, 0.01 * x) for x, y in corners], 300)
    body_from_optical = [[0, 0, 1], [-1, 0, 0], [0, -1, 0]]
    rotation = Rotation.from_euler("z", heading[:, None]).as_matrix() @ body_from_optical
    np.savetxt(HERE / "car/drive.txt", np.dstack([rotation, position]).reshape(-1, 12) + 0.0, "%.5f")


def drone(rng):
    """A climbing, banking figure of eight in a hall, as EuRoC; the hall's surfaces, as PLY."""
    angle = np.linspace(0, 2 * np.pi, 13)
    position, heading = along(
        np.column_stack([4 * np.sin(angle), 2 * np.sin(2 * angle), 1.5 + angle / 4]), 150
    )
    bank = -2 * np.gradient(np.unwrap(heading))
    x, y, z, w = Rotation.from_euler("xyz", np.column_stack([bank, np.full(150, 0.1), heading])).as_quat().T
    stamps = 1_700_000_000_000_000_000 + 100_000_000 * np.arange(150)
    rows = np.column_stack([position, w, x, y, z])
    lines = [f"{stamp}," + ",".join(f"{v:.5f}" for v in row) for stamp, row in zip(stamps, rows, strict=True)]
    header = "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []"
    (HERE / "drone/flight.csv").write_text("\n".join([header, *lines]) + "\n")
    floor = rng.uniform([-8, -6, 0], [8, 6, 0], (200, 3))
    points = np.concatenate([floor, on_sides(rng, (0, 0, 3), (16, 12, 6), 400)])
    header = f"ply\nformat ascii 1.0\nelement vertex {len(points)}\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz") + "end_header"
    np.savetxt(HERE / "drone/hall.ply", points, "%.3f", header=header, comments="")


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    warehouse(generator)
    car()
    drone(generator)
