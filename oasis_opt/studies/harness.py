"""Runs a study: plan it, skip what its folder already holds, save each row, write the report."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from oasis_opt.errors import InputError
from oasis_opt.studies.comparison import Comparison
from oasis_opt.studies.description import read_study
from oasis_opt.studies.folder import Manifest, claim, read_rows
from oasis_opt.studies.own_problems import OwnProblems
from oasis_opt.studies.plan import plan
from oasis_opt.studies.running.executors import DaskExecutor, Executor, LocalExecutor


def compare(
    study: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry: bool = False,
    trust: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run a study: some solvers on some problems.

    Args:
        study: A study file, or the contents of its `[study]` table. The table's key `problems` takes problems
            that were made in Python, by their names.
        out: A folder. Rows are saved there as they finish, the same call resumes, and the report is written.
        overrides: Keys that replace those of the study, in every part.
        workers: How many local processes share the runs. The default is one per core.
        scheduler: The address of a Dask scheduler, to run there instead.
        retry: Whether to repeat the saved runs that failed or were declined.
        trust: Whether a study file may run code.
        progress: Called as `progress(done, total)` when runs finish.
    """
    executor = _executor(workers, scheduler)
    described = read_study(study, overrides, trust)
    with ExitStack() as stack:
        own = OwnProblems(Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))))
        jobs = plan(described, own)
        if out is not None:
            jobs = [own.moved_to(Path(out), job) for job in jobs]
        by_run = {job.run: job for job in jobs}
        paths = {job.source: job.paths for job in jobs}
        folder, rows = None, {}
        if out is not None:
            manifest = Manifest(
                title=described.title,
                runs=list(by_run),
                problems=[job.problem for job in jobs],
                paths=_relative(paths, Path(out)),
            )
            folder = stack.enter_context(claim(Path(out), manifest))
            folder.write(own.files())
            rows = {run: row for run, row in read_rows(folder.path).items() if not (retry and row["error"])}
        waiting = [job for job in jobs if job.run not in rows]
        report = progress or (lambda done, total: None)
        report(len(jobs) - len(waiting), len(jobs))
        if waiting:
            finished = stack.enter_context(closing(executor.rows(waiting)))
            for done, row in enumerate(finished, len(jobs) - len(waiting) + 1):
                rows[row["run"]] = own.with_metrics(by_run[row["run"]], row)
                if folder:
                    folder.append(rows[row["run"]])
                report(done, len(jobs))
        # A row that an earlier release saved took each seed for a problem of its own.
        ordered = [rows[job.run] | {"problem": job.problem} for job in jobs]
        comparison = Comparison(described.title, ordered, len(jobs), paths)
        if folder:
            from oasis_opt.studies.report.page import study_files

            folder.publish(study_files(comparison))
    return comparison


def _executor(workers: int | None, scheduler: str | None) -> Executor:
    if workers is not None and (scheduler or workers < 1):
        raise InputError("--workers is 1 or more, and is for local runs: a cluster has its own workers")
    return DaskExecutor(scheduler) if scheduler else LocalExecutor(workers)


def _relative(paths: Mapping[str, list[str]], folder: Path) -> dict[str, list[str]]:
    """Files as seen from the folder, so that both can move together. Only a preset has no slash."""

    def seen(name: str) -> str:
        with suppress(ValueError):  # on another drive
            return "./" + Path(os.path.relpath(name, folder.resolve())).as_posix()
        return Path(name).as_posix()

    return {key: [seen(n) if Path(n).is_absolute() else n for n in names] for key, names in paths.items()}
