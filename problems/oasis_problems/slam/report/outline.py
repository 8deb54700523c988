"""What opens a rig's report, and its chapters."""

from oasis_opt.language.chapters import Chapter
from oasis_opt.language.problem import Problem
from oasis_opt.reports.wording import number
from oasis_opt.standard.solution import Solution
from oasis_problems.slam.domain import SlamDomain
from oasis_problems.slam.report.assumptions import assumption_tables
from oasis_problems.slam.report.mishaps import lost_tables, turned_tables
from oasis_problems.slam.report.placement import placement_tables
from oasis_problems.slam.report.rivals import rival_tables


def headline(domain: SlamDomain, problem: Problem, solution: Solution) -> dict[str, str]:
    """The errors in metres, the attributes' totals with the cost first, and how sure the choice is."""
    labels = {"position_rmse_m": "position error", "fresh_rmse_m": "on fresh landmarks"}
    errors = {label: solution.metrics[key] for key, label in labels.items() if key in solution.metrics}
    facts = {
        label: "unbounded" if error is None else f"{number(error, 3)} m" for label, error in errors.items()
    }
    for key, values in sorted(problem.model.attributes.items(), key=lambda pair: pair[0] != "cost"):
        if values.dtype.kind == "f":
            facts[f"total {key}"] = number(values[solution.selected].sum(), 6)
    if drawn := [source for source in domain.sources if source and source.draw]:
        facts["landmarks"] = ", ".join(dict.fromkeys(source.kind for source in drawn))
    if rivals := solution.metrics.get("fresh_draws", {}).get("rivals"):
        close = sum(rival["verdict"] != "worse" for rival in rivals)
        facts["rivals that do as well"] = f"{close} of {len(rivals)}"
    return facts


def chapters(domain: SlamDomain, problem: Problem, solution: Solution) -> list[Chapter]:
    return [
        Chapter(f"Where the {domain.noun}s go", placement_tables(domain, solution), ("rig", "side")),
        Chapter(f"If a {domain.noun} is lost", lost_tables(domain, problem.model, solution)),
        Chapter("If a mount is off", turned_tables(domain, problem.model, solution)),
        Chapter("Rivals", rival_tables(problem, solution), ("rigs", "baselines")),
        Chapter("Assumptions", assumption_tables(domain, problem.model, solution), ("path", "drift")),
    ]
