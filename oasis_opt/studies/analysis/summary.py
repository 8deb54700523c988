"""What a study's rows add up to: per solver, and per number of candidates."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.metrics import declared_errors
from oasis_opt.studies.job import Row

TIME_SHIFT = 1.0  # seconds; keeps the quickest runs from ruling the geometric mean


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    """The rows by their values of `keys`, in the order of first appearance."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def column(rows: Iterable[Row], key: str) -> Floats:
    """The numbers under `key`, in the rows or their metrics. Rows that have none are left out."""
    values = (row[key] if key in row else row["metrics"].get(key) for row in rows)
    return np.array([value for value in values if isinstance(value, int | float)], dtype=np.float64)


def median(values: Floats | Sequence[float]) -> float | None:
    """None where there are no values, or the middle one is infinite."""
    middle = float(np.median(values)) if len(values) else np.inf
    return middle if np.isfinite(middle) else None


def errors(rows: Iterable[Row], key: str) -> Floats:
    """A metric of which less is better. A selection without one (it is blind) counts as infinitely bad."""
    values = (row["metrics"][key] for row in rows if key in row["metrics"] and row["value"] is not None)
    return np.array([np.inf if value is None else value for value in values], dtype=np.float64)


def shifted_geometric_mean(seconds: Floats) -> float:
    return float(np.exp(np.log(seconds + TIME_SHIFT).mean()) - TIME_SHIFT)


def solver_summary(rows: Sequence[Row]) -> list[Row]:
    """One line per part, criterion and solver or baseline. A failed run counts with its whole time limit."""
    lines = []
    for (part, criterion, label), runs in grouped(rows, "part", "criterion", "label").items():
        tried = [row for row in runs if row["status"] != "declined"]
        solver = runs[0]["solver"] is not None and bool(tried)
        shortfalls = [shortfall(row) for row in tried if row["best_known"]]
        certified = [np.inf if row["gap"] is None else row["gap"] for row in tried]
        lines.append(
            {
                "part": part,
                "criterion": criterion,
                "label": label,
                "runs": len(runs),
                "declined": len(runs) - len(tried),
                "failed": sum(row["status"] == "failed" for row in runs),
                "flagged": sum(bool(row["flags"]) for row in runs),
                "proved_share": float(column(tried, "proved").mean()) if solver else None,
                "gap_to_best_median": median(shortfalls),
                "gap_to_best_worst": max(shortfalls, default=None),
                "certified_gap_median": median(certified) if solver else None,
                "seconds_sgm": shifted_geometric_mean(charged_seconds(tried, "seconds")) if solver else None,
                "cpu_seconds_sgm": shifted_geometric_mean(charged_seconds(tried, "cpu_seconds"))
                if solver
                else None,
                "problems": len(grouped(runs, "problem")),
                "primal_integral_mean": _mean(column(tried, "primal_integral")),
                "gap_integral_mean": _mean(column(tried, "gap_integral")),
            }
        )
    return lines


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if len(values) else None


def shortfall(row: Row) -> float:
    """The run's `gap_to_best`, which is 1 for a run without a selection."""
    return 1.0 if row["gap_to_best"] is None else float(row["gap_to_best"])


def charged_seconds(rows: Sequence[Row], key: str) -> Floats:
    """The runs' times under `key`. One that failed counts with its whole time limit."""
    return np.array([row["time_limit"] if row[key] is None else row[key] for row in rows])


def count_summary(rows: Sequence[Row]) -> list[Row]:
    """What each K buys: medians over the seeds of the best selection that any run found."""
    error_keys = [metric.key for metric in declared_errors()]
    lines = []
    for (part, case, criterion), runs in grouped(rows, "part", "case", "criterion").items():
        before = None
        for (k,), same in sorted(grouped(runs, "k").items(), key=lambda item: item[0][0] or 0):
            problems = [p for p in grouped(same, "problem").values() if len(column(p, "value"))]
            best = [max(p, key=lambda row: (row["value"] is not None, row["value"] or 0)) for p in problems]
            bounds = [column([r for r in p if not r["flags"]], "upper_bound") for p in problems]
            gaps = [
                max(bound.min(initial=np.inf) / row["value"] - 1, 0.0) if row["value"] else np.inf
                for row, bound in zip(best, bounds, strict=True)
            ]
            value = median(column(best, "value"))
            lines.append(
                {
                    "part": part,
                    "case": case,
                    "criterion": criterion,
                    "k": k,
                    "value": value,
                    "gain": value / before - 1 if value is not None and before else None,
                    "gap": median(gaps),
                    **{key: median(errors(best, key)) for key in error_keys},
                    "names": best[0]["names"] if len(best) == 1 else None,
                }
            )
            before = value
    return lines
