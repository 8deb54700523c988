"""The small, seeded input files of the recorded runs. They use nothing but the public interface."""

import numpy as np
from scipy.spatial.transform import Rotation

import oasis_opt as oa

DESIGN = """
criterion = "position"
one_per = ["mount"]

[sensor.camera]
size = [640, 480]
fov_deg = 90
range_m = [0.3, 15]
attributes = { cost = 150 }

[sensor.rgbd]
model = "depth"
size = [640, 480]
fov_deg = 70
range_m = [0.4, 6]
attributes = { cost = 320 }

[[mount]]
name = "front"
sensor = ["camera", "rgbd"]
xyz = [0.4, 0, 0.3]
yaw_deg = [-30, 20]

[[mount]]
name = "rear"
sensor = "camera"
xyz = [-0.4, 0, 0.3]
yaw_deg = [140, 190]

[[mount]]
name = "left"
sensor = "camera"
xyz = [0, 0.3, 0.4]
yaw_deg = [45, 100]

[[scenario]]
trajectory = "run.txt"
axes = "ros"
landmarks = "map.csv"
keyframes = 10
"""

STUDY = """
[study]
sources = ["design.toml", "room"]
k = [2]
solvers = ["greedy"]
one_per = "mount"
forbid = []
time_limit = 300
"""


def write_inputs(folder):
    rng = np.random.default_rng(7)
    (folder / "design.toml").write_text(DESIGN)
    (folder / "study.toml").write_text(STUDY)
    np.savetxt(folder / "run.txt", run_on_an_arc())
    landmarks = rng.uniform(-7, 11, (160, 3)) * [1, 1, 0.3]
    np.savetxt(folder / "map.csv", landmarks, delimiter=",", header="x,y,z", comments="")
    points = np.column_stack([rng.uniform(-1, 1, (30, 2)), rng.integers(1, 9, 30)])
    np.savetxt(folder / "points.csv", points, delimiter=",", header="x,y,price", comments="")
    (folder / "loop.g2o").write_text(pose_graph(rng))
    (folder / "log.txt").write_text(measurement_log(rng))
    model = oa.Model.from_jacobians(
        rng.normal(size=(14, 2, 6)), nuisance=[5], attributes={"cost": rng.integers(1, 10, 14)}
    )
    oa.save_instance(oa.Request(k=4, criterion="A").problem(model).compile(), folder / "saved.npz")


def run_on_an_arc():
    heading = np.linspace(0, 1.5, 40)
    rotations = Rotation.from_euler(
        "xyz", np.column_stack([0.05 * np.sin(9 * heading), 0 * heading, heading])
    )
    places = np.cumsum(0.15 * rotations.apply([1, 0, 0]), axis=0)
    return np.column_stack([np.arange(40) / 8, places, rotations.as_quat()])


def pose_graph(rng, size=30):
    angles = np.linspace(0, 6, size)
    places = 5 * np.column_stack([np.cos(angles), np.sin(angles)])
    lines = [f"VERTEX_SE2 {i} {x} {y} 0" for i, (x, y) in enumerate(places)]
    closures = sorted({(i, j) for i, j in np.sort(rng.integers(0, size, (20, 2))).tolist() if j > i + 1})
    for i, j in [*((i, i + 1) for i in range(size - 1)), *closures]:
        x, y = places[j] - places[i]
        weight = rng.uniform(50, 200)
        lines.append(f"EDGE_SE2 {i} {j} {x} {y} 0 {weight} 0 0 {weight} 0 {4 * weight}")
    return "\n".join(lines) + "\n"


def measurement_log(rng):
    """Six cameras that look along z, each of which sees a random two thirds of the landmarks."""
    lines = [f"e {k} {x} {y} 0 0 0 0 1" for k, (x, y) in enumerate(rng.uniform(-0.5, 0.5, (6, 2)))]
    lines += [f"x {i} {0.3 * i} {0.05 * i * i} 0 0 0 0 1" for i in range(4)]
    lines += [f"l {j} {x} {y} {z + 9}" for j, (x, y, z) in enumerate(rng.uniform(-2, 2, (20, 3)))]
    for i, k, j in np.argwhere(rng.random((4, 6, 20)) < 0.67):
        lines.append(f"m {i} {k} {j} 50.000000000 50.000000000")
    return "\n".join(lines) + "\n"
