"""Runs a study: plan it, skip what its folder already holds, save each row, write the report."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from oasis_opt.errors import InputError
from oasis_opt.studies.comparison import Comparison
from oasis_opt.studies.description import read_study
from oasis_opt.studies.executors import DaskExecutor, Executor, LocalExecutor
from oasis_opt.studies.folder import Manifest, claim, read_rows
from oasis_opt.studies.job import Job
from oasis_opt.studies.plan import plan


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
    """Run a study, given as a file or as the contents of its `[study]` table.

    With `out`, rows are saved there as they finish, the same call resumes, and the report is written.
    `overrides` replace keys of the study in every part. Runs go to `workers` local processes (default: one
    per core) or to the Dask `scheduler` at that address. `retry` repeats the saved runs that failed or
    were declined. `progress(done, total)` is called as runs finish. `trust` lets a study file run code.
    """
    executor = _executor(workers, scheduler)
    described = read_study(study, overrides, trust)
    jobs = plan(described)
    runs, paths = [job.run for job in jobs], {job.source: job.paths for job in jobs}
    with ExitStack() as stack:
        folder, rows = None, {}
        if out is not None:
            manifest = Manifest(title=described.title, runs=runs, paths=_relative(paths, Path(out)))
            folder = stack.enter_context(claim(Path(out), manifest))
            rows = {run: row for run, row in read_rows(folder.path).items() if not (retry and row["error"])}
        waiting: Sequence[Job] = [job for job, run in zip(jobs, runs, strict=True) if run not in rows]
        report = progress or (lambda done, total: None)
        report(len(jobs) - len(waiting), len(jobs))
        if waiting:
            finished = stack.enter_context(closing(executor.rows(waiting)))
            for done, row in enumerate(finished, len(jobs) - len(waiting) + 1):
                if folder:
                    folder.append(row)
                rows[row["run"]] = row
                report(done, len(jobs))
        comparison = Comparison(described.title, [rows[run] for run in runs], len(runs), paths)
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
