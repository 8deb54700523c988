"""An objective with constraints: what users solve."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Floats
from oasis_opt.display import Card, Tabulated
from oasis_opt.errors import InputError, counted, listing
from oasis_opt.language.composing.compiling import compiled
from oasis_opt.language.expressions import Constraint, Linear
from oasis_opt.language.objectives import Level, Maximize, Minimize, Objective, as_cost
from oasis_opt.solving.settings import DEFAULT_TIME_LIMIT, Settings, cores
from oasis_opt.standard.composition import Composition
from oasis_opt.standard.composition import Level as StatedLevel
from oasis_opt.standard.constraints import Constraints
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.criterion import ENTROPY
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Front, Solution, counts_of

if TYPE_CHECKING:
    from oasis_opt.plugins import Solver
    from oasis_opt.solving.settings import Progress
    from oasis_opt.solving.verdict import Outcome


class Problem(Tabulated):
    """Maximise a criterion, or minimise a cost, over the selections that meet the constraints.

    Args:
        objective: `Maximize` of a criterion, or `Minimize` of a cost.
        constraints: Linear ones, such as `s.count() == 4`, and levels that a criterion has to reach, such as
            `A(s) >= 2`. `Minimize` needs at least one level, and among selections of the least cost it takes
            the best under the first.
    """

    def __init__(
        self, objective: Maximize | Minimize, constraints: Iterable[Constraint | Level] = ()
    ) -> None:
        self.objective = objective
        self.constraints = (
            (constraints,) if isinstance(constraints, Constraint | Level) else tuple(constraints)
        )
        self._goal, self._levels, self._cost = _goal_levels_and_cost(objective, self.constraints)
        self.selection = self._goal.selection.origin
        self.model = self.selection.model
        for place, constraint in enumerate(self.constraints):
            if not isinstance(constraint, Constraint | Level):
                raise InputError(f"constraint {place} is not a comparison such as s.count() == 4")
            if isinstance(constraint, Constraint) and constraint.selection is not self.selection:
                raise InputError(f"{constraint.labels[0]} is about another selection than the objective")

    def _card(self) -> Card:
        rows = [["subject to" * (not place), repr(row)] for place, row in enumerate(self.constraints)]
        most = self.selection.at_most.max()
        pool = counted(len(self.model), "candidate") + f", each up to {most} times" * bool(most > 1)
        return Card(repr(self.objective), [*rows, ["over", pool]])

    def compile(self) -> Instance:
        """The standard form."""
        return self._compiled[0]

    @cached_property
    def _stated(self) -> tuple[Composition, Constraints]:
        model, rows = self.model, [row for row in self.constraints if isinstance(row, Constraint)]
        labels = tuple(label for row in rows for label in row.labels)
        constraints = Constraints(
            self.selection.at_most,
            sparse.vstack([sparse.csr_array((0, len(model))), *(row.matrix for row in rows)], format="csr"),
            np.concatenate([np.zeros(0), *(row.lower for row in rows)]),
            np.concatenate([np.zeros(0), *(row.upper for row in rows)]),
            labels,
        )
        levels = tuple(StatedLevel(level.objective.expression, level.value) for level in self._levels)
        return Composition(self._goal.expression, levels), constraints

    @cached_property
    def _compiled(self) -> tuple[Instance, list[str]]:
        return compiled(self.model, *self._stated, self._cost)

    def _interpreted(self, outcome: Outcome) -> Solution:
        from oasis_opt.language.interpretation import interpret

        solution = self._noted(interpret(self.model, self.compile(), outcome))
        return self.model.domain.widened(self, solution)

    def _noted(self, solution: Solution) -> Solution:
        """The solution with the warnings of the compilation."""
        return replace(solution, warnings=[*solution.warnings, *self._compiled[1]])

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
        start: str | Sequence[str | int] | None = None,
        scheduler: str | None = None,
    ) -> Solution:
        """The best selection that a solver finds in time, and a bound on all others.

        Args:
            solver: One of the names that `oasis solvers` lists, or a `Solver`.
            time_limit: In seconds; None sets no limit. If none is given it is 60 s, and `auto` may stop
                sooner. On a large input a limit covers the metrics too, and a warning names those that it
                leaves no time for.
            gap: The relative gap within which a selection counts as optimal.
            top: How many of the best selections to list and prove.
            seed: For the solver's random choices.
            threads: The most threads to use. The default is one for each core.
            options: The solver's options, by name.
            progress: Called now and then with a record of `seconds`, `evaluations`, `value`, `upper_bound`
                and `fraction_done`.
            start: A first selection, given as to `evaluate`. The answer is never worse. If it lacks picks, it
                is completed.
            scheduler: The address of a Dask scheduler, whose workers search the parts of a long proof.
        """
        settings = _settings(time_limit, gap, top, seed, threads, options, progress)
        with _on_cluster(settings, scheduler) as (settings, notes):
            solution = self._solve(solver, settings, start)
        return replace(solution, warnings=[*solution.warnings, *notes])

    def _solve(
        self, solver: str | Solver, settings: Settings, start: str | Sequence[str | int] | None
    ) -> Solution:
        from oasis_opt.language.composing.uneven import uneven_scenarios
        from oasis_opt.language.interpretation import without_idle_picks
        from oasis_opt.plugins import find_solver
        from oasis_opt.solving.driver import solve
        from oasis_opt.solving.time_limit import solver_seconds, within_limit

        plugin = find_solver(solver) if isinstance(solver, str) else solver
        if start is None and plugin.proves and not self._cost:
            start = self.model.domain.start(self)
        if start is not None:
            settings = replace(settings, start=counts_of(self.resolve(start), len(self.model)))
        instance = self.compile()
        with within_limit(instance, settings.time_limit):
            settings = replace(settings, time_limit=solver_seconds(settings.time_limit))
            if self._cost:
                from oasis_opt.language.costing import solve_cheapest

                return self._noted(solve_cheapest(self.model, instance, solver, settings))
            outcome = solve(instance, solver, replace(settings, baselines=self._baseline_selections))
            solution = self._interpreted(without_idle_picks(self.model, instance, outcome))
            uneven = uneven_scenarios(instance, solution, settings)
        return replace(solution, warnings=[*solution.warnings, *uneven])

    def _baseline_selections(self) -> list[Floats]:
        return [counts_of(selected, len(self.model)) for selected in self.baselines().values()]

    def front(
        self,
        along: Linear | Objective,
        solver: str | Solver = "auto",
        *,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        gap: float = 1e-6,
        seed: int = 0,
        threads: int | None = None,
        options: Mapping[str, Any] | None = None,
        progress: Callable[[Progress], None] | None = None,
        scheduler: str | None = None,
    ) -> Front:
        """The selections that nothing as cheap beats, as a list of solutions with the cheapest first.

        Args:
            along: The cost, such as `s.total("cost")`. Or a second criterion: the front is then the
                selections that no other beats in both, from the best under the objective to the best under
                that one. Each solution's `objective` is its value of `along`.
            time_limit: In seconds, for the whole front.
            solver, gap, seed, threads, options, progress, scheduler: As for `solve`.
        """
        from oasis_opt.language.costing import solve_front, solve_trade_off

        if self._cost:
            raise InputError("a front covers every level: take it from a problem with Maximize(criterion)")
        if self._goal.criterion.kind == ENTROPY:
            raise InputError("entropy stands alone, and has no front. With a noise above 0, take that of D")
        cost = None if isinstance(along, Objective) else as_cost(along)
        if along.selection.origin is not self.selection:
            raise InputError(f"{cost.name if cost else along} is about another selection than the objective")
        settings = _settings(time_limit, gap, 1, seed, threads, options, progress)
        with _on_cluster(settings, scheduler) as (settings, cluster_notes):
            if isinstance(along, Objective):
                stated, constraints = self._stated
                instance, notes = compiled(
                    self.model, replace(stated, along=along.expression), constraints, None
                )
                found = solve_trade_off(self.model, instance, solver, settings)
            else:
                instance, notes = self._compiled
                found = solve_front(self.model, instance, as_cost(along), solver, settings)
        found.warnings += [*notes, *cluster_notes]
        return found

    def relax(self, solver: str = "relax", **settings: Any) -> Solution:
        """The approximate design: `weights` within `relaxed_gap` of the best, rounded to a selection.

        Args:
            solver: The name of a solver that relaxes: "relax", "sdp" or "frank-wolfe".
            **settings: The keywords of `solve`.
        """
        from oasis_opt.plugins import find_solver

        if self._cost:
            raise InputError("only a problem that maximises a criterion can be relaxed; see also to_cvxpy")
        if not find_solver(solver).relaxes:
            raise InputError(f"solver {solver!r} solves no relaxation: use relax, sdp or frank-wolfe")
        return self.solve(solver, **settings)

    def evaluate(self, selection: str | Sequence[str | int]) -> Solution:
        """Score a selection. The answer has no bound, and is "infeasible" if it breaks a constraint.

        Args:
            selection: Candidates by name or index, once for each pick, or the name of a baseline such as
                "even".
        """
        from oasis_opt.solving.driver import score

        return self._interpreted(score(self.compile(), counts_of(self.resolve(selection), len(self.model))))

    def information(self, selection: str | Sequence[str | int] | Solution) -> list[Floats]:
        """The matrix S of each scenario: what a selection says about the variables of interest.

        Args:
            selection: Candidates as `evaluate` takes them, or a solution.
        """
        from oasis_opt.evaluation.scores import information

        selected = selection.selected if isinstance(selection, Solution) else self.resolve(selection)
        for scenario in self.model.scenarios:
            limits.FACTOR_ENTRIES.check(len(scenario.interest) ** 2, "S as a dense matrix")
        return [information(each, counts_of(selected, len(self.model))) for each in self.model.scenarios]

    def baselines(self) -> dict[str, list[int]]:
        """The named selections that the source offers for this problem, as candidate indices."""
        return self.model.domain.baselines(self.model, self.compile().count)

    def to_cvxpy(self, *, integer: bool = False) -> Any:
        """The whole cone program as a `cvxpy.Problem`, in the variable named `w`.

        Args:
            integer: Whether w is whole. CVXPY then needs a mixed-integer semidefinite solver, which oasis-opt
                does not install.
        """
        from oasis_opt.evaluation.cone import cone_program

        program = cone_program(self.compile(), integer=integer)
        return program.cheapest(self._cost) if self._cost else program.problem

    def resolve(self, selection: str | Sequence[str | int]) -> list[int]:
        """The indices of the candidates in a `selection` that is given as to `evaluate`."""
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


def _goal_levels_and_cost(
    objective: Any, constraints: Sequence[Any]
) -> tuple[Objective, list[Level], Cost | None]:
    """Under `Minimize`, the first level is the one whose value is reported, and the cost holds it."""
    levels = [each for each in constraints if isinstance(each, Level)]
    if not isinstance(objective, Maximize | Minimize):
        raise InputError(
            "the objective of a Problem is Maximize(criterion), such as Maximize(E(s)), or Minimize(cost)"
        )
    for level in levels:
        if level.objective.selection.origin is not objective.objective.selection.origin:
            raise InputError(
                f"the level {level!r} is about another selection than the objective, but a problem has one. "
                "For a second model of the same candidates, write D(s.on(other))"
            )
    if isinstance(objective, Maximize):
        return objective.objective, levels, None
    if not levels:
        raise InputError(
            "Minimize needs the level of one criterion or more among the constraints, such as E(s) >= 5: "
            "without one, the cheapest selection needs no information at all"
        )
    return levels[0].objective, levels[1:], as_cost(objective.objective, levels[0].value)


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


@contextmanager
def _on_cluster(settings: Settings, scheduler: str | None) -> Iterator[tuple[Settings, list[str]]]:
    """Give the settings with that cluster, if any, and a list that holds its warnings once the block ends."""
    notes: list[str] = []
    if scheduler is None:
        yield settings, notes
        return
    from oasis_opt.solving.workers.cluster import Cluster

    with closing(Cluster(scheduler)) as cluster:
        yield replace(settings, cluster=cluster), notes
        notes += cluster.warnings()
