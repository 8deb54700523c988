"""The checker's own reading of an instance's expressions: their parts, and the ways that combine those.

A part has a value and cuts of its own. It is a `World`, which is one criterion in one scenario, or `Losses`.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints
from oasis_opt.checker.values.combinations import FUNCTIONS, WAYS, Among, Nested, Way, times, way_named
from oasis_opt.checker.values.entropy import EntropyInformation, EntropyWorld
from oasis_opt.checker.values.information import Informed, information_at
from oasis_opt.checker.values.quick import QuickCuts, pays
from oasis_opt.checker.values.scores import Score
from oasis_opt.checker.values.sketches.modes import LeastMode, SummedModes, sketcher
from oasis_opt.checker.values.world import World
from oasis_opt.standard.composition import AfterLosing, Efficiency, Expression, Function, Term
from oasis_opt.standard.instance import Instance

_FEW_GROUPS = 24  # With no more groups than this, a cut is kept for the loss of every one of them.
_TRIED_LOSSES = 2  # For quick cuts, this many of the losses that seem to hurt most are looked at.
_MOST_KEPT_ENTRIES = 4_000_000


class Reading:
    """`ways[node]` makes the value of a node from those of the `parts`.

    If losses are `written_out`, each is the minimum of its expression on scenarios without one group.
    """

    def __init__(self, instance: Instance, roots: Sequence[Expression], written_out: bool = False) -> None:
        self._instance = instance
        self._written_out = written_out
        self.parts: list[Part] = []
        self.ways: dict[Expression, Way] = {}
        self.places: dict[Expression, slice] = {}  # Where the parts of each term and each loss are.
        for root in roots:
            self._read(root)
        if len(self.ways) == 1:  # One criterion needs no tree, and the compiled proof knows a bare way.
            ((root, way),) = self.ways.items()
            self.ways[root] = way.way if isinstance(way, Among) else way

    def _read(self, node: Expression) -> Way:
        if node in self.ways:
            return self.ways[node]
        if isinstance(node, Function):
            outer = way_named(node.function, FUNCTIONS).weighted(node.weights)
            self.ways[node] = Nested(outer, tuple(self._read(argument) for argument in node.arguments))
        elif isinstance(node, Efficiency):
            assert node.bound is not None
            self.ways[node] = times(1 / node.bound, self._read(node.arguments[0]))
        elif isinstance(node, AfterLosing) and self._written_out:
            rests = (_lacking(node.arguments[0], node.groups == group) for group in range(len(node.labels)))
            self.ways[node] = Nested(WAYS["worst"], tuple(self._read(rest) for rest in rests))
        else:
            first = len(self.parts)
            self.parts += self._worlds(node) if isinstance(node, Term) else [Losses(self._instance, node)]
            self.places[node], way = slice(first, len(self.parts)), WAYS["mean"]
            if isinstance(node, Term) and len(node.scenarios) > 1:
                way = way_named(node.criterion.combine).weighted([each.weight for each in node.scenarios])
            self.ways[node] = Among(way, self.places[node])
        return self.ways[node]

    def _worlds(self, term: Term) -> list[Part]:
        alone = replace(self._instance, scenarios=term.scenarios, criterion=term.criterion, composition=None)
        if term.criterion.kind == "entropy":
            return [EntropyWorld(alone)]
        return [World(alone, index) for index in range(len(term.scenarios))]


def _lacking(node: Expression, lost: Bools) -> Expression:
    """The expression in which the candidates that are marked have no rows."""
    if not isinstance(node, Term):
        return replace(node, arguments=tuple(_lacking(each, lost) for each in node.arguments))  # type: ignore[arg-type]
    scenarios = []
    for scenario in node.scenarios:
        rows = np.flatnonzero(~np.isin(scenario.owner, np.flatnonzero(lost)))
        scenarios.append(replace(scenario, jacobian=scenario.jacobian[rows], owner=scenario.owner[rows]))
    return replace(node, scenarios=tuple(scenarios))


class Losses:
    """The least value of an expression when one group of candidates loses its picks.

    A cut of the expression, with the coefficients of any one group set to 0, is a cut of this.
    """

    def __init__(self, instance: Instance, node: AfterLosing) -> None:
        inner = Reading(instance, node.arguments)
        self.parts, self.way = inner.parts, inner.ways[node.arguments[0]]
        self.groups, self.group_count, self.size = node.groups, len(node.labels), instance.size
        self.bias: bool | None = any(part.bias is not None for part in self.parts) or None
        self.scores: dict[bytes, Score] = {}  # By what a loss leaves, which many selections share.

    @cached_property
    def bounding(self) -> Losses:
        """The losses whose cuts bound these. See `World.bounding`."""
        bounding = copy(self)
        bounding.parts = [part.bounding for part in self.parts]
        bounding.bias = any(part.bias is not None for part in bounding.parts) or None
        bounding.scores = {}
        return bounding

    def cut_of_lift(self, Z: Floats) -> Floats:
        """A certificate has no Z for a loss, so this cut says nothing."""
        return np.full(self.size + 1, np.inf)

    def distinct_losses(self, weights: Floats) -> Ints:
        """The groups that have weight, and one of those that have none, whose loss changes nothing."""
        has_weight = np.bincount(self.groups, weights, self.group_count) > 0
        return np.concatenate([np.flatnonzero(has_weight), np.flatnonzero(~has_weight)[:1]])

    def without(self, group: int, numbers: Floats) -> Floats:
        """Weights, or a cut, with 0 for each candidate of the group."""
        rest = numbers.copy()
        rest[: self.size][self.groups == group] = 0.0
        return rest

    def mixes(self, cuts: Sequence[Sequence[Floats]], weights: Floats) -> list[Floats]:
        """Cuts of the expression that suit these weights, from some cuts of each of its parts."""
        point, mixes = np.append(weights, 1.0), []
        for depth in range(max(map(len, cuts))):
            layer = np.nan_to_num([own[min(depth, len(own) - 1)] for own in cuts], nan=np.inf, posinf=np.inf)
            slopes = self.way.tangent(layer[:, point > 0] @ point[point > 0])
            mixes.append(slopes[slopes > 0] @ layer[slopes > 0])
        return mixes


Part = World | Losses


def informed(part: Part, weights: Floats) -> Informed:
    if isinstance(part, EntropyWorld):
        return EntropyInformation(part, weights)
    return information_at(part, weights) if isinstance(part, World) else AfterLosses(part, weights)


def combined(way: Way, scores: Sequence[Score]) -> Score:
    each = np.array([(score.value, score.low, score.high) for score in scores])
    return Score(*(way.value(column) for column in each.T))


class AfterLosses:
    """The careful value and cuts of `Losses` at some weights."""

    def __init__(self, losses: Losses, weights: Floats) -> None:
        self._losses, self._weights = losses, weights

    def score_without(self, group: int) -> Score:
        losses, rest = self._losses, self._losses.without(group, self._weights)
        key = np.flatnonzero(rest).tobytes() + rest[rest > 0].tobytes()
        if key in losses.scores:
            return losses.scores[key]
        score = combined(losses.way, [each.score() for each in self._informed(group)])
        if len(losses.scores) * len(key) < _MOST_KEPT_ENTRIES:
            losses.scores[key] = score
        return score

    @cached_property
    def _scores(self) -> dict[int, Score]:
        groups = self._losses.distinct_losses(self._weights).tolist()
        return {group: self.score_without(group) for group in groups}

    def score(self) -> Score:
        each = np.array([(score.value, score.low, score.high) for score in self._scores.values()])
        return Score(*each.min(axis=0).tolist())

    def cuts(self) -> list[Floats]:
        losses, worst = self._losses, min(self._scores, key=lambda group: self._scores[group].value)
        rest = losses.without(worst, self._weights)
        mixes = losses.mixes([each.cuts() for each in self._informed(worst)], rest)
        return [losses.without(worst, mix) for mix in mixes]

    def _informed(self, group: int) -> list[Informed]:
        rest = self._losses.without(group, self._weights)
        return [informed(part, rest) for part in self._losses.parts]


class Cutter:
    """Takes many cuts of one part, each as quickly as it can be had.

    If it is `sketched`, the first cut makes a `sketcher` where that pays, which learns from every cut.
    """

    def __init__(self, part: Part, *, sketched: bool = False) -> None:
        self._part, self._is_sketched = part, sketched
        self.sketcher: LeastMode | SummedModes | None = None
        self._known = np.zeros((0, part.size + 1))  # For losses: earlier cuts of their expression.

    def cuts(self, weights: Floats) -> list[Floats]:
        if isinstance(self._part, Losses):
            return self._after_losses(self._part, weights)
        if self._quick is None:
            return informed(self._part, weights).cuts()
        if self._is_sketched and self.sketcher is None:
            self.sketcher = sketcher(self._quick)
        return (self.sketcher or self._quick).cuts(weights)

    @cached_property
    def _quick(self) -> QuickCuts | None:
        assert isinstance(self._part, World)
        return QuickCuts(self._part.unlinked) if pays(self._part.unlinked) else None

    @cached_property
    def _inner(self) -> list[Cutter]:
        assert isinstance(self._part, Losses)
        return [Cutter(part) for part in self._part.parts]

    def _after_losses(self, losses: Losses, weights: Floats) -> list[Floats]:
        """Cuts for the losses that seem to hurt most, going by the earlier cuts."""
        held = np.bincount(losses.groups, weights, losses.group_count)
        suspects = np.argsort(-held, kind="stable")[:_FEW_GROUPS]
        suspects = suspects[held[suspects] >= 0.5 * min(held.max(), 1.0)]
        rests = np.array([losses.without(group, weights) for group in suspects])
        heights = (self._known[:, :-1] @ rests.T + self._known[:, -1:]).min(axis=0, initial=np.inf)
        cuts = []
        for place in np.argsort(heights, kind="stable")[:_TRIED_LOSSES]:
            mixes = losses.mixes([inner.cuts(rests[place]) for inner in self._inner], rests[place])
            cuts += [losses.without(suspects[place], mix) for mix in mixes]
            if losses.group_count <= _FEW_GROUPS:
                others = np.delete(np.arange(losses.group_count), suspects[place]).tolist()
                cuts += [losses.without(group, mixes[0]) for group in others]
            if np.isfinite(mixes[0]).all():
                self._known = np.vstack([self._known[-(_MOST_KEPT_ENTRIES // len(mixes[0])) :], mixes[0]])
        return cuts
