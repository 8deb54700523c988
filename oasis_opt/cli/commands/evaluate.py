"""`oasis evaluate`: the score of a selection that the user already has."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from oasis_opt.cli import flags
from oasis_opt.cli.saved_selection import saved_selection
from oasis_opt.errors import InputError

if TYPE_CHECKING:
    from oasis_opt.language.model import Model
    from oasis_opt.language.problem import Problem
    from oasis_opt.language.request import Request
    from oasis_opt.language.sources import Source
    from oasis_opt.standard.solution import Solution


def evaluate(
    *,
    sources: flags.Sources,
    select: Annotated[
        str,
        Option(
            "--select",
            metavar="NAME,NAME,...|FILE",
            help=(
                "Candidates, a baseline such as even (with -k), a table of runs or names, or a "
                "result's folder."
            ),
        ),
    ],
    asked: flags.ProblemFlags,
    best: Annotated[
        bool | None,
        Option(
            "--best/--no-best",
            help="Also find the best of that size: the default for a file, or a rig of your own.",
        ),
    ] = None,
    time_limit: flags.TimeLimit = 60.0,
    settings: flags.Settings = None,
    seed: flags.Seed = None,
    as_json: flags.AsJson = False,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Write the result and a report there.")
    ] = None,
) -> None:
    """Score a rig or a design that you have, or a baseline."""
    from oasis_opt.cli import display, saving
    from oasis_opt.language.sources import load

    request = asked.request()
    source = load(sources, flags.pairs("--set", settings), seed)
    model, from_file = source.model, _is_file(select, source.model)
    whole = source.request.overridden_by(request)
    # Entropy cannot be stated without a count. Any will do until the selection has given its own.
    stated = source.problem(
        replace(request, k=1) if whole.criterion == "entropy" and not whole.k else request
    )
    if selected := saved_selection(select, stated) or []:
        usually_compared = from_file = False
    elif from_file:
        model, selected = model.domain.read_selection(model, select)
        usually_compared = True
    else:
        named = flags.selection(select, model.names)
        selected = stated.resolve(named)
        usually_compared = isinstance(named, str) and named in model.domain.baselines(model, None)
    request = _sized(request, stated, selected, from_file)
    problem = source.problem(request) if model is source.model else _on(model, source, request, select)
    if out:
        saving.claim(out, problem.compile())
    solution = problem.evaluate(selected)
    if usually_compared if best is None else best:
        in_pool = problem if model is source.model else source.problem(request)
        with display.live_progress("auto", time_limit) as progress:
            rival = in_pool.solve(time_limit=time_limit, seed=seed or 0, progress=progress)
        solution = _beside(solution, rival, same_pool=len(model) == len(source.model))
    with saving.saved_first(out, problem.compile(), solution, lambda: saving.result_files(problem, solution)):
        display.show(problem, solution, as_json)
    raise Exit(display.exit_status(solution))


def _is_file(select: str, model: Model) -> bool:
    """Whether `--select` is a path. A table's ending makes it one, so that a missing file is called that."""
    from oasis_opt.files.tables.workbook import SUFFIXES, split_sheet

    if all(part.strip() in model.names for part in select.split(",")) or select in model.names:
        return False
    path = split_sheet(select)[0]
    if path.lower().endswith((".csv", ".tsv", ".txt", *SUFFIXES)):
        return True
    # A bare word may be a baseline. `Path.exists` would raise on a long list of names.
    return any(mark in path for mark in "./\\") and os.path.exists(path)  # noqa: PTH110


def _sized(request: Request, stated: Problem, selected: list[int], from_file: bool) -> Request:
    """The selection states its own size and replicates, unless a flag does."""
    from oasis_opt.language.expressions import Constraint

    repeats, allowed = max(Counter(selected).values()), stated.selection.at_most
    if request.at_most is None and (repeats > allowed.max() or len(selected) > allowed.sum()):
        # A design that repeats a run is compared with the best one, however that repeats its own.
        request = replace(request, at_most=len(selected) if from_file else repeats)
    linear = [row for row in stated.constraints if isinstance(row, Constraint)]
    limited = len(linear) > len(stated.model.domain.constraints(stated.selection, None))
    if from_file or stated.compile().count is not None or not limited:
        return replace(request, k=request.k or len(selected))
    return request


def _on(model: Model, source: Source, request: Request, path: str) -> Problem:
    """The source's problem on a model that also has the candidates of the user's file."""
    source.problem(request)  # a fault that is not the file's is raised as it is
    try:
        return replace(source, model=model).problem(request)
    except InputError as error:
        raise InputError(
            f"{path} has runs outside the pool, so it needs each column that a constraint uses: {error}"
        ) from None


def _beside(solution: Solution, best: Solution, same_pool: bool) -> Solution:
    warnings = list(dict.fromkeys([*solution.warnings, *best.warnings]))
    if not best.value or solution.value is None:
        return replace(solution, warnings=warnings)
    found = {
        key: getattr(best, key) for key in ("status", "selected", "names", "value", "upper_bound", "metrics")
    }
    metrics = {**solution.metrics, "efficiency": solution.value / best.value, "best": found}
    solution = replace(solution, warnings=warnings, metrics=metrics)
    if not best.upper_bound or solution.status != "feasible" or not same_pool or best.cost:
        return solution
    bound = max(best.upper_bound, solution.value or 0.0)
    return replace(solution, upper_bound=bound, certificate=best.certificate)
