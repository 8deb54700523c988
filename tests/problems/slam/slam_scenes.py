"""Small scenes and design files that the SLAM tests share, and a plain dense Schur complement."""

import numpy as np
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam

SENSORS = {
    "pinhole": slam.Pinhole(size=(640, 480), focal_px=(300, 310), centre_px=(315, 245), noise_px=0.7),
    "radtan": slam.Pinhole(
        name="radtan", size=(640, 480), focal_px=400, distortion=(-0.28, 0.07, 0.002, -0.001)
    ),
    "fisheye": slam.Fisheye(size=(512, 512), focal_px=(190, 191), distortion=(0.03, 0.007, -0.002, 0.0002)),
    "stereo": slam.Stereo(size=(640, 480), fov_deg=90, baseline_m=0.2, noise_px=1.5),
    "depth": slam.Depth(size=(640, 480), fov_deg=80, noise_m=0.01, noise_growth=0.003),
    "lidar": slam.RangeBearing(fov_deg=300, vertical_fov_deg=120, noise_deg=0.3, noise_m=0.04),
}
WIDE = slam.Fisheye(size=(500, 500), fov_deg=200)

DESIGN = """
choose = 2
criterion = "position"

[sensor.wide]
size = [640, 480]
focal_px = 320
range_m = [0.3, 20]
attributes = { cost = 120 }

[[mount]]
name = "front"
sensor = "wide"
xyz = [0.3, 0.1, 0.2]
yaw_deg = [0, 40]

[[mount]]
name = "rear"
sensor = "wide"
xyz = [-0.3, -0.2, 0.2]
yaw_deg = [60, 180]

[[scenario]]
trajectory = "run.txt"
axes = "ros"
keyframes = 8
windows = 2
floor_m = 20
"""


def poses_of(rotations, positions):
    poses = np.tile(np.eye(4), (len(positions), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = rotations, positions
    return poses


def run(count=60, step=0.2):
    """A bend that climbs and rolls a little, facing forward."""
    heading = np.linspace(0.3, 1.8, count)
    angles = np.column_stack([0.1 * np.sin(5 * heading), 0.05 * np.cos(3 * heading), heading])
    rotations = Rotation.from_euler("xyz", angles).as_matrix()
    return poses_of(rotations, np.cumsum(step * rotations[:, :, 0], axis=0))


def cloud(count=80, seed=0):
    return np.random.default_rng(seed).uniform(-9, 12, (count, 3)) * [1, 1, 0.4]


def tum(poses):
    quaternions = Rotation.from_matrix(poses[:, :3, :3]).as_quat()
    return np.column_stack([1_300_000_000 + np.arange(len(poses)) / 8, poses[:, :3, 3], quaternions])


def text_of(rows, separator=" ", header=None):
    lines = [separator.join(map(repr, row)) for row in np.asarray(rows).tolist()]
    return "\n".join([header, *lines] if header else lines) + "\n"


def load(folder, design=DESIGN, poses=None, settings=None, seed=None):
    if poses is not None or not (folder / "run.txt").exists():
        (folder / "run.txt").write_text(text_of(tum(run() if poses is None else poses)))
    (folder / "design.toml").write_text(design)
    return oa.load(folder / "design.toml", settings, seed)


def weights_of(model, chosen=None):
    return np.ones(len(model)) if chosen is None else np.bincount(chosen, minlength=len(model)).astype(float)


def information(model, chosen=None, scenario=0):
    jacobian = model.scenarios[scenario].weighted(weights_of(model, chosen))
    return (jacobian.T @ jacobian).toarray()


def schur(model, chosen=None, scenario=0):
    full, n = information(model, chosen, scenario), len(model.scenarios[scenario].interest)
    return full[:n, :n] - full[:n, n:] @ np.linalg.pinv(full[n:, n:], 1e-13, hermitian=True) @ full[n:, :n]


def problem_of(model, criterion=oa.E, k=None):
    s = oa.Selection(model)
    return oa.Problem(oa.Maximize(criterion(s)), [] if k is None else [s.count() == k])


def saved_forms(text):
    """A table of space-separated fields, as people and spreadsheets save it."""
    lines = text.splitlines()
    commas = text.replace(" ", ",")
    semicolons = text.replace(" ", ";").replace(".", ",")
    return {
        "bom": text.encode("utf-8-sig"),
        "utf-16": text.encode("utf-16"),
        "crlf": text.replace("\n", "\r\n").encode(),
        "tabs": text.replace(" ", "\t").encode(),
        "commas": commas.encode(),
        "commas and spaces": text.replace(" ", ", ").encode(),
        "decimal commas": semicolons.encode(),
        "tabs and decimal commas": semicolons.replace(";", "\t").encode(),
        "trailing separators": commas.replace("\n", ",,\n").encode(),
        "comments": "\n".join(["# made today", *lines[:2], "# a pause", *lines[2:], ""]).encode(),
        "title": f"Recorded in Zürich\n\n{text}".encode("cp1252"),
        "empty rows": commas.replace("\n", "\n,,,\n\n", 3).encode(),
        "indented": "".join(f"  {line}  \n" for line in lines).encode(),
        "index": "".join(f"{i} {line}\n" for i, line in enumerate(lines)).encode(),
        "no last line break": text.rstrip().encode(),
    }


def small_log():
    """The text of a log, and the simulated model that it records."""
    model = slam.room(poses=5, landmarks=60, yaw_step_deg=90)
    scene, optical = model.domain.scenes[0], poses_of([[[0, 0, 1], [-1, 0, 0], [0, -1, 0]]], [[0, 0, 0]])[0]
    mounts = optical.T @ np.array([each.body_from_sensor for each in model.domain.candidates])
    seen = scene.sightings[np.argsort(scene.sightings.pose, kind="stable")]
    pixels = np.random.default_rng(0).uniform(10, 90, (len(seen), 2)).tolist()
    tables = {"e": tum(mounts)[:, 1:], "x": tum(scene.world_from_body @ optical)[:, 1:], "l": scene.landmarks}
    lines = [f"{kind} {i} {text_of([row])}" for kind, rows in tables.items() for i, row in enumerate(rows)]
    triples = zip(seen.pose, seen.candidate, seen.landmark, pixels, strict=True)
    return "".join(lines + [f"m {i} {k} {j} {u:.9f} {v:.9f}\n" for i, k, j, (u, v) in triples]), model


def pair(poses, landmarks, sensor=WIDE, **settings):
    mounts = [slam.Mount("a", sensor, (0, 0.2, 0)), slam.Mount("b", sensor, (0, -0.2, 0))]
    return slam.simulate(mounts, slam.World(poses, landmarks), **settings)


def warnings_of(model):
    solution = problem_of(model).evaluate(list(range(len(model))))
    assert solution.value == 0
    return " ".join(solution.warnings)
