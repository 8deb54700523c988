"""From weights to a feasible selection."""

import numpy as np

from oasis_opt import InputError, Run
from oasis_opt.arrays import Floats

METHODS = ("kmax", "madow", "efficient")
OPTIONS = {"rounding": "kmax", "draws": 20}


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
    kept = run.instance.lower.astype(np.float64)
    for k in np.argsort(-weights, kind="stable"):
        for amount in np.arange(min(wish[k], run.instance.upper[k]), kept[k], -1):
            trial = kept.copy()
            trial[k] = amount
            if run.complete(trial) is not None:
                kept = trial
                break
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


def _efficient(weights: Floats, upper: Floats) -> Floats:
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
