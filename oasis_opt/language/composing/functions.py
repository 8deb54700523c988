"""The functions of criteria. Each is concave, grows with its arguments, and doubles when they do."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oasis_opt.arrays import Ints, finite
from oasis_opt.errors import InputError
from oasis_opt.language.objectives import Objective, compound, expressions_of
from oasis_opt.standard.composition import AfterLosing, Efficiency, Function


def minimum(*criteria: Objective) -> Objective:
    """The least of several criteria, which makes a maximin design.

    Args:
        *criteria: Criteria of one selection, or expressions of them. Where their units differ, give their
            efficiencies.
    """
    return function_of("minimum", criteria)


def geo_mean(*criteria: Objective, weights: Any = None) -> Objective:
    """Π fᵢ^wᵢ. Its optimum does not depend on the units of any criterion.

    Args:
        *criteria: Criteria of one selection, or expressions of them.
        weights: A number above 0 for each, which are scaled to sum to 1. They are equal by default.
    """
    return function_of("geo_mean", criteria, weights)


def harmonic_mean(*criteria: Objective, weights: Any = None) -> Objective:
    """1 / Σ (wᵢ / fᵢ). Where each criterion is one over a variance, this is one over the mean variance.

    Args:
        *criteria: Criteria of one selection, or expressions of them.
        weights: A number above 0 for each, which are scaled to sum to 1. They are equal by default.
    """
    return function_of("harmonic_mean", criteria, weights)


def efficiency(criterion: Objective) -> Objective:
    """The criterion over a certified bound on its own relaxation, under the problem's linear constraints.

    The bound is good to 1e-6. It is fixed when the problem is compiled, and is saved with the instance. The
    problem must state a count or a budget.

    Args:
        criterion: A criterion or an expression, whose scenarios have no bias.
    """
    (argument,) = expressions_of("efficiency", [criterion])
    return compound(criterion.selection, Efficiency((argument,)))


def after_losing(criterion: Objective, per: str | None = None) -> Objective:
    """The least value that remains when one candidate, or one group of them, loses all its picks.

    Args:
        criterion: A criterion or an expression. Two of these inside each other allow for two losses.
        per: The attribute whose values make the groups, such as "mount". By default each candidate is one.
    """
    (argument,) = expressions_of("after_losing", [criterion])
    selection = criterion.selection
    if per is None:
        labels = list(selection.model.names)
        groups: Ints = np.arange(len(selection))
    elif isinstance(per, str):
        labels, groups = selection.groups(per)
    else:
        raise InputError(
            "after_losing takes one criterion, and in per the name of an attribute, such as 'mount'. For "
            "several criteria write after_losing(minimum(f, g))"
        )
    return compound(selection, AfterLosing((argument,), per, groups.astype(np.int64), tuple(labels)))


def function_of(function: str, criteria: Sequence[Any], weights: Any = None) -> Objective:
    """One of `combination.FUNCTIONS`, of these criteria or of one list of them."""
    if len(criteria) == 1 and isinstance(criteria[0], list | tuple):
        criteria = criteria[0]
    arguments = expressions_of(function, criteria)
    given = np.ones(len(arguments)) if weights is None else finite(weights, f"the weights of {function}")
    if given.shape != (len(arguments),) or not (given > 0).all():
        raise InputError(
            f"{function} needs a weight above 0 for each of its {len(arguments)} criteria, so that it is "
            "concave and grows with each. Leave out a criterion that should have no say"
        )
    if len(arguments) == 1:
        return compound(criteria[0].selection, arguments[0])
    return compound(criteria[0].selection, Function(function, arguments, tuple(given.tolist())))
