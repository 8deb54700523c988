"""The report of one solve: the answer first, then the plugin's chapters, and the solver's details last."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from math import inf
from typing import TYPE_CHECKING

from oasis_opt import deadline
from oasis_opt.errors import listing
from oasis_opt.language.chapters import Chapter, Table
from oasis_opt.reports.page import Page, Plate, Section, page_files
from oasis_opt.reports.terms import term_tables
from oasis_opt.reports.wording import NONE, at_most, cheapest_claim, duration, error_beside_value, number
from oasis_opt.solving.nominal import report_seconds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.solution import Solution

_MOST_CHIPS, _MOST_LINES = 16, 2000
_SOLVER_FIGURES = ("progress", "weights")
_NO_TIME = "The figures and the chapters of this report were left out to keep the time limit."
_COMBINED = {
    "mean": "The value is their mean.",
    "pooled": "The value is their harmonic mean.",
    "geometric": "The value is their geometric mean.",
    "worst": "The value is the least of them.",
}


def figures(problem: Problem, solution: Solution) -> dict[str, Figure]:
    """The matplotlib figures of a solution's report, by file stem.

    Args:
        problem, solution: A problem, and an answer to it.
    """
    from oasis_opt.reports import solve_figures as draw  # A report without figures need not load Matplotlib.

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
    domain, count = problem.model.domain, len(solution.selected)
    picks = [name + f" × {times}" * (times > 1) for name, times in Counter(solution.names).items()]
    whence = "of your own" if solution.solver == "evaluate" else f"from a pool of {len(problem.model):,}"
    title = f"{count} {domain.noun}{'s' * (count != 1)} {whence}"
    full = deadline.extra(
        "the report's figures and chapters",
        lambda: (_headline(problem, solution), _sections(problem, solution)),
        seconds=inf if deadline.lacks_metrics() else report_seconds(problem.compile()),
    )
    facts, sections = full or (_plain_headline(problem, solution), _plain_sections(problem, solution))
    page = Page(
        title=title if count else "No selection",
        lead=_verdict(solution),
        chips=picks if len(picks) <= _MOST_CHIPS else (),
        facts=facts,
        warnings=[*solution.warnings, *([] if full else [_NO_TIME])],
        sections=sections,
        footer=["To check the value and the bound, run oasis verify in this folder."],
    )
    return page_files(page)


def _headline(problem: Problem, solution: Solution) -> dict[str, str]:
    """The plugin's figures, or else the value and the totals that a constraint limits."""
    efficiency = solution.metrics.get("efficiency")
    facts = dict(problem.model.domain.headline(problem, solution)) or _plain_headline(problem, solution)
    facts["efficiency"] = NONE if efficiency is None else f"{number(100 * efficiency, 3)}%"
    return {name: text for name, text in facts.items() if text != NONE}


def _plain_headline(problem: Problem, solution: Solution) -> dict[str, str]:
    facts = {}
    if error := error_beside_value(solution.metrics):
        facts[f"predicted {error[0]}"] = error[1]
    facts |= {f"value ({solution.criterion})": number(solution.value), "gap": _gap(solution)}
    labels = problem.compile().constraints.labels
    facts |= {
        f"total {key}": number(values[solution.selected].sum(), 6)
        for key, values in problem.model.attributes.items()
        if solution.selected and any(label.startswith(f"total({key})") for label in labels)
    }
    return {name: text for name, text in facts.items() if text != NONE}


def _plain_sections(problem: Problem, solution: Solution) -> list[Section]:
    return [
        Section("", [*_selection_table(problem, solution), *term_tables(solution)], []),
        Section("Solver details", list(_solver_tables(problem, solution)), []),
    ]


def _gap(solution: Solution) -> str:
    return NONE if solution.gap is None else f"≤ {at_most(solution.gap)}"


def _sections(problem: Problem, solution: Solution) -> list[Section]:
    """Each figure stands in the chapter that names it. The others follow the plugin's chapters."""
    plates = {
        stem: Plate(stem, figure, str(figure.get_label()))
        for stem, figure in figures(problem, solution).items()
    }
    own = list(problem.model.domain.chapters(problem, solution))
    placed = {*_SOLVER_FIGURES, *(stem for chapter in own for stem in chapter.figures)}
    chapters = [
        *(own or [Chapter("", list(_selection_table(problem, solution)))]),
        Chapter("", list(term_tables(solution))),
        Chapter("", figures=[stem for stem in plates if stem not in placed]),
        Chapter("Solver details", list(_solver_tables(problem, solution)), _SOLVER_FIGURES),
    ]
    sections = [
        Section(chapter.title, chapter.tables, [plates[stem] for stem in chapter.figures if stem in plates])
        for chapter in chapters
    ]
    return [section for section in sections if section.tables or section.plates]


def _verdict(solution: Solution) -> str:
    if solution.solver == "evaluate":
        return _score(solution)
    if solution.cost and solution.objective is not None:
        better = (
            f" Nothing as cheap is more than {at_most(solution.gap)} better."
            if solution.gap is not None
            else ""
        )
        return cheapest_claim(solution) + better
    if solution.cost and solution.status == "infeasible":
        return "No selection meets the constraints and reaches the level."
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
    from oasis_opt.language.interpretation import scored_baselines

    return [("chosen", solution), *(scored_baselines(problem).items() if solution.selected else ())]


def _selection_table(problem: Problem, solution: Solution) -> Iterator[Table]:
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


def _solver_tables(problem: Problem, solution: Solution) -> Iterator[Table]:
    model = problem.model
    run = {
        "solver": solution.solver,
        "status": solution.status,
        f"value ({solution.criterion})": number(solution.value, 7),
        "upper bound": number(solution.upper_bound, 7),
        "gap": _gap(solution),
        "time": duration(solution.seconds),
        "evaluations": f"{solution.evaluations:,}",
    }
    run = {name: text for name, text in run.items() if text != NONE}
    note = "No selection has a value above the upper bound, and the gap is how far that is from this one's."
    yield Table(
        "The run", list(run), [list(run.values())], [False] * len(run), note * ("gap" in run), stacked=True
    )
    if len(solution.top) > 1:
        lines = [[str(n), number(e.value, 6), ", ".join(e.names)] for n, e in enumerate(solution.top, 1)]
        yield Table("The best selections", ["rank", "value", "selection"], lines, [True, True, False])
    if len(solution.scenario_values) > 1:
        term = problem.compile().terms[0]
        own = model.scenarios if len(model.scenarios) == len(term.scenarios) else term.scenarios
        names = (scenario.name or str(place) for place, scenario in enumerate(own))
        lines = [[name, number(value)] for name, value in zip(names, solution.scenario_values, strict=True)]
        way = problem.compile().criterion.combine
        note = _COMBINED.get(way, f"They are combined as {way}.")
        if len(set(weights := [scenario.weight for scenario in own])) > 1 and way != "worst":
            note += f" Their weights are {listing([number(each / sum(weights), 3) for each in weights])}."
        yield Table("Scenarios", ["scenario", "value"], lines, [False, True], note)
    rows = problem.compile().constraints
    if rows.labels:
        totals = rows.matrix[:_MOST_LINES, solution.selected].sum(axis=1)
        lines = [
            [text, f"{total:.10g}" if solution.selected else NONE]
            for text, total in zip(rows.labels, totals, strict=False)
        ]
        yield Table("Constraints", ["constraint", "total"], lines, [False, True])
