"""The run sheets: which settings to run, how often and in what order, and how good that is proved to be."""

import math
from typing import Any

import numpy as np

from oasis_opt import Model, Problem, Solution
from oasis_opt.files.tables import csv_text, name_key
from oasis_opt.files.workbook import workbook_bytes
from oasis_opt.standard.solution import counts_of
from oasis_problems.regression.experiment import experiment_of
from oasis_problems.regression.points import Points
from oasis_problems.regression.terms import RESPONSE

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


def _run_columns(model: Model, solution: Solution, seed: int | None) -> dict[str, list[Any]]:
    experiment = experiment_of(model)
    points, block = experiment.points, experiment.block
    # The second word keeps this stream apart from the one that sampled the pool.
    rng = np.random.default_rng([experiment.seed if seed is None else seed, 1])
    rows = rng.permutation(np.array(solution.selected, dtype=np.int64))
    leading = {}
    if block is not None and block in points.columns:
        values = points.columns[block]
        if not points.is_numeric(block):  # text keeps the order of its source: Monday before Friday
            ranks = {level: rank for rank, level in enumerate(dict.fromkeys(values.tolist()))}
            values = np.array([ranks[level] for level in values.tolist()])
        rows = rows[np.argsort(values[rows], kind="stable")]
        leading[block] = points.columns[block]
    own = [name for name in points.columns if name_key(name) == RESPONSE and name not in experiment.factors]
    responses = experiment.terms.responses or own or [_free(RESPONSE, points)]
    columns = {**leading, "name": np.array(points.names, dtype=object), **points.columns}
    return {
        _free("run", points): list(range(1, len(rows) + 1)),
        **{heading: values[rows].tolist() for heading, values in columns.items() if heading not in responses},
        **{heading: [None] * len(rows) for heading in responses},
    }


def runs(problem: Problem, solution: Solution, seed: int | None = None) -> Any:
    """A pandas frame with a row for each run, in random order within blocks, and an empty response.

    The order follows from `seed`, or else from the model's.
    """
    import pandas as pd

    columns = _run_columns(problem.model, solution, seed)
    return pd.DataFrame(
        {heading: np.nan if None in values else values for heading, values in columns.items()}
    )


def sheet_files(model: Model, solution: Solution) -> dict[str, bytes | str]:
    counted, ordered = _columns(model, solution), _run_columns(model, solution, None)
    return {
        "run_sheet.csv": csv_text(list(counted), _rows(counted)),
        "runs.csv": csv_text(list(ordered), _rows(ordered)),
        "runs.xlsx": workbook_bytes("runs", list(ordered), _rows(ordered)),
    }


def _rows(columns: dict[str, list[Any]]) -> list[list[Any]]:
    """The rows, in which a whole number has no decimals."""
    return [
        [int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 1e15 else x for x in row]
        for row in zip(*columns.values(), strict=True)
    ]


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


def efficiency_lines(solution: Solution, sampled: bool) -> list[str]:
    # A search's bound holds for whole runs only, so it says nothing about the shares.
    relaxed = solution.relaxed_value if solution.solver in _RELAXING else None
    return [
        f"{solution.criterion}-efficiency of the {what}: "
        f"at least {_percent(value / solution.upper_bound)} (proved{' for the sample' * sampled})"
        for what, value in (("runs", solution.value), ("shares", relaxed))
        if value and solution.upper_bound
    ]


def _percent(share: float) -> str:
    """Rounded down, since it is a lower bound."""
    return f"{math.floor(min(share, 1.0) * 1e6 + 1e-6) / 1e4:.4f}".rstrip("0").rstrip(".") + "%"
