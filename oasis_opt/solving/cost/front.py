"""The front of cost against value: every selection that nothing as cheap beats.

The selections found so far form a staircase, on which a higher cost buys a higher value. A step reaches from
one selection's cost to just under the next one's. A run with that budget either proves the step flat, or
finds a new selection that splits it. So the whole front takes about one run for each of its selections.
"""

from dataclasses import dataclass, replace

import numpy as np

from oasis_opt.plugins import Solver
from oasis_opt.solving.cost.budgets import Budgets, was_stopped
from oasis_opt.solving.driver import open_session
from oasis_opt.solving.settings import Settings
from oasis_opt.solving.tuning import TUNING
from oasis_opt.solving.verdict import Outcome
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.instance import Instance

# Half of the tolerance goes to the runs. The other half lets a selection stand for more expensive ones that
# tie with it.
_HALF = 0.5


@dataclass(frozen=True)
class Staircase:
    outcomes: list[Outcome]  # The cheapest comes first.
    bound_below: float  # It holds for what is cheaper than the first.
    unlimited: Outcome  # That of the run with no budget, which says why if there are no `outcomes`.


def front(instance: Instance, cost: Cost, solver: str | Solver, settings: Settings) -> Staircase:
    with open_session(replace(instance, cost=cost), solver, settings) as session:
        return _Sweep(Budgets(session, instance, cost)).run()


class _Sweep:
    def __init__(self, budgets: Budgets) -> None:
        self._budgets = budgets
        self._cost = budgets.cost
        self._clock = budgets.session.clock
        self._gap = budgets.session.settings.gap
        self._stairs: list[Outcome] = []
        self._stopped: dict[float, bool] = {}  # For each budget that was tried, whether its run was stopped.

    def run(self) -> Staircase:
        unlimited = latest = self._try(np.inf)
        while self._clock.remaining:
            budget = self._next_budget(in_trouble=was_stopped(latest))
            if budget is None:
                break
            latest = self._try(budget)
            if budget == np.inf:
                unlimited = latest
            if not self._budgets.session.evaluations:  # The set-up does not fit in the time limit.
                break
        budgets = self._budgets
        certificate = budgets.session.certificate()
        below, *ends = self._ends()
        bound_below = budgets.bound_within(below)
        outcomes = []
        for outcome, end in zip(self._stairs, ends, strict=True):
            own = replace(self._cost, level=outcome.solution.value)
            # The first selection is optimal only once it is proved that everything cheaper has the value 0.
            is_first = outcome is self._stairs[0]
            final = budgets.conclude(outcome, own, end, may_be_optimal=not is_first or bound_below == 0)
            outcomes.append(replace(final, solution=replace(final.solution, certificate=certificate)))
        return Staircase(outcomes, bound_below, unlimited)

    def _total(self, outcome: Outcome) -> float:
        return self._cost.of(outcome.solution.selected)

    def _ends(self) -> list[float]:
        """The budget at the end of each step. The first step lies below the cheapest selection."""
        return [*(self._cost.below(self._total(outcome)) for outcome in self._stairs), np.inf]

    def _next_budget(self, *, in_trouble: bool) -> float | None:
        """The cheap end comes first, since a buyer cares most about it and its proofs are the quickest."""
        starts = [self._budgets.least, *map(self._total, self._stairs)]
        values = [0.0, *map(_value, self._stairs)]
        unproved = [
            (start, end)
            for start, end, value in zip(starts, self._ends(), values, strict=True)
            if self._budgets.bound_within(end) > value * (1 + self._gap)
        ]
        for start, end in unproved:
            if end not in self._stopped:
                # Where runs do not finish, there is no time to go down step by step, so we halve the step.
                middle = self._cost.below((start + end) / 2) if in_trouble and end < np.inf else end
                return middle if middle > start and middle not in self._stopped else end
        return next((end for _, end in unproved if self._stopped[end]), None)

    def _try(self, budget: float) -> Outcome:
        known = [outcome for outcome in self._stairs if self._total(outcome) <= budget]
        tuning = TUNING.budgets
        share = tuning.later_try_fraction if budget in self._stopped else tuning.first_try_fraction
        seconds = max(self._clock.remaining * share, tuning.shortest_run_seconds)
        outcome = self._budgets.best(budget, seconds, known[-1] if known else None, gap_share=_HALF)
        self._stopped[budget] = was_stopped(outcome)
        if _value(outcome):
            self._add(outcome)
        return outcome

    def _add(self, new: Outcome) -> None:
        """Put it on the staircase, and take off whatever is then no better than something as cheap."""
        stairs: list[Outcome] = []
        for outcome in sorted([new, *self._stairs], key=self._total):
            if stairs and self._total(stairs[-1]) > self._cost.below(self._total(outcome)):
                stairs[-1] = max(stairs[-1], outcome, key=_value)
            elif not stairs or _value(outcome) > _value(stairs[-1]) * (1 + _HALF * self._gap):
                stairs.append(outcome)
        self._stairs = stairs


def _value(outcome: Outcome) -> float:
    return outcome.solution.value or 0.0
