"""Runs under one budget after another, and the bounds that they leave behind.

A run under the budget b proves that nothing which costs b or less has a value above its bound. Every claim
about the cheapest selection, or about the front, is put together from such facts.
"""

from dataclasses import replace

import numpy as np

from oasis_opt.solving.record import Record
from oasis_opt.solving.session import Session
from oasis_opt.solving.settings import FINEST_GAP
from oasis_opt.solving.verdict import Outcome
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Ranked, Solution, counts_of


class Budgets:
    def __init__(self, session: Session, instance: Instance, cost: Cost) -> None:
        self.session = session
        self.cost = cost
        self._was_stopped = False
        self._instance = replace(instance, cost=None)
        self.least = cost.least(instance.lower, instance.upper)  # No selection costs less.
        self._facts: list[tuple[float, float]] = [(cost.below(self.least), 0.0)]  # A budget, and its bound.

    def best(
        self, budget: float, seconds: float, known: Outcome | None = None, *, gap_share: float = 1.0
    ) -> Outcome:
        """Look for the highest value within the budget, from a `known` outcome that is within it."""
        settings = self.session.settings
        gap = max(settings.gap * gap_share, FINEST_GAP)
        # The new time limit is no `DefaultLimit`, so the solver will not give up before it.
        record = Record(replace(settings, gap=gap, time_limit=seconds), self.session.clock)
        return self._run(budget, seconds, record, known)

    def reach(self, budget: float, seconds: float) -> Outcome:
        """Look for any selection within the budget that reaches the level, or for a proof that none does.

        `cost.needed` is the level, less a little for rounding.
        """
        settings = replace(self.session.settings, gap=FINEST_GAP, top=1, time_limit=seconds)
        record = Record(settings, self.session.clock, level=self.cost.needed)
        return self._run(budget, seconds, record, known=None)

    def bound_within(self, budget: float) -> float:
        """An upper bound on the value of everything within the budget."""
        covering = (bound for wide, bound in self._facts if wide >= budget or self.cost.same(wide, budget))
        return min(covering, default=np.inf)

    def least_cost(self, value: float) -> float:
        """A lower bound on the cost of everything that has at least this value, which is above 0."""
        too_tight = max(budget for budget, bound in self._facts if bound < value)
        return max(self.cost.above(too_tight), self.least) if too_tight < np.inf else np.inf

    def conclude(self, outcome: Outcome, cost: Cost, up_to: float, *, may_be_optimal: bool = True) -> Outcome:
        """Decide what may be claimed for this selection, as the cheapest that reaches the level of `cost`.

        Its bound is to hold for everything within the budget `up_to`.
        """
        solution = outcome.solution
        session = self.session
        assert solution.value is not None
        total = cost.of(solution.selected)
        bound = max(self.bound_within(up_to), solution.value)
        is_cheapest = self.bound_within(cost.below(total)) < cost.needed
        is_best = bound <= solution.value * (1 + session.settings.gap) and not outcome.in_doubt
        is_best &= session.settings.top == 1 or (solution.status == "optimal" and bool(solution.top))

        def as_cheap(entries: list[Ranked]) -> list[Ranked]:
            totals = (cost.of(entry.selected) for entry in entries)
            return [
                entry
                for entry, own in zip(entries, totals, strict=True)
                if own <= total or cost.same(own, total)
            ]

        least_total = total if is_cheapest else min(self.least_cost(cost.needed), total)
        solution = replace(
            self.stamped(solution),
            status="optimal" if is_cheapest and is_best and may_be_optimal else self.unproved_status(),
            upper_bound=bound if bound < np.inf else None,
            top=as_cheap(solution.top),
            rivals=as_cheap(solution.rivals),
            objective=total + cost.offset,
            objective_bound=least_total + cost.offset,
            cost=cost,
        )
        return replace(outcome, solution=solution)

    def stamped(self, solution: Solution) -> Solution:
        """The solution of one run, with the whole session's effort and with no relaxed weights."""
        session = self.session
        return replace(
            solution,
            tolerance=session.settings.gap,
            evaluations=session.evaluations,
            seconds=session.clock.seconds,
            weights=None,
            relaxed_value=None,
        )

    def unproved_status(self) -> str:
        if self.session.clock.interrupted:
            return "interrupted"
        return "time_limit" if self._was_stopped else "feasible"

    def _run(self, budget: float, seconds: float, record: Record, known: Outcome | None) -> Outcome:
        instance = replace(self._instance, constraints=self.cost.within(self._instance.constraints, budget))
        start = None if known is None else counts_of(known.solution.selected, instance.size)
        with self.session.clock.share(seconds):
            outcome = self.session.run(instance, record, start)
        solution = outcome.solution
        self._was_stopped |= was_stopped(outcome) and not record.level_is_decided
        if solution.status == "infeasible" or solution.upper_bound is not None:
            self._facts.append((budget, solution.upper_bound or 0.0))
        return outcome


def was_stopped(outcome: Outcome) -> bool:
    return outcome.solution.status in ("time_limit", "interrupted")
