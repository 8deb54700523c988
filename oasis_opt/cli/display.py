"""A solution in plain words, and progress while it is found."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from oasis_opt.display import printable
from oasis_opt.errors import listing
from oasis_opt.metrics import predicted_error
from oasis_opt.reports.terms import term_lines
from oasis_opt.reports.wording import at_most, cheapest_claim, cost_word, error_beside_value, measure, number
from oasis_opt.standard.solution import Solution, relative_gap, with_repeats

if TYPE_CHECKING:
    from oasis_opt.language.problem import Problem
    from oasis_opt.solving.settings import Progress

_NO_ANSWER = {
    "infeasible": "Status: infeasible. No selection meets the constraints.",
    "unobservable": "Status: unobservable. Every selection has value 0, which is proved.",
    "time_limit": "Status: time_limit. There is no selection.",
    "interrupted": "Status: interrupted. There is no selection.",
}
_HOW_IT_ENDED = {"time_limit": "Stopped at the time limit. ", "interrupted": "Stopped by Ctrl-C. "}
_MOST_NAMES = 30


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(text: str) -> None:
    note(f"warning: {text}")


def exit_status(solution: Solution) -> int:
    return int(solution.value is None or solution.status in ("infeasible", "unobservable"))


def show(problem: Problem, solution: Solution, as_json: bool) -> None:
    if as_json:
        print(json.dumps(solution.to_dict(), allow_nan=False), flush=True)
        return
    if solution.value is None or solution.status == "unobservable":
        falls_short = solution.cost and solution.upper_bound
        opening = f"Status: {solution.status}." if falls_short else _NO_ANSWER[solution.status]
        lines = [opening, *_relaxation(problem, solution), *solution.warnings]
    else:
        lines = [*_answer(problem, solution), *(f"Warning: {text}" for text in solution.warnings)]
    print("\n".join(map(printable, lines)), flush=True)


def _answer(problem: Problem, solution: Solution) -> Iterator[str]:
    model, size = problem.model, len(solution.selected)
    verb = "Scored" if solution.solver == "evaluate" else "Chose"
    noun = model.domain.noun + "s" * (size != 1)
    names = listing(with_repeats(solution.names), _MOST_NAMES)
    yield f"{verb} {size} {noun} from {len(model)} candidates: {names}"
    yield from model.domain.describe(problem, solution)
    totals = [
        f"{key} {values[solution.selected].sum():g}"
        for key, values in model.attributes.items()
        if any(label.startswith(f"total({key})") for label in problem.compile().constraints.labels)
    ]
    if solution.cost and solution.objective is not None:
        word = cost_word(solution.cost.name)
        totals = [
            f"{word} {solution.objective:.12g}",
            *(text for text in totals if text.rpartition(" ")[0] != word),
        ]
    if totals:
        yield f"Totals: {', '.join(totals)}"
    yield ""
    if solution.relaxed_value and not solution.value:  # too few picks to round to: the weights are the answer
        yield from _relaxation(problem, solution)
        yield "The weights are the answer. So few whole picks have the value 0."
        return
    yield f"Value ({solution.criterion}): {solution.value:.9g}"
    if len(solution.scenario_values) > 1:
        yield f"By scenario: {listing([f'{value:.4g}' for value in solution.scenario_values])}"
    yield from term_lines(solution)
    if solution.solver == "evaluate":
        yield from _beside_best(solution)
        return
    yield from _proof(solution)
    yield from _relaxation(problem, solution)
    yield from _ranking(solution)
    yield from _baselines(problem, solution)


def _proof(solution: Solution) -> Iterator[str]:
    if solution.upper_bound is not None:
        yield f"Upper bound: {solution.upper_bound:.9g}"
    rivals = "selection that is as cheap" if solution.cost else "selection"
    if solution.gap is None:
        claim = "The gap is unknown."
    elif solution.status == "optimal":
        claim = f"Proved: no {rivals} is more than {at_most(solution.gap)} better (the gap)."
    else:
        claim = f"The best {rivals} is at most {at_most(solution.gap)} better (the gap)."
    yield f"Status: {solution.status}. {_HOW_IT_ENDED.get(solution.status, '')}{claim}"
    if solution.cost:
        yield cheapest_claim(solution)
    yield f"Solver {solution.solver}: {solution.evaluations:,} evaluations in {solution.seconds:.2f} s"


def _relaxation(problem: Problem, solution: Solution) -> Iterator[str]:
    if solution.weights is None or solution.relaxed_gap is None:
        return
    yield f"Relaxed value: {solution.relaxed_value:.9g}, within {at_most(solution.relaxed_gap)} of the best"
    heavy = sorted(zip(solution.weights, problem.model.names, strict=True), key=lambda pair: -pair[0])
    shown = [f"{weight:.4g} on {name}" for weight, name in heavy if weight > 1e-3 * heavy[0][0]]
    yield f"Weights: {listing(shown)}"


def _ranking(solution: Solution) -> Iterator[str]:
    if not solution.top:
        return
    yield ""
    yield f"The {len(solution.top)} best selections{'' if solution.status == 'optimal' else ' found'}:"
    for place, entry in enumerate(solution.top, 1):
        share = entry.value / solution.top[0].value if entry.value else 0.0
        yield f"{place:>4}  {entry.value:<12.7g} {share:>7.2%}  {', '.join(with_repeats(entry.names))}"


def _baselines(problem: Problem, solution: Solution) -> Iterator[str]:
    from oasis_opt.language.interpretation import scored_baselines

    if not solution.value or not (baselines := scored_baselines(problem)):
        return
    rows = {"chosen": solution} | baselines
    width = max(map(len, rows))
    yield ""
    error = predicted_error(solution.metrics)
    yield f"{'':<{width}}  {'value':<11} {'share':>7}" + (f"  {error.label}" if error else "")
    for name, scored in rows.items():
        value = scored.value or 0.0
        remark = f"  ({_why_not_allowed(problem, scored)})" if scored.status == "infeasible" else ""
        shown = ""
        if error:
            figure = scored.metrics.get(error.key)
            missing = "not known" if scored.metrics.get("error_beyond_precision") else "unbounded"
            shown = f"  {missing}" if figure is None else f"  {measure(error, figure)}"
        yield f"{name:<{width}}  {value:<11.5g} {value / solution.value:>7.1%}{shown}{remark}"


def _why_not_allowed(problem: Problem, scored: Solution) -> str:
    from oasis_opt.standard.solution import counts_of

    only_short = problem.compile().constraints.feasible(counts_of(scored.selected, len(problem.model)))
    return "not good enough" if only_short else "outside the constraints"


def _beside_best(solution: Solution) -> Iterator[str]:
    best = solution.metrics.get("best")
    if best is None:
        yield "Add --best to see how far that is from the best."
        return
    kind = "best selection (proved)" if best["status"] == "optimal" else "best selection found"
    error = error_beside_value(best["metrics"])
    share = f"{number(100 * solution.metrics['efficiency'], 3)}%"
    yield f"That is {share} of the {kind}: {listing(with_repeats(best['names']))}"
    yield f"Its value is {best['value']:.9g}" + ("" if error is None else f", and its {error[0]} {error[1]}")
    if best["status"] != "optimal" and best["upper_bound"]:
        yield f"No selection from the pool has a value above {best['upper_bound']:.9g}"


@contextmanager
def live_progress(solver: str, time_limit: float) -> Iterator[Callable[[Progress], None] | None]:
    """A status line on stderr, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    first = Text(f"{solver}: getting ready")
    with Console(stderr=True).status(first) as status:

        def update(now: Progress) -> None:
            gap = relative_gap(now.value, now.upper_bound)
            figures = {"best": now.value, "bound": now.upper_bound}
            parts = [f"{word} {figure:.6g}" for word, figure in figures.items() if figure is not None]
            parts += [] if gap is None else [f"gap {at_most(gap)}"]
            line = Text(
                f"{solver}: {', '.join(parts)} | {now.seconds:.0f} of {time_limit:g} s | Ctrl-C stops"
            )
            if now.fraction_done is None:
                status.update(line)
                return
            bar = ProgressBar(total=1.0, completed=now.fraction_done, width=20)
            row = Table.grid(padding=(0, 1))
            line.no_wrap, line.overflow = True, "ellipsis"
            row.add_row(bar, Text(f"{now.fraction_done:4.0%}"), line)
            status.update(row)

        yield update
