"""Fixtures that all tests share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.paths import REFERENCE

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# The tests are of the compiled kernels, and leave no process behind.
os.environ.setdefault("OASIS_COMPILE_FIRST", "1")


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference data, which is not part of the project."""
    if not REFERENCE.is_dir():
        pytest.skip("the reference data (../shared/reference) is absent")
    return REFERENCE


@pytest.fixture(scope="session")
def oasis_process():
    """Run the installed command in a process of its own."""

    def run(*arguments, **keywords):
        command = [str(Path(sys.executable).with_name("oasis")), *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **keywords)

    return run


@pytest.fixture
def oasis(capsys, monkeypatch):
    """Run the command in this process, which spares its imports. The result reads like a finished process."""
    from oasis_opt.cli.app import main

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["oasis", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(sys.argv, stop.value.code or 0, *capsys.readouterr())

    return run
