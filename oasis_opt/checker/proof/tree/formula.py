"""The objective as a tree of weighted power means, laid out in arrays for the compiled search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.values.combinations import Among, Nested, PowerMean, Way
from oasis_opt.checker.values.criteria import Determinant, LargestTrace, Trace
from oasis_opt.checker.values.parts import Part
from oasis_opt.checker.values.world import World, dense

_MOST_VARIABLES = 64
_MOST_COLUMNS = 20_000  # Each block of this many columns of a G becomes a leaf.


@dataclass(frozen=True, eq=False)
class Leaf:
    """`constant` / tr(Kᵀ S⁻¹ K) in the world's scenario or, with no K, `constant` · det(S)^(1/n)."""

    world: World
    constant: float
    K: Floats | None = None


@dataclass(frozen=True, eq=False)
class Mean:
    """(Σ weight · partᵖ)^(1/p), for weights that add up to 1.

    The power 0 stands for the geometric mean, and minus infinity for the least part.
    """

    power: float
    weights: Sequence[float]
    parts: Sequence["Mean | Leaf"]


class Formula(NamedTuple):
    """The *functions* are numbered breadth first: the objective, its parts, their parts, and so on."""

    first_part: Ints  # The parts of function f are those from first_part[f] up to first_part[f + 1].
    weights: Floats  # Each function's weight in the mean that it is a part of.
    powers: Floats  # Each mean's power, and 0 for a leaf.


def function_of(way: Way, parts: Sequence[Part], factor: float) -> Mean | Leaf | None:
    """Return `factor` times the way's function of the parts, or None if the tree has no form for it.

    Every mean is homogeneous, so the factor goes down to the leaves.
    """
    if isinstance(way, Among):
        return function_of(way.way, parts[way.parts], factor)
    outer = way.way if isinstance(way, Nested) else way
    if not isinstance(outer, PowerMean):
        return None
    shares = outer.shares(len(way.arguments) if isinstance(way, Nested) else len(parts))
    factor *= float(shares.sum())
    if isinstance(way, Nested):
        inner = [function_of(argument, parts, factor) for argument in way.arguments]
    else:
        inner = [_function_of_part(part, factor) for part in parts]
    return _mean(outer.exponent, shares / shares.sum(), inner)


def _mean(power: float, weights: Floats, parts: Sequence[Mean | Leaf | None]) -> Mean | Leaf | None:
    known = [part for part in parts if part is not None]
    if len(known) < len(parts) or not known:
        return None
    return known[0] if len(known) == 1 else Mean(power, weights.tolist(), known)


def _function_of_part(part: Part, factor: float) -> Mean | Leaf | None:
    if not isinstance(part, World) or len(part.columns) > _MOST_VARIABLES:
        return None
    if isinstance(part.measure, Determinant):
        return Leaf(part, factor)
    if isinstance(part.measure, Trace):
        return Leaf(part, factor * part.measure.c, dense(part.measure.K))
    if isinstance(part.measure, LargestTrace) and part.measure.K.shape[1] <= _MOST_COLUMNS:
        K = dense(part.measure.K)
        blocks = [block for block in np.hsplit(K, K.shape[1] // part.measure.block) if block.any()]
        leaves = [Leaf(part, factor * part.measure.c, block) for block in blocks]
        return _mean(-np.inf, np.ones(len(leaves)) / len(leaves), leaves)
    return None


def flatten(objective: Mean | Leaf) -> tuple[Formula, dict[int, Leaf]]:
    """Return the formula, and its leaves by their numbers."""
    functions = [objective]
    weights = [1.0]
    first_part = []
    for function in functions:  # The list grows on the way.
        first_part.append(len(functions))
        if isinstance(function, Mean):
            functions += function.parts
            weights += function.weights
    formula = Formula(
        first_part=np.array([*first_part, len(functions)], np.int64),
        weights=np.array(weights, np.float64),
        powers=np.array([each.power if isinstance(each, Mean) else 0.0 for each in functions], np.float64),
    )
    return formula, {number: each for number, each in enumerate(functions) if isinstance(each, Leaf)}
