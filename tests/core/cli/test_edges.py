"""Closed pipes, contradictions, Ctrl-C while compiling, upgrades, and libraries that load late."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.plugins import solver_plugins
from oasis_problems import slam
from tests.paths import ROOT

COMMAND = str(Path(sys.executable).with_name("oasis"))


@pytest.fixture
def points(tmp_path):
    (tmp_path / "points.csv").write_text("name,x,cost\na,-1,1\nb,0,2\nc,1,3\n")
    return tmp_path / "points.csv"


def test_a_closed_pipe_loses_no_result(points, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([COMMAND, "solve", points, "-k2", "--out", tmp_path / "run"], stdout=writer, check=False)
    os.close(writer)
    assert oa.verify(tmp_path / "run")


def test_an_answer_that_cannot_be_saved_is_still_printed(oasis, points, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("oasis_opt.files.result_folder.swap_in", full)
    done = oasis("solve", points, "-k2", "--json", "--out", tmp_path / "run")
    assert (
        done.returncode == 2 and json.loads(done.stdout)["status"] == "optimal" and "No space" in done.stderr
    )


@pytest.mark.parametrize("solver", solver_plugins()[0])
def test_contradictory_bounds_reach_no_solver(oasis, points, solver):
    flags = ("--budget", "cost=5", "--require", "a", "--forbid", "a", "--solver", solver, "--json")
    assert json.loads(oasis("solve", points, *flags).stdout)["status"] == "infeasible"
    assert oasis("solve", points, *flags, "--top", 2).returncode == 2 - solver_plugins()[0][solver].proves


def test_a_row_with_one_nan_is_left_out_with_a_warning(tmp_path):
    notes = []
    (tmp_path / "map.csv").write_text("x,y,z\n1,2,3\n7,NaN,9\n4,5,6\n")
    assert slam.read_landmarks(tmp_path / "map.csv", notes=notes).tolist() == [[1, 2, 3], [4, 5, 6]]
    assert "line 3" in notes[0]
    poses = np.column_stack([np.arange(5), np.arange(5), np.zeros((5, 5)), np.ones(5)])
    poses[2, 5] = np.nan
    np.savetxt(tmp_path / "run.txt", poses)
    assert len(slam.read_trajectory(tmp_path / "run.txt", axes="ros")) == 4


def test_the_command_says_that_it_compiles_and_ctrl_c_ends_it(points, tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    with subprocess.Popen(
        [COMMAND, "solve", points, "-k2"],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        assert child.stderr.readline().startswith("Compiling")
        child.send_signal(signal.SIGINT)
        answer, rest = child.communicate()
    assert (child.returncode, answer, rest) == (130, "", "Stopped while compiling.\n")


SLOW_TO_COMPILE = """
import time, numpy, oasis_opt
from oasis_opt.kernels import compiling

compile_now = compiling._compile
compiling._compile = lambda function: time.sleep(3 * (function.__name__ == "mask")) or compile_now(function)
never_needed = kernel(lambda values: cannot_be_compiled)
SOLVER = oasis_opt.Solver(lambda run: (mask(numpy.ones(8)), run.submit(run.best)), "has a kernel")
"""


def test_a_study_compiles_only_what_it_needs_and_says_so_and_takes_that_for_no_hang(tmp_path):
    (tmp_path / "oasis_user.py").write_text(KERNEL + SLOW_TO_COMPILE)
    oa.save_instance(oa.Request(k=1).problem(oa.Model.from_rows([[1], [2]])).compile(), tmp_path / "a.npz")
    (tmp_path / "study.toml").write_text(
        "[study]\nsources = ['a.npz']\nsolvers = ['oasis_user:SOLVER']\ntime_limit = 1\ngrace = 1\n"
    )
    command = [COMMAND, "compare", "study.toml", "--trust", "--out", "out"]
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr.count("Compiling") == 1
    (row,) = map(json.loads, (tmp_path / "out/rows.jsonl").read_text().splitlines())
    assert row["selected"] and not row["error"]


KERNEL = """
from oasis_opt.kernels.compiling import Vector, kernel
from oasis_opt.kernels.vectors import bits
from oasis_opt.kernels.views import lanes

@kernel
def mask(values: Vector) -> int:
    return bits(values[lanes(0)] <= 0)
"""


def test_an_upgrade_that_changes_only_the_vector_type_recompiles(tmp_path):
    shutil.copytree(
        Path(oa.__file__).parent, tmp_path / "oasis_opt", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "oasis_user.py").write_text(KERNEL)

    def mask():
        code = "import numpy, oasis_user; print(oasis_user.mask(numpy.arange(8.0) - 2))"
        return int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path))

    assert mask() == 0b111 and list((tmp_path / "__pycache__").glob("*.nbi"))
    vectors = tmp_path / "oasis_opt/kernels/vectors.py"
    vectors.write_text(vectors.read_text().replace('"<="', '">"'))
    assert mask() == 0b11111000


LOADS_LATE = """
import oasis_opt as oa, threadpoolctl

def solve(run):
    import brings_a_blas
    run.checkpoint()
    pools = threadpoolctl.threadpool_info()
    print([pool["num_threads"] for pool in pools if pool["filepath"].endswith("_late.so")])

problem = oa.Request(k=1).problem(oa.Model.from_jacobians([[1], [2]]))
problem.solve("greedy")
problem.solve(oa.Solver(solve, "imports late"))
"""


def test_a_blas_that_a_solver_loads_late_gets_one_thread(tmp_path):
    """The BLAS of SCS may have been built without threads, so a copy of NumPy's stands in for it.

    A new process names NumPy's, since this one may hold others whose own libraries the solve never loads.
    """
    loaded = json.loads(subprocess.check_output([sys.executable, "-m", "threadpoolctl", "-i", "numpy"]))
    pools = [pool for pool in loaded if pool.get("threading_layer") == "pthreads"]
    if not pools:
        pytest.skip("NumPy has no threaded OpenBLAS to copy")
    copy = shutil.copy(pools[0]["filepath"], tmp_path / f"{pools[0]['prefix']}_late.so")
    (tmp_path / "brings_a_blas.py").write_text(f"import ctypes\nctypes.CDLL({str(copy)!r})")
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    shown = subprocess.check_output([sys.executable, "-c", LOADS_LATE], env=environment, cwd=tmp_path)
    assert shown.strip() == b"[1]"


def test_the_manual_says_that_no_shipped_solver_takes_the_integer_cone_program():
    import cvxpy

    program = oa.Request(k=2).problem(oa.Model.from_jacobians([[1, 0], [0, 1]])).to_cvxpy(integer=True)
    assert program.is_mixed_integer()
    with pytest.raises(cvxpy.SolverError):
        program.solve()
    manual = (ROOT / "docs" / "reference.md").read_text()
    assert "mixed-integer semidefinite solver, which oasis-opt does not install" in manual
