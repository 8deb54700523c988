"""The evaluators of an instance's parts, which for one criterion are its scenarios, and their threads."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from oasis_opt import deadline
from oasis_opt.criteria import formula_of
from oasis_opt.evaluation.biased import BiasedEvaluator, evaluator_of
from oasis_opt.evaluation.entropy import EntropyEvaluator, entropy_seconds
from oasis_opt.evaluation.losses import LossEvaluator
from oasis_opt.evaluation.scenario_evaluator import ScenarioEvaluator, factor_choice
from oasis_opt.standard.criterion import ENTROPY
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.parts import Part

Result = TypeVar("Result")
PartEvaluator = ScenarioEvaluator | LossEvaluator | EntropyEvaluator

# With fewer Jacobian entries per scenario, handing work over costs more than it saves.
_THREADS_FROM = 50_000


class _Planned(NamedTuple):
    seconds: float  # For one evaluation.
    set_up_seconds: float
    build: Callable[[], PartEvaluator]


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
        checkpoint: Callable[[], None] = deadline.check,
        foresee: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        scenarios, parts = instance.scenarios, instance.parts
        large = sum(scenario.jacobian.nnz for scenario in scenarios) >= _THREADS_FROM * len(scenarios)
        self._threads = min(threads, len(parts)) if large else 1
        self._workers = ThreadPoolExecutor(self._threads - 1) if self._threads > 1 else None

        def plan(index: int) -> _Planned:
            part = parts[index]
            if isinstance(part, Part) and part.criterion.kind == ENTROPY:
                picks = instance.count if reused else None
                return _Planned(
                    0.0, entropy_seconds(part.scenario), lambda: EntropyEvaluator(part.scenario, picks)
                )
            if isinstance(part, Part):
                formula = formula_of(part.criterion, part.place, len(part.scenario.interest))
                choice = factor_choice(part.scenario, formula, instance.size, reused, checkpoint)
                return _Planned(
                    choice.seconds,
                    choice.set_up_seconds,
                    lambda: evaluator_of(part.scenario, formula, choice.build()),
                )
            about = instance.about(part.arguments[0])
            inner = ScenarioSet(about, max(threads // self._threads, 1), reused, checkpoint, foresee)
            seconds = len(part.labels) * inner.predicted_seconds
            return _Planned(seconds, 0.0, lambda: LossEvaluator(part, about, inner))

        plans = self._map(plan, range(len(parts)))
        # For one evaluation, on one thread.
        self.predicted_seconds: float = sum(each.seconds for each in plans)
        foresee((self.predicted_seconds + sum(each.set_up_seconds for each in plans)) / self._threads)
        self.evaluators: list[PartEvaluator] = self._map(lambda i: plans[i].build(), range(len(parts)))
        self.set_checkpoint(checkpoint)

    def set_checkpoint(self, checkpoint: Callable[[], None]) -> None:
        self.checkpoint = checkpoint
        for evaluator in self.evaluators:
            if isinstance(evaluator, LossEvaluator):
                evaluator.inner.set_checkpoint(checkpoint)
            elif isinstance(evaluator, ScenarioEvaluator):
                evaluator.factor.checkpoint = checkpoint

    @contextmanager
    def unrefined(self) -> Iterator[None]:
        """Within this, the cuts under a bias are loose ones, for which no refined model is set up."""
        biased = [each for each in self.evaluators if isinstance(each, BiasedEvaluator)]
        for evaluator in biased:
            evaluator.refines = False
        try:
            yield
        finally:
            for evaluator in biased:
                evaluator.refines = True

    def __len__(self) -> int:
        return len(self.evaluators)

    def each(
        self, work: Callable[[PartEvaluator], Result], only: Sequence[int] | None = None
    ) -> list[Result]:
        """The result of `work` for every part, or `only` for those with these indices, in order."""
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
