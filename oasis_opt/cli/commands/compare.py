"""`oasis compare`: run a study, or the usual solvers and baselines on a source."""

from __future__ import annotations

import json
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from oasis_opt.cli import flags
from oasis_opt.errors import InputError, counted, listing

if TYPE_CHECKING:
    from oasis_opt.studies.comparison import Comparison

_LOG_SECONDS = 30  # between progress lines where stderr is no terminal


def compare(
    *,
    sources: Annotated[
        list[str],
        Argument(metavar="STUDY.toml | SOURCE...", help="A study file, a source, or saved instances."),
    ],
    out: Annotated[Path, Option("--out", metavar="DIR", help="For the rows and the report. It resumes.")],
    allowed: flags.ConstraintFlags,
    k: Annotated[str | None, Option("-k", metavar="2-6", help="The counts: a range, or 2,4,8.")] = None,
    criterion: Annotated[
        list[str] | None, Option("--criterion", metavar="NAME", help="A criterion to run.")
    ] = None,
    combine: flags.Combine = None,
    solver: Annotated[list[str] | None, Option("--solver", metavar="NAME", help="A solver to run.")] = None,
    seed: flags.Seed = None,
    seeds: Annotated[str | None, Option("--seeds", metavar="N", help="N seeds from 0, or 10-19.")] = None,
    repeats: Annotated[
        int | None, Option("--repeats", metavar="N", help="Run each solver with N seeds of its own.")
    ] = None,
    time_limit: Annotated[
        float | None, Option("--time-limit", metavar="S", help="Seconds for each run (default 10).")
    ] = None,
    trials: Annotated[
        int | None, Option("--trials", metavar="N", help="Validate each selection on N noisy trials.")
    ] = None,
    settings: flags.Settings = None,
    workers: Annotated[
        int | None, Option("--workers", metavar="N", help="Local processes (default: one per core).")
    ] = None,
    scheduler: Annotated[
        str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    retry: Annotated[bool, Option("--retry", help="Repeat the runs that failed or were declined.")] = False,
    trust: Annotated[
        bool, Option("--trust", help="Let the study file, and what it names, run code.")
    ] = False,
    as_json: flags.AsJson = False,
) -> None:
    """Compare solvers and baselines, and write a report. Flags override a study file."""
    from oasis_opt.studies import harness

    if seed is not None and seeds is not None:
        raise InputError("give --seed for one seed or --seeds for several, not both")
    if scheduler:
        logging.disable(logging.ERROR)  # Dask logs tracebacks of the faults that we put in a sentence
    stated = {
        "k": k,
        "criteria": criterion,
        "combine": combine,
        "solvers": solver,
        "seeds": seeds if seed is None else [seed],
        "repeats": repeats,
        "time_limit": time_limit,
        "trials": trials,
        "set": flags.pairs("--set", settings),
        **allowed.as_keys(),
    }
    overrides = {key: value for key, value in stated.items() if value not in (None, [], {})}
    how: dict[str, Any] = {"overrides": overrides, "workers": workers, "scheduler": scheduler, "retry": retry}
    try:
        with _progress() as progress:
            comparison = harness.compare(_study(sources), out, progress=progress, trust=trust, **how)
    except KeyboardInterrupt:
        print("interrupted: the finished runs are saved, and the same command resumes", file=sys.stderr)
        raise Exit(130) from None
    _warn(comparison)
    if as_json:
        tables = {
            "summary": comparison.summary(),
            "by_count": comparison.by_count(),
            "pairs": comparison.pairs(),
        }
        print(json.dumps({"version": 1, "runs": len(comparison.rows), **tables}, allow_nan=False))
    else:
        _show(comparison, out)


def _study(sources: list[str]) -> str | dict[str, Any]:
    from oasis_opt.cli.display import warn
    from oasis_opt.files.text import read_text
    from oasis_opt.studies.description import is_study_file

    if not any(map(is_study_file, sources)):
        # Several files are the scenarios of one source, unless each is a whole problem.
        apart = len(sources) == 1 or all(name.lower().endswith(".npz") for name in sources)
        title = listing([Path(name).name for name in sources], 3).replace(", ", ", " if apart else " + ")
        return {"title": title, "sources": sources if apart else [sources]}
    if len(sources) > 1:
        raise InputError("a study file names its own sources: give it alone")
    notes: list[str] = []
    read_text(sources[0], notes)
    for note in notes:
        warn(note)
    return sources[0]


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line now and then in a log."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console, due = Console(stderr=True), 0.0

    def log(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due or done == total:
            print(f"{done} of {total} runs", file=sys.stderr)
            due = time.monotonic() + _LOG_SECONDS

    if not console.is_terminal:
        yield log
        return
    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=console, transient=True
    ) as bar:
        task = bar.add_task("runs", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _warn(comparison: Comparison, most: int = 5) -> None:
    from oasis_opt.cli.display import warn
    from oasis_opt.studies.report.tables import fault_lines

    lines = fault_lines(comparison.rows)
    for line in lines[:most]:
        warn(line)
    if len(lines) > most:
        warn(f"and {len(lines) - most} more; see rows.csv")


def _show(comparison: Comparison, out: Path, longest: int = 30) -> None:
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from oasis_opt.display import printable
    from oasis_opt.studies.report.tables import study_tables

    def plain(text: str) -> Text:
        return Text(printable(text))

    console = Console(width=None if sys.stdout.isatty() else 160)
    for tables in study_tables(comparison).values():
        for table in (table for table in tables if len(table.rows) <= longest):
            console.print(plain(table.title), style="bold")
            shown = Table(box=SIMPLE_HEAD, padding=(0, 1, 0, 0))
            for head, numeric in zip(table.header, table.numeric, strict=True):
                shown.add_column(plain(head), justify="right" if numeric else "left", overflow="fold")
            for row in table.rows:
                shown.add_row(*map(plain, row))
            console.print(shown)
    print(f"{counted(len(comparison.rows), 'run')}. Report: {out / 'report.html'}")
