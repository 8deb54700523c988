"""The cost of a large mesh, as a ratio of build times, and the memory that a large bag takes.

python benchmarks/speed/rigs/robot_files.py [mesh] [bag]. The bags are written to a scratch folder,
1 GB at a time.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import trimesh

import oasis_opt as oa

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
MOST_RATIO, MOST_MB, BAG_BYTES = 3.0, 500, 1_000_000_000
LOAD = "import sys, oasis_opt; oasis_opt.load(sys.argv[1])"
# A child inherits the peak that getrusage reports, but not this one.
READ = """
import re, sys
from oasis_problems import slam
poses = slam.read_trajectory(sys.argv[1], topic="/odom")
print(len(poses), int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]) / 1000)
"""


def crumpled(radius):
    """A closed, bumpy ball of 100,000 triangles."""
    ball = trimesh.creation.uv_sphere(count=[126, 200])
    x, y, z = ball.vertices.T
    ball.vertices *= radius * (1 + 0.15 * np.sin(9 * x) * np.sin(7 * y) * np.sin(8 * z))[:, None]
    return ball


def processor_seconds(design):
    """To build the model in this process, and in a new one, which also pays for its imports."""
    start = os.times()
    oa.load(design)
    subprocess.run([sys.executable, "-c", LOAD, design], check=True)
    user, system, children_user, children_system, _ = np.subtract(os.times(), start)
    return user + system, children_user + children_system


def meshes(scratch):
    print(
        "| example | mesh as | triangles | build with it, s | ratio | ratio in a new process |\n"
        + "|---" * 6
        + "|"
    )
    worst = 0.0
    for name in ("warehouse", "car", "drone"):
        design = shutil.copytree(EXAMPLES / name, scratch / name) / "design.toml"
        domain = oa.load(design).model.domain
        mounts = np.array([each.body_from_sensor[:3, 3] for each in domain.candidates])
        middle = mounts.mean(axis=0)
        places = {
            "body": (middle, 0.8 * np.linalg.norm(mounts - middle, axis=1).min()),
            "obstacle": (domain.scenes[0].world_from_body[10, :3, 3] + 3, 2.5),
        }
        for key, (centre, radius) in places.items():
            (mesh := crumpled(radius)).export(design.with_name("mesh.stl"))
            meshed = design.with_name("meshed.toml")
            meshed.write_text(
                f'{design.read_text()}\n[[{key}]]\nmesh = "mesh.stl"\nxyz = {centre.tolist()}\n'
            )
            turns = [[processor_seconds(each) for each in (design, meshed)] for _ in range(5)]
            plain, seconds = np.min(turns, axis=0)
            warm, cold = seconds / plain
            print(
                f"| {name} | {key} | {len(mesh.faces):,} | {seconds[0]:.2f} | {warm:.1f} | {cold:.1f} |",
                flush=True,
            )
            worst = max(worst, warm, cold)
    return worst


def blank(store, kind):
    """A message of zeros, whose fields are messages, numbers, texts or arrays of a fixed length."""
    makers = {
        "NAME": lambda name: blank(store, name),
        "BASE": lambda base: "" if base[0] == "string" else 0,
        "ARRAY": lambda array: np.zeros(array[1]),
    }
    return store.types[kind](*(makers[node.name](detail) for _, (node, detail) in store.fielddefs[kind][1]))


def write_bag(path, filler_bytes):
    """Odometry, and after each pose at least 20 kB of messages of `filler_bytes` on another topic."""
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    ros1 = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.LATEST)
    encode = store.serialize_ros1 if ros1 else store.serialize_cdr
    kind = "nav_msgs/msg/Odometry"
    odometry = blank(store, kind)
    odometry.pose.pose.orientation.w = 1.0
    storage = rosbag2.StoragePlugin.MCAP if path.name == "mcap" else rosbag2.StoragePlugin.SQLITE3
    filler, each = np.random.default_rng(0).bytes(filler_bytes), max(1, 20_000 // filler_bytes)
    with rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=9, storage_plugin=storage) as bag:
        poses = bag.add_connection("/odom", kind, typestore=store)
        others = bag.add_connection("/other", "sensor_msgs/msg/Image", typestore=store)
        for i in range(BAG_BYTES // (each * filler_bytes) + 1):
            stamp = 1_700_000_000 * 10**9 + i * 20_000_000
            odometry.pose.pose.position.x = i / 50
            bag.write(poses, stamp, encode(odometry, kind))
            for j in range(each):
                bag.write(others, stamp + j, filler)


def bags(scratch):
    print("| bag | other messages, bytes | size, MB | poses | peak memory, MB |\n" + "|---" * 5 + "|")
    worst = 0.0
    for name, filler_bytes in (
        ("run.bag", 900_000),
        ("run.bag", 300),
        ("mcap", 900_000),
        ("sqlite3", 900_000),
    ):
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            write_bag(path := Path(folder, name), filler_bytes)
            size = sum(file.stat().st_size for file in Path(folder).rglob("*")) / 1e6
            count, peak = subprocess.check_output([sys.executable, "-c", READ, path], text=True).split()
        print(f"| {name} | {filler_bytes:,} | {size:,.0f} | {int(count):,} | {float(peak):.0f} |", flush=True)
        worst = max(worst, float(peak))
    return worst


PARTS = {"mesh": (meshes, MOST_RATIO), "bag": (bags, MOST_MB)}


def main(parts):
    with tempfile.TemporaryDirectory() as scratch:
        passed = [measure(Path(scratch)) <= most for measure, most in map(PARTS.get, parts)]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["mesh", "bag"]))
