"""What opens a rig's report, and its chapters."""

from oasis_opt import Problem, Solution
from oasis_opt.toolkit.report import Chapter, number
from oasis_problems.slam.report.assumptions import assumption_tables
from oasis_problems.slam.report.figures.plan import PLAN_STEMS
from oasis_problems.slam.report.limits import limit_tables
from oasis_problems.slam.report.mishaps import lost_tables, turned_tables
from oasis_problems.slam.report.placement import placement_tables
from oasis_problems.slam.report.rivals import rival_tables
from oasis_problems.slam.report.stations import station_tables
from oasis_problems.slam.scene.rig_model import RigModel


def headline(rig_model: RigModel, problem: Problem, solution: Solution) -> dict[str, str]:
    """The errors in metres, the attributes' totals with the cost first, and how sure the choice is."""
    labels = {"position_rmse_m": "position error", "fresh_rmse_m": "on fresh landmarks"}
    errors = {label: solution.metrics[key] for key, label in labels.items() if key in solution.metrics}
    facts = {
        label: "unbounded" if error is None else f"{number(error, 3)} m" for label, error in errors.items()
    }
    if (aligned := solution.metrics.get("aligned_rmse_m")) is not None:
        facts["aligned error"] = f"{number(aligned, 3)} m"
    if (drift := solution.metrics.get("drift_percent")) is not None:
        facts[f"drift over {rig_model.segment_m:g} m"] = f"{number(drift, 3)}%"
    for key, values in sorted(problem.model.attributes.items(), key=lambda pair: pair[0] != "cost"):
        if values.dtype.kind == "f":
            facts[f"total {key}"] = number(values[solution.selected].sum(), 6)
    if drawn := [source for source in rig_model.sources if source and source.draw]:
        facts["landmarks"] = ", ".join(dict.fromkeys(source.kind for source in drawn))
    if rivals := solution.metrics.get("fresh_draws", {}).get("rivals"):
        close = sum(rival["verdict"] != "worse" for rival in rivals)
        facts["rivals that do as well"] = f"{close} of {len(rivals)}"
    return facts


def chapters(rig_model: RigModel, problem: Problem, solution: Solution) -> list[Chapter]:
    return [
        Chapter(f"Where the {rig_model.noun}s go", placement_tables(rig_model, solution), ("rig", "side")),
        Chapter("Where the stations go", station_tables(rig_model, solution.selected), ("stations",)),
        Chapter("What limits the rig", limit_tables(rig_model, solution), ("budget", "weakest")),
        Chapter("Along the route", figures=PLAN_STEMS),
        Chapter(f"If a {rig_model.noun} is lost", lost_tables(rig_model, problem.model, solution)),
        Chapter("If a mount is off", turned_tables(rig_model, problem.model, solution)),
        Chapter("Rivals", rival_tables(rig_model, problem, solution), ("rigs", "baselines")),
        Chapter("Assumptions", assumption_tables(rig_model, problem.model, solution), ("path", "drift")),
    ]
