"""The paper's greedy: add the candidate that helps most, until no more can be added."""

import numpy as np

from oasis_opt import Run, Solver
from oasis_opt.arrays import Floats
from oasis_opt.solving.record import TIE


def solve(run: Run) -> None:
    """With a budget and no count, the best gain per cost is tried as well: plain greedy overspends."""
    run.submit(greedy(run))
    if run.instance.count is None and (costs := budget_shares(run)).any():
        run.submit(greedy(run, costs + 1e-9))


def budget_shares(run: Run) -> Floats:
    """For each candidate, the largest share that it takes of any budget."""
    matrix, _, upper = run.instance.constraints.side_rows
    budgets = (
        (matrix >= 0).all(axis=1) & (upper > 0) & np.isfinite(upper) & ~np.isin(matrix, (0, 1)).all(axis=1)
    )
    return np.asarray((matrix[budgets] / upper[budgets, None]).max(axis=0, initial=0.0))


def greedy(run: Run, costs: Floats | None = None) -> Floats:
    """Every step keeps a feasible completion open, so the result is feasible."""
    selection = run.instance.lower.astype(np.float64)
    while (pick := _best_addition(run, selection, costs)) is not None:
        selection[pick] += 1
    return selection


def plus(selection: Floats, candidate: int) -> Floats:
    more = selection.copy()
    more[candidate] += 1
    return more


def _best_addition(run: Run, selection: Floats, costs: Floats | None) -> int | None:
    """Candidates are scored in the order of what the cuts allow them, until the rest cannot win."""
    waiting = run.addable(selection)
    if not len(waiting):
        return None
    base = 0.0 if costs is None else run.score(selection)
    per = np.ones(len(selection)) if costs is None else costs
    bounds = run.bounds_after_adding(selection)
    gains: dict[int, float] = {}
    spreads: dict[int, float] = {}
    best = 0.0
    while len(waiting):
        pick = int(waiting[((bounds[waiting] - base) / per[waiting]).argmax()])
        waiting = waiting[waiting != pick]
        trial = plus(selection, pick)
        if len(run.instance.constraints.side_rows[0]) and run.complete(trial) is None:
            continue
        # Cuts are wasted on a step whose values are all 0.
        useful = best > 0 or not gains
        gains[pick] = (run.score(trial, cuts=useful) - base) / per[pick]
        best = max(best, gains[pick])
        if not best and not base:
            spreads[pick] = run.spread(trial)  # now, it comes with the score
        if best > 0:
            bounds = np.minimum(bounds, run.bounds_after_adding(selection))
            waiting = waiting[(bounds[waiting] - base) / per[waiting] >= best * (1 - 2 * TIE)]
    if not gains:
        return None
    if not best and not base:
        widest = max(spreads.values()) - 1e-7  # the ridge costs some digits
        return min(pick for pick, spread in spreads.items() if spread >= widest)
    return min(pick for pick, gain in gains.items() if gain >= min(best * (1 - TIE), max(gains.values())))


SOLVER = Solver(solve, "the paper's greedy, made lazy by cuts")
