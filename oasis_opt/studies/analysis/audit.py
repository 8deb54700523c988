"""Checks each row's claims against every other row of the same problem, and adds the gaps."""

from collections.abc import Sequence

from oasis_opt.standard.solution import relative_gap
from oasis_opt.studies.analysis.progress import integrals
from oasis_opt.studies.job import Row

_ROUND_OFF = 1e-7  # between two ways to compute one value


def audit(rows: Sequence[Row]) -> list[Row]:
    """The rows with `best_known`, the gaps, their integrals, `proved`, and the flags that others raise."""
    best: dict[str, Row] = {}
    for row in rows:
        known = {"label": "the best known selection", "value": row.get("known_value")}
        for rival in (row, known):
            if (
                rival["value"] is not None
                and rival["value"] > best.get(row["problem"], {"value": -1.0})["value"]
            ):
                best[row["problem"]] = rival
    audited = (_audited({"repeat": 0, "history": None} | row, best.get(row["problem"])) for row in rows)
    return [row | integrals(row) for row in audited]


def _audited(row: Row, best: Row | None) -> Row:
    value, known = row["value"], best["value"] if best else None
    gap = relative_gap(value, row["upper_bound"])
    flags = [*row["flags"], *_contradictions(row, best)]
    if row["status"] == "optimal" and (gap is None or gap > row["tolerance"] + _ROUND_OFF):
        flags.append("it claims to be optimal, but its bound does not show that")
    settled = row["status"] == "optimal" or (
        row["status"] in ("unobservable", "infeasible") and not row["selected"]
    )
    return row | {
        "flags": flags,
        "gap": gap,
        "best_known": known,
        "gap_to_best": (known - value) / known if known and value is not None else None,
        "proved": settled and not flags,
    }


def _contradictions(row: Row, best: Row | None) -> list[str]:
    if best is None or not row["solver"]:
        return []
    reached = f"{best['label']} reached {best['value']:.8g}"
    if row["upper_bound"] is not None and row["upper_bound"] < best["value"] * (1 - _ROUND_OFF):
        return [f"its bound is {row['upper_bound']:.8g}, but {reached}"]
    if row["status"] == "infeasible" and not row["selected"]:
        return [f"it claims that no selection is feasible, but {reached}"]
    if row["status"] == "unobservable" and best["value"] > 0:
        return [f"it claims that every selection has value 0, but {reached}"]
    return []
