"""A small saved problem, and solvers that misbehave, installed as a stranger's package would be."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt import plugins
from oasis_opt.files.instance_file import save_instance

ROGUES = ("raises", "hangs", "dies", "chatters", "vandal", "low_bound", "boasts", "cheats", "gate")


@pytest.fixture(scope="session")
def jacobians():
    return np.random.default_rng(1).normal(size=(7, 2, 3))


@pytest.fixture(scope="session")
def instance_file(jacobians, tmp_path_factory):
    path = tmp_path_factory.mktemp("source") / "small.npz"
    save_instance(oa.Request(k=2).problem(oa.Model.from_jacobians(jacobians)).compile(), path)
    return path


@pytest.fixture
def rogues(tmp_path, monkeypatch):
    site = tmp_path / "site"
    (info := site / "rogue-1.2.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: rogue\nVersion: 1.2\n")
    lines = [f"{name} = rogue_solvers:{name}" for name in ROGUES]
    (info / "entry_points.txt").write_text("\n".join(["[oasis_opt.solvers]", *lines]))
    shutil.copy(Path(__file__).with_name("rogue_solvers.py"), site)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    plugins._entries.cache_clear()
    yield
    plugins._entries.cache_clear()


@pytest.fixture
def no_figures(monkeypatch):
    """Spares the drawing, in tests that are about rows and files."""
    from oasis_opt.studies.report import page as study_report

    monkeypatch.setattr(
        study_report, "study_plates", lambda comparison: {row["part"]: [] for row in comparison.rows}
    )
