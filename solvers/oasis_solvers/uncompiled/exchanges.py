"""Fedorov's exchange algorithm, from the run's best selection and from random disturbances of it."""

from collections.abc import Iterator

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.heuristics.tabu import TabuSearch
from oasis_solvers.uncompiled.design import Design, Tangents

_STEP_SECONDS = 3e-4  # The nominal time of one exchange.
_NEARLY_SINGULAR = 1e-5  # An exchange that leaves less than this share of a determinant is never taken.


def exchanges_then_tabu(run: Run) -> Iterator[float]:
    """Improve the run's best selection for ever, and yield the nominal seconds of each turn."""
    design = Design(run)
    here, value = design.picks.with_dummy(run.best), 0.0
    spent = 0.0
    while spent < TUNING.uncompiled.exchange_nominal_seconds:
        run.checkpoint()
        found, reached, steps = _descend(design, _disturbed(design, here, run.rng) if value else here)
        if reached > value * (1 - 1e-9):
            here, value = found, reached
        if reached > run.threshold and run.instance.constraints.feasible(found[:-1]):
            run.submit(found[:-1], cuts=False)
        spent += steps * _STEP_SECONDS
        yield steps * _STEP_SECONDS
    yield from TabuSearch(run).turns()


def _disturbed(design: Design, counts: Floats, rng: np.random.Generator) -> Floats:
    counts = counts.copy()
    for _ in range(rng.integers(2, TUNING.tabu.most_kicks)):
        leaving = np.flatnonzero(counts > design.picks.lower)
        if not len(leaving):
            break
        counts[rng.choice(leaving)] -= 1
        counts[rng.choice(np.flatnonzero(counts < design.picks.upper))] += 1
    return counts


def _descend(design: Design, counts: Floats) -> tuple[Floats, float, int]:
    """Take the best exchange for as long as that helps. Return the selection, its value, and the steps."""
    best, value, steps = counts, 0.0, 0
    while True:
        tangents = design.tangents(counts[None])
        steps += 1
        if not tangents.values[0] > value * (1 + 1e-9):
            return best, value, steps
        best, value = counts, float(tangents.values[0])
        is_allowed = np.outer(counts > design.picks.lower, counts < design.picks.upper)
        gains = np.where(is_allowed, _gains(design, tangents), 0.0)
        leaving, entering = np.unravel_index(gains.argmax(), gains.shape)
        if gains[leaving, entering] <= 1e-9:
            return best, value, steps
        counts = counts.copy()
        counts[leaving] -= 1
        counts[entering] += 1


def _gains(design: Design, tangents: Tangents) -> Floats:
    """Return, for each candidate that leaves and each that enters, a number that is above 0 if that helps."""
    whitened, images = tangents.whitened[0], tangents.images[0]
    products = whitened.T @ whitened
    ratios = _determinant_ratios(products)
    if design.is_determinant:
        nuisance = whitened[: design.dense.nuisance]
        changes = ratios / np.maximum(_determinant_ratios(nuisance.T @ nuisance), _NEARLY_SINGULAR) - 1
    else:  # This is the share of the variance that is saved.
        moved = images.T @ images / tangents.scales[0]
        stays, grows = 1 - products.diagonal(), 1 + products.diagonal()
        saved = np.outer(stays, moved.diagonal()) - np.outer(moved.diagonal(), grows) + 2 * products * moved
        changes = saved / np.maximum(ratios, _NEARLY_SINGULAR)
    return np.where(ratios > _NEARLY_SINGULAR, changes, 0.0)


def _determinant_ratios(products: Floats) -> Floats:
    return np.asarray(np.outer(1 - products.diagonal(), 1 + products.diagonal()) + products**2)
