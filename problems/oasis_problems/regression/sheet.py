"""The run sheet: which settings to run and how often, and how good that is proved to be."""

import math
from typing import Any

import numpy as np

from oasis_opt import Model, Problem, Solution
from oasis_opt.files.tables import csv_text
from oasis_opt.standard.solution import counts_of
from oasis_problems.regression.experiment import experiment_of
from oasis_problems.regression.points import Points

_SHOWN_ROWS = 60
_NEGLIGIBLE = 1e-6  # share of the weight
_RELAXING = ("relax", "sdp", "frank-wolfe", "oasis")


def count_heading(pool: Points) -> str:
    return _free("count", pool)


def _free(heading: str, pool: Points) -> str:
    """The heading, with underscores added while the pool has a column of that name."""
    return heading if pool.find(heading) is None else _free(f"{heading}_", pool)


def _columns(model: Model, solution: Solution) -> dict[str, list[Any]]:
    pool = experiment_of(model).points
    counts = counts_of(solution.selected, len(pool)).astype(int)
    added: dict[str, Any] = {count_heading(pool): counts}
    used = counts > 0
    if solution.weights is not None and (total := sum(solution.weights)):
        added[_free("share", pool)] = shares = np.array(solution.weights) / total
        used |= shares > _NEGLIGIBLE
    columns = {"name": np.array(pool.names, dtype=object), **pool.columns, **added}
    return {heading: values[used].tolist() for heading, values in columns.items()}


def run_sheet(problem: Problem, solution: Solution) -> Any:
    """A pandas frame of the points in use: name, settings, `count`, and the `share` of a relaxed design."""
    import pandas as pd

    return pd.DataFrame(_columns(problem.model, solution))


def sheet_csv(model: Model, solution: Solution) -> str:
    columns = _columns(model, solution)
    rows = zip(*columns.values(), strict=True)
    whole = (
        [int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 1e15 else x for x in r] for r in rows
    )
    return csv_text(list(columns), whole)


def sheet_lines(model: Model, solution: Solution) -> list[str]:
    """The sheet as aligned text."""
    columns = _columns(model, solution)
    size, share = len(columns["name"]), _free("share", experiment_of(model).points)
    aligned = []
    for heading, values in columns.items():
        form = ".5f" if heading == share else ".10g"
        texts = [heading, *(x if isinstance(x, str) else format(x, form) for x in values[:_SHOWN_ROWS])]
        width = max(map(len, texts))
        aligned.append(
            [text.ljust(width) if isinstance(values[0], str) else text.rjust(width) for text in texts]
        )
    lines = ["  " + "  ".join(row) for row in zip(*aligned, strict=True)]
    more = [f"  and {size - _SHOWN_ROWS} more; --out DIR writes them all to run_sheet.csv"]
    return lines + (more if size > _SHOWN_ROWS else [])


def efficiency_lines(solution: Solution) -> list[str]:
    # A search's bound holds for whole runs only, so it says nothing about the shares.
    relaxed = solution.relaxed_value if solution.solver in _RELAXING else None
    return [
        f"{solution.criterion}-efficiency of the {what}: "
        f"at least {_percent(value / solution.upper_bound)} (proved)"
        for what, value in (("runs", solution.value), ("shares", relaxed))
        if value and solution.upper_bound
    ]


def _percent(share: float) -> str:
    """Rounded down, since it is a lower bound."""
    return f"{math.floor(min(share, 1.0) * 1e6 + 1e-6) / 1e4:.4f}".rstrip("0").rstrip(".") + "%"
