"""The terms and the levels of a solution, as lines for the terminal and as tables for a page."""

from collections.abc import Iterator

from oasis_opt.metrics import error_of
from oasis_opt.reports.page import Table
from oasis_opt.reports.wording import measure, number
from oasis_opt.standard.solution import LevelValue, Solution, TermValue

_BINDS = 1e-6  # A level binds if the value exceeds it by a smaller share.


def term_lines(solution: Solution) -> Iterator[str]:
    if not _is_composed(solution):
        return
    yield "Terms:"
    width = max(len(term.name) for term in solution.terms)
    for term in solution.terms:
        yield f"  {term.name:<{width}}  {term.value:<11.6g} {_remark(term)}".rstrip()
    for level in solution.levels:
        yield f"Level {level.name} >= {level.level:.9g}: {level.value:.6g}, {_closeness(level)}"


def term_tables(solution: Solution) -> Iterator[Table]:
    if not _is_composed(solution):
        return
    rows = [[term.name, number(term.value, 6), _remark(term)] for term in solution.terms]
    columns = 3 if any(row[2] for row in rows) else 2
    header, right = ["term", "value", "remark"][:columns], [False, True, False][:columns]
    yield Table("Terms", header, [row[:columns] for row in rows], right)
    if solution.levels:
        rows = [
            [level.name, f"{level.level:.9g}", number(level.value, 6), _closeness(level)]
            for level in solution.levels
        ]
        yield Table("Levels", ["of", "level", "value", "how close"], rows, [False, True, True, False])


def _is_composed(solution: Solution) -> bool:
    """Whether the terms say more than the value does."""
    names = [term.name for term in solution.terms]
    return bool(names) and (
        names != [solution.criterion] or len(solution.levels) > (solution.cost is not None)
    )


def _remark(term: TermValue) -> str:
    """The loss that hurts most, and the error that the value stands for."""
    remarks = [] if term.lost is None else [f"the loss of {term.lost} hurts most"]
    inner = term.name.removeprefix("after_losing(").partition(", per=")[0].removesuffix(")")
    if (error := error_of(inner if term.lost is not None else term.name)) and term.value:
        remarks.append(f"1/√value is {measure(error, term.value**-0.5)}")
    return "; ".join(remarks)


def _closeness(level: LevelValue) -> str:
    if abs(level.slack) < _BINDS:
        return "which binds"
    if level.slack > 1:
        return f"{number(1 + level.slack, 3)} times as much"
    share = f"{number(100 * abs(level.slack), 3)}%"
    return f"{share} above it" if level.slack > 0 else f"{share} short of it"
