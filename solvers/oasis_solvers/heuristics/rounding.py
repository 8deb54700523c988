"""From weights to a feasible selection."""

from bisect import bisect_left

import numpy as np

from oasis_opt import InputError, Run
from oasis_opt.arrays import Floats, Ints

METHODS = ("kmax", "madow", "efficient")
OPTIONS = {"rounding": "kmax", "draws": 20}
_MOST_SKIPS = 12


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"unknown rounding {method!r}. Known: {', '.join(METHODS)}.")


def round_weights(run: Run, weights: Floats, method: str = "kmax", draws: int = 20) -> None:
    """Submit the rounding of `weights`: for `madow`, each of `draws` samples."""
    check_method(method)
    for _ in range(max(draws, 1) if method == "madow" else 1):
        if method == "madow":
            wish = _madow(weights, run.rng)
        else:
            wish = _efficient(weights, run.instance.upper) if method == "efficient" else _largest(weights)
        run.submit(repair(run, wish, weights))


def repair(run: Run, wish: Floats, weights: Floats) -> Floats:
    """A feasible selection that keeps as much of `wish` as it can, the heaviest candidates first."""
    whole = run.complete(wish, weights - wish)
    if whole is not None:
        return whole
    lower = run.instance.lower.astype(np.float64)
    order = np.argsort(-weights, kind="stable")
    picks = np.repeat(order, np.clip(wish - lower, 0, None).astype(np.int64)[order])
    kept = lower

    def extended(count: int) -> Floats:
        return kept + np.bincount(picks[:count], minlength=len(kept))

    for _ in range(_MOST_SKIPS):  # keep the longest run of picks that leaves a completion; skip the next
        if not len(picks):
            break
        fitting = bisect_left(range(1, len(picks) + 1), True, key=lambda n: run.complete(extended(n)) is None)
        kept, picks = extended(fitting), picks[fitting + 1 :]
    whole = run.complete(kept, weights - kept)
    return run.best if whole is None else whole


def _largest(weights: Floats) -> Floats:
    """K-max: the whole parts, and then the largest remainders."""
    counts = np.floor(weights + 1e-9)
    order = np.argsort(np.round(counts - weights, 9), kind="stable")
    counts[order[: max(round(weights.sum() - counts.sum()), 0)]] += 1
    return counts


def _madow(weights: Floats, rng: np.random.Generator) -> Floats:
    """Systematic sampling: candidate k is picked weights[k] times on average, and the total is kept."""
    order = rng.permutation(len(weights))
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
    shares, most = weights[support] / weights[support].sum(), upper[support]
    runs = np.minimum(np.ceil((total - len(support) / 2) * shares - 1e-9), most)
    while runs.sum() < total:
        runs[np.where(runs < most, runs / shares, np.inf).argmin()] += 1
    while runs.sum() > total:
        runs[((runs - 1) / shares).argmax()] -= 1
    counts = np.zeros(len(weights))
    counts[support] = runs
    return counts
