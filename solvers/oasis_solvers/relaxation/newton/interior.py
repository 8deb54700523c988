"""A primal-dual interior-point method for the relaxation on a working set of candidates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from oasis_opt.arrays import Floats
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.formula import Criterion
from oasis_solvers.relaxation.newton.objective import Objective
from oasis_solvers.relaxation.newton.polytope import SlackForm

_FEASIBLE = 1e-11  # A row is met if it is off by less than this share of its terms.


@dataclass(frozen=True, eq=False)
class Point:
    """An iterate that meets the rows. Its cut has the `height` at y, and the slopes that the `lifts` give."""

    y: Floats
    prices: Floats  # The duals of the rows.
    # Each variable's distance from its nearer bound, over that bound's dual. It grows without limit on the
    # support, and goes to 0 elsewhere.
    freedom: Floats
    lifts: list[tuple[Criterion, Floats]]
    value: float
    merit: float  # The value, less the penalty for the levels that are missed.
    height: float
    gap: float  # As a share of the value. It holds on the working set.


class _Direction(NamedTuple):
    slacks: Floats
    duals: Floats
    prices: Floats
    reach: float  # The length at which some slack or dual becomes 0.


def maximise(
    objective: Objective,
    region: SlackForm,
    y: Floats,
    looseness: float,
    accuracy: float,
    pause: Callable[[], None],
) -> Point | None:
    """Return the iterate with the least gap on the way from `y`, or None if none meets the rows."""
    best = None
    idle_steps = 0
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            path = _CentralPath(objective, region, y, looseness)
            for _ in range(TUNING.newton.most_steps):
                gap = path.gap()
                idle_steps += 1
                if path.is_feasible() and (best is None or gap < best.gap):
                    best = path.point(gap)
                    idle_steps = 0
                if best is not None and (best.gap <= accuracy or idle_steps > TUNING.newton.idle_steps):
                    break
                pause()
                path.step(gap)
    except (np.linalg.LinAlgError, FloatingPointError):
        pass  # Double precision has run out, and the best iterate stands.
    return best


class _CentralPath:
    """Mehrotra's predictor and corrector. The first entries of y are the weights.

    Each bound on y has a slack and a dual. Row 0 of those is for the lower bounds, and row 1 for the upper.
    """

    def __init__(self, objective: Objective, region: SlackForm, y: Floats, looseness: float) -> None:
        self._objective = objective
        self._region = region
        self._slacks = np.array([y - region.lower, region.upper - y])
        self._expand()
        self._duals = looseness * objective.size_of_terms / len(y) / self._slacks
        self._prices = np.zeros(len(region.sides))

    def _expand(self) -> None:
        self._y = self._region.lower + self._slacks[0]
        self._objective.expand(self._y[: self._objective.count])
        self._residuals = self._region.sides - self._region.matrix @ self._y

    def _reduced_costs(self, slopes: Floats) -> Floats:
        reduced = -(self._prices @ self._region.matrix)
        reduced[: len(slopes)] += slopes
        return reduced

    def is_feasible(self) -> bool:
        sizes = 1 + np.abs(self._region.matrix) @ np.abs(self._y)
        return bool((np.abs(self._residuals) <= _FEASIBLE * sizes).all())

    def gap(self) -> float:
        """Return how far the priced cut rises above the merit in the box, as a share of the value."""
        objective = self._objective
        reduced = self._reduced_costs(objective.slopes)
        rise = np.maximum(reduced * self._slacks[1], -reduced * self._slacks[0]).sum()
        excess = objective.height - objective.merit
        return float((rise + excess + abs(self._prices @ self._residuals)) / objective.value)

    def point(self, gap: float) -> Point:
        return Point(
            y=self._y,
            prices=self._prices,
            freedom=(self._slacks / self._duals).min(axis=0),
            lifts=self._objective.lifts(),
            value=self._objective.value,
            merit=self._objective.merit,
            height=self._objective.height,
            gap=gap,
        )

    def step(self, gap: float) -> None:
        objective = self._objective
        products = self._slacks.size + objective.inequalities
        barrier = (float(np.vdot(self._slacks, self._duals)) + objective.complementarity) / products
        solve = self._factorise()

        # The further a step towards the optimum itself can go, the lower we aim the barrier.
        predictor = self._direction(solve, target=0.0, predictor=None)
        # The criterion is not linear, so the barrier must not run far ahead of the true gap.
        floor = min(barrier, 0.003 * gap * objective.value / products)
        target = max(barrier * (1 - min(predictor.reach, 1.0)) ** 2, 0.01 * barrier, floor)
        direction = self._direction(solve, target, predictor if predictor.reach > 0.1 else None)

        length = min(1.0, (0.99 if direction.reach > 0.8 else 0.9) * direction.reach)
        self._slacks = self._slacks + length * direction.slacks
        self._duals = self._duals + length * direction.duals
        self._prices = self._prices + length * direction.prices
        objective.advance(length)
        self._expand()

    def _factorise(self) -> Callable[[Floats], Floats]:
        """Return a solver of [[curvature + duals / slacks, Aᵀ], [A, 0]], which is equilibrated first."""
        size, count, matrix = len(self._y), self._objective.count, self._region.matrix
        system = np.zeros((size + len(matrix),) * 2)
        system[:count, :count] = self._objective.curvature
        system[size:, :size] = matrix
        system[:size, size:] = matrix.T
        diagonal = np.einsum("ii->i", system)
        diagonal[:size] = np.abs(diagonal[:size]) * (1 + 1e-14) + (self._duals / self._slacks).sum(axis=0)
        scale = diagonal[:size] ** -0.5
        scale = np.append(scale, 1 / np.linalg.norm(matrix * scale, axis=1))
        system *= scale
        system *= scale[:, None]
        diagonal[size:] = -1e-14  # Rows may repeat one another.
        factor, pivots, failed = lapack.dgetrf(system.T, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the Newton system is singular")
        return lambda side: scale * lapack.dgetrs(factor, pivots, scale * side)[0]

    def _direction(
        self, solve: Callable[[Floats], Floats], target: float, predictor: _Direction | None
    ) -> _Direction:
        """Return the Newton step that makes each product of a slack and its dual the `target`."""
        second_order = 0.0 if predictor is None else predictor.slacks * predictor.duals
        aimed_duals = (target - second_order) / self._slacks
        reduced = self._reduced_costs(self._objective.aim(target, correct=predictor is not None))
        solution = solve(np.concatenate([reduced + aimed_duals[0] - aimed_duals[1], self._residuals]))
        step, price_step = solution[: len(self._y)], solution[len(self._y) :]
        slack_step = np.array([step, -step])
        dual_step = aimed_duals - self._duals * (1 + slack_step / self._slacks)
        fall = -min((slack_step / self._slacks).min(), (dual_step / self._duals).min(), -1e-9)
        reach = min(1 / fall, self._objective.reach(step[: self._objective.count]))
        return _Direction(slack_step, dual_step, price_step, reach)
