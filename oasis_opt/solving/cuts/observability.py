"""Proofs that selections have the value 0.

Cuts cannot give those, since rounding leaves each of them slightly above 0.
"""

from collections.abc import Sequence

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.criteria import formula_of
from oasis_opt.evaluation.entropy import EntropyEvaluator
from oasis_opt.evaluation.evaluator import with_prior
from oasis_opt.evaluation.losses import LossEvaluator, without
from oasis_opt.evaluation.scenario_evaluator import ScenarioResult
from oasis_opt.evaluation.scenario_set import PartEvaluator, ScenarioSet
from oasis_opt.evaluation.singularity import SINGULAR
from oasis_opt.solving.cuts.run_evaluator import RunEvaluator
from oasis_opt.solving.cuts.scoring import Scorer
from oasis_opt.standard.criterion import ENTROPY
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.parts import Part


def too_few_rows(instance: Instance, lost: int = 0) -> bool:
    """Whether every selection has the value 0, because it has fewer rows than S needs for full rank.

    `lost` picks do not count, as under `after_losing`.
    """
    if instance.criterion.kind == ENTROPY:  # It has no S.
        return False
    picks = max(instance.constraints.count_range[1] - lost, 0)
    blind = []
    for part in instance.parts:
        if not isinstance(part, Part):
            blind.append(too_few_rows(instance.about(part.arguments[0]), lost + 1))
            continue
        n = len(part.scenario.interest)
        rows = np.bincount(part.scenario.owner + 1, minlength=instance.size + 1)
        largest = np.sort(rows[1:][instance.upper > 0])[::-1][:picks]
        may_be_singular = formula_of(part.criterion, part.place, n).must_be_in_range is not None
        blind.append(not may_be_singular and rows[0] + largest.sum() < n)
    return instance.goal.is_fatal(np.array(blind))


def is_unobservable(evaluator: RunEvaluator) -> bool:
    """Whether every selection has the value 0, because no candidate observes some direction."""
    centre = with_prior(evaluator.centre)
    needs = _needs(evaluator.scenarios, evaluator.scorer, centre, evaluator.at_centre, SINGULAR / 10)
    return any(not observers @ centre for observers in needs)


def needed_owners(evaluator: RunEvaluator, selection: Floats) -> list[Floats]:
    """What a scored selection of value 0 lacks, as rows of 0 and 1 with an entry per owner.

    Every selection of a value above 0 has at least one of the owners in each row.
    """
    scored = evaluator.known(selection)
    at_centre = evaluator.at_centre
    null_at_centre = evaluator.scorer.null_scenarios(at_centre)
    # Where even the whole pool is nearly singular, rounding cannot tell an observer from the others.
    clear = all(result.value or null for result, null in zip(at_centre, null_at_centre, strict=True))
    if scored is None or scored.ceiling or not clear:
        return []
    scorer = evaluator.scorer
    return _needs(evaluator.scenarios, scorer, with_prior(selection), scored.results, scorer.null_level)


def _needs(
    parts: ScenarioSet, scorer: Scorer, weights: Floats, results: Sequence[ScenarioResult], floor: float
) -> list[Floats]:
    """The rows of `needed_owners`, from the observers of one unseen direction in each blind part."""
    null = np.array(scorer.null_scenarios(results))
    is_fatal = scorer.goal.is_fatal
    if not is_fatal(null):
        return []

    def observers_in(part: PartEvaluator) -> Floats | None:
        if isinstance(part, EntropyEvaluator):
            return part.observers(weights)
        if not isinstance(part, LossEvaluator):
            return part.singularity.observers(weights, floor)
        index = parts.evaluators.index(part)
        loss = scorer.fatal_loss(index, results[index])
        assert loss is not None
        rest = without(part.node, loss.group, weights)
        rows = _needs(part.inner, scorer.inner[index], rest, loss.results, floor)
        return without(part.node, loss.group, rows[0]) if rows else None

    indices = np.flatnonzero(null).tolist()
    found = parts.each(observers_in, indices)
    observers = {index: row for index, row in zip(indices, found, strict=True) if row is not None}
    everyone = np.arange(len(null))
    # If one blind scenario is fatal, its own observers are needed. Otherwise those of any of them may do.
    alone = [row for index, row in observers.items() if is_fatal(everyone == index)]
    if alone or not is_fatal(np.isin(everyone, list(observers))):
        return alone
    return [np.max(list(observers.values()), axis=0)]
