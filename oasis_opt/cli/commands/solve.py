"""`oasis solve`: the best selection with its bound, or the cheapest that is good enough."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from oasis_opt.cli import flags
from oasis_opt.errors import InputError

if TYPE_CHECKING:
    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.solution import Solution


def solve(
    sources: flags.Sources,
    *,
    asked: flags.ProblemFlags,
    level: flags.LevelFlags,
    how: flags.SolverFlags,
    settings: flags.Settings = None,
    relax: Annotated[bool, Option("--relax", help="Find the best weights, then round them.")] = False,
    top: Annotated[int, Option("--top", metavar="N", help="List the N best selections, proved.")] = 1,
    start: Annotated[
        str | None,
        Option(
            "--start", metavar="NAME,NAME,...", help="A first selection, a baseline or an earlier result."
        ),
    ] = None,
    as_json: flags.AsJson = False,
    out: flags.Out = None,
) -> None:
    """Choose the best candidates, and prove how close to the best they are."""
    from oasis_opt import deadline
    from oasis_opt.cli import display, saving
    from oasis_opt.cli.saved_selection import saved_selection
    from oasis_opt.language.interpretation import scored_baselines
    from oasis_opt.language.objectives import Level
    from oasis_opt.language.sources import load
    from oasis_opt.plugins import find_solver
    from oasis_opt.solving.time_limit import within_limit

    name = how.solver or ("relax" if relax else "auto")
    find_solver(name)
    request, keywords = asked.request(), how.keywords()
    source = load(sources, flags.pairs("--set", settings), how.seed)
    began = deadline.now()
    request = level.laid_over(request, source)
    request, notes = source.along(request.minimize, request) if request.minimize else (request, [])
    problem = source.problem(request)
    stated = source.request.overridden_by(request)
    has_rows = len(set(stated.rows)) > sum(isinstance(row, Level) for row in problem.constraints)
    limited = stated.k not in (None, "any") or stated.budget or stated.max_per or has_rows
    if not (limited or stated.minimize or source.saved):
        raise InputError("say how many to choose (-k K), or give a budget (--budget cost=900)")
    instance = problem.compile()
    if (
        level.max_error
        and instance.criterion.combine in ("mean", "geometric")
        and len(instance.scenarios) > 1
    ):
        raise InputError("the mean of the scenarios' values is not an error: use --combine pooled or worst")
    if start is not None:
        names = problem.model.names
        keywords["start"] = saved_selection(start, problem) or flags.selection(start, names, flag="--start")
    if out:
        saving.claim(out, instance)
    with within_limit(instance, keywords["time_limit"], began=began, with_report=out is not None):
        with display.live_progress(name, keywords["time_limit"]) as progress:
            run = problem.relax if relax else problem.solve
            solution = _reviewed(problem, run(name, top=top, progress=progress, **keywords))
        if solution.value and (out or not as_json):
            scored_baselines(problem)  # They are remembered. If they are left out, the result has to say so.
        solution = replace(solution, warnings=deadline.noted([*solution.warnings, *notes]))
        files = partial(saving.result_files, problem, solution)
        with saving.saved_first(out, instance, solution, files, how.gap):
            display.show(problem, solution, as_json)
    raise Exit(display.exit_status(solution))


def _reviewed(problem: "Problem", solution: "Solution") -> "Solution":
    from oasis_opt import deadline
    from oasis_opt.language.domain import Domain

    domain = problem.model.domain
    if type(domain).review is not Domain.review:
        with suppress(KeyboardInterrupt):  # Ctrl-C skips the review, and keeps the answer.
            solution = (
                deadline.extra(deadline.SLOWER_METRICS, lambda: domain.review(problem, solution)) or solution
            )
    return solution
