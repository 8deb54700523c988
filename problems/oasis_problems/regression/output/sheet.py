"""The run sheets: which settings to run, how often and in what order, and how good that is proved to be."""

from typing import Any

import numpy as np

from oasis_opt import Model, Problem, Solution
from oasis_opt.toolkit.files import csv_text, name_key, workbook_bytes
from oasis_opt.toolkit.modelling import counts_of
from oasis_opt.toolkit.report import Table
from oasis_problems.regression.experiment import experiment_of
from oasis_problems.regression.formula.terms import RESPONSE
from oasis_problems.regression.points.runs import count_heading, free_heading

BYTE_ORDER_MARK = "\ufeff"  # Without it Excel reads UTF-8 as a legacy code page.
_SHOWN_ROWS = 60
_REPORTED_ROWS = 2000
_NEGLIGIBLE = 1e-6  # share of the weight


def _columns(model: Model, solution: Solution) -> dict[str, list[Any]]:
    pool = experiment_of(model).points
    counts = counts_of(solution.selected, len(pool)).astype(int)
    added: dict[str, Any] = {count_heading(pool): counts}
    used = counts > 0
    if solution.weights is not None and (total := sum(solution.weights)):
        added[free_heading("share", pool)] = shares = np.array(solution.weights) / total
        used |= shares > _NEGLIGIBLE
    columns = {"name": np.array(pool.names, dtype=object), **pool.columns, **added}
    return {heading: values[used].tolist() for heading, values in columns.items()}


def run_sheet(problem: Problem, solution: Solution) -> Any:
    """A pandas frame of the points in use: name, settings, `count`, and the `share` of a relaxed design.

    Args:
        problem, solution: A problem on a regression model, and its design.
    """
    import pandas as pd

    return pd.DataFrame(_columns(problem.model, solution))


def _run_columns(model: Model, solution: Solution, seed: int | None) -> dict[str, list[Any]]:
    experiment = experiment_of(model)
    points = experiment.points
    block = experiment.block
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
    responses = experiment.terms.responses or own or [free_heading(RESPONSE, points)]
    columns = {**leading, "name": np.array(points.names, dtype=object), **points.columns}
    return {
        free_heading("run", points): list(range(1, len(rows) + 1)),
        **{heading: values[rows].tolist() for heading, values in columns.items() if heading not in responses},
        **{heading: [None] * len(rows) for heading in responses},
    }


def runs(problem: Problem, solution: Solution, seed: int | None = None) -> Any:
    """A pandas frame with a row for each run, in random order within blocks, and an empty response.

    Args:
        problem, solution: A problem on a regression model, and its design.
        seed: For the order. The default is the model's.
    """
    import pandas as pd

    columns = _run_columns(problem.model, solution, seed)
    return pd.DataFrame(
        {heading: np.nan if None in values else values for heading, values in columns.items()}
    )


def sheet_files(model: Model, solution: Solution) -> dict[str, bytes | str]:
    counted = _columns(model, solution)
    ordered = _run_columns(model, solution, None)
    return {
        "run_sheet.csv": BYTE_ORDER_MARK + csv_text(list(counted), _rows(counted)),
        "runs.csv": BYTE_ORDER_MARK + csv_text(list(ordered), _rows(ordered)),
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
    aligned = []
    for heading, values in columns.items():
        texts = [heading, *_texts(model, heading, values[:_SHOWN_ROWS])]
        width = max(map(len, texts))
        aligned.append(
            [text.ljust(width) if isinstance(values[0], str) else text.rjust(width) for text in texts]
        )
    lines = ["  " + "  ".join(row) for row in zip(*aligned, strict=True)]
    if (rest := len(columns["name"]) - _SHOWN_ROWS) > 0:
        lines.append(f"  and {rest} more; --out DIR writes them all to run_sheet.csv")
    return lines


def sheet_table(model: Model, solution: Solution, note: str) -> Table:
    """The sheet for a report."""
    columns = _columns(model, solution)
    texts = [_texts(model, heading, values[:_REPORTED_ROWS]) for heading, values in columns.items()]
    if len(columns["name"]) > _REPORTED_ROWS:
        note += f" The first {_REPORTED_ROWS} are shown."
    numeric = [not isinstance(values[0], str) for values in columns.values()]
    return Table(
        "The selection", list(columns), [list(row) for row in zip(*texts, strict=True)], numeric, note
    )


def _texts(model: Model, heading: str, values: list[Any]) -> list[str]:
    form = ".5f" if heading == free_heading("share", experiment_of(model).points) else ".10g"
    return [x if isinstance(x, str) else format(x, form) for x in values]
