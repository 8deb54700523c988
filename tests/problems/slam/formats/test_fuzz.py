"""Damaged files give a result or an InputError: no other exception, and no numerical warning."""

import datetime
import os
import random
import re
import struct

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.formats.calibration.exports import camchain
from oasis_problems.slam.rig.sensors import WideAngle
from oasis_problems.slam.visibility.occlusion import blocked
from tests.problems.slam.formats import robot_files as files
from tests.problems.slam.slam_scenes import DESIGN, SENSORS, cloud, run, small_log, text_of, tum

ROUNDS = int(os.environ.get("OASIS_FUZZ_ROUNDS", "120"))
WORDS = b"nan inf -1 0 0.0 1e308 -1e308 1e-320 99999999999999999999 "
WORDS += b'[] {} [[1]] true "" "x" x , ; # \n \0 \xff *a &a : -'
WORDS = [*WORDS.split(b" "), b"", b" "]
PLY = (
    "ply\nformat {} 1.0\nelement vertex 6\n"
    + "".join(f"property double {a}\n" for a in "xyz")
    + "end_header\n"
)
RIG = [each for sensor in SENSORS.values() for each in slam.Mount(sensor.name, sensor).candidates()]
WIDE = [
    WideAngle(projection=name, shape=shape, size=(64, 48), focal_px=20)
    for name, shape in (("ds", [-0.2, 0.6]), ("fov", [0.9]))
]
MORE = "landmarks = { per_metre = 1, distance_m = [3, 9], seed = 1 }\n"
MORE += "[[body]]\nxyz = [0, 0, 0]\nsize = [0.2, 0.2, 0.2]\n"
MORE += "[odometry]\nnoise_m = 0.1\nnoise_deg = 1\n[anchor]\npose = 'last'\nweight = 10\n"


def trajectory(path):
    return slam.read_trajectory(path, "ros")


def rig(path):
    return slam.read_kalibr(path, "ros")


def bag(path):
    return slam.read_trajectory(path, frames=["map", "base_link"])


def bag_bytes(folder):
    writer = (
        files.BagWriter("bag").add("/tf", "tf", run(4)).add("/tf", "tf", run(3), parent="map", child="odom")
    )
    return writer.write(folder).read_bytes()


def las_bytes(folder):
    import laspy

    file = laspy.create(point_format=0, file_version="1.2")
    file.header.creation_date = datetime.date(2020, 1, 1)
    file.x, file.y, file.z = cloud(6).T
    file.write(folder / "whole.las")
    return (folder / "whole.las").read_bytes()


def hidden_by(path):
    return blocked([slam.read_mesh(path)], cloud(9), -cloud(9))


PLACES, ANGLES = tum(run(6))[:, :4], files.angles(run(6))
GEODETIC = np.column_stack([PLACES[:, 0], files.geodetic(PLACES[:, 1:]), 90 - np.degrees(ANGLES[:, 2])])
IMAGES = b"".join(
    struct.pack("<I7dI6sQ24x", i, *row[[7, 4, 5, 6, 1, 2, 3]], 1, b"%d.png" % i, 1)
    for i, row in enumerate(tum(run(4)))
)
POINTS = b"".join(struct.pack("<Q3d11xQ8x", i, *point, 1) for i, point in enumerate(cloud(4)))
SAMPLES = {
    "angles.csv": (text_of(np.hstack([PLACES, ANGLES]), ",", "t,x,y,z,roll,pitch,yaw"), trajectory),
    "gps.csv": (text_of(GEODETIC, ",", "time,lat,lon,alt,heading"), trajectory),
    "images.txt": (files.colmap_text(run(4)), trajectory),
    "images.bin": (struct.pack("<Q", 4) + IMAGES, trajectory),
    "points3D.bin": (struct.pack("<Q", 4) + POINTS, slam.read_landmarks),
    "transforms.json": (files.transforms_json(run(3)), trajectory),
    "graph.g2o": (files.g2o(run(4)), trajectory),
    "poses.pcd": (files.key_poses(run(4), "ascii"), trajectory),
    "binary poses.pcd": (files.key_poses(run(4), "binary"), trajectory),
    **{
        f"{encoding}.pcd": (files.pcd("x y z", cloud(6), encoding, "<f4"), slam.read_landmarks)
        for encoding in ("ascii", "binary", "binary_compressed")
    },
    "map.las": (las_bytes, slam.read_landmarks),
    "tf.bag": (bag_bytes, bag),
    "cart.urdf": (files.URDF, slam.read_urdf),
    "cart.xacro": (files.URDF.replace("0.2", "${0.1 * 2}"), slam.read_urdf),
    "box.stl": (files.stl(files.box_corners(2)), hidden_by),
    "box.obj": (files.obj(files.box_corners(2)), hidden_by),
    **{name: (text, rig) for name, text in files.CALIBRATIONS.items()},
    "log.txt": (small_log()[0], slam.read_log),
    "tum.txt": (text_of(tum(run(6)), header="# time x y z qx qy qz qw"), trajectory),
    "bare.txt": (text_of(tum(run(6))), trajectory),
    "kitti.txt": (text_of(run(6)[:, :3].reshape(-1, 12)), trajectory),
    "map.csv": (text_of(cloud(6), ",", "x,y,z"), slam.read_landmarks),
    "points3D.txt": ("4 0.5 1.5 2.5 9 9 9 0.3 1 2 3 4\n" * 4, slam.read_landmarks),
    "text.ply": (PLY.format("ascii") + text_of(cloud(6)), slam.read_landmarks),
    "binary.ply": (PLY.format("binary_little_endian").encode() + cloud(6).tobytes(), slam.read_landmarks),
    "camchain.yaml": (camchain([RIG[1], RIG[3], RIG[5]]), slam.read_kalibr),
    "wide.yaml": (
        camchain([each for lens in WIDE for each in slam.Mount("m", lens).candidates()]),
        slam.read_kalibr,
    ),
    "design.toml": (DESIGN + MORE, oa.load),
}


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        words = list(re.finditer(rb"[\w.+-]+", content))
        at, kind = rng.randrange(len(content) + 1), rng.random()
        if kind < 0.6 and words:
            word = rng.choice(words)
            content = (
                content[: word.start()] + rng.choice([*WORDS, rng.choice(words)[0]]) + content[word.end() :]
            )
        elif kind < 0.7:
            content = content[:at]
        elif kind < 0.85:
            content = content[:at] + content[max(0, at + rng.randint(-40, 40)) :]
        else:
            content = content[:at] + rng.randbytes(1) + content[at + 1 :]
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_a_result_or_a_message_that_names_it(tmp_path, name):
    sample, read = SAMPLES[name]
    sample = sample(tmp_path) if callable(sample) else sample
    sample, path, rng = (
        sample if isinstance(sample, bytes) else sample.encode(),
        tmp_path / name,
        random.Random(0),
    )
    (tmp_path / "run.txt").write_text(text_of(tum(run(12))))
    path.write_bytes(sample)
    read(path)
    refused = 0
    for _ in range(ROUNDS):
        path.write_bytes(damaged(sample, rng))
        try:
            result = read(path)
        except oa.InputError as error:
            assert name in str(error)
            refused += 1
        else:
            assert not isinstance(result, np.ndarray) or np.isfinite(result).all()
    assert refused > 0
