"""The paper's greedy: add the candidate that helps most, until no more can be added."""

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.record import TIE
from oasis_solvers.heuristics.exchanges import plus
from oasis_solvers.heuristics.fallback import keep_a_fallback

_LOGDET_TIE = 1e-7  # The ridge costs some digits, so log-determinants this close are equal.
_FREE = 1e-9  # The share of a budget that a candidate which costs nothing is taken to cost.


def greedy(run: Run, partial: Floats | None = None) -> Floats:
    """Add the candidate that helps most, again and again. Return the selection, which is submitted.

    With a budget and no count, the best gain per cost is tried as well, since plain greedy overspends.

    Args:
        run: The solver's run.
        partial: Picks to start from, which some feasible selection must contain. The default is none.
    """
    first = run.instance.lower.astype(np.float64)
    if partial is not None:
        first = np.maximum(first, partial)
        if run.complete(first) is None:
            raise ValueError("no feasible selection contains the picks that greedy is to start from")
    selection = _grown(run, first, costs=None)
    value = run.submit(selection)
    if run.instance.count is None and (shares := _budget_shares(run)).any():
        thrifty = _grown(run, first, costs=shares + _FREE)
        if run.submit(thrifty) > value:
            return thrifty
    return selection


def _budget_shares(run: Run) -> Floats:
    """For each candidate, the largest share that it takes of any budget."""
    region = run.instance.constraints.region
    shares = np.zeros(run.instance.size)
    for row, most in enumerate(region.row_upper):
        entries = slice(*region.rows.indptr[row : row + 2])
        users = region.rows.indices[entries]
        costs = region.rows.data[entries]
        # A row whose coefficients are all the same caps a group, and is no budget.
        if len(costs) and 0 < costs.min() < costs.max() and 0 < most < np.inf:
            shares[users] = np.maximum(shares[users], costs / most)
    return shares


def _grown(run: Run, first: Floats, costs: Floats | None) -> Floats:
    """Every step keeps a feasible completion open, so the result is feasible."""
    selection = first.copy()
    keep_a_fallback(run, partial=lambda: selection)
    while (pick := _best_addition(run, selection, costs)) is not None:
        selection[pick] += 1
    return selection


def _best_addition(run: Run, selection: Floats, costs: Floats | None) -> int | None:
    """Score candidates in the order of their upper bounds from the cuts, until the rest cannot win."""
    waiting = run.addable(selection)
    if not len(waiting):
        return None
    base = 0.0 if costs is None else run.score(selection)
    per = np.ones(len(selection)) if costs is None else costs
    bounds = run.bounds_after_adding(selection)
    gains: dict[int, float] = {}
    logdets: dict[int, float] = {}
    recalled: set[int] = set()  # The candidates whose bounds know of every score so far.
    best = 0.0
    while len(waiting):
        pick = int(waiting[((bounds[waiting] - base) / per[waiting]).argmax()])
        trial = plus(selection, pick)
        if best > 0 and run.can_recall and pick not in recalled:
            recalled.add(pick)
            cut = run.recall(trial)
            bounds = np.minimum(bounds, cut[:-1] @ selection + cut[-1] + cut[:-1])
        else:
            waiting = waiting[waiting != pick]
            if run.instance.constraints.region.side_row_count and run.complete(trial) is None:
                continue
            # Cuts are wasted on a step whose values are all 0, and where `recall` makes better ones.
            cuts_help = (best > 0 or not gains) and not run.can_recall
            gains[pick] = (run.score(trial, cuts=cuts_help) - base) / per[pick]
            best = max(best, gains[pick])
            recalled.clear()
            if not best and not base:
                logdets[pick] = run.spread(trial)  # Asked for now, it comes free with the score.
            if best > 0:
                bounds = np.minimum(bounds, run.bounds_after_adding(selection))
        if best > 0:
            waiting = waiting[(bounds[waiting] - base) / per[waiting] >= best * (1 - 2 * TIE)]
    if not gains:
        return None
    if not best and not base:
        return _first_to_reach(logdets, max(logdets.values()) - _LOGDET_TIE)
    return _first_to_reach(gains, min(best * (1 - TIE), max(gains.values())))


def _first_to_reach(scores: dict[int, float], level: float) -> int:
    """The lowest index wins a tie."""
    return min(pick for pick, score in scores.items() if score >= level)
