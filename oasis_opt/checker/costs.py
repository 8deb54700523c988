"""The claims of a cheapest selection and of a front. Each is a bound on the values within some budget."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from oasis_opt.checker.claims import SLACK, Claims, FalseClaim
from oasis_opt.checker.effort import Effort
from oasis_opt.checker.feasibility import Rules
from oasis_opt.checker.goal import SURELY_REACHES
from oasis_opt.errors import counted
from oasis_opt.files.result_file import SavedFront, SavedResult
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Certificate

# A selection is cheaper only by more than this share of the total, or of the highest price if that is more.
_CHEAPER_BY = 2e-9
_MILLIONTHS, _WHOLE = 10**6, 1e-14


class CostClaims:
    def __init__(self, instance: Instance, cost: Cost, accepted_gap: float, effort: Effort) -> None:
        self._cost, self._rules = cost, Rules(instance.constraints)
        self._claims = Claims(instance, accepted_gap, effort)
        self._step = _common_step(cost.prices.tolist())

    def check_cheapest(self, result: SavedResult, certificate: Certificate | None) -> Iterator[str]:
        claimed, level = result.solution, self._cost.level
        if level is None:
            raise FalseClaim("the instance has a cost but no level, so it is that of a front")
        if claimed.value is None or claimed.status == "unobservable":
            yield from self._check_no_selection(result, level, certificate)
            return
        total = self._total(result)
        if claimed.value < level * (1 - 2 * SLACK):
            raise FalseClaim(f"the value {claimed.value:.10g} does not reach the level {level:.10g}")
        yield from self._claims.check(result, certificate, self._within(total))
        yield f"its {self._cost.name} is {claimed.objective:.12g}, and it reaches the level {level:.10g}"
        if (least := self._claimed_least(result, total)) is not None:
            self._prove_least(least, level, certificate)
            yield f"no selection whose {self._cost.name} is below {claimed.objective_bound:.12g} reaches it"

    def check_front(self, front: SavedFront, certificate: Certificate | None) -> Iterator[str]:
        totals = [self._total(result) for result in front.results]
        values = [result.solution.value or 0.0 for result in front.results]
        if any(b - a <= _CHEAPER_BY / 4 * self._scale(b) for a, b in pairwise(totals)):
            raise FalseClaim("the front is not in the order of rising cost")
        if any(b <= a for a, b in pairwise([0.0, *values])):
            raise FalseClaim("a selection of the front has no higher value than a cheaper one")
        optimal = all(result.solution.status == "optimal" for result in front.results)
        if front.proved and not (optimal and front.bound_below == 0):
            raise FalseClaim("the front is called proved, but not every part of it is")
        below, *ends = (*map(self._below, totals), np.inf)
        if (bound := front.bound_below) is not None:
            self._claims.prove(
                f"bound_below is {bound:.10g}", self._within(below), bound * (1 + SLACK), certificate
            )
            yield (
                f"nothing{' cheaper than the first selection' * bool(totals)} has a value above {bound:.10g}"
            )
        for result, total, value, end in zip(front.results, totals, values, ends, strict=True):
            place = f"at {self._cost.name} = {result.solution.objective:.12g}"
            try:
                for sentence in self._claims.check(result, certificate, self._within(end)):
                    yield f"{place}: {sentence}"
                least = self._claimed_least(result, total)
                # Usually the bound of the step before, which has just been proved, says so already.
                if least is not None and (bound is None or bound * (1 + SLACK) > value * SURELY_REACHES):
                    self._prove_least(least, value, certificate)
            except FalseClaim as error:
                raise FalseClaim(f"{place}: {error}") from None
            bound = result.solution.upper_bound
        if front.proved:
            yield f"the front of {counted(len(totals), 'selection')} is complete"

    def _check_no_selection(
        self, result: SavedResult, level: float, certificate: Certificate | None
    ) -> Iterator[str]:
        claimed = result.solution
        if claimed.objective is not None or claimed.objective_bound is not None:
            raise FalseClaim("there is an objective or a bound on it, but no selection")
        yield from self._claims.check(result, certificate, self._rules, level * SURELY_REACHES)

    def _total(self, result: SavedResult) -> float:
        """The selection's total without the offset, once it agrees with the claimed objective."""
        claimed, prices = result.solution, self._cost.prices
        if outside := [k for k in claimed.selected if not 0 <= k < len(prices)]:
            raise FalseClaim(
                f"the selection holds candidate {outside[0]}, but they run from 0 to {len(prices) - 1}"
            )
        total = math.fsum(prices[k] for k in claimed.selected)
        if claimed.objective is None or not self._is_same(claimed.objective, total):
            raise FalseClaim(
                f"the objective is given as {claimed.objective}, but is {total + self._cost.offset:.12g}"
            )
        return total

    def _claimed_least(self, result: SavedResult, total: float) -> float | None:
        """`objective_bound` without the offset."""
        bound = result.solution.objective_bound
        is_tight = bound is not None and self._is_same(bound, total)
        if result.solution.status == "optimal" and not is_tight:
            raise FalseClaim(
                f"the status is optimal, but objective_bound is {bound}, which is not the objective"
            )
        if bound is None or is_tight:
            return total if is_tight else None
        if bound - self._cost.offset > total:
            raise FalseClaim(f"objective_bound is {bound:.12g}, but the selection itself costs less")
        return bound - self._cost.offset

    def _prove_least(self, least: float, level: float, certificate: Certificate | None) -> None:
        claim = f"nothing cheaper than {least + self._cost.offset:.12g} is said to reach {level:.10g}"
        self._claims.prove(claim, self._within(self._below(least)), level * SURELY_REACHES, certificate)

    def _is_same(self, reported: float, total: float) -> bool:
        return abs(reported - self._cost.offset - total) <= 1e-12 * (abs(reported) + self._scale(total))

    def _scale(self, total: float) -> float:
        return max(abs(total), float(np.abs(self._cost.prices).max()))

    def _below(self, total: float) -> float:
        """The budget of everything cheaper.

        No total lies between two multiples of the prices' common step.
        """
        budget = total - _CHEAPER_BY * self._scale(total)
        return float(math.floor(Fraction(budget) / self._step) * self._step) if self._step else budget

    def _within(self, budget: float) -> Rules:
        return self._rules.within(
            self._cost.prices, budget, f"{self._cost.name} <= {budget + self._cost.offset:.12g}"
        )


def _common_step(prices: Sequence[float]) -> Fraction:
    """The largest whole number of millionths that divides every price, or 0."""
    counts = [round(Fraction(price) * _MILLIONTHS) for price in set(prices)]
    if any(
        abs(count / _MILLIONTHS - price) > _WHOLE * abs(price)
        for count, price in zip(counts, set(prices), strict=True)
    ):
        return Fraction(0)
    return Fraction(math.gcd(*counts), _MILLIONTHS)
