"""The conformance suite: put any solver through small random problems whose truth is known by brute force."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.criteria import formula_of
from oasis_opt.language.composing.functions import after_losing, efficiency, function_of
from oasis_opt.language.expressions import Constraint, Linear, Selection
from oasis_opt.language.model import Model
from oasis_opt.language.objectives import A, D, E, L, Maximize, Minimize, Objective, entropy, least_of_blocks
from oasis_opt.language.problem import Problem
from oasis_opt.plugins import Solver, find_solver
from oasis_opt.solving.run import Run
from oasis_opt.solving.settings import refusal
from oasis_opt.standard.combination import COMBINATIONS, FUNCTIONS
from oasis_opt.standard.composition import REACH, AfterLosing, Efficiency, Term
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Solution, counts_of

__all__ = ["brute_force", "check_solver", "random_composed_problem", "random_field_problem", "random_problem"]

_DRAWS_PER_PROBLEM = 100
_NEARLY_NONE = 0.1  # A solver that takes a smaller share of the problems is told why.
_MOST_REASONS = 8
_SLACK = 1e-7  # The plain values below are no more accurate than this.
# These problems are well scaled, so a singular value, or a part of K along its vector, is plainly 0 or not.
_UNSEEN, _IN_RANGE = 1e-9, 1e-8


def random_problem(seed: int) -> Problem:
    """A small problem. The `seed` varies its criterion, nuisance, rank, scenarios, bias and constraints."""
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
        objective = objective.combined(str(rng.choice(["mean", "pooled", "worst"])))
    return Problem(Maximize(objective), constraints)


def random_field_problem(seed: int) -> Problem:
    """A small problem of precise readings of a field, whose covariance may be singular.

    Args:
        seed: It varies the criterion, which is entropy, A or D, and the rank, the noise and the constraints.
    """
    rng = np.random.default_rng(seed)
    size = int(rng.integers(6, 9))
    factor = rng.normal(size=(size, rng.integers(4, size + 3)))
    attributes = {"cost": rng.integers(1, 10, size) / 10, "group": rng.integers(0, 4, size)}
    s = Selection(Model.from_covariance(factor @ factor.T, 10 ** rng.uniform(-2, 0), attributes=attributes))
    criterion, constraints = (entropy, A, D)[seed % 3], _random_constraints(rng, s)
    if criterion is entropy and not any(each.labels[0].startswith("count() ==") for each in constraints):
        constraints.append(s.count() == 3)
    return Problem(Maximize(criterion(s)), constraints)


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


def random_composed_problem(seed: int) -> Problem:
    """The problem of this `seed` with a nested objective, and often levels, which may be out of reach."""
    plain, rng = random_problem(seed), np.random.default_rng([seed, 1])
    s, rows = plain.selection, list(plain.constraints)
    n, has_bias = len(s.model.scenarios[0].interest), plain.compile().has_bias
    weighted = [replace(scenario, weight=float(rng.integers(1, 4))) for scenario in s.model.scenarios]
    views = [s, s.on(Model(weighted, s.model.names)), s.on(_random_model(rng, len(s), n, [], None))]

    def criterion() -> Objective:
        on, kind = views[rng.choice([0, 0, 1, 2])], int(rng.integers(2 if has_bias else 5))
        K = rng.normal(size=(n, 4))
        found = (A(on), L(on, K[:, :1]), E(on), D(on), least_of_blocks(L(on, K, name="G"), 1 + seed % 2))[
            kind
        ]
        return found.combined(str(rng.choice(list(COMBINATIONS))))

    def expression(depth: int) -> Objective:
        if not depth:
            return criterion()
        first, second = expression(depth - 1), expression(int(rng.integers(depth)))
        function = str(rng.choice([*FUNCTIONS, "after_losing", "efficiency"]))
        if function == "after_losing":
            return after_losing(first, per="group" if rng.random() < 0.5 else None)
        if function == "efficiency" and not has_bias and _largest(first, plain) > 0:
            return efficiency(first)
        return function_of(
            function if function in FUNCTIONS else "sum", [first, second], rng.integers(1, 4, 2)
        )

    for _ in range(rng.choice([0, 1, 1, 2])):
        limited = expression(int(rng.integers(2)))
        rows.append(limited >= (rng.choice([0.2, 0.5, 0.8, 0.95, 1.05]) * _largest(limited, plain) or 1.0))
    return Problem(Maximize(expression(int(rng.integers(len(rows) == len(plain.constraints), 3)))), rows)


def _largest(objective: Objective, problem: Problem) -> float:
    return max(brute_force(Problem(Maximize(objective), problem.constraints)).values(), default=0.0)


def plain_value(instance: Instance, weights: Floats) -> float:
    """The objective by dense linear algebra, for small and well-scaled problems."""
    if instance.criterion.kind == "entropy":
        rows = instance.scenarios[0].jacobian.toarray()[weights > 0]
        return float(np.linalg.det(rows @ rows.T) ** (1 / len(rows)))
    if instance.composition is None:
        return _of_one_criterion(instance, weights)
    node = instance.composition.objective
    if isinstance(node, Term):
        return _of_one_criterion(instance.about(node), weights)
    inner = [instance.about(argument) for argument in node.arguments]
    if isinstance(node, AfterLosing):
        return min(plain_value(inner[0], weights * (node.groups != lost)) for lost in set(node.groups))
    values = np.array([plain_value(each, weights) for each in inner])
    if isinstance(node, Efficiency):
        return float(values[0] / node.bound)
    return float(FUNCTIONS[node.function](node.weights).value(values))


def _reaches_the_levels(instance: Instance, weights: Floats, slack: float = REACH) -> bool:
    values = (plain_value(instance.about(level.expression), weights) for level in instance.levels)
    return all(
        value >= level.value * (1 - slack) for value, level in zip(values, instance.levels, strict=True)
    )


def _of_one_criterion(instance: Instance, weights: Floats) -> float:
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
    """The value of every feasible selection, by its sorted indices.

    Args:
        problem: A problem that is small enough to list.
    """
    instance = problem.compile()
    rows = instance.constraints
    every = np.array(list(product(*(range(most + 1) for most in rows.at_most))))
    totals = every @ rows.matrix.T
    feasible = ((totals >= rows.row_lower - 1e-9) & (totals <= rows.row_upper + 1e-9)).all(axis=1)
    return {
        tuple(np.repeat(np.arange(instance.size), counts).tolist()): plain_value(instance, counts)
        for counts in every[feasible]
        if _reaches_the_levels(instance, counts)
    }


def check_solver(
    solver: str | Solver, problems: int = 40, seed: int = 0, options: Mapping[str, Any] | None = None
) -> int:
    """Raise AssertionError at the first broken promise. Return the number of problems that the solver took.

    Each is solved twice with one seed, once with no time and, if the solver proves, for its best three and
    for its cheapest selection that is good enough. If the solver is `composite`, every fifth problem is
    composed. Every tenth is about a field. If it declines nearly all that are drawn, a warning gives the
    reasons.

    Args:
        solver, options: A solver or its name, and its options.
        problems, seed: How many problems it must take, and the seed from which they are drawn.
    """
    plugin = find_solver(solver) if isinstance(solver, str) else solver
    given, submissions = {**plugin.options, **(options or {})}, []

    def watched(run: Run) -> None:
        try:
            plugin.solve(run)
        finally:
            submissions.append(run._record.submissions)

    taken = _problems_for(plugin, given, problems, seed)
    for number, problem in taken:
        if fault := _first_fault(replace(plugin, solve=watched), problem, options):
            raise AssertionError(f"{_family(plugin, number).__name__}({number}){fault}")
    if submissions and not any(submissions):
        complaint = "the solver submitted nothing, so every answer was only the run's arbitrary start"
        if not plugin.relaxes:
            raise AssertionError(complaint)
        warnings.warn(complaint, stacklevel=2)
    return len(taken)


def _family(plugin: Solver, seed: int) -> Callable[[int], Problem]:
    if seed % 10 == 7:
        return random_field_problem
    return random_composed_problem if plugin.composite and seed % 5 == 4 else random_problem


def _problems_for(
    plugin: Solver, options: Mapping[str, Any], wanted: int, seed: int
) -> list[tuple[int, Problem]]:
    """Draw problems until the solver takes this many, and return those with their seeds."""
    taken: list[tuple[int, Problem]] = []
    reasons: Counter[str] = Counter()
    for number in range(seed, seed + _DRAWS_PER_PROBLEM * wanted):
        problem = _family(plugin, number)(number)
        if reason := refusal(plugin, problem.compile(), options):
            reasons[reason] += 1
        else:
            taken.append((number, problem))
        if len(taken) == wanted:
            break
    drawn = len(taken) + reasons.total()
    why = "; ".join(f"{reason} ({times})" for reason, times in reasons.most_common(_MOST_REASONS))
    if not taken:
        raise AssertionError(f"the solver took none of the problems: {why}")
    if len(taken) < _NEARLY_NONE * drawn:
        warnings.warn(
            f"the solver took only {len(taken)} of the {drawn} problems that were drawn, so it was checked "
            f"on a narrow kind. It skipped the rest by its own declaration: {why}",
            stacklevel=3,
        )
    return taken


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
    if (
        solver.proves
        and truth
        and problem.compile().criterion.kind != "entropy"
        and (best := max(truth.values()))
    ):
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
    if problem.compile().levels and solution.status == "time_limit" and solution.value is None:
        best = max(truth.values(), default=0.0)
        holds = solution.upper_bound is None or solution.upper_bound >= best * (1 - _SLACK)
        return [] if holds and not proves else ["no selection at the levels, or a bound below the optimum"]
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
        "declared to relax, but reported no weights": solution.weights is not None
        or not relaxes
        or (bool(instance.levels) and not best),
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
        claims["the weights miss a level"] = _reaches_the_levels(instance, weights, 1e-6)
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
