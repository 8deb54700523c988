"""Proofs that selections have the value 0.

Cuts cannot give those, since rounding leaves each of them slightly above 0.
"""

from collections.abc import Sequence

import numpy as np

from oasis_opt.arrays import Bools, Floats
from oasis_opt.criteria import formula_of
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.evaluation.scenario_evaluator import ScenarioResult
from oasis_opt.evaluation.singularity import SINGULAR
from oasis_opt.solving.run_evaluator import RunEvaluator
from oasis_opt.standard.instance import Instance


def too_few_rows(instance: Instance) -> bool:
    """Whether every selection has the value 0, because it has fewer rows than S needs for full rank."""
    enough = []
    for index, scenario in enumerate(instance.scenarios):
        n = len(scenario.interest)
        rows = np.bincount(scenario.owner + 1, minlength=instance.size + 1)
        largest = np.sort(rows[1:][instance.upper > 0])[::-1][: instance.constraints.count_range[1]]
        may_be_singular = formula_of(instance.criterion, index, n).must_be_in_range is not None
        enough.append(may_be_singular or rows[0] + largest.sum() >= n)
    return not instance.combination.value(np.array(enough, dtype=np.float64))


def is_unobservable(evaluator: RunEvaluator) -> bool:
    """Whether every selection has the value 0, because no candidate observes some direction."""
    needs = _needs(evaluator, evaluator.centre, evaluator.at_centre, SINGULAR / 10)
    return any(not observers @ with_prior(evaluator.centre) for observers in needs)


def needed_owners(evaluator: RunEvaluator, selection: Floats) -> list[Floats]:
    """What a scored selection of value 0 lacks, as rows of 0 and 1 with an entry per owner.

    Every selection of a value above 0 has at least one of the owners in each row.
    """
    scored, at_centre = evaluator.known(selection), evaluator.at_centre
    null_at_centre = evaluator.scorer.null_scenarios(at_centre)
    # Where even the whole pool is nearly singular, rounding cannot tell an observer from the others.
    clear = all(result.value or null for result, null in zip(at_centre, null_at_centre, strict=True))
    if scored is None or scored.ceiling or not clear:
        return []
    return _needs(evaluator, selection, scored.results, evaluator.scorer.null_level)


def _needs(
    evaluator: RunEvaluator, weights: Floats, results: Sequence[ScenarioResult], floor: float
) -> list[Floats]:
    """The rows of `needed_owners`, from the observers of one unseen direction in each blind scenario."""
    null, given = np.array(evaluator.scorer.null_scenarios(results)), with_prior(weights)

    def is_fatal(blind: Bools) -> bool:
        """Whether the combined value is 0 when the scenarios that are marked have the value 0."""
        return not evaluator.combination.value(np.where(blind, 0.0, 1.0))

    if not is_fatal(null):
        return []
    indices = np.flatnonzero(null).tolist()
    found = evaluator.scenarios.each(lambda scenario: scenario.singularity.observers(given, floor), indices)
    observers = {index: row for index, row in zip(indices, found, strict=True) if row is not None}
    everyone = np.arange(len(null))
    # If one blind scenario is fatal, its own observers are needed. Otherwise those of any of them may do.
    alone = [row for index, row in observers.items() if is_fatal(everyone == index)]
    if alone or not is_fatal(np.isin(everyone, list(observers))):
        return alone
    return [np.max(list(observers.values()), axis=0)]
