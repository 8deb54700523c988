"""A front for a person: a table for the terminal, and a page with its figure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from oasis_opt.errors import counted, listing
from oasis_opt.metrics import predicted_error
from oasis_opt.reports.page import Page, Plate, Section, Table, page_files
from oasis_opt.reports.wording import NONE, at_most, cost_word, duration, measure, number
from oasis_opt.standard.solution import with_repeats

if TYPE_CHECKING:
    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.solution import Front, Solution

_ALIKE = 40  # Warnings that share so many first characters differ only in their figures.


def lines(problem: Problem, front: Front) -> Iterator[str]:
    yield _verdict(front)
    if front:
        table = _table(problem, front)
        rows = [table.header, *table.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        yield ""
        for *figures, names in rows:
            yield "  ".join(
                [*(text.rjust(width) for text, width in zip(figures, widths, strict=False)), names]
            )
        yield ""
        yield f"Solver {front[0].solver}: {front[0].evaluations:,} evaluations in {front[0].seconds:.2f} s"
    yield from (f"Warning: {text}" for text in _warnings(front))


def files(problem: Problem, front: Front) -> dict[str, bytes | str]:
    """`report.html` and `figures/*`, by their names in the output folder."""
    from oasis_opt.reports.front_figure import front_figure

    word, sections, facts = cost_word(front.along), [], {}
    if front:
        figure = front_figure(front)
        plate = Plate("front", figure, str(figure.get_label()))
        sections = [Section("", plates=[plate]), Section("Details", tables=[_table(problem, front)])]
        facts = {
            "selections": str(len(front)),
            f"{'least' if front.cost else 'best'} {word}": _along(front, front[0 if front.cost else -1]),
            f"{word} of the best": _along(front, front[-1 if front.cost else 0]),
            "time": duration(front[0].seconds),
        }
    footer = [
        "To check every value and bound, run oasis verify here. For the full report of one selection, give "
        + (
            "its total to oasis solve as a budget."
            if front.cost
            else f"its {word} to oasis solve as a level."
        )
    ]
    title = f"What each step up in {word} {'buys' if front.cost else 'costs'}"
    return page_files(Page(title, _verdict(front), facts, sections, warnings=_warnings(front), footer=footer))


def _along(front: Front, solution: Solution) -> str:
    return f"{solution.objective:.12g}" if front.cost else number(solution.objective, 6)


def _verdict(front: Front) -> str:
    if not front:
        return (
            "No selection has a value above 0."
            if front.proved
            else "No selection of a value above 0 was found."
        )
    beats = (
        "nothing as cheap beats"
        if front.cost
        else f"nothing beats in both {front[0].criterion} and {front.along}"
    )
    opening = f"{counted(len(front), 'selection')} that {beats}"
    if front.proved:
        return f"{opening}. Proved: none is missing, to a tolerance of {front[0].tolerance:g}."
    rivals = (
        "cheaper than the next selection" if front.cost else f"with more {front.along} than the one before"
    )
    return (
        f"{opening}, of those that were found. Some may be missing: each gap says how much better anything "
        f"{rivals} can be."
    )


def _table(problem: Problem, front: Front) -> Table:
    columns = {
        "#": [str(place) for place in range(1, len(front) + 1)],
        cost_word(front.along) + " ": [_along(front, each) for each in front],
    }
    if error := predicted_error(front[0].metrics):
        columns[error.label] = [measure(error, each.metrics.get(error.key)) for each in front]
    columns |= {
        f"value ({front[0].criterion})": [number(each.value, 6) for each in front],
        "gap": [NONE if front.proved or each.gap is None else at_most(each.gap) for each in front],
    }
    columns = {name: cells for name, cells in columns.items() if set(cells) != {NONE}}
    names = [listing(with_repeats(each.names)) or "(none)" for each in front]
    rows = [list(row) for row in zip(*columns.values(), names, strict=True)]
    header = [*map(str.strip, columns), f"{problem.model.domain.noun}s"]
    return Table("The front", header, rows, [True] * len(columns) + [False])


def _warnings(front: Front) -> list[str]:
    """Those of the front, and then those of its selections. Of several that begin alike, one is shown."""
    alike: dict[str, list[tuple[int, str]]] = {}
    for place, each in enumerate(front, 1):
        for text in each.warnings:
            alike.setdefault(text[:_ALIKE], []).append((place, text))
    found = list(front.warnings)
    for (first, text), *others in alike.values():
        if len(others) + 1 == len(front) and all(other == text for _, other in others):
            found.append(text)
        else:
            rest = f" (likewise {listing([f'#{place}' for place, _ in others])})" * bool(others)
            found.append(f"#{first}{rest}: {text}")
    return found
