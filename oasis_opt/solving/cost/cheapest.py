"""The cheapest selection whose value reaches a level.

We narrow the cost down with runs that only have to say whether the level can be reached within a budget. Such
a run is quick unless the answer is close. A last run finds the highest value at the cost that is left.
"""

from dataclasses import dataclass, replace

import numpy as np

from oasis_opt.plugins import Solver
from oasis_opt.solving.cost.budgets import Budgets, was_stopped
from oasis_opt.solving.driver import open_session
from oasis_opt.solving.settings import DefaultLimit, Settings
from oasis_opt.solving.tuning import TUNING
from oasis_opt.solving.verdict import Outcome
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Solution


@dataclass(frozen=True)
class Cheapest:
    outcome: Outcome
    falls_short: Outcome | None = None  # Where nothing reached the level, the best selection that was found.


def cheapest(instance: Instance, solver: str | Solver, settings: Settings) -> Cheapest:
    assert instance.cost is not None
    with open_session(instance, solver, settings) as session:
        search = _Search(Budgets(session, instance, instance.cost))
        found = search.run()
        solution = replace(found.outcome.solution, cost=instance.cost, certificate=session.certificate())
        return replace(found, outcome=replace(found.outcome, solution=solution))


class _Search:
    def __init__(self, budgets: Budgets) -> None:
        self._budgets = budgets
        self._cost = budgets.cost
        self._clock = budgets.session.clock

    def run(self) -> Cheapest:
        budgets = self._budgets
        clock = self._clock
        self._found = budgets.reach(np.inf, clock.remaining)
        if self._found.solution.value is None or self._found.solution.status == "unobservable":
            return Cheapest(self._found)
        if not self._reaches(self._found):
            return self._nothing_reaches()
        self._failed_at = budgets.least
        needs_more_time = self._lower_the_cost(share=TUNING.budgets.just_under_fraction)
        self._raise_the_value()
        if needs_more_time and clock.remaining:  # What the last run did not need goes to the cost again.
            before = self._total
            self._lower_the_cost(share=1.0)
            if self._total < before:
                self._raise_the_value()
        return Cheapest(budgets.conclude(self._found, self._cost, self._total))

    def _raise_the_value(self) -> None:
        best = self._budgets.best(self._total, self._clock.remaining, self._found)
        self._found = best if self._reaches(best) else self._found

    @property
    def _total(self) -> float:
        return self._cost.of(self._found.solution.selected)

    def _reaches(self, outcome: Outcome) -> bool:
        return (outcome.solution.value or 0.0) >= self._cost.needed

    def _lower_the_cost(self, share: float) -> bool:
        """Return whether more time could lower it further. A run just under it gets `share` of the time.

        Halving alone would need many close runs where prices are arbitrary numbers. So after each failure we
        try the budget just under the present cost, whose failure ends the search.
        """
        budgets = self._budgets
        cost = self._cost
        clock = self._clock
        halve = True
        while budgets.bound_within(just_under := cost.below(self._total)) >= cost.needed:
            if not clock.remaining:
                return True
            budget = min(cost.below((self._failed_at + self._total) / 2), just_under)
            halve &= self._failed_at < budget < just_under
            budget = budget if halve else just_under
            seconds = clock.remaining * (TUNING.budgets.halfway_fraction if halve else share)
            outcome = budgets.reach(budget, seconds)
            if self._reaches(outcome):
                self._found = outcome
                halve = True
            elif halve:
                self._failed_at = budget
                halve = False
            else:
                return was_stopped(outcome) and budgets.bound_within(budget) >= cost.needed
        return False

    def _nothing_reaches(self) -> Cheapest:
        budgets = self._budgets
        clock = self._clock
        best = self._found
        if seconds := clock.remaining:
            if isinstance(budgets.session.settings.time_limit, DefaultLimit):
                seconds = min(seconds, TUNING.budgets.shortfall_seconds)
            best = budgets.best(np.inf, seconds, known=best)
        if self._reaches(best):  # A solver that proves nothing can be lucky the second time.
            return Cheapest(budgets.conclude(best, self._cost, np.inf))
        bound = budgets.bound_within(np.inf)
        if bound < self._cost.needed:
            status = "infeasible"
        else:
            status = "interrupted" if clock.interrupted else "time_limit"
        ran = budgets.stamped(best.solution)
        empty = Solution(
            solver=ran.solver,
            criterion=ran.criterion,
            combine=ran.combine,
            status=status,
            upper_bound=bound if bound < np.inf else None,
            tolerance=ran.tolerance,
            evaluations=ran.evaluations,
            seconds=ran.seconds,
        )
        return Cheapest(Outcome(empty), best)
