"""An output folder is replaced whole or not at all, and other people's files stay."""

import hashlib
import json
import os
import signal
import sys
from pathlib import Path

import pytest

import oasis_opt as oa
from oasis_opt.files.atomic import write_atomic
from oasis_opt.files.result_folder import claim_folder, write_result
from tests.core.files.saved import small_problem

OURS = {"result.json", "instance.npz", "certificate.npz", "oasis-files.json"}


def write(folder, k=2, extra=None):
    return write_result(
        folder, small_problem(k).compile(), oa.Solution(f"k={k}", "position", "time_limit"), extra
    )


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


def test_a_second_result_removes_our_stale_files_and_no_others(tmp_path):
    write(tmp_path, extra={"figures/a.png": b"a", "old/b.png": b"b", "rig.yaml": "ours"})
    (tmp_path / "figures" / "mine.png").write_text("mine")
    (tmp_path / "rig.yaml").write_text("edited")
    write(tmp_path, k=3)
    assert set(contents(tmp_path)) == OURS | {"figures", "figures/mine.png", "rig.yaml"}
    assert json.loads((tmp_path / "result.json").read_text())["solver"] == "k=3"


@pytest.mark.parametrize("name", [*sorted(OURS), "report.html"])
def test_a_stranger_s_file_in_the_way_is_refused_before_the_solve(name, tmp_path):
    (tmp_path / name).write_text("mine")
    for attempt in (claim_folder, write):
        with pytest.raises(oa.InputError, match=name):
            attempt(tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_an_extra_file_gives_way_to_the_user_s(tmp_path):
    (tmp_path / "rig.urdf").write_text("mine")
    (tmp_path / "figures").write_text("a file")
    for _ in range(2):
        notes = write(tmp_path, extra={"rig.urdf": "new", "figures/a.png": b"png"})
    found = contents(tmp_path)
    assert (found["rig.urdf"], found["rig.1.urdf"], found["figures.1/a.png"]) == (b"mine", b"new", b"png")
    assert len(found) == len(OURS) + 5
    assert "rig.1.urdf" in notes[0]


def test_the_user_s_own_instance_may_stay_if_it_is_the_one_solved(tmp_path, oasis):
    oa.save_instance(small_problem().compile(), tmp_path / "instance.npz")
    before = (tmp_path / "instance.npz").read_bytes()
    assert oasis("solve", tmp_path / "instance.npz", "--out", tmp_path).returncode == 0
    assert oasis("solve", tmp_path / "instance.npz", "-k", 3, "--out", tmp_path).returncode == 2
    assert (tmp_path / "instance.npz").read_bytes() == before
    assert oa.verify(tmp_path).verified


def test_nothing_outside_the_folder_is_written_or_removed(tmp_path):
    folder, outside = tmp_path / "run", tmp_path / "outside"
    write_atomic(outside / "file", "precious")
    write(folder)
    (folder / "link").symlink_to(outside)
    manifest = json.loads((folder / "oasis-files.json").read_text())
    for name in ("../outside/file", str(outside / "file"), "link/file"):
        manifest["files"].append({"name": name, "sha256": hashlib.sha256(b"precious").hexdigest()})
    (folder / "oasis-files.json").write_text(json.dumps(manifest))
    write(folder, extra={"link/new": "x"})
    with pytest.raises(oa.InputError, match="cannot be the name"):
        write(folder, extra={"../outside/new": "x"})
    assert contents(outside) == {"file": b"precious"}


def test_a_claim_leaves_nothing_and_fails_where_nothing_can_be_written(tmp_path):
    claim_folder(tmp_path / "a" / "b")
    assert not contents(tmp_path)
    (tmp_path / "file").touch()
    for path, cause in [
        ("file", "needs a folder"),
        ("file/run", "cannot write"),
        ("x" * 300, "cannot write"),
    ]:
        with pytest.raises(oa.InputError, match=cause):
            claim_folder(tmp_path / path)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_FSIZE")
def test_a_write_that_runs_out_of_room_leaves_the_earlier_files_whole(tmp_path):
    import resource

    write(tmp_path, extra={"report.html": "first"})
    before, allowed = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, allowed[1]))
    try:
        with pytest.raises(oa.InputError, match="cannot write there"):
            write(tmp_path, k=3, extra={"figures/small": "x", "report.html": bytes(60_000)})
        with pytest.raises(OSError, match=r"report\.html"):
            write_atomic(tmp_path / "report.html", bytes(60_000))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, allowed)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "replace")])
@pytest.mark.parametrize("moment", range(5))
def test_ctrl_c_leaves_the_old_result_or_the_new_one(owner, step, moment, tmp_path, monkeypatch):
    write(tmp_path / "old")
    write(tmp_path / "new", k=3)
    write(tmp_path / "run")
    real, calls = getattr(owner, step), iter(range(100))

    def interrupted(*arguments):
        if next(calls) == moment:
            signal.raise_signal(signal.SIGINT)
        return real(*arguments)

    monkeypatch.setattr(owner, step, interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            write(tmp_path / "run", k=3)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert contents(tmp_path / "run") == contents(tmp_path / ("old" if step == "fsync" else "new"))


def test_an_atomic_write_follows_a_link_and_keeps_the_mode(tmp_path):
    (tmp_path / "file").write_text("old")
    (tmp_path / "file").chmod(0o600)
    (tmp_path / "link").symlink_to("file")
    write_atomic(tmp_path / "link", "né\n")
    assert contents(tmp_path) == dict.fromkeys(["file", "link"], "né\n".encode())
    assert (tmp_path / "file").stat().st_mode & 0o777 == 0o600
