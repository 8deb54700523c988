"""`oasis front`: what each step up in cost buys, or what one criterion costs of another."""

import json
from typing import Annotated

from typer import Exit, Option

from oasis_opt.cli import flags


def front(
    sources: flags.Sources,
    along: Annotated[
        str, Option("--along", metavar="ATTR", help="An attribute to total, count, or a second criterion.")
    ],
    asked: flags.ProblemFlags,
    how: flags.SolverFlags,
    settings: flags.Settings = None,
    as_json: flags.AsJson = False,
    out: flags.Out = None,
) -> None:
    """List every selection that nothing as cheap beats, or that nothing beats in two criteria."""
    from oasis_opt.cli import display, saving
    from oasis_opt.display import printable
    from oasis_opt.language.request import along_of
    from oasis_opt.language.sources import load
    from oasis_opt.plugins import find_solver
    from oasis_opt.reports import front_report

    name, keywords = how.solver or "auto", how.keywords()
    find_solver(name)
    request = asked.request()
    source = load(sources, flags.pairs("--set", settings), how.seed)
    request, notes = source.along(along, request)
    problem = source.problem(request)
    total = along_of(along, problem.selection, source.request.overridden_by(request).combine)
    if out:
        saving.claim(out, problem.compile(), front=True)
    with display.live_progress(name, keywords["time_limit"]) as progress:
        found = problem.front(total, name, progress=progress, **keywords)
    found.warnings += notes
    with saving.saved_first(
        out, problem.compile(), found, lambda: front_report.files(problem, found), how.gap
    ):
        if as_json:
            print(json.dumps(found.to_dict(), allow_nan=False), flush=True)
        else:
            print("\n".join(map(printable, front_report.lines(problem, found))), flush=True)
    raise Exit(0 if found else 1)
