"""An instance's objective and levels as trees of weighted power means, whose leaves are dense scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oasis_opt import Instance
from oasis_opt.standard.combination import Among, Combination, Nested, Way
from oasis_solvers.dense_model.means import MeanTree
from oasis_solvers.dense_model.scenarios import Dense


@dataclass(frozen=True, eq=False)
class Criterion:
    """The instance's part of this number, times a factor that is in `dense` already."""

    dense: Dense
    part: int


@dataclass(frozen=True, eq=False)
class Mean:
    """A power mean as in `MeanTree`, of two parts or more."""

    power: float
    weights: Sequence[float]
    parts: Sequence["Mean | Criterion"]


@dataclass(frozen=True, eq=False)
class Term:
    """A D or an L, which is the function of this number in a `MeanTree`."""

    function: int
    dense: Dense


@dataclass(frozen=True, eq=False)
class Composed:
    """Terms that share their rows follow one another."""

    means: MeanTree
    terms: list[Term]


def is_made_of_power_means(instance: Instance) -> bool:
    def check(combination: Combination) -> bool:
        way, arguments = _split(combination, len(instance.parts))
        return way.power is not None and all(isinstance(each, int) or check(each) for each in arguments)

    return all(check(combination) for combination, _ in _combinations(instance))


def count_terms(instance: Instance) -> int:
    """Return about how many terms `compose` makes: one for each part, and for a G one for each block."""
    count = 0
    for term in instance.terms:
        criterion = term.criterion
        if criterion.kind == "G":
            count += sum(matrix.shape[1] for matrix in criterion.matrices) // criterion.block
        else:
            count += len(term.scenarios)
    return count


def roots_of(instance: Instance, parts: Sequence[Dense]) -> list[Mean | Criterion]:
    """Return the objective, and then each level scaled so that it has to reach 1.

    `parts` has a dense scenario for each part of the instance, which must be made of power means.
    """
    return [_function(combination, parts, factor) for combination, factor in _combinations(instance)]


def compose(instance: Instance, parts: Sequence[Dense]) -> Composed:
    """Return `roots_of` in arrays for the kernels, with each G written as the minimum of its blocks."""
    functions = roots_of(instance, parts)
    weights = [1.0] * len(functions)
    first_part, powers, terms = [], [], []
    for number, function in enumerate(functions):  # The list grows on the way.
        if isinstance(function, Criterion):
            blocks = [Criterion(block, function.part) for block in function.dense.blocks()]
            function = _mean(-np.inf, [1 / len(blocks)] * len(blocks), blocks)
        first_part.append(len(functions))
        if isinstance(function, Criterion):
            powers.append(0.0)
            terms.append(Term(number, function.dense))
        else:
            powers.append(function.power)
            functions += function.parts
            weights += function.weights
    means = MeanTree(
        first_part=np.array([*first_part, len(functions)], np.int64),
        weights=np.array(weights),
        powers=np.array(powers),
        levels=len(instance.levels),
    )
    return Composed(means, [term for group in by_rows(terms) for term in group])


def by_rows(terms: Sequence[Term]) -> list[list[Term]]:
    """Group the terms by their scenarios' rows. One factorisation serves all of a group."""
    groups: dict[int, list[Term]] = {}
    for term in terms:
        groups.setdefault(id(term.dense.rows), []).append(term)
    return list(groups.values())


def _combinations(instance: Instance) -> list[tuple[Combination, float]]:
    """Return the objective and the levels, each with its factor."""
    levels = [(instance.layout.combinations[level.expression], 1 / level.needed) for level in instance.levels]
    return [(instance.combination, 1.0), *levels]


def _split(combination: Combination, part_count: int) -> tuple[Way, Sequence[Combination | int]]:
    """Return the outermost way, and what it combines: other combinations, or the numbers of parts."""
    if isinstance(combination, Nested):
        return combination.way, combination.arguments
    if isinstance(combination, Among):
        return combination.way, range(part_count)[combination.parts]
    assert isinstance(combination, Way)
    return combination, range(part_count)


def _function(combination: Combination | int, parts: Sequence[Dense], factor: float) -> Mean | Criterion:
    """Every mean is homogeneous, so the factor goes down to the leaves."""
    if isinstance(combination, int):
        return Criterion(parts[combination].times(factor), combination)
    way, arguments = _split(combination, len(parts))
    assert way.power is not None
    shares = way.shares(len(arguments))  # Those of a sum need not add up to 1.
    inner = [_function(argument, parts, factor * float(shares.sum())) for argument in arguments]
    return _mean(way.power, (shares / shares.sum()).tolist(), inner)


def _mean(power: float, weights: Sequence[float], parts: Sequence[Mean | Criterion]) -> Mean | Criterion:
    return parts[0] if len(parts) == 1 else Mean(power, weights, parts)
