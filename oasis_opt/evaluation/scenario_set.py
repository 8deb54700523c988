"""The evaluators of an instance's scenarios, and the threads that they run on."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from oasis_opt.evaluation.scenario_evaluator import ScenarioEvaluator
from oasis_opt.standard.instance import Instance

Result = TypeVar("Result")

_THREADS_FROM = (
    50_000  # With fewer Jacobian entries per scenario, handing work over costs more than it saves.
)


class ScenarioSet:
    """`reused` says that many weights will be evaluated, so that a slower set-up pays."""

    def __init__(self, instance: Instance, threads: int, reused: bool = True) -> None:
        scenarios = instance.scenarios
        large = sum(scenario.jacobian.nnz for scenario in scenarios) >= _THREADS_FROM * len(scenarios)
        self._threads = min(threads, len(scenarios)) if large else 1
        self._pool = ThreadPoolExecutor(self._threads - 1) if self._threads > 1 else None
        self.evaluators = self._map(
            lambda i: ScenarioEvaluator(scenarios[i], instance.criterion, i, instance.size, reused),
            range(len(scenarios)),
        )

    def __len__(self) -> int:
        return len(self.evaluators)

    def each(
        self, work: Callable[[ScenarioEvaluator], Result], only: Sequence[int] | None = None
    ) -> list[Result]:
        """The result of `work` for every scenario, or `only` for those with these indices, in order."""
        return self._map(lambda i: work(self.evaluators[i]), range(len(self)) if only is None else only)

    def _map(self, work: Callable[[int], Result], indices: Sequence[int]) -> list[Result]:
        """Each thread takes the next scenario that is left, so a slow core holds nobody up."""
        if not self._pool or len(indices) == 1:
            return [work(index) for index in indices]
        waiting, done = deque(indices), {}

        def take() -> None:
            while True:
                try:
                    index = waiting.popleft()
                except IndexError:
                    return
                done[index] = work(index)

        others = [self._pool.submit(take) for _ in range(1, self._threads)]
        try:
            take()
        finally:  # No thread may still be at work in an evaluator when an exception leaves this call.
            waiting.clear()
            for future in others:
                future.result()
        return [done[index] for index in indices]
