"""Each claim of a result, held against the instance."""

from collections.abc import Iterator, Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.effort import Effort
from oasis_opt.checker.feasibility import Rules
from oasis_opt.checker.goal import Goal
from oasis_opt.checker.terms import SLACK as SLACK
from oasis_opt.checker.terms import FalseClaim as FalseClaim
from oasis_opt.checker.terms import check_terms, require_levels, require_scenario_values, require_value
from oasis_opt.checker.values.parts import combined
from oasis_opt.checker.values.scores import Score
from oasis_opt.errors import listing
from oasis_opt.files.result_file import SavedResult
from oasis_opt.reports.wording import at_most
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Certificate


class Claims:
    """`accepted_gap` is the largest gap that may be called optimal, whatever tolerance the result states."""

    def __init__(self, instance: Instance, accepted_gap: float, effort: Effort) -> None:
        self._instance, self._accepted_gap, self._effort = instance, accepted_gap, effort
        self.goal = Goal(instance, effort)

    def check(
        self, result: SavedResult, certificate: Certificate | None, rules: Rules, level: float | None = None
    ) -> Iterator[str]:
        """A sentence for each claim that holds, the cheap ones first. Raises FalseClaim at a false one.

        With a `level`, the status `infeasible` says that no selection has a value above it.
        """
        self._result, self._claimed, self._rules, self._level = result, result.solution, rules, level
        self._listed: list[Floats] = []
        if self._instance.cost is None and (self._claimed.objective, self._claimed.objective_bound) != (
            None,
            None,
        ):
            raise FalseClaim("there is an objective or a bound on it, but the instance has no cost")
        name = self._instance.criterion.name
        if self._claimed.criterion != name:
            raise FalseClaim(f"the criterion is {self._claimed.criterion!r}, but the instance has {name!r}")
        if self._claimed.combine != (way := self._instance.criterion.combine) and len(self.goal.parts) > 1:
            raise FalseClaim(f"combine is {self._claimed.combine!r}, but the instance has {way!r}")
        self._check_status()
        yield from self._check_selection()
        yield from self._check_weights()
        yield from self._check_top()
        yield from self._check_bounds(certificate)
        if self._claimed.status == "optimal":
            yield self._check_optimal()

    def _check_status(self) -> None:
        claimed, status = self._claimed, self._claimed.status
        if claimed.value is None and (
            claimed.selected or claimed.names or claimed.scenario_values or claimed.top
        ):
            raise FalseClaim("there is a selection, but no value")
        has_selection = claimed.value is not None and (claimed.selected or status != "unobservable")
        if (claimed.terms or claimed.levels) and not has_selection:
            raise FalseClaim("there are terms or levels, but no selection")
        if claimed.value is None and status in ("optimal", "feasible"):
            raise FalseClaim(f"the status is {status}, but there is no selection")
        if claimed.value is not None and status == "infeasible":
            raise FalseClaim("the status is infeasible, but there is a selection")
        if claimed.tolerance < 0:
            raise FalseClaim("the tolerance is negative")
        if claimed.rest_bound is not None and not claimed.top:
            raise FalseClaim("there is a rest_bound, but no list of the best selections")

    def _check_selection(self) -> Iterator[str]:
        claimed = self._claimed
        if claimed.status == "unobservable" and not claimed.selected:
            # Under `pooled` and `worst`, one blind scenario is enough to make the value 0.
            if claimed.value or claimed.names or self.goal.of_scenarios(claimed.scenario_values):
                raise FalseClaim("the status is unobservable, but there is a value above 0 or a name")
        elif claimed.value is not None:
            selection = self._feasible_selection("the selection", claimed.selected, claimed.names)
            yield f"the selection of {len(claimed.selected)} meets every constraint"
            scores = self.goal.scores(selection)
            self._value = self._combined(scores)
            require_value("the value", claimed.value, self._value)
            require_levels("the selection", self.goal, scores)
            by_scenario = self.goal.by_scenario(self._instance.stated.objective, scores)
            require_scenario_values(claimed.scenario_values, by_scenario)
            unsure = self._value.high - self._value.low > 1e-6 * self._value.high
            within = f" (rounding allows {self._value.low:.10g} to {self._value.high:.10g})" if unsure else ""
            yield f"its {claimed.criterion} value is {claimed.value:.10g}{within}"
            yield from check_terms(self._result, self.goal, selection, scores)
        _require_gap("gap", self._result.gap, claimed.gap)

    def _check_weights(self) -> Iterator[str]:
        claimed = self._claimed
        if claimed.weights is None:
            if claimed.relaxed_value is not None:
                raise FalseClaim("there is a relaxed_value, but no weights")
        else:
            weights = np.array(claimed.weights)
            if len(weights) != self._instance.size:
                raise FalseClaim(f"there are {len(weights)} weights for {self._instance.size} candidates")
            if broken := self._rules.broken(weights, relaxed=True):
                raise FalseClaim(f"the weights break {listing(broken)}")
            if claimed.relaxed_value is not None or self.goal.levels:
                scores = self.goal.scores(weights)
                require_levels("the relaxed design", self.goal, scores)
            if claimed.relaxed_value is not None:
                require_value("relaxed_value", claimed.relaxed_value, self._combined(scores))
                yield f"the relaxed weights are feasible, and have the value {claimed.relaxed_value:.10g}"
        _require_gap("relaxed_gap", self._result.relaxed_gap, claimed.relaxed_gap)

    def _check_top(self) -> Iterator[str]:
        top = self._claimed.top
        if not top:
            return
        if len({tuple(sorted(entry.selected)) for entry in top}) < len(top):
            raise FalseClaim("top lists a selection twice")
        if all(entry.selected != self._claimed.selected for entry in top):
            raise FalseClaim("top does not list the selection")
        for i, entry in enumerate(top):
            selection = self._feasible_selection(f"top[{i}]", entry.selected, entry.names)
            scores = self.goal.scores(selection)
            require_value(f"the value of top[{i}]", entry.value, self._combined(scores))
            require_levels(f"top[{i}]", self.goal, scores)
            if i and entry.value > top[i - 1].value * (1 + SLACK):
                raise FalseClaim(f"top[{i}] is better than top[{i - 1}]")
            self._listed.append(selection)
        yield f"the {len(top)} listed selections are feasible, distinct, in order and rightly valued"

    def _check_bounds(self, certificate: Certificate | None) -> Iterator[str]:
        claimed, bound = self._claimed, self._claimed.upper_bound
        if claimed.status == "infeasible" and self._level is None:
            self._prove("the status is infeasible", -1.0, certificate if self.goal.levels else None)
            yield f"no selection meets the constraints{' and reaches the levels' * bool(self.goal.levels)}"
            return
        if claimed.status == "infeasible" and self._level is not None:
            if bound is None or bound * (1 + SLACK) > self._level:
                self._prove("the status is infeasible", self._level, certificate)
            if bound is not None:
                self._prove(f"upper_bound is {bound:.10g}", bound * (1 + SLACK), certificate)
            yield "no selection meets the constraints and reaches the level"
            return
        known = max([claimed.value or 0.0, *(entry.value for entry in claimed.top)])
        if bound is not None and claimed.value is not None and known > bound * (1 + SLACK):
            raise FalseClaim(f"upper_bound is {bound:.10g}, but a selection in the result has {known:.10g}")
        proved = np.inf
        if claimed.status == "unobservable":
            self._prove("the status is unobservable", 0.0, None)
            yield "every feasible selection has the value 0"
            proved = 0.0
        if (rest := claimed.rest_bound) is not None:
            self._prove(f"rest_bound is {rest:.10g}", rest * (1 + SLACK), certificate, self._listed)
            last = claimed.top[-1].value
            best = "" if rest <= last * (1 + self._accepted_gap) else "; one of them may beat the last listed"
            yield f"no feasible selection that is not listed has a value above {rest:.10g}{best}"
            proved = min(proved, max(rest, known))
        if bound is not None:
            if bound < proved:
                self._prove(f"upper_bound is {bound:.10g}", bound * (1 + SLACK), certificate)
            budget = "".join(
                f" with {label}" for label in self._rules.labels[len(self._instance.constraints.labels) :]
            )
            yield f"no feasible selection{budget} has a value above {bound:.10g}"

    def _check_optimal(self) -> str:
        gap, tolerance = self._claimed.gap, self._claimed.tolerance
        if gap is None:
            raise FalseClaim("the status is optimal, but without a bound and a value above 0 there is no gap")
        if gap > tolerance + 1e-12:
            raise FalseClaim(
                f"the status is optimal, but the gap {gap:.3g} is above the tolerance {tolerance:.3g}"
            )
        if gap > self._accepted_gap + 1e-12:
            raise FalseClaim(
                f"the status is optimal, but only within {at_most(gap)}: the result states a tolerance of "
                f"{tolerance:g}. If that is good enough, verify with --gap {tolerance:g}"
            )
        assert self._claimed.value is not None
        if self._claimed.value > self._value.value * (1 + max(self._accepted_gap, SLACK)):
            raise FalseClaim(
                "the status is optimal, but double precision cannot settle the value that finely"
            )
        return f"it is optimal within {at_most(gap)} (tolerance {tolerance:g})"

    def _feasible_selection(self, what: str, selected: list[int], names: list[str]) -> Floats:
        known = self._instance.names
        if outside := [k for k in selected if not 0 <= k < len(known)]:
            raise FalseClaim(f"{what} holds candidate {outside[0]}, but they run from 0 to {len(known) - 1}")
        if names != (right := [known[k] for k in selected]):
            raise FalseClaim(
                f"{what} is named {listing(names)}, but its indices are those of {listing(right)}"
            )
        selection = np.bincount(np.array(selected, np.int64), minlength=len(known)).astype(np.float64)
        if broken := self._rules.broken(selection):
            raise FalseClaim(f"{what} breaks {listing(broken)}")
        return selection

    def _prove(
        self, claim: str, bound: float, certificate: Certificate | None, excused: Sequence[Floats] = ()
    ) -> None:
        self.prove(claim, self._rules, bound, certificate, excused)

    def prove(
        self,
        claim: str,
        rules: Rules,
        bound: float,
        certificate: Certificate | None,
        excused: Sequence[Floats] = (),
    ) -> None:
        """Raise FalseClaim if a selection that meets the rules, and is not excused, is above the bound."""
        found = self.goal.counterexample(rules, bound, certificate, excused)
        if found is not None:
            picks = np.repeat(np.arange(len(found)), found.astype(np.int64))
            names = listing([self._instance.names[k] for k in picks])
            value = self._combined(self.goal.scores(found, on_the_clock=False)).value
            raise FalseClaim(
                f"{claim}, but the selection [{names}] is feasible and has the value {value:.10g}"
            )

    def _combined(self, scores: Sequence[Score]) -> Score:
        return combined(self.goal.way, scores)


def _require_gap(what: str, claimed: float | None, true: float | None) -> None:
    if claimed is not None and (true is None or not abs(claimed - true) <= 1e-9 * (1 + abs(claimed))):
        follows = "none" if true is None else f"{true:.6g}"
        raise FalseClaim(f"{what} is given as {claimed:.6g}, but the value and the bound make it {follows}")
