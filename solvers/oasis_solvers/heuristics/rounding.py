"""From weights to a feasible selection."""

from bisect import bisect_left

import numpy as np

from oasis_opt import InputError, Run
from oasis_opt.arrays import Floats, Ints
from oasis_opt.solving.graph import graph_to_connect
from oasis_opt.solving.region.observable import spanning_forest
from oasis_opt.solving.tuning import TUNING

METHODS = ("kmax", "madow", "efficient")
OPTIONS = {"rounding": "kmax", "draws": 20}


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"unknown rounding {method!r}. Known: {', '.join(METHODS)}.")


def rounding(run: Run, weights: Floats, method: str = "kmax", *, draws: int = 20) -> Floats:
    """Round weights, and repair the result until it is feasible. Return the selection, which is submitted.

    Args:
        run: The solver's run.
        weights: One number of 0 or more for each candidate, such as those of the relaxation.
        method: `kmax` takes the largest weights, `madow` samples systematically, and `efficient` is
            Pukelsheim and Rieder's apportionment.
        draws: For `madow`, the number of samples. All are submitted, and the best is returned.
    """
    check_method(method)
    weights = np.asarray(weights, np.float64)
    if method == "madow":
        wishes = (madow(weights, run.rng, shuffled=draw % 2 == 1) for draw in range(max(draws, 1)))
        return max((repair(run, wish, weights) for wish in wishes), key=run.submit)
    wish = _efficient(weights, run.instance.upper) if method == "efficient" else _largest(weights)
    selection = repair(run, wish, weights)
    run.submit(selection)
    return selection


def repair(run: Run, wish: Floats, weights: Floats) -> Floats:
    """A feasible selection that keeps as much of `wish` as it can, the heaviest candidates first."""
    return connected(run, _feasible(run, wish, weights), weights)


def connected(run: Run, selection: Floats, preference: Floats) -> Floats:
    """Return a feasible selection or, if it leaves a graph in pieces, a similar one that does not.

    Its least preferred edges on cycles give way to the most preferred edges between the pieces.
    """
    graph = graph_to_connect(run.instance)
    if graph is None or graph.is_connected_by(selection):
        return selection
    picks_first = preference + (np.ptp(preference) + 1) * (selection > 0)
    joined = run.complete(spanning_forest(graph, run.instance.constraints.region, picks_first), picks_first)
    return joined if joined is not None and graph.is_connected_by(joined) else selection


def _feasible(run: Run, wish: Floats, weights: Floats) -> Floats:
    whole = run.complete(wish, weights - wish)
    if whole is not None:
        return whole
    lower = run.instance.lower.astype(np.float64)
    order = np.argsort(-weights, kind="stable")
    picks = np.repeat(order, np.clip(wish - lower, 0, None).astype(np.int64)[order])
    kept = lower

    def extended(count: int) -> Floats:
        return kept + np.bincount(picks[:count], minlength=len(kept))

    # Keep the longest run of picks that leaves a completion, skip the next pick, and go on.
    for _ in range(TUNING.heuristics.repair_skips):
        if not len(picks):
            break
        fitting = bisect_left(range(1, len(picks) + 1), True, key=lambda n: run.complete(extended(n)) is None)
        kept = extended(fitting)
        picks = picks[fitting + 1 :]
    whole = run.complete(kept, weights - kept)
    return run.best if whole is None else whole


def _largest(weights: Floats) -> Floats:
    """K-max: the whole parts, and then the largest remainders."""
    counts = np.floor(weights + 1e-9)
    order = np.argsort(np.round(counts - weights, 9), kind="stable")
    counts[order[: max(round(weights.sum() - counts.sum()), 0)]] += 1
    return counts


def madow(weights: Floats, rng: np.random.Generator, *, shuffled: bool = True) -> Floats:
    """Systematic sampling: candidate k is picked weights[k] times on average, and the total is kept.

    Unless `shuffled`, it goes in the candidates' own order, which spreads the picks evenly along it.
    """
    order = rng.permutation(len(weights)) if shuffled else np.arange(len(weights))
    marks = np.floor(np.round(np.append(0.0, np.cumsum(weights[order])), 9) + rng.random())
    counts = np.empty(len(weights))
    counts[order] = np.diff(marks)
    return counts


def _efficient(weights: Floats, upper: Ints) -> Floats:
    """Pukelsheim and Rieder's apportionment, which maximises the least ratio of count to weight."""
    total = round(weights.sum())
    support = np.flatnonzero(weights > 1e-4 * weights.max())
    if not 0 < len(support) <= total <= upper[support].sum():
        return _largest(weights)
    shares = weights[support] / weights[support].sum()
    most = upper[support]
    runs = np.minimum(np.ceil((total - len(support) / 2) * shares - 1e-9), most)
    while runs.sum() < total:
        runs[np.where(runs < most, runs / shares, np.inf).argmin()] += 1
    while runs.sum() > total:
        runs[((runs - 1) / shares).argmax()] -= 1
    counts = np.zeros(len(weights))
    counts[support] = runs
    return counts
