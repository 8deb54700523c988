"""The report of one solve: the page and its figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from oasis_opt.reports import solve_figures as draw
from oasis_opt.reports.page import Page, Plate, Section, Table, page_files
from oasis_opt.reports.wording import NONE, at_most, duration, length, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.solution import Solution

_MOST_CHIPS, _MOST_LINES = 16, 2000
_COMBINED = {
    "mean": "The value is their mean.",
    "pooled": "The value is their harmonic mean.",
    "worst": "The value is the least of them.",
}


def figures(problem: Problem, solution: Solution) -> dict[str, Figure]:
    """The matplotlib figures of a solution's report, by file stem."""
    found = dict(problem.model.domain.figures(problem, solution))
    if solution.history and solution.value is not None:
        found["progress"] = draw.progress_figure(solution)
    if len(rigs := _with_baselines(problem, solution)) > 1:
        found["baselines"] = draw.baseline_figure(rigs)
    if solution.weights is not None:
        found["weights"] = draw.weight_figure(solution, problem.model.names)
    return found


def report_files(problem: Problem, solution: Solution) -> dict[str, bytes | str]:
    """`report.html` and `figures/*`, by their names in the output folder."""
    noun, count = problem.model.domain.noun, len(solution.selected)
    plates = [
        Plate(stem, figure, str(figure.get_label())) for stem, figure in figures(problem, solution).items()
    ]
    efficiency = solution.metrics.get("efficiency")
    facts = {
        f"value ({solution.criterion})": number(solution.value),
        "upper bound": number(solution.upper_bound),
        "gap": NONE if solution.gap is None else f"≤ {at_most(solution.gap)}",
        "efficiency": NONE if efficiency is None else f"{number(100 * efficiency, 3)}%",
        "predicted RMSE": length(solution.metrics.get("position_rmse_m")),
        "time": duration(solution.seconds),
        "evaluations": f"{solution.evaluations:,}",
    }
    picks = [name + f" × {times}" * (times > 1) for name, times in Counter(solution.names).items()]
    whence = "of your own" if solution.solver == "evaluate" else f"from a pool of {len(problem.model):,}"
    title = f"{count} {noun}{'s' * (count != 1)} {whence}"
    page = Page(
        title=title if count else "No selection",
        lead=_verdict(solution),
        chips=picks if len(picks) <= _MOST_CHIPS else (),
        facts={name: text for name, text in facts.items() if text != NONE},
        warnings=solution.warnings,
        sections=[Section("", plates=plates), Section("Details", tables=list(_tables(problem, solution)))],
        footer=[f"Solver: {solution.solver}. To check the value and the bound, run oasis verify here."],
    )
    return page_files(page)


def _verdict(solution: Solution) -> str:
    if solution.solver == "evaluate":
        return _score(solution)
    if solution.status == "optimal":
        return f"Proved optimal for criterion {solution.criterion}, to a tolerance of {solution.tolerance:g}."
    opening = {
        "infeasible": "No selection meets the constraints.",
        "unobservable": "Every selection has value 0: something cannot be seen.",
        "time_limit": "The time ran out.",
        "interrupted": "The search was interrupted.",
    }.get(solution.status, "Feasible, but not proved optimal.")
    return opening + (f" No selection is more than {at_most(solution.gap)} better." if solution.gap else "")


def _score(solution: Solution) -> str:
    opening = f"Scored for criterion {solution.criterion}."
    if (best := solution.metrics.get("best")) is None:
        return opening
    kind = (
        "best selection, which is proved," if best["status"] == "optimal" else "best selection that was found"
    )
    return f"{opening} The {kind} has the value {number(best['value'])}, and the efficiency is against that."


def _with_baselines(problem: Problem, solution: Solution) -> list[tuple[str, Solution]]:
    baselines = problem.baselines() if solution.selected else {}
    return [("chosen", solution), *((name, problem.evaluate(rig)) for name, rig in baselines.items())]


def _tables(problem: Problem, solution: Solution) -> Iterator[Table]:
    model = problem.model
    if picks := Counter(solution.selected):
        numeric = [values.dtype.kind == "f" for values in model.attributes.values()]
        lines = [
            [model.names[k], str(times)]
            + [f"{v[k]:.10g}" if v.dtype.kind == "f" else str(v[k]) for v in model.attributes.values()]
            for k, times in list(picks.items())[:_MOST_LINES]
        ]
        # An indented block and its heading are a table for the terminal, which this one replaces.
        described = model.domain.describe(problem, solution)
        note = " ".join(
            f"{line.removesuffix('.')}."
            for line in described
            if not line.startswith(" ") and not line.endswith(":")
        )
        note += f" The first {_MOST_LINES} are shown." * (len(picks) > _MOST_LINES)
        yield Table(
            "The selection", ["name", "picks", *model.attributes], lines, [False, True, *numeric], note
        )
    if len(solution.top) > 1:
        lines = [[str(n), number(e.value, 6), ", ".join(e.names)] for n, e in enumerate(solution.top, 1)]
        yield Table("The best selections", ["rank", "value", "selection"], lines, [True, True, False])
    if len(solution.scenario_values) > 1:
        names = (scenario.name or str(place) for place, scenario in enumerate(model.scenarios))
        lines = [[name, number(value)] for name, value in zip(names, solution.scenario_values, strict=True)]
        way = problem.compile().criterion.combine
        note = _COMBINED.get(way, f"They are combined as {way}.")
        yield Table("Scenarios", ["scenario", "value"], lines, [False, True], note)
    rows = problem.compile().constraints
    if rows.labels:
        totals = rows.matrix[:_MOST_LINES, solution.selected].sum(axis=1)
        lines = [
            [text, f"{total:.10g}" if picks else NONE]
            for text, total in zip(rows.labels, totals, strict=False)
        ]
        yield Table("Constraints", ["constraint", "the selection's total"], lines, [False, True])
