"""Warnings where a default, a unit or a baseline has decided the design."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oasis_opt import InputError, Problem, Request, Solution
from oasis_opt.toolkit import listing
from oasis_problems.regression.experiment import Experiment

_MUCH_MORE = 1.1  # repeats are worth a word when they give this many times the value
_TRIAL_SECONDS = 1.0  # for finding that out
_TRIAL_GAP = 1e-3
_CODED = (0.5, 2.0)  # the half range of a factor that counts as coded, so that axial points pass
_OFF_CENTRE = 0.25  # of the half range
_UNLIKE_SIZES = 10.0  # the ratio between given regressors from which their units are taken to differ


def advice(experiment: Experiment, request: Request, problem: Problem, solution: Solution) -> list[str]:
    if not solution.value and not solution.relaxed_value:
        return []
    return [
        *_criterion_notes(experiment, request, solution.criterion),
        *_repeat_notes(request, problem, solution),
        *_block_notes(experiment, request, solution),
        *(
            f"The column {name!r} is both a regressor and a budget. If it is no factor, set "
            f"attributes={name}."
            for name in experiment.terms.implied
            if name in map(experiment.points.find, request.budget)
        ),
    ]


def _criterion_notes(experiment: Experiment, request: Request, criterion: str) -> Iterator[str]:
    if criterion not in ("A", "E") or len(experiment.interest) < 2:  # with one coefficient all criteria agree
        return
    if request.criterion is None:
        yield (
            "No criterion was chosen, so this design is for the default, E. For experiments D is usual "
            "(--criterion D), or I where the aim is to predict."
        )
    if experiment.response.mean:
        yield "E and A depend on the units of the parameters. D, which is usual, and I do not."
    if uncoded := _uncoded(experiment):
        yield (
            "E and A depend on the units and the origin of the factors, and these are not coded from -1 to "
            f"1: {listing(uncoded, 6)}. In other units the design would differ. D, which is usual, and I do "
            "not depend on them. Or write scale(x) for x in the formula."
        )
    contrasts = (
        re.match(r"(.+?)\[T\.", part) for name in experiment.interest_names for part in name.split(":")
    )
    # A baseline that the formula states is the user's choice.
    factors = list(dict.fromkeys(found[1] for found in contrasts if found and "reatment(" not in found[1]))
    if factors:
        yield (
            f"A and E depend on the baseline of {listing(factors)}, which is the first level: renaming a "
            "level can move the runs. D and I do not. To compare with a control, write C(x, "
            "contr.treatment('control'))."
        )


def _uncoded(experiment: Experiment) -> list[str]:
    """The factors whose unit or origin weighs on A and E, each with its range."""
    terms = experiment.terms
    columns = experiment.pool.columns
    ranges = {name: (columns[name].min(), columns[name].max()) for name in terms.in_own_units}
    ranges = {name: ends for name, ends in ranges.items() if name != experiment.block}
    sizes = [max(-low, high) for low, high in ranges.values()]
    # Given regressors and a mixture's shares have no origin to choose, and only their sizes can differ.
    if "Intercept" not in terms.names and max(sizes, default=0) <= _UNLIKE_SIZES * min(sizes, default=0):
        return []
    return [
        f"{name} ({low:g} to {high:g})"
        for name, (low, high) in ranges.items()
        if not (_CODED[0] <= (high - low) / 2 <= _CODED[1] and abs(high + low) <= _OFF_CENTRE * (high - low))
    ]


def _repeat_notes(request: Request, problem: Problem, solution: Solution) -> Iterator[str]:
    """Round the best weights with repeats allowed, and speak if that beats all that is possible without."""
    runs = len(solution.selected)
    if request.at_most is not None or runs < 2 or solution.solver == "evaluate" or not solution.value:
        return
    if solution.status == "interrupted":
        return
    freed = replace(request, at_most=runs).problem(problem.model)
    try:
        better = freed.relax(time_limit=_TRIAL_SECONDS, gap=_TRIAL_GAP)
    except InputError:  # a problem that the relaxation declines still has its answer
        return
    enough = max(_MUCH_MORE * solution.value, solution.upper_bound or 0.0)
    if better.value and better.value > enough:
        yield (
            f"No point is used twice, which is the default. With repeats (--at-most {runs}) the value "
            f"would be at least {better.value:.6g} instead of {solution.value:.6g}, so this design is at "
            f"most {np.ceil(100 * solution.value / better.value):.0f}% efficient against that one."
        )


def _block_notes(experiment: Experiment, request: Request, solution: Solution) -> Iterator[str]:
    """A column of blocks only orders the runs. Its effect and its sizes are the user's to ask for."""
    block = experiment.block
    points = experiment.points
    if block is None or experiment.blocks or block not in points.columns:
        return
    if block not in experiment.factors:
        yield (
            f"The runs are ordered by {block!r}, but the model has no effect for it, so the design does not "
            f"guard against differences between blocks. Add + C({block}) to the formula, and set "
            f"nuisance=C({block})."
        )
    places = np.unique(points.columns[block], return_inverse=True)[1]
    sizes = np.bincount(places[solution.selected], minlength=places.max() + 1)
    if np.ptp(sizes) > 1 and block not in map(points.find, request.max_per) and solution.solver != "evaluate":
        yield (
            f"The blocks are of uneven size ({listing([str(size) for size in sizes])}). "
            f"--max-per {block}={-(-sizes.sum() // len(sizes))} evens them."
        )
