"""Score every feasible selection: the truth, for tests and teaching."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError, Instance, Run, Solver
from oasis_opt.arrays import Floats
from oasis_solvers.heuristics.fallback import keep_a_fallback
from oasis_solvers.proving.counting import count_selections

_HEADER = ["value", "selected", "names"]


def solve(run: Run) -> None:
    keep_a_fallback(run)
    path = _csv_path(run.options["csv"])
    scores = []
    try:
        for selection in _selections(run):
            value = run.submit(selection, cuts=False)
            if path:
                scores.append((np.flatnonzero(selection), selection[selection > 0].astype(int), value))
        run.prove(0.0)
    finally:
        if path:
            _write_scores(run, path, scores)


def _selections(run: Run) -> Iterator[Floats]:
    """In the order of their lists of indices."""
    constraints = run.instance.constraints
    least, most = constraints.count_range
    selection = run.instance.lower.astype(np.float64)
    # The picks that are on offer from each index on.
    after = np.cumsum((run.instance.upper - run.instance.lower)[::-1])[::-1]
    stack: list[tuple[int, Iterator[int]]] = []
    last = 0
    while True:
        run.checkpoint()
        size = selection.sum()
        if size >= least and constraints.feasible(selection):
            yield selection
        open_ = run.addable(selection) if size < most else np.zeros(0, np.int64)
        stack.append((last, iter(open_[(open_ >= last) & (size + after[open_] >= least)].tolist())))
        while (pick := next(stack[-1][1], None)) is None:
            undone, _ = stack.pop()
            if not stack:
                return
            selection[undone] -= 1
        selection[pick] += 1
        last = pick


def _too_many(instance: Instance, options: Mapping[str, Any]) -> str | None:
    if count_selections(instance, options["limit"] + 1) > options["limit"]:
        return f"there are more than {options['limit']:,} selections to score (--option limit=N raises that)"
    return None


def _csv_path(name: str) -> Path | None:
    if not name:
        return None
    path = Path(name)
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if path.exists():
        with path.open("rb") as old:
            if not old.read(64).lstrip(b"\xef\xbb\xbf").startswith(",".join(_HEADER).encode()):
                raise InputError(
                    f"{path} exists and is not a table of scores, so it is left alone. Choose another name."
                )
    return path


def _write_scores(run: Run, path: Path, scores: list[tuple[Any, Any, float]]) -> None:
    from oasis_opt.files.atomic import write_atomic
    from oasis_opt.files.tables import csv_text

    rows = []
    for support, counts, value in sorted(scores, key=lambda score: -score[2]):
        selected = np.repeat(support, counts)
        rows.append(
            [value, " ".join(map(str, selected)), "; ".join(run.instance.names[k] for k in selected), 1]
        )
    write_atomic(path, csv_text([*_HEADER, "format_version"], rows))
    if run.open_bound > 0:
        run.warn(f"{path} holds only the {len(rows):,} selections that were scored before the stop.")


SOLVER = Solver(
    solve,
    "scores every selection",
    proves=True,
    options={"limit": 1_000_000, "csv": ""},
    refuses=_too_many,
    bias=True,
)
