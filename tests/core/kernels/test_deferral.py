"""With an empty cache, a tiny problem runs as plain Python, and is compiled after its process has ended."""

import json
import os
import subprocess
import sys
import time

import numpy as np

from oasis_opt.kernels import deferral
from oasis_opt.kernels.usual import USUAL_KERNELS

KERNEL = """
from oasis_opt.kernels.compiling import Vector, short_kernel

@short_kernel
def first(values: Vector) -> float:
    return values[0]
"""

# Compiled code returns a Python number, and interpreted code returns NumPy's.
CALL = "import numpy, oasis_user; print(type(oasis_user.first(numpy.ones({}))).__name__)"

EVALUATE = """
import json, numpy as np, oasis_opt as oa
from oasis_opt.kernels import compile_time, deferral
deferral.compile_later = lambda name, marker: None
deferral._seconds_left *= 100
deferral._MOST_SECONDS_EACH *= 100
rng, stages, found = np.random.default_rng(0), set(), []
with compile_time.watched(stages.add):
    for criterion, nuisance in ((oa.E, []), (oa.A, [3, 4]), (oa.D, [0])):
        model = oa.Model.from_jacobians(list(rng.normal(size=(5, 2, 5))), nuisance=nuisance)
        instance = oa.Problem(oa.Maximize(criterion(oa.Selection(model)))).compile()
        for weights in (rng.random(5), np.eye(5)[0]):
            result = oa.Evaluator(instance).evaluate(weights)
            found += [result.value, *result.cuts[0] * bool(result.value)]
print(json.dumps(["compiling" in stages, found]))
"""


def python(code, folder, **variables):
    environment = {**os.environ, "OASIS_COMPILE_FIRST": "0", "NUMBA_DISABLE_JIT": "0", **variables}
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=folder, env=environment, text=True
    ).strip()


def test_a_small_call_is_interpreted_and_the_next_process_finds_it_compiled(tmp_path):
    (tmp_path / "oasis_user.py").write_text(KERNEL)
    assert python(CALL.format(3), tmp_path, NUMBA_CACHE_DIR="cache") == "float64"
    for _ in range(6000):
        if not list(tmp_path.rglob("*.compiling")):
            break
        time.sleep(0.1)
    assert list((tmp_path / "cache").rglob("*.nbi"))
    assert python(CALL.format(3), tmp_path, NUMBA_CACHE_DIR="cache") == "float"


def test_a_large_call_is_compiled_at_once(tmp_path):
    (tmp_path / "oasis_user.py").write_text(KERNEL)
    assert python(CALL.format(100_000), tmp_path, NUMBA_CACHE_DIR="cache") == "float"
    assert not list(tmp_path.rglob("*.compiling"))


def test_interpreted_kernels_give_the_values_and_cuts_of_compiled_ones(tmp_path):
    has_compiled, interpreted = json.loads(python(EVALUATE, tmp_path, NUMBA_CACHE_DIR="cache"))
    _, compiled = json.loads(python(EVALUATE, tmp_path, OASIS_COMPILE_FIRST="1"))
    assert not has_compiled and np.count_nonzero(compiled) >= 18
    np.testing.assert_allclose(interpreted, compiled, rtol=1e-9)


def test_a_kernel_that_is_slow_to_interpret_is_compiled_after_all(tmp_path):
    (tmp_path / "oasis_user.py").write_text(KERNEL)
    spent = "from oasis_opt.kernels import deferral; deferral._MOST_SECONDS_EACH = 1e-9"
    printed = python("\n".join([spent, CALL.format(3), CALL.format(3)]), tmp_path, NUMBA_CACHE_DIR="cache")
    assert printed.split() == ["float64", "float"]


def test_the_usual_kernels_are_those_that_the_room_needs(tmp_path):
    code = """
import oasis_opt as oa
from oasis_opt.kernels.compiling import KERNELS
oa.load("room").problem(oa.Request(k=4)).solve()
print(*(each._name for each in KERNELS if each._compiled))
"""
    needed = set(python(code, tmp_path, OASIS_COMPILE_FIRST="1").split())
    assert set(USUAL_KERNELS) <= needed and len(needed) <= len(USUAL_KERNELS) + 3


def test_another_process_starts_once_on_the_last_of_the_usual_kernels(tmp_path, monkeypatch):
    commands = []
    monkeypatch.setattr(subprocess, "Popen", lambda command, **_: commands.append(command))
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(deferral, "_is_compiling_ahead", False)
    monkeypatch.setattr(deferral, "_markers", dict.fromkeys(USUAL_KERNELS[1:3], tmp_path / "marker"))
    for name in USUAL_KERNELS[1:3]:
        deferral.compile_ahead(name)
    assert [command[4::2] for command in commands] == [list(reversed(USUAL_KERNELS[2:]))]
