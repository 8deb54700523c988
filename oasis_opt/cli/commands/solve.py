"""`oasis solve`: the best selection with its bound, or the cheapest that is good enough."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated

from typer import Exit, Option

from oasis_opt.cli import flags
from oasis_opt.errors import InputError


def solve(
    sources: flags.Sources,
    asked: flags.ProblemFlags,
    level: flags.LevelFlags,
    how: flags.SolverFlags,
    settings: flags.Settings = None,
    relax: Annotated[bool, Option("--relax", help="Find the best weights, then round them.")] = False,
    top: Annotated[int, Option("--top", metavar="N", help="List the N best selections, proved.")] = 1,
    as_json: flags.AsJson = False,
    out: flags.Out = None,
) -> None:
    """Choose the best candidates, and prove how close to the best they are."""
    from oasis_opt.cli import display, saving
    from oasis_opt.language.sources import load
    from oasis_opt.plugins import find_solver

    name = how.solver or ("relax" if relax else "auto")
    find_solver(name)
    request, keywords = level.laid_over(asked.request()), how.keywords()
    source = load(sources, flags.pairs("--set", settings), how.seed)
    request, notes = source.along(request.minimize, request) if request.minimize else (request, [])
    problem = source.problem(request)
    stated = source.request.overridden_by(request)
    limited = stated.k not in (None, "any") or stated.budget or stated.max_per or stated.rows
    if not (limited or stated.minimize or source.saved):
        raise InputError("say how many to choose (-k K), or give a budget (--budget cost=900)")
    instance = problem.compile()
    if level.max_error and instance.criterion.combine == "mean" and len(instance.scenarios) > 1:
        raise InputError("the mean of the scenarios' values is not an error: use --combine pooled or worst")
    if out:
        saving.claim(out, instance)
    with display.live_progress(name, keywords["time_limit"]) as progress:
        solution = (problem.relax if relax else problem.solve)(name, top=top, progress=progress, **keywords)
        with suppress(KeyboardInterrupt):  # Ctrl-C skips the review, and keeps the answer.
            solution = problem.model.domain.review(problem, solution)
    solution = replace(solution, warnings=[*solution.warnings, *notes])
    with saving.saved_first(out, instance, solution, lambda: saving.result_files(problem, solution), how.gap):
        display.show(problem, solution, as_json)
    raise Exit(display.exit_status(solution))
