"""Score every feasible selection: the truth, for tests and teaching.

The plain way hands each selection to the evaluator. Where there are many, a compiled walk scores them
instead, erring upwards, and hands over only those that may be among the best. Neither passes over any
selection.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError, Instance, Run, Solver
from oasis_opt.arrays import Floats
from oasis_opt.solving.record import TIE
from oasis_solvers.few_picks.walk import Walk
from oasis_solvers.few_picks.whole_walk import whole_walk
from oasis_solvers.heuristics.fallback import keep_a_fallback
from oasis_solvers.proving.counting import count_selections, is_quickly_evaluated

_HEADER = ["value", "selected", "names"]
_PLAIN_LIMIT, _COMPILED_LIMIT = 10**6, 10**9  # Unless the option `limit` is given.


def solve(run: Run) -> None:
    keep_a_fallback(run)
    walk = None if is_quickly_evaluated(run.instance) else _walk_for(run.instance, run.options)
    if walk:
        _score_compiled(run, walk)
    else:
        _score_plainly(run)


def _walk_for(instance: Instance, options: Mapping[str, Any]) -> Walk | None:
    """A table needs every score from the evaluator."""
    return None if options["csv"] else whole_walk(instance)


def _score_compiled(run: Run, walk: Walk) -> None:
    required = run.instance.lower.astype(np.float64)
    if run.instance.constraints.feasible(required):
        run.submit(required, cuts=False)
    threshold, reported = 0.0, 0
    while not walk.is_finished:
        # Ties are handed over too, so that the lowest indices win as they do the plain way.
        threshold = run.threshold / (1 + run.tolerance / 2) * (1 - 2 * TIE)
        selection = walk.advance(threshold)
        scored = walk.scored
        run.report_progress(walk.fraction_done, scored - reported - (selection is not None))
        reported = scored
        if selection is not None and run.instance.constraints.feasible(selection):
            run.submit(selection, cuts=False)
    run.prove(threshold)


def _score_plainly(run: Run) -> None:
    count = count_selections(run.instance, cap=1e18)
    path = _csv_path(run.options["csv"])
    scores = []
    try:
        for done, selection in enumerate(_selections(run)):
            run.report_progress(done / max(count, 1))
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
    limit = options["limit"] or _PLAIN_LIMIT
    count = count_selections(instance, cap=max(limit, _COMPILED_LIMIT) + 1)
    if count > limit and not options["limit"] and _walk_for(instance, options):
        limit = _COMPILED_LIMIT
    if count > limit:
        return f"there are more than {limit:,} selections to score (--option limit=N raises that)"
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
    options={"limit": 0, "csv": ""},
    refuses=_too_many,
    bias=True,
    composite=True,
)
