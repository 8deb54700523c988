"""Column generation: solve on a few candidates, price the whole pool, and bring in those that would gain."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.formula import Criterion, Mean
from oasis_solvers.dense_model.scenarios import Dense, root_of, squares, times, triangular
from oasis_solvers.relaxation.newton.criteria import Information
from oasis_solvers.relaxation.newton.interior import Point, maximise
from oasis_solvers.relaxation.newton.objective import Objective
from oasis_solvers.relaxation.newton.polytope import Polytope
from oasis_solvers.relaxation.newton.working_set import entering, first_set, pruned, spanning

_LARGEST_SET = 1500  # The Newton system of a larger working set takes too long to factor.


@dataclass(frozen=True, eq=False)
class Relaxation:
    roots: Sequence[Mean | Criterion]  # The objective, and then the levels.
    scenarios: Sequence[Dense]  # One for each distinct set of rows.
    polytope: Polytope


@dataclass(frozen=True, eq=False)
class Round:
    """Weights in the polytope, a Z for each criterion, and the gap that this method reckons between them."""

    weights: Floats
    support: Bools  # The weights that are not merely on their way to a bound.
    lifts: list[tuple[Criterion, Floats]]
    gap: float


def rounds(
    relaxation: Relaxation, vertex: Floats, accuracy: float, pause: Callable[[], None]
) -> Iterator[Round]:
    """Yield ever better rounds from a feasible `vertex`, until the gap is within `accuracy` or stalls."""
    tuning, scenarios, polytope = TUNING.newton, relaxation.scenarios, relaxation.polytope
    free = polytope.upper > polytope.lower
    core = spanning(scenarios, free)
    variables = max(dense.variables for dense in scenarios)
    batch = max(20 + 2 * variables, min(int(np.count_nonzero(vertex)) // 4, 200))
    working = free
    if free.sum() > tuning.whole_pool_candidates:
        working = core | first_set(scenarios, polytope, vertex, batch)
    finest = max(accuracy / 100, 5e-12)

    weights = vertex
    gap = 1.0
    best_merit, least_gap = 0.0, np.inf
    idle_rounds = 0
    for _ in range(tuning.most_rounds):
        chosen = np.flatnonzero(working)
        if not 0 < len(chosen) <= _LARGEST_SET or idle_rounds > tuning.idle_rounds:
            return
        # While the working set is still wrong, a rough solve will do.
        wanted = finest if len(chosen) == free.sum() else max(finest, min(0.01, gap * min(0.05, gap)))
        solved = _solve_on(relaxation, chosen, weights, gap, wanted, pause)
        if solved is None:
            return
        point, weights, prices = solved
        slopes = _slopes(point.lifts)
        bound = point.height + polytope.bound(slopes, prices) - float(slopes @ weights)
        gap = (bound - point.merit) / point.value
        freedom = np.zeros(len(weights))
        freedom[chosen] = point.freedom[: len(chosen)] * point.value / max(weights.sum(), 1.0) ** 2
        yield Round(weights, support=freedom > 1, lifts=point.lifts, gap=gap)

        reduced_costs = slopes - prices @ polytope.matrix
        gains = np.where(weights > polytope.lower, -reduced_costs, reduced_costs) * (free & ~working)
        if gap <= accuracy or (gains.max() <= 0 and (wanted <= accuracy or point.gap > wanted)):
            return
        has_improved = point.merit > best_merit * (1 + accuracy) or gap < 0.9 * least_gap
        idle_rounds = 0 if has_improved else idle_rounds + 1
        best_merit = max(best_merit, point.merit)
        least_gap = min(least_gap, gap)

        working = core | pruned(working, freedom, spare=batch * (1 + idle_rounds))
        weights = np.where(working, weights, polytope.nearer_bound(weights))
        for side in (weights > polytope.lower, weights <= polytope.lower):
            working[entering(scenarios[0], np.where(side, gains, 0.0), batch)] = True


def _slopes(lifts: Sequence[tuple[Criterion, Floats]]) -> Floats:
    """Return the cut's slope for every candidate of the pool."""
    each = []
    for criterion, z in lifts:
        narrow = triangular(z.T).T if z.shape[1] > len(z) else z
        each.append(squares(times(criterion.dense.rows, narrow)))
    return np.asarray(np.sum(each, axis=0))


def _solve_on(
    relaxation: Relaxation,
    chosen: Ints,
    weights: Floats,
    gap: float,
    accuracy: float,
    pause: Callable[[], None],
) -> tuple[Point, Floats, Floats] | None:
    """Return the optimum with all other weights held: its iterate, the pool's weights and the rows' prices.

    The start is only as far from the present weights as their `gap` suggests, unless that fails.
    """
    polytope = relaxation.polytope
    weights, start = weights.copy(), weights[chosen]
    weights[chosen] = 0.0
    held = np.flatnonzero(weights)
    informations = {
        id(dense.rows): Information(
            rows=dense.rows[chosen], prior=root_of(dense.rows[held], weights[held], dense.prior)
        )
        for dense in relaxation.scenarios
    }
    region, rows = polytope.restricted(chosen, weights)
    for looseness in dict.fromkeys((float(np.clip(gap, 0.01, 0.5)), 0.5)):
        objective = Objective(
            relaxation.roots, lambda dense: informations[id(dense.rows)], len(chosen), looseness
        )
        point = maximise(objective, region, region.inside(start, looseness), looseness, accuracy, pause)
        if point is not None and point.gap <= max(accuracy, 1e-7):
            break
    if point is None:
        return None
    weights[chosen] = np.clip(point.y[: len(chosen)], polytope.lower[chosen], polytope.upper[chosen])
    prices = np.zeros(len(polytope.matrix))
    prices[rows] = point.prices
    return point, weights, prices
