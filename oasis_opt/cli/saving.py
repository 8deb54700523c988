"""What `--out` writes, and when."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from oasis_opt.cli import display
from oasis_opt.cli.terminal import command_line

if TYPE_CHECKING:
    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.instance import Instance
    from oasis_opt.standard.solution import Front, Solution


def claim(out: Path, instance: Instance, front: bool = False) -> None:
    from oasis_opt.files.result_folder import claim_folder

    claim_folder(out, instance, front=front)


def result_files(problem: Problem, solution: Solution) -> dict[str, bytes | str]:
    """The report, and the problem plugin's exports."""
    from oasis_opt.reports.solve_report import report_files

    exports = problem.model.domain.exports(problem, solution) if solution.selected else {}
    return {**report_files(problem, solution), **exports}


@contextmanager
def saved_first(
    out: Path | None,
    instance: Instance,
    answer: Solution | Front,
    files: Callable[[], Mapping[str, bytes | str]],
    gap: float | None = None,
) -> Iterator[None]:
    """Save the answer, and then run the block that prints it, even if saving failed.

    So neither a closed pipe nor a full disk can lose it. `gap` is the tolerance of the proof, if there is
    one.
    """
    if out is None:
        yield
        return
    from oasis_opt.files.result_folder import write_result

    try:
        notes = write_result(out, instance, answer, files())
    finally:
        yield
    for note in notes:
        display.warn(note)
    check = command_line("oasis", "verify", out, *(["--gap", gap] if gap and gap > 1e-6 else []))
    proof = "" if gap is None else f", or check the proof with `{check}`"
    display.note(f"Saved in {out}: open report.html{proof}.")
