"""A front for a person: a table for the terminal, and a page with its figure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from oasis_opt.errors import counted, listing
from oasis_opt.reports.page import Page, Plate, Section, Table, page_files
from oasis_opt.reports.wording import NONE, at_most, cost_word, duration, length, number, with_repeats

if TYPE_CHECKING:
    from oasis_opt.language.problem import Problem
    from oasis_opt.standard.solution import Front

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

    word, sections, facts = cost_word(front.cost.name), [], {}
    if front:
        figure = front_figure(front)
        plate = Plate("front", figure, str(figure.get_label()))
        sections = [Section("", plates=[plate]), Section("Details", tables=[_table(problem, front)])]
        facts = {
            "selections": str(len(front)),
            f"least {word}": f"{front[0].objective:.12g}",
            f"{word} of the best": f"{front[-1].objective:.12g}",
            "time": duration(front[0].seconds),
        }
    footer = [
        "To check every value and bound, run oasis verify here. For the full report of one selection, give "
        "its total to oasis solve as a budget."
    ]
    title = f"What each step up in {word} buys"
    return page_files(Page(title, _verdict(front), facts, sections, warnings=_warnings(front), footer=footer))


def _verdict(front: Front) -> str:
    if not front:
        return (
            "No selection has a value above 0."
            if front.proved
            else "No selection of a value above 0 was found."
        )
    opening = f"{counted(len(front), 'selection')} that nothing as cheap beats"
    if front.proved:
        return f"{opening}. Proved: none is missing, to a tolerance of {front[0].tolerance:g}."
    return (
        f"{opening}, of those that were found. Some may be missing: each gap says how much better anything "
        "cheaper than the next selection can be."
    )


def _table(problem: Problem, front: Front) -> Table:
    columns = {
        "#": [str(place) for place in range(1, len(front) + 1)],
        cost_word(front.cost.name) + " ": [f"{each.objective:.12g}" for each in front],
        "position error": [length(each.metrics.get("position_rmse_m")) for each in front],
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
