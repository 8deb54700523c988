"""`oasis solve`: the best selection, with its bound."""

import shlex
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from oasis_opt.cli import flags
from oasis_opt.errors import InputError


def solve(
    sources: flags.Sources,
    asked: flags.ProblemFlags,
    solver: Annotated[
        str | None,
        Option("--solver", metavar="NAME", help="One of `oasis solvers` (default auto), or module:NAME."),
    ] = None,
    time_limit: flags.OptionalTimeLimit = None,
    gap: Annotated[
        float, Option("--gap", metavar="G", help="The relative gap that counts as optimal.")
    ] = 1e-6,
    settings: flags.Settings = None,
    options: Annotated[
        list[str] | None, Option("--option", metavar="KEY=VALUE", help="An option of the solver.")
    ] = None,
    relax: Annotated[bool, Option("--relax", help="Find the best weights, then round them.")] = False,
    top: Annotated[int, Option("--top", metavar="N", help="List the N best selections, proved.")] = 1,
    seed: flags.Seed = None,
    threads: Annotated[
        int | None, Option("--threads", metavar="N", help="For scenarios; the default is every core.")
    ] = None,
    as_json: flags.AsJson = False,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Write the result, its proof and a report there.")
    ] = None,
) -> None:
    """Choose the best candidates, and prove how close to the best they are."""
    from oasis_opt.cli import display
    from oasis_opt.language.sources import load
    from oasis_opt.plugins import find_solver
    from oasis_opt.solving.settings import DEFAULT_TIME_LIMIT

    time_limit = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
    name = solver or ("relax" if relax else "auto")
    find_solver(name)
    request = asked.request()
    source = load(sources, flags.pairs("--set", settings), seed)
    problem = source.problem(request)
    stated = source.request.overridden_by(request)
    if not (stated.k or stated.budget or stated.max_per or stated.rows or source.saved):
        raise InputError("say how many to choose (-k K), or give a budget (--budget cost=900)")
    if out:
        from oasis_opt.files.result_folder import claim_folder

        claim_folder(out, problem.compile())
    with display.live_progress(name, time_limit) as progress:
        solution = (problem.relax if relax else problem.solve)(
            name,
            time_limit=time_limit,
            gap=gap,
            top=top,
            seed=seed or 0,
            threads=threads,
            options=flags.pairs("--option", options),
            progress=progress,
        )
        with suppress(KeyboardInterrupt):  # Ctrl-C skips the review, and keeps the answer.
            solution = problem.model.domain.review(problem, solution)
    # The answer is shown first, so that a fault in writing the folder cannot lose it.
    display.show(problem, solution, as_json)
    if out:
        from oasis_opt.files.result_folder import write_result
        from oasis_opt.reports.solve_report import report_files

        exports = problem.model.domain.exports(problem, solution) if solution.selected else {}
        for note in write_result(
            out, problem.compile(), solution, {**report_files(problem, solution), **exports}
        ):
            display.warn(note)
        check = shlex.join(["oasis", "verify", str(out), *(["--gap", str(gap)] if gap > 1e-6 else [])])
        display.note(f"Saved in {out}: open report.html, or check the proof with `{check}`.")
    raise Exit(display.exit_status(solution))
