"""A save that fails or is killed leaves the folder all old, all new, or named as half written."""

import os
import shutil
import threading
from itertools import count
from pathlib import Path

import pytest

import oasis_opt as oa
from oasis_opt.files.result_folder import write_result
from oasis_opt.files.saving import scratch
from tests.core.files.saved import small_problem

EXTRAS = {
    2: {"report.html": "two\n", "runs.xlsx": "two", "gone/a.png": "two"},
    3: {"report.html": "three\n", "figures/b.png": "three", "runs.xlsx": "three"},
}


@pytest.fixture(scope="module")
def save():
    solved = {k: (small_problem(k).compile(), small_problem(k).solve("enumerate")) for k in EXTRAS}
    return lambda folder, k: write_result(folder, *solved[k], EXTRAS[k])


def contents(folder, hidden=True):
    paths = [path.relative_to(folder) for path in folder.rglob("*")]
    paths = [path for path in paths if hidden or not str(path).startswith(".")]
    return {path.as_posix(): (folder / path).is_file() and (folder / path).read_bytes() for path in paths}


def killed_at(step, action):
    """Whether a child process died just before its `step`-th change to the disk, with no time to tidy up."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, 9)
        return status == 9
    steps, status = count(), 1
    try:
        for name in ("mkdir", "fsync", "link", "replace", "unlink", "rmdir"):

            def dying(*arguments, real=getattr(os, name), **keywords):  # noqa: B008
                if next(steps) == step:
                    os._exit(9)
                return real(*arguments, **keywords)

            setattr(os, name, dying)
        action()
        status = 0
    finally:
        os._exit(status)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("is_first", [False, True], ids=["over a result", "into an empty folder"])
def test_a_save_that_is_killed_at_any_step_is_whole_or_named_as_half_written(tmp_path, save, is_first):
    (tmp_path / "old").mkdir()
    if not is_first:
        save(tmp_path / "old", 2)
    save(tmp_path / "new", 3)
    old, new, folder = contents(tmp_path / "old"), contents(tmp_path / "new"), tmp_path / "run"
    states = []
    for step in count():
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(tmp_path / "old", folder)
        if not killed_at(step, lambda: save(folder, 3)):
            break
        found = {name: data for name, data in contents(folder, hidden=False).items() if data}
        state = next((k for k, whole in (("old", old), ("new", new)) if found == only_files(whole)), "half")
        if state == "half":
            assert "half written" in doubt_of(folder)
        states.append(state)
        save(folder, 3)
        assert only_files(contents(folder)) == only_files(new)
        assert not list(folder.glob(".*"))
    assert list(dict.fromkeys(states)) == ["old", "half", "new"]


def doubt_of(folder):
    try:
        verdict = oa.verify(folder)
    except oa.InputError as error:
        return str(error)
    assert verdict.outcome == "undecided"
    return verdict.reason


def only_files(found):
    return {name: data for name, data in found.items() if data}


@pytest.mark.parametrize("name", ["runs.xlsx", "result.json", "oasis-files.json", "a.png", "b.png"])
@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_cannot_be_replaced_is_named_and_the_rest_is_put_back(
    tmp_path, save, monkeypatch, name, has_links
):
    save(tmp_path, 2)
    before = contents(tmp_path)

    def refusing(real, locked):
        def refuse(*paths, **keywords):
            if locked(paths):
                raise PermissionError(13, "Permission denied")
            return real(*paths, **keywords)

        return refuse

    for step in ("replace", "unlink"):
        locked = refusing(getattr(os, step), lambda paths: any(Path(path).name == name for path in paths))
        monkeypatch.setattr(os, step, locked)
    monkeypatch.setattr(os, "link", refusing(os.link, lambda paths: not has_links))
    with pytest.raises(
        oa.InputError, match=rf"{name}: cannot be replaced.*Nothing in the folder was changed"
    ):
        save(tmp_path, 3)
    assert contents(tmp_path) == before


def test_a_second_save_waits_for_one_that_is_under_way(tmp_path, save, monkeypatch):
    with scratch.scratch_in(tmp_path) as first:
        with (
            monkeypatch.context() as patched,
            pytest.raises(oa.InputError, match="another command is saving"),
        ):
            patched.setattr(scratch, "_PATIENCE_S", 0)
            save(tmp_path, 2)
        second = threading.Thread(target=save, args=(tmp_path, 3))
        second.start()
        assert first.is_dir() and not (tmp_path / "result.json").exists()
    second.join()
    assert oa.verify(tmp_path)


@pytest.mark.parametrize("name", ["report.html", "runs.xlsx", "figures/b.png", "result.json"])
def test_verify_names_a_listed_file_that_was_changed_or_removed(tmp_path, save, name):
    save(tmp_path, 3)
    assert "6 files that oasis-files.json lists" in oa.verify(tmp_path).checked[-1]
    with (tmp_path / name).open("ab") as file:
        file.write(b" ")
    assert f"{name} was changed" in doubt_of(tmp_path)
    (tmp_path / name).unlink()
    assert f"{name}{': no such file' if name == 'result.json' else ' is missing'}" in doubt_of(tmp_path)


def test_other_line_ends_and_the_users_own_files_do_not_matter_to_verify(tmp_path, save):
    save(tmp_path, 3)
    (tmp_path / "notes.txt").write_text("mine")
    for path in (tmp_path / "report.html", tmp_path / "result.json", tmp_path / "oasis-files.json"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert oa.verify(tmp_path)
    (tmp_path / "oasis-files.json").unlink()
    assert oa.verify(tmp_path)
