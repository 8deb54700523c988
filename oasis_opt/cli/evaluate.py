"""`oasis evaluate`: the score of a selection that the user already has."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from oasis_opt.cli import flags

if TYPE_CHECKING:
    from oasis_opt.standard.solution import Solution


def evaluate(
    sources: flags.Sources,
    select: flags.Select,
    asked: flags.ProblemFlags,
    best: Annotated[
        bool | None,
        Option(
            "--best/--no-best", help="Also find the best of that size: the default for a rig of your own."
        ),
    ] = None,
    time_limit: flags.TimeLimit = 60.0,
    settings: flags.Settings = None,
    seed: flags.Seed = None,
    as_json: flags.AsJson = False,
) -> None:
    """Score a rig or a design that you have, or a baseline."""
    from oasis_opt.cli import display
    from oasis_opt.language.sources import load

    request = asked.request()
    source = load(sources, flags.pairs("--set", settings), seed)
    model, problem = source.model, source.problem(request)
    named = flags.selection(select, model.names)
    selected = problem.resolve(named)
    # The selection states its own size and replicates, unless a flag does.
    repeats = max(Counter(selected).values())
    if asked.at_most is None and repeats > problem.selection.at_most.max():
        request = replace(request, at_most=repeats)
    counted = asked.k or problem.compile().count is not None or not problem.constraints
    problem = source.problem(replace(request, k=asked.k or len(selected)) if counted else request)
    solution = problem.evaluate(selected)
    if best or (best is None and isinstance(named, str) and named in model.domain.baselines(model, None)):
        with display.live_progress("auto", time_limit) as progress:
            solution = _beside(
                solution, problem.solve(time_limit=time_limit, seed=seed or 0, progress=progress)
            )
    display.show(problem, solution, as_json)
    raise Exit(display.exit_status(solution))


def _beside(solution: Solution, best: Solution) -> Solution:
    if not best.value or solution.value is None:
        return replace(solution, warnings=[*solution.warnings, *best.warnings])
    found = {
        key: getattr(best, key) for key in ("status", "selected", "names", "value", "upper_bound", "metrics")
    }
    bound = (
        max(best.upper_bound, solution.value) if best.upper_bound and solution.status == "feasible" else None
    )
    metrics = {**solution.metrics, "efficiency": solution.value / best.value, "best": found}
    return replace(solution, upper_bound=bound, metrics=metrics)
