"""A run's cheap bounds, asked in order of cost."""

import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, cached_property
from importlib import import_module

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.solving import bounds as package
from oasis_opt.solving.bounds.protocol import Batch, CheapBound
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator


class Ladder:
    """Each bound sees only the selections that the cheaper ones have left."""

    def __init__(self, bounds: Iterable[CheapBound]) -> None:
        self.offered = sorted(bounds, key=lambda bound: bound.seconds)

    @cached_property
    def usable(self) -> list[CheapBound]:
        """The bounds whose set-up succeeds. The first use of this pays for it."""
        return [bound for bound in self.offered if bound.prepare()]

    def bounds(self, batch: Batch) -> Floats:
        """Return the lowest bound that was found for each selection."""
        lowest = np.full(len(batch.selections), np.inf)
        for bound in self.usable:
            (left,) = (lowest > batch.threshold).nonzero()
            if not len(left):
                break
            # The narrower batch shares its cuts with the whole.
            rest = batch if len(left) == len(lowest) else replace(batch, selections=batch.selections[left])
            lowest[left] = np.fmin(lowest[left], bound.bounds(rest))
        return lowest


def offered_bounds(evaluator: RunEvaluator, picks: float) -> list[CheapBound]:
    """Return every cheap bound that suits the instance, for selections of about this many picks."""
    return [bound for offer in _offers() for bound in offer(evaluator, picks)]


@cache
def _offers() -> list[Callable[[RunEvaluator, float], list[CheapBound]]]:
    names = (module.name for module in pkgutil.iter_modules(package.__path__))
    modules = (import_module(f"{package.__name__}.{name}") for name in names)
    return [module.offer for module in modules if hasattr(module, "offer")]
