"""What differs on Windows and macOS, each by a stand-in for that system's behaviour."""

import io
import os
import subprocess
import sys
import tomllib
from pathlib import Path, PureWindowsPath
from queue import Empty
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

import oasis_opt as oa
from oasis_opt.cli import terminal
from oasis_opt.files import atomic
from oasis_opt.files.result_folder import claim_folder, write_result
from oasis_opt.files.saving import locks, swap
from oasis_opt.solving.workers import processes
from oasis_opt.studies.running import executors, supervisor
from tests.core.files.saved import small_problem

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="The stand-ins are for other systems.")


@pytest.fixture
def windows(monkeypatch):
    """Only our own modules are told so. Its locks are on bytes from the file's position, and bar readers."""
    import fcntl

    def locking(descriptor, mode, size):
        assert os.lseek(descriptor, 0, os.SEEK_CUR) > os.fstat(descriptor).st_size
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError(13, "Permission denied") from None

    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setattr(atomic, "_WAITS_S", (0, 0, 0))
    for module in (atomic, locks, swap, terminal, supervisor, processes):
        monkeypatch.setattr(module, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))


def write(folder, sheet):
    solution = oa.Solution("none", "position", "time_limit")
    write_result(folder, small_problem().compile(), solution, {"runs.xlsx": sheet})


def test_a_workbook_that_excel_shows_is_named_before_the_solve(tmp_path, windows, monkeypatch):
    write(tmp_path, "old")
    real = Path.open

    def shared_for_reading(path, mode="r", *arguments, **keywords):
        if path.name == "runs.xlsx" and mode != "rb":
            raise PermissionError(13, "Permission denied")
        return real(path, mode, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", shared_for_reading)
    with pytest.raises(oa.InputError, match=r"runs\.xlsx: cannot be replaced.*close it"):
        claim_folder(tmp_path)


def test_a_save_outlasts_a_virus_scanner_that_holds_each_file_for_a_moment(tmp_path, windows, monkeypatch):
    write(tmp_path, "old")
    real, scanned = os.replace, set()

    def held_at_first(source, target):
        if source not in scanned:
            scanned.add(source)
            raise PermissionError(13, "Permission denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", held_at_first)
    write(tmp_path, "new")
    assert (tmp_path / "runs.xlsx").read_text() == "new"


def test_saved_files_are_not_born_in_a_private_folder(tmp_path, monkeypatch):
    """On Windows a file takes its permissions from the folder in which it is made, and keeps them."""
    real, modes = os.replace, set()

    def noting(source, target):
        modes.add(Path(source).parent.stat().st_mode)
        real(source, target)

    monkeypatch.setattr(os, "replace", noting)
    before = os.umask(0o022)
    try:
        write(tmp_path / "run", "new")
    finally:
        os.umask(before)
    assert modes == {(tmp_path / "run").stat().st_mode}


def test_a_lock_keeps_out_a_second_study_and_leaves_the_rows_readable(tmp_path, windows):
    (tmp_path / "rows").write_text("row\n")
    with (tmp_path / "rows").open("r+b") as first, (tmp_path / "rows").open("r+b") as second:
        assert locks.try_lock(first)
        assert not locks.try_lock(second)
        assert first.read() == second.read() == b"row\n"


def test_a_printed_command_has_the_quotes_of_its_system(request):
    assert terminal.command_line("oasis", "verify", "my run") == "oasis verify 'my run'"
    request.getfixturevalue("windows")
    for folder, typed in (("C:/runs/a", r"C:\runs\a"), ("C:/my runs", '"C:\\my runs"'), ("R&D", '"R&D"')):
        assert terminal.command_line("oasis", "verify", PureWindowsPath(folder)) == f"oasis verify {typed}"


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("cp1252", "lambda2 >= 3° -> grün \\u70b9"), ("ascii", "lambda2 >= 3 deg -> gr\\xfcn \\u70b9")],
)
def test_symbols_that_a_code_page_lacks_are_spelt_out(monkeypatch, encoding, expected):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), encoding))
    terminal.spell_out_what_cannot_be_encoded()
    print("λ₂ ≥ 3° → grün 点", end="", flush=True)
    assert written.getvalue().decode(encoding) == expected


def test_a_worker_of_a_study_is_out_of_reach_of_ctrl_c(windows, monkeypatch):
    """Windows passes over `process_group`, and sends Ctrl-C to all that share a console and a group."""
    started = {}

    def popen(command, **keywords):
        started.update(keywords)
        return SimpleNamespace(stdin=None, stdout=io.StringIO())

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", popen)
    supervisor.Supervisor()._start()
    assert started["creationflags"] == 0x200


def test_ctrl_c_ends_a_study_where_it_cannot_end_a_wait(monkeypatch):
    class Queue:
        """As on Windows, the signal is handled only after a wait has run out."""

        is_pending = False

        def get(self, timeout=None):
            assert timeout is not None, "This wait would never end."
            if self.is_pending:
                raise KeyboardInterrupt
            self.is_pending = True
            raise Empty

        def put(self, row):
            pass

    idle = SimpleNamespace(perform=lambda job: None, close=lambda: None)
    monkeypatch.setattr(executors, "SimpleQueue", Queue)
    monkeypatch.setattr(executors, "Supervisor", lambda: idle)
    with pytest.raises(KeyboardInterrupt):
        next(executors.LocalExecutor(1).rows([None]))


def test_the_command_limits_accelerate_before_numpy_is_loaded():
    """Accelerate reads its limit from the environment once, when it is loaded."""
    script = """if True:
        import os, sys

        def watch(event, arguments):
            if event == "import" and arguments[0] == "numpy":
                print(os.environ.get("VECLIB_MAXIMUM_THREADS"), flush=True)
                os._exit(0)

        sys.addaudithook(watch)
        sys.argv = ["oasis", "solve", "room"]
        from oasis_opt.cli.app import main
        main()
    """
    environment = {key: value for key, value in os.environ.items() if not key.startswith("VECLIB")}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
    assert done.stdout.strip() == b"1"


@pytest.mark.parametrize(
    ("system", "machine", "takes_newest"),
    [
        ("darwin", "x86_64", False),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
        ("linux", "x86_64", True),
    ],
)
def test_only_an_intel_mac_is_held_to_the_last_numba_that_has_a_wheel_for_it(system, machine, takes_newest):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
    environment = {"sys_platform": system, "platform_machine": machine}
    needs = [Requirement(text) for text in project["project"]["dependencies"] if text.startswith("numba")]
    needs = [need for need in needs if need.marker is None or need.marker.evaluate(environment)]
    assert all("0.62.1" in need.specifier for need in needs)
    assert all("0.63.0" in need.specifier for need in needs) == takes_newest
