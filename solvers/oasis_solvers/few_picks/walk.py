"""A walk over every selection of a node, which stops at those that may be above a threshold."""

from collections.abc import Sequence
from math import comb

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.kernels.vectors import LANES, aligned_zeros
from oasis_opt.solving.candidate_space.nodes import Node
from oasis_opt.solving.candidate_space.readings import Readings, submatrix
from oasis_opt.solving.candidate_space.space import CandidateSpace
from oasis_solvers.few_picks import walk_kernel
from oasis_solvers.few_picks.walk_steps import (
    DEPTH,
    FINISHED,
    SCORED,
    SCRATCH_ROWS,
    SELECTION,
    SIZE,
    WORK,
    Goal,
    Path,
    Pool,
)

_WORK_PER_TURN, _SECONDS_PER_WORK = 30_000_000, 5e-10
_BLOCK_SLOWDOWN = 10.0
_MOST_ENTRIES = 60_000_000  # A cap on memory: the entries of one stack of matrices.


def walk_fits(space: CandidateSpace, node: Node) -> bool:
    rows = min(len(node.free), len(space.candidates)) * space.scenarios[0].rows_each
    return node.most * len(space.scenarios) * rows**2 <= _MOST_ENTRIES


def walk_slowdown(space: CandidateSpace) -> float:
    """Return about how many times as long a selection takes as with one row and one scenario."""
    blocks = len(space.scenarios) * space.scenarios[0].rows_each ** 2
    return 1.0 if blocks == 1 else _BLOCK_SLOWDOWN * blocks


def walk_seconds(space: CandidateSpace, selections: float) -> float:
    """Return the nominal time to walk through this many selections."""
    return 4 * _SECONDS_PER_WORK * walk_slowdown(space) * selections


class Walk:
    """The node has a further pick. `readings` are those of its `free` or its `distinct`, given its picks.

    With a `reach`, as `Bounded` has it, first picks that cannot lead above the threshold are passed over.
    """

    def __init__(
        self, space: CandidateSpace, node: Node, readings: Sequence[Readings], reach: Floats | None = None
    ) -> None:
        self._space, self._node, self._scales = space, node, [each.scale for each in readings]
        self._candidates, places, room = np.unique(node.free, return_index=True, return_counts=True)
        if len(readings[0].noise) == len(places) * readings[0].rows_each:
            places = np.arange(len(places))
        order = np.argsort(self._priorities(readings[0].single_gains()[places]), kind="stable")
        self._candidates, rows, room = (
            self._candidates[order],
            readings[0].rows_of(places[order]),
            room[order],
        )
        usage = np.ascontiguousarray(space.usage[:, self._candidates].T)
        if reach is None:
            reach = np.tile(np.append(0.0, np.full(node.most, np.inf)), (len(readings), 1))
        self._pool = Pool(
            noise=np.array([each.noise[rows] for each in readings]),
            slack=np.array([each.slack[rows] for each in readings]),
            rows_each=readings[0].rows_each,
            is_variance=readings[0].explained is not None,
            room=room,
            room_up_to=np.cumsum(room),
            least=node.least,
            most=node.most,
            usage=usage,
            least_usage=np.minimum.accumulate(usage, axis=0),
            reach=reach if node.least == node.most else np.maximum.accumulate(reach, axis=1),
        )
        self._path = self._start(readings, rows)
        self.is_finished = False

    def _priorities(self, gains: Floats) -> Floats:
        """The highest are picked first. Under a budget those are the expensive, which leave few others."""
        usage = self._space.usage[:, self._candidates]
        budgets = usage[(usage > 0).all(axis=1)]
        return np.asarray(budgets[0]) if len(budgets) else gains

    def _start(self, readings: Sequence[Readings], rows: Ints) -> Path:
        node, size, rows_each = self._node, len(rows), self._pool.rows_each
        width = (size // LANES + 2) * LANES
        shape = (node.most * len(readings), size, width)
        signal = aligned_zeros(shape[0] * size * width).reshape(shape)
        explained = aligned_zeros(signal.size).reshape(shape) if self._pool.is_variance else signal
        for scenario, each in enumerate(readings):
            signal[scenario, :, :size] = submatrix(each.signal, rows)
            if each.explained is not None:
                explained[scenario, :, :size] = submatrix(each.explained, rows)
        picks, repeats, untried = np.zeros((3, node.most + 1), np.int64)
        untried[0] = len(self._candidates) - 1
        return Path(
            signal=signal,
            explained=explained,
            gains=np.tile([each.gain for each in readings], (node.most + 1, 1)),
            spare=np.tile(node.spare(self._space), (node.most + 1, 1)),
            picks=picks,
            repeats=repeats,
            untried=untried,
            counters=np.zeros(4, np.int64),
            scratch=np.tile(np.arange(width, dtype=np.float64), (SCRATCH_ROWS, 1)),
            blocks=np.zeros((2, rows_each, rows_each)),
        )

    def advance(self, threshold: float) -> Floats | None:
        """Return the next selection that may be above the threshold, or None after a turn's work."""
        path = self._path
        outcome = self._advance(threshold, int(path.counters[WORK]) + _WORK_PER_TURN)
        self.is_finished = outcome == FINISHED
        if outcome != SELECTION:
            return None
        further = self._candidates[path.picks[: path.counters[SIZE]]]
        return self._space.selection(np.concatenate([self._node.picks, further]))

    def _advance(self, threshold: float, most_work: int) -> int:
        power, weights = self._space.mean
        log_factors, roots = np.array(self._scales).T.copy()
        goal = Goal(log_factors, roots, weights, power, threshold, self._scales[0].gain(threshold))
        return walk_kernel.advance(self._pool, goal, self._path, most_work)

    @property
    def scored(self) -> int:
        """The number of selections so far. Under side rows it counts some that are not feasible."""
        return int(self._path.counters[SCORED])

    @property
    def seconds(self) -> float:
        """The nominal time so far."""
        return _SECONDS_PER_WORK * float(self._path.counters[WORK])

    @property
    def fraction_done(self) -> float:
        """By the selections that are left, whatever the side rows say. With replicates it is rough."""
        pool, path = self._pool, self._path

        def selections(depth: int, highest: int) -> int:
            counts = range(max(pool.least - depth, 1), pool.most - depth + 1)
            return sum(comb(int(pool.room_up_to[highest]), count) for count in counts) if highest >= 0 else 0

        left = sum(selections(depth, path.untried[depth]) for depth in range(path.counters[DEPTH] + 1))
        return max(1 - left / max(selections(0, len(pool.room) - 1), 1), 0.0)
