"""The table of the chosen rig beside its nearest rivals."""

from collections.abc import Mapping
from typing import Any

from oasis_opt.evaluation.scores import scenario_values
from oasis_opt.language.chapters import Table
from oasis_opt.language.expressions import Selection
from oasis_opt.language.problem import Problem
from oasis_opt.reports.wording import NONE
from oasis_opt.standard.solution import Ranked, Solution, counts_of
from oasis_problems.slam.fresh_draws import error_text, nearest_rivals
from oasis_problems.slam.position_error import position
from oasis_problems.slam.rescoring import pooled_error


def rival_tables(problem: Problem, solution: Solution) -> list[Table]:
    rivals, fresh = nearest_rivals(solution), solution.metrics.get("fresh_draws")
    if not solution.value or not (rivals or fresh):
        return []
    rigs = [Ranked(solution.selected, solution.names, solution.value), *rivals]
    model = problem.model
    criterion = position(Selection(model)).criterion
    errors = [
        scenario_values(model.scenarios, criterion, counts_of(rig.selected, len(model))) for rig in rigs
    ]
    columns = {"rig": [", ".join(rig.names) + " (chosen)" * (rig is rigs[0]) for rig in rigs]}
    if solution.criterion != criterion.name:
        columns[f"share of {solution.criterion}"] = [f"{rig.value / solution.value:.1%}" for rig in rigs]
    columns["predicted error"] = [error_text(pooled_error(each)) for each in errors]
    if fresh:
        columns["on fresh landmarks"] = [error_text(each["rmse_m"]) for each in (fresh, *fresh["rivals"])]
        columns["draws won"] = [NONE, *(f"{each['wins']} of {fresh['draws']}" for each in fresh["rivals"])]
        columns["verdict"] = [NONE, *(each["verdict"] for each in fresh["rivals"])]
    for key, values in model.attributes.items():
        if values.dtype.kind == "f":
            columns[f"total {key}"] = [f"{values[rig.selected].sum():.10g}" for rig in rigs]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    numeric = [name != "rig" for name in columns]
    note = " ".join(filter(None, [_whence(solution, len(rivals)), fresh and _about_draws(fresh)]))
    return [Table("", list(columns), rows, numeric, note, stacked=True)]


def _whence(solution: Solution, rivals: int) -> str:
    if len(solution.top) > rivals and solution.status == "optimal":
        return "These are proved to be the next best rigs."
    return "The rivals are the best other rigs that the search scored; --top 5 finds the very next best."


def _about_draws(fresh: Mapping[str, Any]) -> str:
    errors = fresh["draw_rmse_m"]
    known = [error for error in errors if error is not None]
    span = error_text(min(known, default=None)), error_text(None if None in errors else max(known))
    by = "" if fresh["criterion"] == "position" else f" in {fresh['criterion']}"
    return (
        f"Each rig was scored again on the same {fresh['draws']} fresh draws of the landmarks, where the "
        f"chosen one's error ran from {span[0]} to {span[1]}. A rival ties if its mean difference{by} from "
        "the chosen rig is within the scatter of that difference, one standard deviation. "
        "Among rigs that tie, take the one that is easiest to build."
    )
