"""The evaluators of an instance's scenarios, and the threads that they run on."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from oasis_opt.criteria import formula_of
from oasis_opt.evaluation.biased import evaluator_of
from oasis_opt.evaluation.scenario_evaluator import ScenarioEvaluator, factor_choice
from oasis_opt.standard.instance import Instance

Result = TypeVar("Result")

# With fewer Jacobian entries per scenario, handing work over costs more than it saves.
_THREADS_FROM = 50_000


class ScenarioSet:
    """`reused` says that many weights will be evaluated, so that a slower set-up pays.

    Before the slow part of the set-up, `foresee` is told the predicted seconds until the first evaluation is
    done. Long loops call `checkpoint`. Either may end the work with an exception.
    """

    def __init__(
        self,
        instance: Instance,
        threads: int,
        reused: bool = True,
        checkpoint: Callable[[], None] = lambda: None,
        foresee: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        scenarios, indices = instance.scenarios, range(len(instance.scenarios))
        large = sum(scenario.jacobian.nnz for scenario in scenarios) >= _THREADS_FROM * len(scenarios)
        self._threads = min(threads, len(scenarios)) if large else 1
        self._workers = ThreadPoolExecutor(self._threads - 1) if self._threads > 1 else None
        formulas = [formula_of(instance.criterion, i, len(scenarios[i].interest)) for i in indices]
        choices = self._map(
            lambda i: factor_choice(scenarios[i], formulas[i], instance.size, reused, checkpoint), indices
        )
        # For one evaluation, on one thread.
        self.predicted_seconds = sum(choice.seconds for choice in choices)
        foresee((self.predicted_seconds + sum(choice.set_up_seconds for choice in choices)) / self._threads)
        self.evaluators = self._map(
            lambda i: evaluator_of(scenarios[i], formulas[i], choices[i].build()), indices
        )
        self.set_checkpoint(checkpoint)

    def set_checkpoint(self, checkpoint: Callable[[], None]) -> None:
        for evaluator in self.evaluators:
            evaluator.factor.checkpoint = checkpoint

    def __len__(self) -> int:
        return len(self.evaluators)

    def each(
        self, work: Callable[[ScenarioEvaluator], Result], only: Sequence[int] | None = None
    ) -> list[Result]:
        """The result of `work` for every scenario, or `only` for those with these indices, in order."""
        return self._map(lambda i: work(self.evaluators[i]), range(len(self)) if only is None else only)

    def _map(self, work: Callable[[int], Result], indices: Sequence[int]) -> list[Result]:
        """Each thread takes the next scenario that is left, so a slow core holds nobody up."""
        if not self._workers or len(indices) == 1:
            return [work(index) for index in indices]
        waiting, done = deque(indices), {}

        def take() -> None:
            while True:
                try:
                    index = waiting.popleft()
                except IndexError:
                    return
                done[index] = work(index)

        others = [self._workers.submit(take) for _ in range(1, self._threads)]
        try:
            take()
        finally:  # No thread may still be at work in an evaluator when an exception leaves this call.
            waiting.clear()
            for future in others:
                future.result()
        return [done[index] for index in indices]
