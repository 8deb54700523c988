"""A study's tables as text, for the page and the terminal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from oasis_opt.errors import counted
from oasis_opt.reports.page import Table
from oasis_opt.reports.wording import NONE, duration, length, number, percent
from oasis_opt.studies.job import Row
from oasis_opt.studies.summary import grouped

if TYPE_CHECKING:
    from oasis_opt.studies.comparison import Comparison

Columns = dict[str, tuple[str, Callable[[Any], str]]]  # by key: the heading, and how a cell is written


def _count(count: int | None) -> str:
    return str(count) if count else NONE


_BY_COUNT: Columns = {
    "case": ("case", str),
    "criterion": ("criterion", str),
    "k": ("K", _count),
    "value": ("best value", number),
    "gain": ("gain", percent),
    "gap": ("certified gap", percent),
    "position_rmse_m": ("predicted RMSE", length),
    "measured_rmse_m": ("measured RMSE", length),
    "names": ("selection", lambda names: ", ".join(names or [NONE])),
}
_SOLVERS: Columns = {
    "criterion": ("criterion", str),
    "label": ("solver", str),
    "runs": ("runs", _count),
    "failed": ("failed", _count),
    "declined": ("declined", _count),
    "flagged": ("flagged", _count),
    "proved_share": ("proved", percent),
    "gap_to_best_median": ("below best", percent),
    "gap_to_best_worst": ("at worst", percent),
    "certified_gap_median": ("certified gap", percent),
    "seconds_sgm": ("time", duration),
    "cpu_seconds_sgm": ("CPU time", duration),
}
_BY_COUNT_NOTE = (
    "The best selection that any run found; with several seeds, medians. The gain is over the line above. "
    "No selection is better by more than the certified gap."
)
_SOLVERS_NOTE = (
    "Below best: the median shortfall from the best value that any run found on the same problem. "
    "Certified gap: the median of (bound − value) / value. Times are geometric means, shifted by 1 s."
)


def study_tables(comparison: Comparison) -> dict[str, list[Table]]:
    """Each part's tables."""
    tables: dict[str, list[Table]] = {}
    for lines, title, columns, note in (
        (comparison.by_count(), "How many do you need?", _BY_COUNT, _BY_COUNT_NOTE),
        (comparison.summary(), "Solvers and baselines", _SOLVERS, _SOLVERS_NOTE),
    ):
        for (part,), own in grouped(lines, "part").items():
            tables.setdefault(part, []).append(_table(title, part, own, columns, note))
    return tables


def _table(title: str, part: str, lines: Sequence[Row], columns: Columns, note: str) -> Table:
    """Empty columns are left out, and a case or criterion that every line shares joins the title."""
    shared = [key for key in ("case", "criterion") if key in columns and len(grouped(lines, key)) == 1]
    cells = {key: [write(line[key]) for line in lines] for key, (_, write) in columns.items()}
    kept = [key for key in columns if key not in shared and set(cells[key]) != {NONE}]
    about = [part] * bool(part) + [
        f"criterion {lines[0][k]}" if k == "criterion" else lines[0][k] for k in shared
    ]
    return Table(
        f"{title} ({', '.join(about)})" if about else title,
        [columns[key][0] for key in kept],
        [list(row) for row in zip(*(cells[key] for key in kept), strict=True)],
        [key not in ("case", "criterion", "label", "names") for key in kept],
        note,
    )


def fault_lines(rows: Sequence[Row]) -> list[str]:
    """One line for each wrong claim, then one for each kind of failure."""

    def where(row: Row) -> str:
        seed = "" if row["seed"] is None else f", seed {row['seed']}"
        return f"{row['case']}{seed}, K = {row['k'] or 'any'}, criterion {row['criterion']}"

    lines = [f"{row['label']} is wrong on {where(row)}: {flag}" for row in rows for flag in row["flags"]]
    faulty = (row for row in rows if row["error"])
    for (label, status, error), runs in grouped(faulty, "label", "status", "error").items():
        lines.append(f"{label} {status} {counted(len(runs), 'run')}, the first on {where(runs[0])}: {error}")
    for (label,), runs in grouped(
        (row for row in rows if row["metrics"].get("not_converged")), "label"
    ).items():
        lost = counted(sum(row["metrics"]["not_converged"] for row in runs), "validation run")
        lines.append(f"{label}: {lost} did not converge, the first on {where(runs[0])}")
    return lines
