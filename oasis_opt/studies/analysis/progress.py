"""A run's value and bound as functions of time, and their means over the time limit."""

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.studies.job import Row


def trace(row: Row) -> tuple[Floats, Floats, Floats]:
    """The seconds from which each value and bound hold. A run starts with the value 0 and no bound."""
    history = row["history"] if row["value"] is not None and not row["flags"] else []
    seconds = np.array([0.0, *(when for when, _, _ in history)])
    values = np.array([0.0, *(value or 0.0 for _, value, _ in history)])
    bounds = np.array([np.inf, *(np.inf if bound is None else bound for _, _, bound in history)])
    return np.maximum.accumulate(seconds), values, bounds


def trace_at(row: Row, seconds: Floats) -> tuple[Floats, Floats]:
    """The run's value and bound at each of these times."""
    starts, values, bounds = trace(row)
    step = np.searchsorted(starts, seconds, side="right") - 1
    return values[step], bounds[step]


def has_trace(row: Row) -> bool:
    """Baselines have none, and nor have the rows that folders of versions 1 and 2 hold."""
    return bool(row["solver"]) and row["status"] != "declined" and row["history"] is not None


def integrals(row: Row) -> dict[str, float | None]:
    """The means over the time limit of `gap_to_best`, and of the certified gap capped at 1.

    The first is Berthold's primal integral, over the time limit. Each is 1 until there is a selection, and
    throughout for a run that failed or made a wrong claim.
    """
    if not has_trace(row) or not row["best_known"]:
        return {"primal_integral": None, "gap_integral": None}
    seconds, values, bounds = trace(row)
    shares = np.diff(np.minimum(seconds / row["time_limit"], 1.0), append=1.0)
    shortfalls = np.clip(1 - values / row["best_known"], 0.0, 1.0)
    ratios = np.divide(bounds, values, out=np.full(len(values), np.inf), where=values > 0)
    return {
        "primal_integral": float(shares @ shortfalls),
        "gap_integral": float(shares @ np.clip(ratios - 1, 0.0, 1.0)),
    }
