"""Damaged files give a result or an InputError: no other exception, and no numerical warning."""

import os
import random
import re

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.files.exports import camchain
from oasis_problems.slam.sensors import WideAngle
from slam.slam_scenes import DESIGN, SENSORS, cloud, run, small_log, text_of, tum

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


SAMPLES = {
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
