"""`oasis validate`: run an estimator on a selection, and give the error that is measured."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from oasis_opt import limits
from oasis_opt.cli import flags
from oasis_opt.cli.saved_selection import saved_selection
from oasis_opt.errors import InputError, listing

if TYPE_CHECKING:
    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.solution import Solution

_MOST_NAMES = 30


def validate(
    *,
    sources: flags.Sources,
    select: Annotated[
        str,
        Option(
            "--select",
            metavar="NAME,NAME,...|DIR",
            help="Candidates, a baseline such as even (with -k), a result's folder, or a thinned graph.",
        ),
    ],
    trials: Annotated[
        int, Option("--trials", metavar="N", help="Draws of a rig's noise, per scenario.")
    ] = 50,
    k: flags.Count = None,
    criterion: flags.CriterionName = None,
    combine: flags.Combine = None,
    settings: flags.Settings = None,
    seed: flags.Seed = None,
    as_json: flags.AsJson = False,
) -> None:
    """Run GTSAM on noisy measurements of a rig, and compare its error with the predicted one.

    On a pose graph, give the distance between the optimum of the thinned graph and that of the whole.
    """
    from oasis_opt.language.problem import Problem
    from oasis_opt.language.sources import load
    from oasis_opt.metrics import declared
    from oasis_opt.reports.wording import labelled
    from oasis_opt.standard.solution import counts_of

    if trials < 1:
        raise InputError(f"--trials is {trials}, but must be 1 or more")
    limits.TRIALS.check(trials)
    source = load(sources, flags.pairs("--set", settings), seed)
    asked = flags.ProblemFlags(k=k, criterion=criterion, combine=combine).request()
    model, stated = source.model, source.problem(asked)
    selected = _selected(select, stated)
    weights = counts_of(selected, len(model))
    # Any rig can be measured, whatever budget or count its file sets for the search.
    free = replace(source.request, k=None, at_most=int(weights.max()))
    objective = free.overridden_by(replace(asked, k=None)).problem(model).objective
    solution = Problem(objective).evaluate(selected)
    metrics = {**solution.metrics, **model.domain.validate(model, weights, trials, seed or 0)}
    cautions = model.domain.validation_cautions(metrics)
    solution = replace(solution, metrics=metrics, warnings=solution.warnings + cautions)
    if as_json:
        print(json.dumps(solution.to_dict(), allow_nan=False))
    else:
        _show(solution, model.domain.validation_findings(model, metrics) or labelled(metrics))
    measured = [metrics.get(each.key) for each in declared() if each.role == "measured"]
    raise Exit(0 if any(figure is not None for figure in measured) else 1)


def _selected(select: str, problem: Problem) -> list[int]:
    """The candidates that `--select` stands for. A name or a baseline comes before a path of that name."""
    model = problem.model
    named = flags.selection(select, model.names)
    if select in model.names or select in problem.baselines():
        return problem.resolve(named)
    if saved := saved_selection(select, problem):
        return saved
    if os.path.isfile(select) or select.lower().endswith(".g2o"):  # noqa: PTH113
        extended, selected = model.domain.read_selection(model, select)
        if len(extended) > len(model):
            raise InputError(f"{select} has candidates outside the pool, which cannot be validated")
        return selected
    return problem.resolve(named)


def _show(solution: Solution, findings: Mapping[str, str]) -> None:
    from oasis_opt.cli.display import warn
    from oasis_opt.display import printable
    from oasis_opt.reports.wording import number

    metrics = solution.metrics
    lines = {
        "selection": listing(solution.names, _MOST_NAMES),
        f"value ({solution.criterion})": number(solution.value),
        **findings,
    }
    if metrics.get("runs"):
        lines["converged"] = f"{metrics['runs'] - metrics['not_converged']} of {metrics['runs']} runs"
    for key, text in lines.items():
        print(f"{key:<22}" + printable(text))
    for warning in solution.warnings:
        warn(warning)
