"""A study's tables as text, for the page and the terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from oasis_opt.errors import counted
from oasis_opt.metrics import declared_errors
from oasis_opt.reports.page import Table
from oasis_opt.reports.wording import NONE, duration, measure, number, percent
from oasis_opt.studies.analysis.summary import charged_seconds, grouped, median, shortfall
from oasis_opt.studies.job import Row

if TYPE_CHECKING:
    from oasis_opt.studies.comparison import Comparison

Columns = dict[str, tuple[str, Callable[[Any], str]]]  # by key: the heading, and how a cell is written


def _count(count: int | None) -> str:
    return str(count) if count else NONE


def _signed(share: float) -> str:
    return ("−" if share < 0 else "+" if share > 0 else "") + percent(abs(share)).replace("<0.01", "0.00")


def _times(ratio: float) -> str:
    return f"{number(ratio, 3)}×"


def _interval(ends: tuple[float | None, float | None], write: Callable[[float], str]) -> str:
    low, high = ends
    return NONE if low is None or high is None else f"{write(low)} to {write(high)}"


def _by_count_columns() -> Columns:
    return {
        "case": ("case", str),
        "criterion": ("criterion", str),
        "k": ("K", _count),
        "value": ("best value", number),
        "gain": ("gain", percent),
        "gap": ("certified gap", percent),
        **{error.key: (error.label, partial(measure, error)) for error in declared_errors()},
        "names": ("selection", lambda names: ", ".join(names or [NONE])),
    }


_SOLVERS: Columns = {
    "criterion": ("criterion", str),
    "label": ("solver", str),
    "problems": ("problems", _count),
    "runs": ("runs", _count),
    "failed": ("failed", _count),
    "declined": ("declined", _count),
    "flagged": ("flagged", _count),
    "proved_share": ("proved", percent),
    "gap_to_best_median": ("below best", percent),
    "gap_to_best_worst": ("at worst", percent),
    "certified_gap_median": ("certified gap", percent),
    "primal_integral_mean": ("primal integral", percent),
    "gap_integral_mean": ("gap integral", percent),
    "seconds_sgm": ("time", duration),
    "cpu_seconds_sgm": ("CPU time", duration),
}
_PAIRS: Columns = {
    "criterion": ("criterion", str),
    "label": ("solver", str),
    "other": ("against", str),
    "wins": ("wins", str),
    "ties": ("ties", str),
    "losses": ("losses", str),
    "lead": ("lead", _signed),
    "lead_interval": ("95% interval", partial(_interval, write=_signed)),
    "time_ratio": ("time ratio", _times),
    "time_ratio_interval": ("95% interval", partial(_interval, write=_times)),
}
_TEXT_COLUMNS = ("case", "criterion", "label", "other", "names")
_PAIRS_NOTE = (
    "A win is a problem on which the solver's value, as a mean over its repeats, is the higher one. "
    "The lead is the mean difference, as a share of the best known value. The time ratio is a geometric "
    "mean of CPU times. The intervals are Student's, paired over the problems."
)
_PROBLEMS_NOTE = (
    "For each solver, the median shortfall from the best known value, and the median time. A star marks "
    "that every run was proved."
)
_BY_COUNT_NOTE = (
    "The best selection that any run found; with several seeds, medians. The gain is over the line above. "
    "No selection is better by more than the certified gap."
)
_SOLVERS_NOTE = (
    "Below best: the median shortfall from the best known value of the same problem. "
    "Certified gap: the median of (bound − value) / value. Times are geometric means, shifted by 1 s. "
    "The integrals are the means over the time limit of the shortfall and of the gap, each capped at 100%."
)


def study_tables(comparison: Comparison) -> dict[str, list[Table]]:
    """Each part's tables."""
    pairs = [
        line
        | {f"{key}_interval": (line[f"{key}_low"], line[f"{key}_high"]) for key in ("lead", "time_ratio")}
        for line in comparison.pairs()
    ]
    kinds = (
        _by_part("How many do you need?", comparison.by_count(), _by_count_columns(), _BY_COUNT_NOTE),
        solver_tables(comparison.summary()),
        _by_part("Solver against solver", pairs, _PAIRS, _PAIRS_NOTE),
    )
    return {part: [tables[part] for tables in kinds if part in tables] for part in kinds[0]}


def solver_tables(summary: Sequence[Row]) -> dict[str, Table]:
    """The summary of each part. It says how many problems there are only where runs are repeats."""
    has_repeats = any(line["problems"] < line["runs"] for line in summary)
    columns = {key: column for key, column in _SOLVERS.items() if has_repeats or key != "problems"}
    return _by_part("Solvers and baselines", summary, columns, _SOLVERS_NOTE)


def problem_tables(rows: Sequence[Row]) -> Iterator[Table]:
    """For each part and criterion, a line for each problem and two columns for each solver."""
    for (part, criterion), own in grouped(rows, "part", "criterion").items():
        solvers = [label for (label,) in grouped((row for row in own if row["solver"]), "label")]
        lines = []
        for runs in grouped(own, "problem").values():
            first = runs[0]
            has_own_seed = first["seed"] is not None and len(grouped(runs, "seed")) == 1
            name = first["case"] + f", seed {first['seed']}" * has_own_seed
            lines.append([name, _count(first["k"]), number(first["best_known"], 6)])
            for label in solvers:
                lines[-1] += _outcome([r for r in runs if r["label"] == label and r["status"] != "declined"])
        header = ["problem", "K", "best known", *(word for label in solvers for word in (label, "time"))]
        title = ", ".join([part] * bool(part) + [f"criterion {criterion}"])
        yield Table(
            f"Problems ({title})", header, lines, [False] + [True] * (len(header) - 1), _PROBLEMS_NOTE
        )


def _outcome(repeats: Sequence[Row]) -> list[str]:
    if not repeats:
        return [NONE, NONE]
    below = percent(median([shortfall(row) for row in repeats])) if repeats[0]["best_known"] else NONE
    star = "*" if all(row["proved"] for row in repeats) else ""
    return [below + star, duration(median(charged_seconds(repeats, "seconds")))]


def _by_part(title: str, lines: Sequence[Row], columns: Columns, note: str) -> dict[str, Table]:
    return {part: _table(title, part, own, columns, note) for (part,), own in grouped(lines, "part").items()}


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
        [key not in _TEXT_COLUMNS for key in kept],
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
