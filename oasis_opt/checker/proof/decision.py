"""Deciding whether any feasible selection beats a bound.

A box of selections is settled by the LP's mix of cuts, or else by a walk that scores what it leaves
standing. A box whose walk takes too long is split in two. Among near-duplicates a split gains little,
so the walk of the whole goes on in turns with those of the parts, and either may finish the proof. With few
variables, a tree of relaxations takes most of the turns, and may finish it too. For λ₂ among the spanning
trees of a small graph, a dynamic program takes its place. With a few precise picks under a prior, a tree in
the candidates' space leads.
"""

import time
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.checker.crew import Crew
from oasis_opt.checker.effort import Effort
from oasis_opt.checker.feasibility import Box, Rules
from oasis_opt.checker.few_picks.search import JOINING, LEADING, FewPicks
from oasis_opt.checker.few_picks.tree import selection_count, slot_count
from oasis_opt.checker.proof.judge import Judge
from oasis_opt.checker.proof.relaxation import Mix, Relaxation
from oasis_opt.checker.proof.tree.formula import function_of
from oasis_opt.checker.proof.tree.small_model import small_model
from oasis_opt.checker.proof.tree.symmetries import checked_group
from oasis_opt.checker.values.combinations import Way
from oasis_opt.checker.values.criteria import Eigenvalue
from oasis_opt.checker.values.parts import Part, informed
from oasis_opt.checker.values.pool import Pool
from oasis_opt.checker.values.world import World, dense
from oasis_opt.standard.solution import Certificate

if TYPE_CHECKING:
    from oasis_opt.checker.proof.search import Walk
    from oasis_opt.checker.proof.spanning_trees import SpanningTrees

    Tree = Crew | SpanningTrees

# A turn of the tree lasts this long, or so many times the walks' turn.
_TREE_SECONDS, _TREE_SHARE = 20.0, 6.0
_ROOT_ROUNDS, _NODE_ROUNDS = 400, 3
_HINTS_PER_ROUND = 4
_HINT_SECONDS = 1.5  # for further hints before each walk
_WALK_WORK = 2_000_000_000  # steps of the compiled loop: a few seconds
_ENDLESS = 2**62
_FEW_SELECTIONS = 5000
_STRIDE_WORK = 50_000_000  # between looks at the clock and at Ctrl-C
_SELECTION_WORK = 500_000  # what a selection left standing counts for
_TRAITS = 200  # the most cuts, and the most constraints, by which candidates are compared
_CONSTRAINT_WEIGHT = 4.0  # a budget prunes well only when the members of a cluster cost about the same
# The LP is given up when relaxed weights are this far above the bound, without sketches and with them.
_HOPELESS, _HOPELESS_BESIDE_SKETCHES = 2.0, 1.03
_MOST_TRAIT_ENTRIES = 8_000_000  # With many candidates, fewer cuts and constraints are compared.
_MOST_BOX_ENTRIES = 8_000_000  # When the waiting boxes hold this many numbers, no box is split.


class Proof:
    """The search for a feasible selection, not among `excused`, whose value is surely above `bound`.

    With a negative bound, any feasible selection will do.
    """

    def __init__(
        self,
        worlds: Sequence[Part],
        way: Way,
        rules: Rules,
        bound: float,
        effort: Effort,
        excused: Collection[Floats] = (),
    ) -> None:
        self._worlds, self._rules, self._bound, self._effort = worlds, rules, bound, effort
        sketched = bound > 0 and all(world.bias is None for world in worlds)
        self._pool = Pool([world.bounding for world in worlds], way, bound, sketched=sketched)
        self._judge = Judge(worlds, self._pool, rules, effort, excused)
        self._rows = rules.rows() if bound < 0 else np.vstack([rules.rows(), _enough_rows(worlds, way)])

    def counterexample(self, certificate: Certificate | None) -> Floats | None:
        """Such a selection, or None: then there is none."""
        at_most = self._rules.at_most
        root = Box(np.zeros_like(at_most), at_most, 0, int(at_most.sum())).narrowed(self._rows)
        if root is None:
            return None
        A = self._rows[:, :-1]
        self._rows = self._rows[
            np.minimum(A, 0) @ root.upper + np.maximum(A, 0) @ root.lower < -self._rows[:, -1]
        ]
        self._middle = root.middle()
        if self._pool.way.power is None and len(self._worlds) > 1 and self._bound > 0:
            self._pool.suit(np.array([informed(part, self._middle).score().value for part in self._worlds]))
        few_picks = FewPicks(self._worlds, self._pool.way, root, self._rows, self._bound)
        candidates = cache(lambda: Crew(few_picks.tree, self._effort))
        leads = few_picks.excess(self._middle) > LEADING and not few_picks.tree.is_tiny
        if leads:
            found = self._grow(candidates(), _TREE_SECONDS)
            if found is not None or candidates().finished:
                return found
        self._lp = Relaxation(self._pool, self._rows, root)
        tree = self._start_tree(root, certificate)
        given = self._take_hints(certificate if self._bound > 0 else None)
        hints = chain(islice(given, _HINTS_PER_ROUND), self._find_blind_scenarios(), given)
        if self._cuts_are_futile(root):
            return self._take_turn(self._start_walk(root, np.zeros(len(at_most) + 1)), _ENDLESS)
        boxes = [(root, self._middle)]
        root_walk: Walk | None = None
        while boxes:
            (whole, centre), started = boxes.pop(), time.monotonic()
            self._effort.boxes += 1
            box = whole.narrowed(self._rows)
            if box is None:
                continue
            mix, centre = self._relax(box, centre, hints if whole is root else None, tree is not None)
            box = None if box.highest(mix.row) < 0 else box.narrowed(np.vstack([self._rows, mix.row]))
            if box is None:
                continue
            pause = time.monotonic() + (0.0 if tree else _HINT_SECONDS)
            for _ in () if self._pool.has_sketches else hints:  # Sketches cost less than the hints' cuts.
                if time.monotonic() > pause:
                    break
            walk = self._start_walk(box, mix.row)
            root_walk = root_walk or walk
            work = _WALK_WORK // 50 if tree and whole is root else _WALK_WORK
            may_split = (box.upper > box.lower).any() and 3 * len(boxes) * len(centre) < _MOST_BOX_ENTRIES
            found = self._take_turn(walk, work if may_split else _ENDLESS)
            if found is None and not walk.finished:
                found = self._take_turn(root_walk, work)
            if found is not None or root_walk.finished:
                return found
            if (boxes or not walk.finished) and (leads or few_picks.excess(centre) > JOINING):
                seconds = (time.monotonic() - started) * (2 * _TREE_SHARE if leads else 1.0)
                found = self._grow(candidates(), max(seconds, _TREE_SECONDS * (4.0 if leads else 0.1)))
                if found is not None or candidates().finished:
                    return found
                started = time.monotonic()
            if tree and (boxes or not walk.finished):
                found = self._grow(tree, max(_TREE_SHARE * (time.monotonic() - started), _TREE_SECONDS))
                if found is not None or tree.finished:
                    return found
            if not walk.finished:
                boxes += [(half, centre) for half in _split(box, mix.weights)]
        return None

    def _cuts_are_futile(self, root: Box) -> bool:
        """Whether cuts that ignore a bias are so loose that it is quicker to score the few selections."""
        if self._bound <= 0 or all(world.bias is None for world in self._pool.worlds):
            return False
        if selection_count(slot_count(root), root.least, root.most) > _FEW_SELECTIONS:
            return False
        self._pool.add_at(self._middle, carefully=True)
        return self._pool.lowest(self._middle)[0] > _HOPELESS

    def _find_blind_scenarios(self) -> Iterator[Floats]:
        """One more hint: careful cuts where every candidate is in, which show what none of them sees."""
        if self._bound >= 0:
            self._pool.add_at(self._middle, carefully=True)
            yield self._middle

    def _take_hints(self, certificate: Certificate | None) -> Iterator[Floats | None]:
        """Each step adds one hint's cuts to the pool, and gives its point if it has one."""
        if certificate is None:
            return
        for j in range(max(len(certificate.points), len(certificate.lifts))):
            for lift in certificate.lifts[j : j + 1]:
                self._effort.seconds_left()
                self._effort.hints += 1
                pairs = zip(self._worlds, lift, strict=True)
                self._pool.add([[world.cut_of_lift(Z)] for world, Z in pairs], self._middle)
                yield None
            for point in np.clip(certificate.points[j : j + 1], 0.0, 1e9):
                self._effort.seconds_left()
                self._effort.hints += 1
                self._pool.add_at(point)
                yield point

    def _relax(
        self, box: Box, centre: Floats, hints: Iterator[Floats | None] | None, briefly: bool
    ) -> tuple[Mix, Floats]:
        """Add cuts until their mix settles the box, or it is plain that none will.

        New cuts are taken halfway between the LP's answer and `centre`, the best point so far.
        """
        best, rounds = -np.inf, _NODE_ROUNDS if hints is None or briefly else _ROOT_ROUNDS
        while True:
            mix = self._lp.solve(box, self._effort.seconds_left())
            excess = box.highest(mix.row)
            too_high = _HOPELESS_BESIDE_SKETCHES if self._pool.has_sketches else _HOPELESS
            hopeless = best > 1 and (excess < 1.1 * (best - 1) or best > too_high)
            if excess < 0 or self._bound <= 0 or hopeless or not rounds:
                return mix, centre
            points = list(islice(hints or (), _HINTS_PER_ROUND))
            rounds -= 0 if points else 1
            trial = (centre + mix.weights) / 2
            self._judge.cuts_at(trial)
            if best == -np.inf:
                centre = trial
            for point in (trial, *points):
                if point is not None and self._is_relaxed_point(box, point):
                    value = self._pool.lowest(point)[0]
                    best, centre = (value, point) if value > best else (best, centre)

    def _is_relaxed_point(self, box: Box, point: Floats) -> bool:
        inside = (point >= box.lower - 1e-7).all() and (point <= box.upper + 1e-7).all()
        return bool(inside and (self._rows @ np.append(point, 1.0) >= -1e-7 * max(box.most, 1)).all())

    def _start_walk(self, box: Box, mix: Floats) -> "Walk":
        from oasis_opt.checker.proof.search import Walk

        walk = Walk(box, self._traits(box))
        walk.add(_above_one(self._pool.joint.rows))
        walk.add(np.vstack([mix, self._rows]), lasting=True)
        return walk

    def _take_turn(self, walk: "Walk", work: int) -> Floats | None:
        """Walk on for so much work, and return the counterexample if there is one on the way."""
        most_work = walk.work + work
        while not walk.finished and walk.work < most_work:
            self._effort.seconds_left()
            standing: list[Floats] = []
            while len(standing) < self._judge.batch and not walk.finished and walk.work < most_work:
                selection = walk.advance(min(most_work, walk.work + _STRIDE_WORK))
                if selection is None:
                    break
                walk.work += _SELECTION_WORK
                standing.append(selection)
            for selection in self._judge.in_doubt(standing):
                cuts = None if self._bound < 0 else self._judge.dismiss(selection, self._middle)
                if cuts is None:
                    return selection
                walk.add(_above_one(cuts))
        return None

    def _start_tree(self, root: Box, certificate: Certificate | None) -> "Tree | None":
        if self._bound <= 0 or root.most <= 0:
            return None
        if trees := self._spanning_trees(root):
            return trees
        objective = function_of(self._pool.way, self._pool.worlds, factor=1 / self._bound)
        model = None if objective is None else small_model(objective, self._rows)
        if model is None:
            return None
        from oasis_opt.checker.proof.tree.branching import RelaxationTree  # Importing Numba is slow.

        # The images of an excused selection are not excused, so symmetry is of no use then.
        claimed = certificate.symmetries if certificate and not self._judge.excused else None
        group = checked_group(model, root, np.zeros(0, int) if claimed is None else claimed)
        return Crew(RelaxationTree(model, root, group), self._effort)

    def _spanning_trees(self, root: Box) -> "SpanningTrees | None":
        world = self._worlds[0]
        if len(self._worlds) > 1 or not isinstance(world, World):
            return None
        if not isinstance(world.measure, Eigenvalue) or not world.measure.N.size:
            return None
        from oasis_opt.checker.proof.spanning_trees import spanning_trees  # Importing Numba is slow.

        # The objective of a single part is a multiple of its value.
        return spanning_trees(world, self._rows, root, self._bound / self._pool.way.value(np.ones(1)))

    def _grow(self, tree: "Tree", seconds: float) -> Floats | None:
        """Let the tree go on for so long, and return the counterexample if it meets one."""
        pause = time.monotonic() + seconds
        while not tree.finished and time.monotonic() < pause:
            self._effort.seconds_left()
            selection = tree.advance()
            if selection is None or not self._judge.in_doubt([selection]):
                continue
            if self._judge.dismiss(selection, self._middle) is None:
                return selection
        return None

    def _traits(self, box: Box) -> Floats:
        """For each candidate, its coefficients in a sample of the cuts and in the constraints."""
        cuts = self._pool.joint.rows
        most = min(_TRAITS, 1 + _MOST_TRAIT_ENTRIES // (2 * cuts.shape[1]))
        cuts = np.minimum(cuts[:: 1 + len(cuts) // most, :-1], 1.0)
        rows = self._rows[:: 1 + len(self._rows) // most, :-1]
        return np.hstack([cuts.T / np.sqrt(len(cuts)), rows.T * _CONSTRAINT_WEIGHT / max(box.most, 1)])


def _above_one(cuts: Floats) -> Floats:
    return np.column_stack([cuts[:, :-1], cuts[:, -1] - 1.0])


def _enough_rows(worlds: Sequence[Part], way: Way) -> Floats:
    """The constraints that a value above 0 needs as many Jacobian rows as K has independent columns."""
    rows = []
    for world in worlds:
        if not isinstance(world, World):  # Nothing is asked of losses.
            rows.append(np.eye(1, world.size + 1, world.size)[0])
            continue
        counts = world.per_owner(np.ones(len(world.owner)))
        rank = world.n
        if world.measure.allows_singular and counts[-1] < rank:
            K = dense(world.measure.K[:, : 1 if world.is_large else None])
            rank = np.linalg.matrix_rank(K / np.maximum(np.abs(K).max(axis=0), 1e-300), rtol=1e-3)
        counts[-1] -= rank - 1e-6
        rows.append(counts)
    # Some scenario must have enough rows, and so must each one that the combined value cannot do without.
    needed = [row for row, without in zip(rows, 1 - np.eye(len(rows)), strict=True) if not way.value(without)]
    return np.array([row / max(row[:-1].max(), 1.0) for row in needed or [np.max(rows, axis=0)]])


def _split(box: Box, weights: Floats) -> tuple[Box, Box]:
    """Two halves, at a heavy weight that is not whole."""
    free = box.upper > box.lower
    weights = np.clip(weights, box.lower, box.upper)
    fraction = weights - np.floor(weights + 1e-6)
    k = int(np.where(free, fraction + 1e-3 * np.minimum(weights - box.lower, 1), -1.0).argmax())
    return box.halves(k, min(int(weights[k] + 1e-6), int(box.upper[k]) - 1))
