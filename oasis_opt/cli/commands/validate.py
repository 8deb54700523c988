"""`oasis validate`: run an estimator on a selection, and give the error that is measured."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from oasis_opt import limits
from oasis_opt.cli import flags
from oasis_opt.cli.saved_selection import saved_selection
from oasis_opt.errors import InputError, listing

if TYPE_CHECKING:
    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.solution import Solution

_AGREEMENT = 0.15  # how far the predicted error may lie outside the measured interval without a warning
_ENOUGH_RUNS = 20  # With fewer, the interval of a skewed error is often too narrow to judge by.
_MOST_NAMES = 30


def validate(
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
    solution = replace(solution, metrics=metrics, warnings=solution.warnings + _warnings(metrics))
    if as_json:
        print(json.dumps(solution.to_dict(), allow_nan=False))
    else:
        _show(solution, biased=any(scenario.bias is not None for scenario in model.scenarios))
    raise Exit(0 if metrics.get("measured_rmse_m") is not None else 1)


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


def _is_of_graph(metrics: Mapping[str, Any]) -> bool:
    """Whether the error was measured against the optimum of the whole pool, and not against a truth."""
    return "max_distance_m" in metrics


def _warnings(metrics: Mapping[str, Any]) -> list[str]:
    if _is_of_graph(metrics):
        unsettled = "An optimisation did not converge, so the distance is only rough. Look for false edges."
        return [unsettled] if metrics.get("not_converged") else []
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
            if metrics["runs"] - metrics["not_converged"] >= _ENOUGH_RUNS
            else "So few runs may differ this much from the predicted error by chance. Raise --trials."
        )
    return lines


def _show(solution: Solution, biased: bool) -> None:
    from oasis_opt.cli.display import warn
    from oasis_opt.reports.wording import number, printable

    metrics = solution.metrics
    lines = {
        "selection": listing(solution.names, _MOST_NAMES),
        f"value ({solution.criterion})": number(solution.value),
        **(_distance_lines(metrics) if _is_of_graph(metrics) else _error_lines(metrics, biased)),
    }
    if metrics.get("runs"):
        lines["converged"] = f"{metrics['runs'] - metrics['not_converged']} of {metrics['runs']} runs"
    for key, text in lines.items():
        print(f"{key:<22}" + printable(text))
    for warning in solution.warnings:
        warn(warning)


def _error_lines(metrics: Mapping[str, Any], biased: bool) -> dict[str, str]:
    from oasis_opt.reports.wording import length

    predicted, measured = metrics.get("position_rmse_m"), metrics.get("measured_rmse_m")
    found = "not measured" if measured is None else length(measured)
    if metrics.get("measured_rmse_low_m") is not None:
        low, high = length(metrics["measured_rmse_low_m"]), length(metrics["measured_rmse_high_m"])
        found += f" (95% interval {low} to {high})"
    kind = "with the trusted calibration's error" if biased else "Cramér-Rao bound"
    lines = {
        "predicted RMSE": "unbounded" if predicted is None else f"{length(predicted)} ({kind})",
        "measured RMSE": found,
    }
    if predicted and measured:
        lines["measured / predicted"] = f"{measured / predicted:.2f}"
    return lines


def _distance_lines(metrics: Mapping[str, Any]) -> dict[str, str]:
    from oasis_opt.reports.wording import length

    if metrics["measured_rmse_m"] is None:
        return {"RMS distance": "not measured, since the thinned graph is not connected"}
    return {
        "RMS distance": f"{length(metrics['measured_rmse_m'])} from the whole graph's optimum",
        "largest distance": length(metrics["max_distance_m"]),
        "RMS after alignment": f"{length(metrics['aligned_rmse_m'])} (by the best rigid motion)",
    }
