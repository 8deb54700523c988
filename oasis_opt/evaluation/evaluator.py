"""evaluate(w) → (value, cuts), over all scenarios."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from oasis_opt.arrays import Floats, finite
from oasis_opt.errors import InputError
from oasis_opt.evaluation.scenario_evaluator import Piece, ScenarioEvaluator
from oasis_opt.standard.instance import Instance

Result = TypeVar("Result")

_THREADS_FROM = (
    50_000  # Jacobian entries per scenario; below this, handing work over costs more than it saves
)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`value` is the mean of the scenarios' `values`.

    Each row of `cuts` gives value(w) ≤ cut[:-1] @ w + cut[-1] for every w ≥ 0. The first is tight.
    """

    value: float
    values: list[float]
    cuts: Floats


def stacked(cuts: Sequence[Floats]) -> Floats:
    """(scenarios, cuts, owners). A scenario that has fewer cuts than the others repeats its own."""
    shape = max(part.shape for part in cuts)
    return np.array([part if part.shape == shape else np.resize(part, shape) for part in cuts])


def combine(pieces: Sequence[Piece]) -> Evaluation:
    values = [piece.value for piece in pieces]
    return Evaluation(
        sum(values) / len(values), values, stacked([piece.cuts for piece in pieces]).mean(axis=0)
    )


def owners_of(weights: Any, size: int) -> Floats:
    """Checked weights, and then 1 for the prior."""
    given = finite(weights, "weights")
    if given.shape != (size,) or given.min() < 0:
        raise InputError(f"weights must be {size} numbers of 0 or more, one per candidate")
    return np.append(given, 1.0)


class Scenarios:
    """The evaluators of an instance's scenarios, and the threads that they run on."""

    def __init__(self, instance: Instance, threads: int, reused: bool = True) -> None:
        scenarios = instance.scenarios
        large = sum(scenario.jacobian.nnz for scenario in scenarios) >= _THREADS_FROM * len(scenarios)
        self._count = len(scenarios)
        self._threads = min(threads, self._count) if large else 1
        self._pool = ThreadPoolExecutor(self._threads - 1) if self._threads > 1 else None
        self.parts = self._spread(
            lambda i: ScenarioEvaluator(scenarios[i], instance.criterion, i, instance.size, reused)
        )

    def each(self, work: Callable[[ScenarioEvaluator], Result]) -> list[Result]:
        return self._spread(lambda index: work(self.parts[index]))

    def _spread(self, work: Callable[[int], Result]) -> list[Result]:
        """Each thread takes the next scenario that is left, so a slow core holds nobody up."""
        if not self._pool:
            return [work(index) for index in range(self._count)]
        waiting, done = deque(range(self._count)), {}

        def take() -> None:
            while True:
                try:
                    index = waiting.popleft()
                except IndexError:
                    return
                done[index] = work(index)

        others = [self._pool.submit(take) for _ in range(1, self._threads)]
        take()
        for future in others:
            future.result()
        return [done[index] for index in range(self._count)]


class Evaluator:
    """Values and cuts of an instance at any weights. The result does not depend on `threads`.

    It keeps its work arrays between calls, so use one from one thread at a time.
    """

    def __init__(self, instance: Instance, threads: int = 1) -> None:
        self._size = instance.size
        self._scenarios = Scenarios(instance, max(threads, 1))

    def evaluate(self, weights: Any) -> Evaluation:
        owners = owners_of(weights, self._size)
        return combine(self._scenarios.each(lambda part: part.evaluate(owners)))
