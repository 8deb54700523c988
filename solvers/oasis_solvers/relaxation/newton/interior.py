"""A primal-dual interior-point method for the relaxation on a working set of candidates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from oasis_opt.arrays import Floats
from oasis_solvers.relaxation.newton.curvature import Local

_MOST_STEPS = 80
_PATIENCE = 10  # steps without a better gap
_FEASIBLE = 1e-11


@dataclass(frozen=True, eq=False)
class SlackForm:
    """`matrix @ y = sides` and `lower ≤ y ≤ upper`, where y is the weights and then the slacks."""

    matrix: Floats
    sides: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Point:
    """An iterate. `prices` are the rows' multipliers, and `gap` is relative and holds on the working set.

    `freedom` is each variable's distance from its nearer bound over that bound's multiplier: it grows without
    limit on the support, and goes to 0 elsewhere.
    """

    y: Floats
    prices: Floats
    freedom: Floats
    lifts: list[Floats]
    value: float
    gap: float


def maximise(
    parts: Sequence[Local],
    region: SlackForm,
    y: Floats,
    count: int,
    looseness: float,
    accuracy: float,
    pause: Callable[[], None],
) -> Point | None:
    """The best feasible iterate from `y`, whose first `count` entries are weights; None if there is none."""
    best, since = None, 0
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            path = _Path(parts, region, y, count, looseness)
            for _ in range(_MOST_STEPS):
                gap, since = path.gap(), since + 1
                if path.feasible() and (best is None or gap < best.gap):
                    best, since = path.point(gap), 0
                if best is not None and (best.gap <= accuracy or since > _PATIENCE):
                    break
                pause()
                path.step(gap)
    except (np.linalg.LinAlgError, FloatingPointError):
        pass  # double precision has run out, and the best iterate stands
    return best


class _Path:
    """Mehrotra's predictor and corrector. Row 0 of `room` and `push` is for lower bounds, row 1 for upper."""

    def __init__(
        self, parts: Sequence[Local], region: SlackForm, y: Floats, count: int, looseness: float
    ) -> None:
        self.parts, self.region, self.count = parts, region, count
        self.room = np.array([y - region.lower, region.upper - y])
        self._expand()
        self.push = looseness * self.value / len(y) / self.room
        self.prices = np.zeros(len(region.sides))

    def _expand(self) -> None:
        self.y = self.region.lower + self.room[0]
        for part in self.parts:
            part.expand(self.y[: self.count])
        self.value = sum(part.value for part in self.parts)
        self.excess = sum(part.excess for part in self.parts)
        self.residual = self.region.sides - self.region.matrix @ self.y

    def _reduced(self, slopes: Sequence[Floats]) -> Floats:
        reduced = -(self.prices @ self.region.matrix)
        reduced[: self.count] += sum(slopes)
        return reduced

    def feasible(self) -> bool:
        return bool(
            (np.abs(self.residual) <= _FEASIBLE * (1 + np.abs(self.region.matrix) @ np.abs(self.y))).all()
        )

    def gap(self) -> float:
        reduced = self._reduced([part.slope for part in self.parts])
        gain = np.maximum(reduced * self.room[1], -reduced * self.room[0]).sum()
        return float((gain + self.excess + abs(self.prices @ self.residual)) / abs(self.value))

    def point(self, gap: float) -> Point:
        freedom = (self.room / self.push).min(axis=0)
        return Point(self.y, self.prices, freedom, [part.lift for part in self.parts], self.value, gap)

    def step(self, gap: float) -> None:
        products = self.room.size + sum(part.degree for part in self.parts)
        barrier = (float(np.vdot(self.room, self.push)) + self.excess) / products
        solve = self._factorise()
        move, pushes, _, reach = self._direction(solve, 0.0, None)
        # The criterion is not linear, so the barrier must not run far ahead of the true gap.
        floor = min(barrier, 0.003 * gap * abs(self.value) / products)
        target = max(barrier * (1 - min(reach, 1.0)) ** 2, 0.01 * barrier, floor)
        move, pushes, prices, reach = self._direction(solve, target, move * pushes if reach > 0.1 else None)
        length = min(1.0, (0.99 if reach > 0.8 else 0.9) * reach)
        self.room, self.push = self.room + length * move, self.push + length * pushes
        self.prices = self.prices + length * prices
        for part in self.parts:
            part.advance(length)
        self._expand()

    def _factorise(self) -> Callable[[Floats], Floats]:
        size, matrix = len(self.y), self.region.matrix
        system = np.zeros((size + len(matrix),) * 2)
        for part in self.parts:
            system[: self.count, : self.count] += part.curvature
        diagonal = np.einsum("ii->i", system)
        diagonal[:size] = np.abs(diagonal[:size]) * (1 + 1e-14) + (self.push / self.room).sum(axis=0)
        system[size:, :size], system[:size, size:] = matrix, matrix.T
        scale = diagonal[:size] ** -0.5
        scale = np.append(scale, 1 / np.linalg.norm(matrix * scale, axis=1))
        system *= scale
        system *= scale[:, None]
        diagonal[size:] = -1e-14  # rows may repeat one another
        factor, pivots, failed = lapack.dgetrf(system.T, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the Newton system is singular")
        return lambda side: scale * lapack.dgetrs(factor, pivots, scale * side)[0]

    def _direction(
        self, solve: Callable[[Floats], Floats], target: float, second_order: Floats | None
    ) -> tuple[Floats, Floats, Floats, float]:
        """The steps of `room`, `push` and `prices`, and how far they can go."""
        wanted = (target - (0.0 if second_order is None else second_order)) / self.room
        reduced = self._reduced([part.aim(target, second_order is not None) for part in self.parts])
        solution = solve(np.concatenate([reduced + wanted[0] - wanted[1], self.residual]))
        step = solution[: len(self.y)]
        move = np.array([step, -step])
        pushes = wanted - self.push * (1 + move / self.room)
        fall = -min((move / self.room).min(), (pushes / self.push).min(), -1e-9)
        reach = min(1 / fall, *(part.reach(step[: self.count]) for part in self.parts))
        return move, pushes, solution[len(self.y) :], reach
