"""`after_losing`: the least value of an expression when one group of candidates loses all its picks.

It is one part, however many groups there are. A cut of the expression, with the coefficients of any one group
set to 0, is a cut of the part. A selection of k picks has at most k groups to lose, and a search needs only
one loss that brings it under the threshold. Earlier cuts show which loss is the likeliest to do that.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import methodcaller
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.evaluation.biased import BiasedEvaluator
from oasis_opt.evaluation.scenario_evaluator import NO_CUTS, ScenarioResult, Screen, stacked
from oasis_opt.standard.combination import Combination, mix_cuts
from oasis_opt.standard.composition import AfterLosing
from oasis_opt.standard.instance import Instance

if TYPE_CHECKING:
    from oasis_opt.evaluation.scenario_set import ScenarioSet

_MOST_CUTS = 24  # An evaluation gives the cuts of this many losses, those that hurt most.
_MOST_RECALLED = 8  # Where a selection has more losses, only this many get a recalled cut.
_KEPT_CUTS = 2048  # This many of the latest cuts of each inner part are kept,
_KEPT_ENTRIES = 4_000_000  # if they have no more entries in all.
_MOST_REMEMBERED = 50_000  # The values of this many remainders are kept, since selections share them,
_MOST_REMEMBERED_PICKS = 12  # if they have no more picks than this.


class Loss(NamedTuple):
    group: int
    results: tuple[ScenarioResult, ...]  # Those of the inner parts, without that group.


@dataclass(frozen=True, eq=False)
class LossResult(ScenarioResult):
    losses: tuple[Loss, ...]  # The one that hurts most comes first.


def worst_of(losses: Sequence[Loss], inner: Combination, cuts: Floats = NO_CUTS) -> LossResult:
    """The result of the part, from those of its losses."""
    each = np.array([[(result.value, result.ceiling) for result in loss.results] for loss in losses])
    values, ceilings = inner.value(each.transpose(1, 2, 0))
    order = np.lexsort((ceilings, values))
    every = [result for loss in losses for result in loss.results]
    seen = [result for result in every if result.value]
    from_prior = [result.from_prior if result.value else 0.0 for result in losses[order[0]].results]
    return LossResult(
        value=float(values.min()),
        ceiling=float(ceilings.min()),
        cuts=cuts,
        scaled_eigenvalue=min(result.scaled_eigenvalue for result in seen or every),
        ill_conditioned=any(result.ill_conditioned for result in seen),
        from_prior=float(inner.multipliers(each[order[0], :, 0]) @ from_prior),
        losses=tuple(losses[place] for place in order),
    )


def without(node: AfterLosing, group: int, numbers: Floats) -> Floats:
    """Weights or cuts, with 0 for each candidate of the group. An entry for the prior stays as it is."""
    rest = numbers.copy()
    rest[..., np.flatnonzero(node.groups == group)] = 0.0
    return rest


def _key(weights: Floats) -> bytes:
    support = np.flatnonzero(weights)
    return support.tobytes() + weights[support].tobytes()


class LossEvaluator:
    """It has the methods of a `ScenarioEvaluator`. `instance` and `inner` are about the expression."""

    has_subspace = False

    def __init__(self, node: AfterLosing, instance: Instance, inner: ScenarioSet) -> None:
        self.node = node
        self.inner = inner
        self.combination = instance.combination
        self._is_monotone = not instance.has_bias
        owners = instance.size + 1
        capacity = int(np.clip(_KEPT_ENTRIES // (len(inner) * owners), 4, _KEPT_CUTS))
        self._known = np.empty((len(inner), owners, capacity))
        self._stored = 0
        self._remembered: dict[bytes, tuple[ScenarioResult, ...]] = {}
        # By remainder: the lowest quick bound of each inner part, and the parts that have no lower one.
        self._partly_known: dict[bytes, tuple[Floats, set[int]]] = {}

    def evaluate(self, weights: Floats, cuts: bool = True) -> LossResult:
        losses = []
        lowest: list[tuple[float, Floats]] = []  # The ceilings and the cuts of the worst losses so far.
        for group in self._distinct_losses(weights).tolist():
            self.inner.checkpoint()
            rest = without(self.node, group, weights)
            if not cuts:
                losses.append(Loss(group, self._values(rest)))
                continue
            results = self.inner.each(methodcaller("evaluate", rest))
            losses.append(Loss(group, tuple(replace(result, cuts=NO_CUTS) for result in results)))
            ceilings = np.array([result.ceiling for result in results])
            mixed = self._kept(stacked([result.cuts for result in results]), ceilings)
            lowest.append((float(self.combination.value(ceilings)), without(self.node, group, mixed)))
            lowest = sorted(lowest, key=lambda pair: pair[0])[:_MOST_CUTS]
        found = np.vstack([lowest[0][1], *(own[:1] for _, own in lowest[1:])]) if cuts else NO_CUTS
        return worst_of(losses, self.combination, found)

    def set_background(self, candidates: Floats) -> None:
        self.inner.each(methodcaller("set_background", candidates))

    @property
    def has_sketches(self) -> bool:
        return any(part.has_sketches for part in self.inner.evaluators)

    def blended_cuts(self, weights: Floats, blend: float, sketch: bool) -> Floats:
        """New cuts for the loss that seems to hurt most."""
        group = self._likeliest_loss(weights, blend)[0]
        rest = without(self.node, group, weights)
        cuts = stacked(self.inner.each(methodcaller("blended_cuts", rest, blend, sketch)))
        return without(self.node, group, self._kept(cuts, cuts[:, 0] @ rest))

    def recalled_cut(self, weights: Floats, blend: float = 0.0) -> Floats | None:
        return self._likeliest_loss(weights, blend)[1]

    def quick_bounds(self, weights: Floats) -> Iterator[float]:
        """Upper bounds under a bias: what is known of each remainder, and then the parts' quick bounds."""
        rests = {_key(rest): rest for rest in self._remainders(weights)}
        for key in rests:
            if key in self._remembered:
                yield float(
                    self.combination.value(np.array([each.ceiling for each in self._remembered[key]]))
                )
            elif key in self._partly_known:
                yield float(self.combination.value(self._partly_known[key][0]))
        for key in [key for key in rests if key not in self._remembered]:
            parts = self.inner.evaluators
            bounds, exhausted = self._partly_known.get(key) or (np.full(len(parts), np.inf), set[int]())
            if len(self._partly_known) < _MOST_REMEMBERED:
                self._partly_known[key] = bounds, exhausted
            for index, part in enumerate(parts):
                if index not in exhausted and isinstance(part, BiasedEvaluator | LossEvaluator):
                    for bound in part.quick_bounds(rests[key]):
                        bounds[index] = min(bounds[index], bound)
                        yield float(self.combination.value(bounds))
                exhausted.add(index)

    def reduced(self, picks: int) -> Screen | None:
        screens = self.inner.each(methodcaller("reduced", picks))
        found = [screen for screen in screens if screen]
        return _LossScreen(self.node, self.combination, found) if len(found) == len(screens) else None

    def cut_from(self, z: Floats) -> Floats | None:
        """A Z does not say which loss it is for, so it gives no cut."""
        return None

    def lifted_eigenvectors(self, weights: Floats) -> Floats:
        return self.inner.evaluators[0].lifted_eigenvectors(weights)

    def spread(self, weights: Floats) -> float:
        """That of the whole, plus the least that any loss leaves. See `ScenarioEvaluator.spread`."""
        rests = self._remainders(weights)
        left = min(np.mean(self.inner.each(methodcaller("spread", rest))) for rest in rests)
        return float(left + np.mean(self.inner.each(methodcaller("spread", weights))))

    def _distinct_losses(self, weights: Floats) -> Ints:
        """The groups that have weight. Another's loss changes nothing, which matters only under a bias."""
        has_weight = np.bincount(self.node.groups, weights[:-1], len(self.node.labels)) > 0
        groups = np.flatnonzero(has_weight)
        if self._is_monotone and len(groups):
            return groups
        return np.append(groups, np.flatnonzero(~has_weight)[:1])

    def _remainders(self, weights: Floats) -> list[Floats]:
        return [without(self.node, group, weights) for group in self._distinct_losses(weights).tolist()]

    def _values(self, rest: Floats) -> tuple[ScenarioResult, ...]:
        key = _key(rest)
        if key in self._remembered:
            return self._remembered[key]
        results = tuple(self.inner.each(methodcaller("evaluate", rest, cuts=False)))
        if len(self._remembered) < _MOST_REMEMBERED and np.count_nonzero(rest) <= _MOST_REMEMBERED_PICKS:
            self._remembered[key] = results
        return results

    def _kept(self, cuts: Floats, heights: Floats) -> Floats:
        """Keep each part's first cut, from the shape (parts, cuts, owners). Return the expression's cuts."""
        if np.isfinite(cuts[:, 0]).all():
            self._known[:, :, self._stored % self._known.shape[2]] = cuts[:, 0]
            self._stored += 1
        return mix_cuts(self.combination.multipliers(heights), cuts)

    def _likeliest_loss(self, weights: Floats, blend: float) -> tuple[int, Floats | None]:
        """The group whose loss the known and recalled cuts put lowest, and the cut that says so."""
        groups = self._distinct_losses(weights)
        if not self._stored:
            return int(groups[0]), None
        used = np.flatnonzero(weights)
        rests = weights[used] * (np.append(self.node.groups, -1)[used] != groups[:, None])
        heights = rests @ self._known[:, used, : self._stored]  # (parts, losses, cuts)
        best = heights.argmin(axis=2)
        found = []
        for place in np.argsort(self.combination.value(heights.min(axis=2)), kind="stable")[:_MOST_RECALLED]:
            rest = without(self.node, groups[place], weights)
            cuts = self._known[np.arange(len(best)), :, best[:, place]]
            for known, part in zip(cuts, self.inner.evaluators, strict=True):
                recalled = part.recalled_cut(rest, blend)
                if recalled is not None and recalled @ rest < known @ rest:
                    known[:] = recalled
            found.append((float(self.combination.value(cuts @ rest)), int(groups[place]), cuts, rest))
        _, group, cuts, rest = min(found, key=lambda each: each[0])
        return group, without(self.node, group, mix_cuts(self.combination.multipliers(cuts @ rest), cuts))


class _LossScreen:
    """The inner parts' screens, on what each loss leaves. Selections share most of those remainders."""

    def __init__(self, node: AfterLosing, combination: Combination, screens: Sequence[Screen]) -> None:
        self._groups = np.append(node.groups, -1)
        self._combination = combination
        self._screens = screens

    def bounds(self, weights: Floats, rough: bool) -> Floats:
        rows, picks = np.nonzero(weights[:, :-1])
        rests = weights[rows] * (self._groups != self._groups[picks, None])
        # Single precision holds any count of picks exactly, and makes a shorter key.
        keys = rests.astype(np.float32).view(np.dtype((np.void, 4 * rests.shape[1]))).ravel()
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        distinct = rests[first]
        each = self._combination.value(np.array([screen.bounds(distinct, rough) for screen in self._screens]))
        bounds = np.full(len(weights), np.inf)
        np.fmin.at(bounds, rows, each[same])
        return bounds
