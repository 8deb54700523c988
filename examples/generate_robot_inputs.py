"""Writes the trajectories and maps of the warehouse, car, drone and building examples. All are made up."""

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


def warehouse():
    """Up one aisle and down the next, as TUM."""
    aisle = [(x, 1.8, 0) for x in (-5, -2, 1, 4)]
    back = [(x, -y, z) for x, y, z in reversed(aisle)]
    position, heading = along([*aisle, (5.8, 0, 0), *back], 120)
    quaternion = Rotation.from_euler("z", heading[:, None]).as_quat()
    rows = np.column_stack([np.arange(120) / 5, position, quaternion])
    np.savetxt(HERE / "warehouse/aisles.txt", rows, "%.5f", header="time x y z qx qy qz qw")


def car():
    """A drive of 400 m round two corners, as KITTI: the poses of a forward camera."""
    corners = [(0, 0), (60, 0), (110, 5), (130, 40), (130, 100), (150, 135), (200, 140), (290, 135)]
    position, heading = along([(x, y, 0.01 * x) for x, y in corners], 300)
    body_from_optical = [[0, 0, 1], [-1, 0, 0], [0, -1, 0]]
    rotation = Rotation.from_euler("z", heading[:, None]).as_matrix() @ body_from_optical
    np.savetxt(HERE / "car/drive.txt", np.dstack([rotation, position]).reshape(-1, 12) + 0.0, "%.5f")


def drone():
    """A climbing, banking figure of eight in a hall, as EuRoC; the hall, as a PLY mesh."""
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
    corners = [(x, y, z) for x in (-8, 8) for y in (-6, 6) for z in (0, 6)]
    faces = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4)]  # four walls and the floor
    lines = ["ply", "format ascii 1.0", "element vertex 8", *(f"property float {axis}" for axis in "xyz")]
    lines += ["element face 5", "property list uchar int vertex_indices", "end_header"]
    lines += [" ".join(map(str, row)) for row in [*corners, *((4, *face) for face in faces)]]
    (HERE / "drone/hall.ply").write_text("\n".join(lines) + "\n")


def building():
    """Two rooms of 14 m by 8 m in all, with a door between them and a shelf, as an occupancy map."""
    cells = np.zeros((42, 72), dtype=np.uint8)  # rows from the bottom, in cells of 0.2 m
    cells[1:-1, 1:-1] = 254
    cells[:26, 36] = 0
    cells[18:22, 12:25] = 0
    (HERE / "building/map.pgm").write_bytes(b"P5\n72 42\n255\n" + cells[::-1].tobytes())


if __name__ == "__main__":
    warehouse()
    car()
    drone()
    building()
