"""The table of the chosen rig beside its nearest rivals."""

from collections.abc import Mapping, Sequence
from typing import Any

from oasis_opt import Problem, Selection, Solution
from oasis_opt.toolkit.modelling import Ranked, counts_of
from oasis_opt.toolkit.report import NONE, Table
from oasis_opt.toolkit.scoring import scenario_values
from oasis_problems.slam.analysis.conditions import errors_by_condition
from oasis_problems.slam.analysis.fresh_draws import nearest_rivals
from oasis_problems.slam.analysis.rescoring import error_text, pooled_error
from oasis_problems.slam.analysis.robustness import can_be_turned
from oasis_problems.slam.information.position_error import position
from oasis_problems.slam.report.mishaps import change
from oasis_problems.slam.scene.rig_model import RigModel

_MOST_COMPARED = 5  # rigs that are scored under other conditions


def rival_tables(rig_model: RigModel, problem: Problem, solution: Solution) -> list[Table]:
    rivals = nearest_rivals(solution)
    # Fresh draws judge by the position error, which says nothing of the rivals under a composed objective.
    fresh = None if problem.compile().composition else solution.metrics.get("fresh_draws")
    if not solution.value or not (rivals or fresh) or "noisy_normals_rmse_m" in solution.metrics:
        return []
    rigs = [Ranked(solution.selected, solution.names, solution.value), *rivals]
    model = problem.model
    criterion = position(Selection(model)).criterion
    errors = [
        scenario_values(model.scenarios, criterion, counts_of(rig.selected, len(model))) for rig in rigs
    ]
    columns = {"rig": [", ".join(rig.names) + (" (chosen)" if rig is rigs[0] else "") for rig in rigs]}
    if solution.criterion != criterion.name:
        columns[f"share of {solution.criterion}"] = [f"{rig.value / solution.value:.1%}" for rig in rigs]
    columns["predicted error"] = [error_text(pooled_error(each, model.weights)) for each in errors]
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
    tables = [Table("", list(columns), rows, numeric, note, stacked=True)]
    if rivals and rig_model.on_board(solution.selected) and can_be_turned(rig_model, solution.selected):
        tables.append(_other_conditions(rig_model, rigs[:_MOST_COMPARED]))
    return tables


def _other_conditions(rig_model: RigModel, rigs: Sequence[Ranked]) -> Table:
    """The chosen rig comes first."""
    rows = []
    for condition, errors in errors_by_condition(rig_model, [rig.selected for rig in rigs]).items():
        best = min((error for error in errors if error is not None), default=None)
        loss = NONE if best is None else change(errors[0], best)
        rows.append([condition, *map(error_text, errors), loss])
    header = ["with", "chosen", *(f"rival {place}" for place in range(1, len(rigs))), "chosen, over the best"]
    note = (
        "The position error if the front end or the density of landmarks is not as stated. The rivals are "
        "those above, in order. A choice that stays near the best in every row does not hinge on these."
    )
    numeric = [name != "with" for name in header]
    return Table("Under other front ends and densities", header, rows, numeric, note, stacked=True)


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
