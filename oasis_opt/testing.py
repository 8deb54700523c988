"""The conformance suite: put any solver through small random problems whose truth is known by brute force."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, product
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.criteria import formula_of
from oasis_opt.language.expressions import Constraint, Linear, Selection
from oasis_opt.language.model import Model
from oasis_opt.language.objectives import A, D, E, L, Maximize, Minimize
from oasis_opt.language.problem import Problem
from oasis_opt.plugins import Solver, find_solver
from oasis_opt.solving.run import Run
from oasis_opt.solving.settings import refusal
from oasis_opt.standard.combination import COMBINATIONS
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Solution, counts_of

__all__ = ["brute_force", "check_solver", "random_problem"]

_DRAWS_PER_PROBLEM = 100
_SLACK = 1e-7  # The plain values below are no more accurate than this.
# These problems are well scaled, so a singular value, or a part of K along its vector, is plainly 0 or not.
_UNSEEN, _IN_RANGE = 1e-9, 1e-8


def random_problem(seed: int) -> Problem:
    """A small problem. Seeds vary its criterion, nuisance, rank, scenarios, bias and constraints."""
    rng = np.random.default_rng(seed)
    at_most = int(rng.choice([1, 1, 2, 3]))
    size, n = int(rng.integers(5, 9)) if at_most == 1 else int(rng.integers(3, 6)), int(rng.integers(1, 5))
    blocks = list(rng.integers(1, 4, rng.choice([0, 0, 1, 2])))
    attributes = {"cost": rng.integers(1, 10, size) / 10, "group": rng.integers(0, 4, size)}
    worlds = [_random_model(rng, size, n, blocks, attributes) for _ in range(rng.choice([1, 1, 2, 3]))]
    if len(worlds) > 1 and seed % 7 == 3:  # A blind scenario, in which nobody sees the first variable.
        worlds[-1] = _random_model(np.random.default_rng(seed), size, n, blocks, attributes, blind=True)
    if seed % 14 == 13:  # These seeds have the criterion A or L, which can take a bias.
        worlds = [_with_bias(np.random.default_rng(seed), world) for world in worlds]
    s = Selection(Model.from_scenarios(worlds), at_most)
    kind = seed % 4
    objective = L(s, rng.normal(size=(n, rng.integers(1, n + 2))), 2.0) if kind == 3 else (E, A, D)[kind](s)
    constraints = _random_constraints(rng, s)
    if len(worlds) > 1:
        objective = objective.combined(str(rng.choice(list(COMBINATIONS))))
    return Problem(Maximize(objective), constraints)


def _random_model(
    rng: np.random.Generator, size: int, n: int, blocks: list[int], attributes: Any, blind: bool = False
) -> Model:
    starts = n + np.cumsum([0, *blocks])

    def rows(count: int) -> Floats:
        jacobian = np.zeros((count, starts[-1]))
        jacobian[:, :n] = rng.normal(size=(count, n)) * (rng.random(n) < 0.85)
        jacobian[:, 0] *= not blind
        for row in jacobian:
            if blocks and rng.random() < 0.7:
                block = rng.integers(len(blocks))
                row[starts[block] : starts[block + 1]] = rng.normal(size=blocks[block])
        return jacobian

    jacobians = [rows(int(rng.integers(1, 4 + len(blocks)))) * rng.lognormal(0, 0.5) for _ in range(size)]
    prior = 0.3 * rows(n) if rng.random() < 0.3 else None
    return Model.from_jacobians(jacobians, prior=prior, nuisance=range(n, starts[-1]), attributes=attributes)


def _with_bias(rng: np.random.Generator, model: Model) -> Model:
    """Each candidate gets two errors that the estimator ignores."""
    (scenario,) = model.scenarios
    owned = scenario.owner[:, None] == np.repeat(np.arange(len(model)), 2)
    return Model(
        [replace(scenario, bias=owned * rng.normal(size=owned.shape))], model.names, model.attributes
    )


def _random_constraints(rng: np.random.Generator, s: Selection) -> list[Constraint]:
    k, counted = int(rng.integers(2, min(len(s), 4) + 1)), rng.random() < 0.7
    offered: list[tuple[bool, Any]] = [
        (counted, s.count() == k),
        (not counted or rng.random() < 0.3, s.total("cost") <= round(k * rng.uniform(0.35, 0.7), 1)),
        (rng.random() < 0.3, s.count(per="group") <= rng.integers(1, 3)),
        (rng.random() < 0.15, s[0] >= 1),
        (rng.random() < 0.15, s[1] == 0),
        (rng.random() < 0.2, rng.integers(-2, 3, len(s)) @ s >= rng.integers(-1, 2)),
        (rng.random() < 0.1, s[1] == s[2]),
    ]
    return [constraint for wanted, constraint in offered if wanted]


def plain_value(instance: Instance, weights: Floats) -> float:
    """The value by dense linear algebra, for small and well-scaled problems."""
    criterion, values = instance.criterion, []
    for index, scenario in enumerate(instance.scenarios):
        jacobian = scenario.jacobian.toarray() * np.sqrt(scenario.row_weights(weights))[:, None]
        interest, nuisance = jacobian[:, scenario.interest], np.delete(jacobian, scenario.interest, axis=1)
        rest = interest - nuisance @ (np.linalg.pinv(nuisance, 1e-11) @ interest)
        _, singular, right = np.linalg.svd(
            np.vstack([rest, np.zeros((rest.shape[1],) * 2)]), full_matrices=False
        )
        seen = singular > _UNSEEN * np.abs(interest).max(initial=0.0)
        formula = formula_of(criterion, index, len(singular))
        asked = np.eye(len(singular)) if formula.must_be_in_range is None else formula.must_be_in_range
        if np.abs(right[~seen] @ asked).max(initial=0.0) < _IN_RANGE:
            root = right[seen] / singular[seen, None]
            values.append(formula.value(root, 2 * np.log(singular[seen]).sum()))
            if scenario.bias is not None and formula.summed_variance:
                K, constant = formula.summed_variance
                shifts = K.T @ root.T @ root @ (scenario.bias.T @ rest).T
                values[-1] = 1 / (1 / values[-1] + np.square(shifts).sum() / constant)
        else:
            values.append(0.0)
    return float(instance.combination.value(np.array(values)))


def brute_force(problem: Problem) -> dict[tuple[int, ...], float]:
    """The value of every feasible selection of a small problem, by its sorted indices."""
    instance = problem.compile()
    rows = instance.constraints
    every = np.array(list(product(*(range(most + 1) for most in rows.at_most))))
    totals = every @ rows.matrix.T
    feasible = ((totals >= rows.row_lower - 1e-9) & (totals <= rows.row_upper + 1e-9)).all(axis=1)
    return {
        tuple(np.repeat(np.arange(instance.size), counts).tolist()): plain_value(instance, counts)
        for counts in every[feasible]
    }


def check_solver(
    solver: str | Solver, problems: int = 40, seed: int = 0, options: Mapping[str, Any] | None = None
) -> int:
    """Raise AssertionError at the first broken promise. Gives the number of problems that the solver took.

    Problems are drawn until the solver has taken that many, so it meets only the kinds that it declares. Each
    is solved twice with one seed, once with no time and, if the solver proves, for its best three and for its
    cheapest selection that is good enough.
    """
    plugin = find_solver(solver) if isinstance(solver, str) else solver
    given, submissions = {**plugin.options, **(options or {})}, []

    def watched(run: Run) -> None:
        try:
            plugin.solve(run)
        finally:
            submissions.append(run._record.submissions)

    drawn = ((number, random_problem(number)) for number in range(seed, seed + _DRAWS_PER_PROBLEM * problems))
    taken = list(islice((pair for pair in drawn if not refusal(plugin, pair[1].compile(), given)), problems))
    for number, problem in taken:
        if fault := _first_fault(replace(plugin, solve=watched), problem, options):
            raise AssertionError(f"random_problem({number}){fault}")
    if not taken:
        raise AssertionError("the solver took none of the problems")
    if submissions and not any(submissions):
        complaint = "the solver submitted nothing, so every answer was only the run's arbitrary start"
        if not plugin.relaxes:
            raise AssertionError(complaint)
        warnings.warn(complaint, stacklevel=2)
    return len(taken)


def _first_fault(solver: Solver, problem: Problem, options: Mapping[str, Any] | None) -> str | None:
    truth = brute_force(problem)
    runs: dict[str, dict[str, Any]] = {"in full": {}, "again": {}, "with no time": {"time_limit": 0}}
    runs |= {"for the top three": {"top": 3}} if solver.proves else {}
    found = {how: problem.solve(solver, options=options, **settings) for how, settings in runs.items()}
    for how, solution in found.items():
        complete = how != "with no time"
        for fault in faults(
            problem, solution, truth, solver.proves and complete, solver.relaxes and complete
        ):
            return f", solved {how}: {fault}"
    if solver.proves and truth and (best := max(truth.values())):
        cheapest = cheapest_of(problem, problem.selection.total("cost"), 0.6 * best)
        if not refusal(solver, cheapest.compile(), {**solver.options, **(options or {})}):
            for fault in cost_faults(cheapest.solve(solver, options=options), truth, proves=True):
                return f", solved for the cheapest: {fault}"
    same = found["in full"].selected == found["again"].selected
    return None if same else ": the same seed gave two different selections"


def faults(
    problem: Problem, solution: Solution, truth: Mapping[tuple[int, ...], float], proves: bool, relaxes: bool
) -> list[str]:
    """What is wrong with a solution, given the value of every feasible selection."""
    if not truth or solution.status == "infeasible":
        return [] if not truth and solution.status == "infeasible" else [f"wrong status {solution.status}"]
    ranking = sorted(truth.values(), reverse=True)
    best, value, bound = ranking[0], solution.value or 0.0, solution.upper_bound
    if solution.status == "unobservable":
        return [f"called unobservable, but the optimum is {best}"] if best else []
    if tuple(solution.selected) not in truth:
        return [f"the selection {solution.selected} is not feasible"]
    instance, near = problem.compile(), 1 - solution.tolerance - _SLACK
    claims = {
        f"the value {value} is not that of the selection": _same(
            value, plain_value(instance, counts_of(solution.selected, instance.size))
        ),
        f"the bound {bound} is below the optimum {best}": bound is not None and bound >= best * (1 - _SLACK),
        f"called optimal at {value}, but the optimum is {best}": solution.status != "optimal"
        or value >= best * near,
        f"declared to prove, but ended as {solution.status}": solution.status == "optimal" or not proves,
        "declared to relax, but reported no weights": solution.weights is not None or not relaxes,
    }
    if solution.top and proves:
        wanted = [score for score in ranking[:3] if score]
        listed = [truth[tuple(entry.selected)] for entry in solution.top]
        claims["the top list is not the best selections"] = len(listed) == len(wanted) and all(
            found >= score * near for found, score in zip(listed, wanted, strict=True)
        )
    if solution.weights is not None:
        weights, rows = np.array(solution.weights), instance.constraints
        totals = rows.matrix @ weights
        inside = (totals >= rows.row_lower - 1e-6).all() and (totals <= rows.row_upper + 1e-6).all()
        claims["the weights break a constraint"] = bool(inside and (weights <= rows.at_most + 1e-6).all())
        claims["the relaxed value is not that of the weights"] = _same(
            solution.relaxed_value or 0.0, plain_value(instance, weights), 1e-5
        )
    return [fault for fault, holds in claims.items() if not holds]


def cheapest_of(problem: Problem, total: Linear, level: float) -> Problem:
    """The problem of the least total at which the criterion of `problem` reaches the level."""
    assert isinstance(problem.objective, Maximize)
    return Problem(Minimize(total), [problem.objective.objective >= level, *problem.constraints])


def cost_faults(solution: Solution, truth: Mapping[tuple[int, ...], float], proves: bool) -> list[str]:
    """What is wrong with a cheapest selection, or with one of a front."""
    cost = solution.cost
    assert cost is not None and cost.level is not None
    totals = {picks: float(cost.prices[list(picks)].sum()) + cost.offset for picks in truth}
    least = min((totals[picks] for picks in truth if truth[picks] >= cost.level), default=np.inf)
    if solution.objective is None:
        wrong = solution.status in ("infeasible", "unobservable") and least < np.inf
        undecided = proves and solution.status not in ("infeasible", "unobservable")
        return [f"{solution.status}, but the least cost is {least}"] if wrong or undecided else []
    if (picks := tuple(solution.selected)) not in truth:
        return [f"the selection {solution.selected} is not feasible"]
    rounding, bound = 1e-9 * float(np.abs(cost.prices).sum()), solution.upper_bound
    best = max(value for other, value in truth.items() if totals[other] <= totals[picks] + rounding)
    is_best = totals[picks] <= least + rounding and truth[picks] >= best * (1 - solution.tolerance - _SLACK)
    claims = {
        f"the objective {solution.objective} is not its cost": abs(solution.objective - totals[picks])
        <= rounding,
        f"the value {truth[picks]} is under the level": truth[picks] >= cost.level * (1 - 10 * _SLACK),
        f"the cost {least} is under its bound": (solution.objective_bound or 0.0) <= least + rounding,
        f"the bound {bound} is below the value {best}": bound is None or bound >= best * (1 - _SLACK),
        f"called optimal, but {least} or {best} can be had": solution.status != "optimal" or is_best,
        f"declared to prove, but ended as {solution.status}": solution.status == "optimal" or not proves,
    }
    return [fault for fault, holds in claims.items() if not holds]


def _same(a: float, b: float, slack: float = _SLACK) -> bool:
    return abs(a - b) <= slack * max(a, b)
