"""An objective with constraints: what users solve."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from oasis_opt.criteria import kinds
from oasis_opt.errors import InputError, listing
from oasis_opt.evaluation.grounding import grounded
from oasis_opt.evaluation.rebase import rebased_if_dense
from oasis_opt.language.domain import Domain
from oasis_opt.language.expressions import Constraint, Linear
from oasis_opt.language.objectives import Level, Maximize, Minimize, Objective, as_cost
from oasis_opt.solving.settings import DEFAULT_TIME_LIMIT, Settings, cores
from oasis_opt.standard.constraints import Constraints
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Front, Solution, counts_of

if TYPE_CHECKING:
    from oasis_opt.plugins import Solver
    from oasis_opt.solving.settings import Progress


class RebasedDomain(Domain):
    """The domain of a saved instance whose scenarios were rewritten to suit its criterion."""


class Problem:
    """Maximise a criterion, or minimise a cost, over the selections that meet `constraints`.

    With `Minimize`, one of the constraints is the level that a criterion has to reach.
    """

    def __init__(
        self, objective: Maximize | Minimize, constraints: Iterable[Constraint | Level] = ()
    ) -> None:
        self.objective = objective
        self.constraints = (
            (constraints,) if isinstance(constraints, Constraint | Level) else tuple(constraints)
        )
        self._goal, self._cost = _goal_and_cost(objective, self.constraints)
        self.selection = self._goal.selection
        self.model = self.selection.model
        self._rebased = isinstance(self.model.domain, RebasedDomain)
        for place, constraint in enumerate(self.constraints):
            if not isinstance(constraint, Constraint | Level):
                raise InputError(f"constraint {place} is not a comparison such as s.count() == 4")
            if isinstance(constraint, Constraint) and constraint.selection is not self.selection:
                raise InputError(f"{constraint.labels[0]} is about another selection than the objective")

    def compile(self) -> Instance:
        """The standard form."""
        return self._instance

    @cached_property
    def _instance(self) -> Instance:
        model, rows = self.model, [row for row in self.constraints if isinstance(row, Constraint)]
        labels = tuple(label for row in rows for label in row.labels)
        constraints = Constraints(
            self.selection.at_most,
            sparse.vstack([sparse.csr_array((0, len(model))), *(row.matrix for row in rows)], format="csr"),
            np.concatenate([np.zeros(0), *(row.lower for row in rows)]),
            np.concatenate([np.zeros(0), *(row.upper for row in rows)]),
            labels,
        )
        scenarios, criterion = model.domain.condition(model.scenarios, self._goal.criterion)
        if criterion.matrices and kinds()[criterion.kind].allows_matrix and not self._rebased:
            scenarios, criterion = grounded(scenarios, criterion)
        elif scenarios is model.scenarios and not self._rebased:
            scenarios, criterion = rebased_if_dense(scenarios, criterion)
        rebased = self._rebased or any(a is not b for a, b in zip_longest(scenarios, model.scenarios))
        return Instance(scenarios, criterion, constraints, model.names, model.attributes, rebased, self._cost)

    def solve(
        self,
        solver: str | Solver = "auto",
        *,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        gap: float = 1e-6,
        top: int = 1,
        seed: int = 0,
        threads: int | None = None,
        options: Mapping[str, Any] | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> Solution:
        """The best selection that `solver` finds within `time_limit` seconds, and a bound on all others.

        `gap` is the tolerance within which a selection counts as optimal, and `top` asks for that many of
        the best selections. Scenarios are evaluated on up to `threads` threads (default: every core).
        The time limit is 60 s if none is given, and `auto` may then stop sooner; None sets no limit.
        """
        from oasis_opt.language.interpretation import interpret
        from oasis_opt.solving.driver import solve

        settings = _settings(time_limit, gap, top, seed, threads, options, progress)
        if self._cost:
            from oasis_opt.language.costing import solve_cheapest

            return solve_cheapest(self.model, self.compile(), solver, settings)
        return interpret(self.model, solve(self.compile(), solver, settings))

    def front(
        self,
        along: Linear,
        solver: str | Solver = "auto",
        *,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        gap: float = 1e-6,
        seed: int = 0,
        threads: int | None = None,
        options: Mapping[str, Any] | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> Front:
        """The selections that nothing as cheap beats, as a list of solutions with the cheapest first.

        `along` is the cost, such as `s.total("cost")`. The time limit is for the whole front.
        """
        from oasis_opt.language.costing import solve_front

        cost = as_cost(along)
        if self._cost:
            raise InputError("a front covers every level: take it from a problem with Maximize(criterion)")
        if along.selection is not self.selection:
            raise InputError(f"{cost.name} is about another selection than the objective")
        settings = _settings(time_limit, gap, 1, seed, threads, options, progress)
        return solve_front(self.model, self.compile(), cost, solver, settings)

    def relax(self, solver: str = "relax", **settings: Any) -> Solution:
        """The approximate design: `weights` within `relaxed_gap` of the best, rounded to a selection.

        It takes the settings of `solve`.
        """
        from oasis_opt.plugins import find_solver

        if self._cost:
            raise InputError("only a problem that maximises a criterion can be relaxed; see also to_cvxpy")
        if not find_solver(solver).relaxes:
            raise InputError(f"solver {solver!r} solves no relaxation: use relax, sdp or frank-wolfe")
        return self.solve(solver, **settings)

    def evaluate(self, selection: str | Sequence[str | int]) -> Solution:
        """Score a selection: candidates by name or index, or the name of a baseline such as `even`.

        Its status is `infeasible` if it breaks a constraint. It has no bound.
        """
        from oasis_opt.language.interpretation import interpret
        from oasis_opt.solving.driver import score

        return interpret(
            self.model, score(self.compile(), counts_of(self.resolve(selection), len(self.model)))
        )

    def baselines(self) -> dict[str, list[int]]:
        """The named selections that the source offers for this problem, as candidate indices."""
        return self.model.domain.baselines(self.model, self.compile().count)

    def to_cvxpy(self, *, integer: bool = False) -> Any:
        """The whole cone program as a `cvxpy.Problem` in the variable named `w`; relaxed unless `integer`."""
        from oasis_opt.evaluation.cone import cone_program

        program = cone_program(self.compile(), integer=integer)
        return program.cheapest(self._cost) if self._cost else program.problem

    def resolve(self, selection: str | Sequence[str | int]) -> list[int]:
        """The indices of candidates given by name or index, or of a baseline."""
        if not isinstance(selection, str):
            return [self.model.index(candidate) for candidate in selection]
        baselines = self.baselines()
        if selection in baselines:
            return baselines[selection]
        if selection not in self.model.names and ":" not in selection and not selection.isdigit():
            if self.compile().count is None:
                raise InputError(
                    f"no candidate is named {selection!r}. If it is a baseline, give its size with -k."
                )
            offered = listing(list(baselines)) or "none"
            raise InputError(
                f"unknown candidate or baseline {selection!r}. Baselines of this size: {offered}."
            )
        return [self.model.index(selection)]


def _goal_and_cost(objective: Any, constraints: Sequence[Any]) -> tuple[Objective, Cost | None]:
    """The problem's one criterion, and its cost if it has one."""
    levels = [each for each in constraints if isinstance(each, Level)]
    if isinstance(objective, Maximize):
        if levels:
            raise InputError("a criterion's level goes with Minimize, as in Minimize(s.count()), [E(s) >= 5]")
        return objective.objective, None
    if not isinstance(objective, Minimize):
        raise InputError(
            "the objective of a Problem is Maximize(criterion), such as Maximize(E(s)), or Minimize(cost)"
        )
    if len(levels) != 1:
        raise InputError(
            "Minimize needs the level of one criterion among the constraints, such as E(s) >= 5, but "
            f"has {len(levels)}"
        )
    if levels[0].objective.selection is not objective.objective.selection:
        raise InputError("the criterion is about another selection than the objective")
    return levels[0].objective, as_cost(objective.objective, levels[0].value)


def _settings(
    time_limit: float | None,
    gap: float,
    top: int,
    seed: int,
    threads: int | None,
    options: Mapping[str, Any] | None,
    progress: Callable[[Progress], None] | None,
) -> Settings:
    seconds = np.inf if time_limit is None else time_limit
    return Settings(seconds, gap, top, seed, cores() if threads is None else threads, options or {}, progress)
