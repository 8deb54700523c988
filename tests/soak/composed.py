"""Composed objectives and levels on the soak's hard problems, against the same values with 120 digits."""

from dataclasses import replace
from functools import cache

import numpy as np

import oasis_opt as oa
from oasis_opt.language.composing.functions import function_of
from oasis_opt.standard.composition import AfterLosing, Function
from oasis_opt.toolkit.modelling import least_of_blocks
from tests.soak.truth import Truth

MOST, LEAST, TO_BOUND = range(3)  # See `Truth.value` and `Truth.to_bound`.
FUNCTIONS = {
    "sum": lambda values, weights: weights @ values,
    "minimum": lambda values, weights: values.min(axis=0),
    "geo_mean": lambda values, weights: np.prod(values.T ** (weights / weights.sum()), axis=1),
    "harmonic_mean": lambda values, weights: weights.sum() / (weights @ (1 / values)),
}
WAYS = {"mean": "sum", "pooled": "harmonic_mean", "geometric": "geo_mean", "worst": "minimum"}


def _expression(plain, rng, depth):
    s = plain.selection
    if not depth:
        K = rng.integers(-2, 3, (len(s.model.scenarios[0].interest), 2)) + 0.5
        others = [oa.A(s), oa.D(s), oa.E(s), least_of_blocks(oa.L(s, K, name="G"), 1)]
        offered = [plain.objective.objective, *others[: 1 if plain.compile().has_bias else 4]]
        return offered[rng.integers(len(offered))].combined(str(rng.choice(list(WAYS))))
    first, second = (_expression(plain, rng, each) for each in (depth - 1, rng.integers(depth)))
    if rng.random() < 0.25:
        return oa.after_losing(first)
    return function_of(str(rng.choice(list(FUNCTIONS))), [first, second], rng.integers(1, 4, 2))


class Truths:
    """The three values of any node of an instance, in the basis that each term was compiled to."""

    def __init__(self, instance):
        self._instance, self._blocks = instance, cache(self._blocks)

    def of(self, node, counts):
        if isinstance(node, AfterLosing):
            rests = (counts * (node.groups != lost) for lost in set(node.groups))
            return np.min([self.of(node.arguments[0], rest) for rest in rests], axis=0)
        if isinstance(node, Function):
            values, weights = [self.of(each, counts) for each in node.arguments], np.array(node.weights)
            function = node.function
        else:
            count = len(node.scenarios)
            values = [
                np.min([_three(each, i, counts) for each in self._blocks(node)], axis=0) for i in range(count)
            ]
            function, weights = WAYS[node.criterion.combine], np.full(count, 1 / count)
        with np.errstate(divide="ignore"):
            return FUNCTIONS[function](np.array(values), weights)

    def _blocks(self, term):
        """The term's own truth or, for a G, that of each column's L."""
        alone, criterion = self._instance.about(term), term.criterion
        if criterion.kind != "G":
            return [Truth(alone)]
        columns = (
            tuple(K[:, [j]] for K in criterion.matrices) for j in range(criterion.matrices[0].shape[1])
        )
        return [
            Truth(replace(alone, criterion=replace(criterion, kind="L", matrices=own))) for own in columns
        ]


def _three(truth, index, counts):
    value, weakest = truth.of_scenario(index, counts)
    return value, value * (weakest > 2e-13), truth.to_bound(counts, index)


def wrong_composed_claims(plain, feasible, solver, limit, rng):
    """A solution of a composed problem on the model and constraints of `plain`, and what is wrong with it."""
    levels = []
    for _ in range(rng.integers(3)):
        limited = _expression(plain, rng, rng.integers(2))
        alone = oa.Problem(oa.Maximize(limited), plain.constraints).compile()
        truths = Truths(alone)
        best = max((truths.of(alone.stated.objective, w)[MOST] for w in feasible), default=0.0)
        levels.append(limited >= (rng.choice([0.1, 0.6, 0.999, 1.001]) * best or 1.0))
    problem = oa.Problem(
        oa.Maximize(_expression(plain, rng, rng.integers(not levels, 3))), [*plain.constraints, *levels]
    )
    solution, instance = problem.solve(solver, time_limit=limit), problem.compile()
    truths, objective = Truths(instance), instance.stated.objective

    def reaches(counts, which, share):
        return all(
            truths.of(each.expression, counts)[which] >= share * each.value for each in instance.levels
        )

    values = [truths.of(objective, w)[TO_BOUND] for w in feasible if reaches(w, TO_BOUND, 1.0)]
    best, bound = max(values, default=0.0), solution.upper_bound
    claims = {
        "infeasible, but a selection reaches the levels": solution.status != "infeasible" or not values,
        f"bound {bound} below the optimum {best}": bound is None or bound >= best * (1 - 1e-8),
    }
    if solution.value is not None and solution.status != "unobservable":
        counts = np.bincount(np.array(solution.selected, dtype=int), minlength=instance.size)
        most, least, _ = truths.of(objective, counts)
        withdrawn = any("cannot settle this value" in warning for warning in solution.warnings)
        slack = 1e-2 if withdrawn and solution.status != "optimal" else 1e-6
        claims |= {
            "an infeasible selection": any((counts == w).all() for w in feasible),
            "a selection that misses a level": reaches(counts, MOST, 1 - slack),
            f"value {solution.value}, but truly {most}": least * (1 - slack)
            <= solution.value
            <= most * (1 + slack),
            f"optimal at {most}, but the optimum is {best}": solution.status != "optimal"
            or most >= best * (1 - 1.01e-6),
        }
    return solution, [claim for claim, holds in claims.items() if not holds]
