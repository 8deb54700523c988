"""With OASIS_CHECK_BOUNDS=1, an access outside an array raises an error before it is made."""

import json
import os
import subprocess
import sys

import pytest

# The array is the middle of a larger one, so that a stray access does no harm where it is not caught.
SCRIPT = """
import json
import numpy as np
from oasis_opt.kernels.compiling import Matrix, inner_loop, kernel
from oasis_opt.kernels.vectors import TILE_ROWS, add_outer, empty_tile, splat, sum_lanes
from oasis_opt.kernels.views import View, flat, lanes, tile_at, view

@inner_loop
def store(row: View, at: int) -> None:
    row[lanes(at)] = 1.0

@kernel
def touch(matrix: Matrix, way: int, at: int) -> float:
    if way == 0:
        return sum_lanes(flat(matrix)[lanes(at)])
    if way == 1:
        store(flat(matrix), at)
    if way == 2:
        matrix[1, lanes(at)] = 1.0
    if way == 3:
        view(matrix)[tile_at(at)] = empty_tile()
    if way == 4:
        matrix[tile_at(0)] = add_outer(empty_tile(), view(matrix)[at:, 0], splat(1.0))
    if way == 5:
        return flat(matrix)[at]
    return matrix[at, 0] if way == 6 else 0.0

def is_caught(way, at):
    memory = np.full((10, 16), 7.0)
    try:
        touch(memory[1:9], way, at)
    except IndexError:
        assert (memory[[0, 9]] == 7).all()
        return True
    return False

last = [120, 120, 8, 8 - TILE_ROWS, 8 - TILE_ROWS, 127, 7]
inside = [is_caught(way, at) for way, end in enumerate(last) for at in (0, end)]
after = [is_caught(way, end + 1) for way, end in enumerate(last)]
print(json.dumps([inside, after + [is_caught(way, -1) for way in range(6)]]))
"""


@pytest.mark.skipif(os.environ.get("NUMBA_DISABLE_JIT") == "1", reason="the switch is for compiled code")
def test_the_switch_catches_each_stray_access_though_the_cache_has_the_unchecked_kernel(tmp_path):
    (tmp_path / "stray.py").write_text(SCRIPT)

    def caught(switch):
        environment = {**os.environ, "OASIS_CHECK_BOUNDS": switch, "NUMBA_CACHE_DIR": str(tmp_path)}
        environment.pop("NUMBA_BOUNDSCHECK", None)
        return json.loads(subprocess.check_output([sys.executable, tmp_path / "stray.py"], env=environment))

    inside, outside = caught("0")
    assert not any(inside + outside)
    inside, outside = caught("1")
    assert not any(inside) and all(outside)
