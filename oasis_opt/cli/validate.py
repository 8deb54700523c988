"""`oasis validate`: estimate from noisy measurements, and set the measured error beside the predicted one."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from oasis_opt import limits
from oasis_opt.cli import flags
from oasis_opt.errors import InputError

if TYPE_CHECKING:
    from oasis_opt.standard.solution import Solution

_AGREEMENT = 0.15  # how far the predicted error may lie outside the measured interval without a warning


def validate(
    sources: flags.Sources,
    select: flags.Select,
    trials: Annotated[int, Option("--trials", metavar="N", help="Draws of the noise, per scenario.")] = 50,
    k: flags.Count = None,
    criterion: flags.CriterionName = None,
    combine: flags.Combine = None,
    settings: flags.Settings = None,
    seed: flags.Seed = None,
    as_json: flags.AsJson = False,
) -> None:
    """Run GTSAM on noisy measurements of a rig, and compare its error with the predicted one."""
    from oasis_opt.language.problem import Problem
    from oasis_opt.language.sources import load
    from oasis_opt.standard.solution import counts_of

    if trials < 1:
        raise InputError(f"--trials is {trials}, but must be 1 or more")
    limits.TRIALS.check(trials)
    source = load(sources, flags.pairs("--set", settings), seed)
    asked = flags.ProblemFlags(k=k, criterion=criterion, combine=combine).request()
    model, stated = source.model, source.problem(asked)
    selected = stated.resolve(flags.selection(select, model.names))
    weights = counts_of(selected, len(model))
    # Any rig can be measured, whatever budget or count its file sets for the search.
    free = replace(source.request, k=None, at_most=int(weights.max()))
    objective = free.overridden_by(replace(asked, k=None)).problem(model).objective
    solution = Problem(objective).evaluate(selected)
    metrics = {**solution.metrics, **model.domain.validate(model, weights, trials, seed or 0)}
    solution = replace(solution, metrics=metrics, warnings=solution.warnings + _warnings(metrics))
    if as_json:
        print(json.dumps(solution.to_dict(), allow_nan=False))
    else:
        _show(solution)
    raise Exit(0 if metrics.get("measured_rmse_m") is not None else 1)


def _warnings(metrics: Mapping[str, Any]) -> list[str]:
    lines = []
    if metrics.get("not_converged"):
        lines.append(
            f"{metrics['not_converged']} of {metrics['runs']} runs did not converge, and are left out of the "
            "measured error."
        )
    predicted, low, high = (
        metrics.get(key) for key in ("position_rmse_m", "measured_rmse_low_m", "measured_rmse_high_m")
    )
    if predicted and low and high and not low / (1 + _AGREEMENT) <= predicted <= high * (1 + _AGREEMENT):
        lines.append(
            "The measured error is far from the predicted one: at this noise the problem is not close to "
            "linear. Trust the measured one; more parallax or less noise would bring them together."
        )
    return lines


def _show(solution: Solution) -> None:
    from oasis_opt.cli.display import warn
    from oasis_opt.reports.wording import length, number, printable

    metrics = solution.metrics
    predicted, measured = metrics.get("position_rmse_m"), metrics.get("measured_rmse_m")
    found = "not measured" if measured is None else length(measured)
    if metrics.get("measured_rmse_low_m") is not None:
        low, high = length(metrics["measured_rmse_low_m"]), length(metrics["measured_rmse_high_m"])
        found += f" (95% interval {low} to {high})"
    lines = {
        "selection": ", ".join(solution.names),
        f"value ({solution.criterion})": number(solution.value),
        "predicted RMSE": "unbounded" if predicted is None else f"{length(predicted)} (Cramér-Rao bound)",
        "measured RMSE": found,
    }
    if predicted and measured:
        lines["measured / predicted"] = f"{measured / predicted:.2f}"
    if metrics.get("runs"):
        lines["converged"] = f"{metrics['runs'] - metrics['not_converged']} of {metrics['runs']} runs"
    for key, text in lines.items():
        print(f"{key:<22}" + printable(text))
    for warning in solution.warnings:
        warn(warning)
