"""A study's folder outlives kills, lost workers and releases, and never takes another's files."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import oasis_opt as oa
from benchmarks.speed.families.split_proofs import local_cluster
from oasis_opt.files.instance_file import save_instance
from tests.paths import FIXTURES

FIXTURE = FIXTURES / "study"
BIN = Path(sys.executable).parent
posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")


def timeless(comparison):
    timed = ("seconds", "cpu_seconds", "history", "primal_integral", "gap_integral")
    return [{key: value for key, value in row.items() if key not in timed} for row in comparison.rows]


def await_file(path):
    deadline = time.monotonic() + 300
    while not (path.exists() and path.stat().st_size):
        assert time.monotonic() < deadline, f"{path} never came"
        time.sleep(0.02)
    return path.read_text()


@pytest.fixture
def gated(tmp_path, instance_file, rogues, monkeypatch, no_figures):
    """A study whose third run waits at a gate, once; that gate; and the rows of an undisturbed run."""
    study, gate = tmp_path / "study.toml", tmp_path / "gate"
    solvers = "['random', 'exact', 'gate']"
    study.write_text(
        f"[study]\nsources = ['{instance_file}']\nk = '2-3'\nseeds = 2\nsolvers = {solvers}\ngrace = 300"
    )
    monkeypatch.setenv("ROGUE_GATE", str(gate))
    expected = timeless(oa.compare(study, workers=1))
    gate.touch()
    yield study, gate.with_suffix(".held"), expected
    gate.with_suffix(".held").unlink(missing_ok=True)


@posix
def test_a_killed_or_interrupted_study_ends_with_the_same_rows(gated, tmp_path, oasis):
    (study, held, expected), out = gated, tmp_path / "out"
    command = [BIN / "oasis", "compare", study, "--out", out, "--workers", "1"]
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        held.with_suffix("").touch()
        with subprocess.Popen(
            command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        ) as run:
            try:
                await_file(held)
                while len(oa.Comparison.open(out).rows) < 2:
                    time.sleep(0.02)
                assert "is running" in oasis(*command[1:]).stderr
            finally:
                run.send_signal(stop)
        assert run.returncode == status
        held.unlink()
    saved = (out / "rows.jsonl").read_bytes()
    assert saved.count(b"\n") == 2
    (out / "rows.jsonl").write_bytes(saved + b'{"run": "cut sh')
    assert oasis(*command[1:]).returncode == 0
    assert timeless(oa.Comparison.open(out)) == expected
    assert (out / "rows.jsonl").read_bytes().startswith(saved)
    assert (out / "rows.jsonl").read_bytes().count(b"\n") == len(expected) == 12


@posix
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_rows(gated, tmp_path):
    pytest.importorskip("distributed")
    study, held, expected = gated
    with ThreadPoolExecutor() as pool, local_cluster() as (address, processes):
        workers = {process.pid: process for process in processes}
        running = pool.submit(oa.compare, study, tmp_path / "out", scheduler=address)
        workers[int(await_file(held).split()[1])].kill()
        assert timeless(running.result(timeout=300)) == expected


def test_only_new_or_changed_runs_are_repeated(tmp_path, jacobians, no_figures):
    def run(**changes):
        study = {"sources": tmp_path / "p.npz", "k": 2, "solvers": ["greedy"]} | changes
        counts = []
        found = oa.compare(study, tmp_path / "out", workers=1, progress=lambda *both: counts.append(both))
        return counts[0], found.rows[0]["value"]

    def save(scale):
        save_instance(
            oa.Request(k=2).problem(oa.Model.from_jacobians(scale * jacobians)).compile(), tmp_path / "p.npz"
        )

    save(1)
    first, value = run()
    assert (first, run()[0], run(k=[2, 3])[0]) == ((0, 1), (1, 1), (1, 2))
    save(2)
    assert run() == ((0, 1), pytest.approx(4 * value))


@pytest.mark.parametrize("name", ["report.html", "rows.csv", "study.json", "figures"])
def test_files_that_are_not_ours_stay(tmp_path, oasis, instance_file, name):
    (tmp_path / name).write_text("mine")
    done = oasis("compare", instance_file, "--out", tmp_path)
    assert done.returncode == 2
    assert name in done.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_the_saved_study_of_the_first_release_opens():
    saved = oa.Comparison.open(FIXTURE)
    assert saved.planned == len(saved.rows) == 8
    exact = next(line for line in saved.summary() if line["label"] == "exact")
    assert (exact["proved_share"], exact["flagged"]) == (1, 0)
    assert [line["k"] for line in saved.by_count()] == [2, 3]
    assert {"value", "gap", "rmse", "time", "picks"} <= set(saved.figures())


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("study.json", '"version": 1', '"version": 99', "version 99.*Upgrade"),
        ("study.json", '"runs"', '"rums"', "damaged: runs"),
        ("rows.jsonl", '"k": 3', '"k": "three"', "line 5: k"),
    ],
)
def test_a_newer_or_damaged_folder_is_refused(tmp_path, name, old, new, words):
    shutil.copytree(FIXTURE, tmp_path / "s")
    (tmp_path / "s" / name).write_text((FIXTURE / name).read_text().replace(old, new))
    with pytest.raises(oa.InputError, match=words):
        oa.Comparison.open(tmp_path / "s")
