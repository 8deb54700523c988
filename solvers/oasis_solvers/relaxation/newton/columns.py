"""Column generation: solve on a few candidates, price the whole pool, and bring in those that would gain."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Bools, Floats, Ints
from oasis_solvers.dense_model.scenarios import Dense, root_of, squares, times
from oasis_solvers.relaxation.newton.curvature import localise
from oasis_solvers.relaxation.newton.interior import Point, SlackForm, maximise
from oasis_solvers.relaxation.newton.polytope import Polytope

_MOST_ROUNDS = 200
_LARGEST_SET = 1500
_WHOLE_POOL = 120  # a pool this small is its own working set
_PATIENCE = 12  # rounds with no better value and no better gap


@dataclass(frozen=True, eq=False)
class Round:
    """Feasible weights, a Z for each scenario, and the gap that this method reckons between them."""

    weights: Floats
    support: Bools  # the weights that are not merely on their way to a bound
    lifts: list[Floats]
    value: float
    gap: float


def rounds(
    scenarios: Sequence[Dense], polytope: Polytope, vertex: Floats, accuracy: float, pause: Callable[[], None]
) -> Iterator[Round]:
    """Ever better rounds from a feasible `vertex`, until the gap is within `accuracy` or progress ends."""
    free = polytope.upper > polytope.lower
    core = _spanning(scenarios, free)
    batch = max(
        20 + 2 * max(dense.rows.shape[2] for dense in scenarios), min(int(np.count_nonzero(vertex)) // 4, 200)
    )
    working = free if free.sum() <= _WHOLE_POOL else _first_set(scenarios, polytope, vertex, core, batch)
    weights, gap, records, idle = vertex, 1.0, (0.0, np.inf), 0
    finest = max(accuracy / 100, 5e-12)
    for _ in range(_MOST_ROUNDS):
        chosen = np.flatnonzero(working)
        if not 0 < len(chosen) <= _LARGEST_SET or idle > _PATIENCE:
            return
        inner = finest if len(chosen) == free.sum() else max(finest, min(0.01, gap * min(0.05, gap)))
        if (solved := _solve_on(scenarios, polytope, chosen, weights, gap, inner, pause)) is None:
            return
        point, weights, prices = solved
        slope, constant = _cut(scenarios, point.lifts)
        gap = (constant + polytope.bound(slope, prices)) / point.value - 1
        freedom = np.zeros(len(weights))
        freedom[chosen] = point.freedom[: len(chosen)] * point.value / max(weights.sum(), 1.0) ** 2
        lifts = [dense.basis @ z for dense, z in zip(scenarios, point.lifts, strict=True)]
        yield Round(weights, freedom > 1, lifts, point.value, gap)
        reduced = slope - prices @ polytope.matrix
        gain = np.where(free & ~working, np.where(weights > polytope.lower, -reduced, reduced), 0.0)
        if gap <= accuracy or (gain.max() <= 0 and (inner <= accuracy or point.gap > inner)):
            return
        idle = 0 if point.value > records[0] * (1 + accuracy) or gap < 0.9 * records[1] else idle + 1
        records = max(records[0], point.value), min(records[1], gap)
        working = _pruned(working, freedom, batch * (1 + idle)) | core
        weights = np.where(working, weights, polytope.nearer_bound(weights))
        for side in (weights > polytope.lower, weights <= polytope.lower):
            working[_entering(scenarios[0], np.where(side, gain, 0.0), batch)] = True


def _cut(scenarios: Sequence[Dense], lifts: Sequence[Floats]) -> tuple[Floats, float]:
    pairs = list(zip(scenarios, lifts, strict=True))
    slope = np.sum([squares(times(dense.rows, z)) for dense, z in pairs], axis=0)
    return slope, sum(float(np.sum((dense.prior @ z) ** 2)) for dense, z in pairs)


def leverages(scenarios: Sequence[Dense]) -> Floats:
    return np.asarray(np.sum([squares(dense.rows) for dense in scenarios], axis=0))


def _spanning(scenarios: Sequence[Dense], free: Bools) -> Bools:
    """A few candidates that see all that the free ones see. They stay, so no working set is singular."""
    core = np.zeros(len(free), dtype=bool)
    for dense in scenarios:
        _, each, size = dense.rows.shape
        rows, axes = dense.rows.reshape(-1, size), np.zeros((0, size))
        unexplained = np.einsum("ra,ra->r", rows, rows) * np.repeat(free, each)
        # Gram-Schmidt with pivoting. The pool's information is the identity, so the threshold has no units.
        while len(axes) < size and unexplained[row := int(unexplained.argmax())] > 1e-14:
            axis = rows[row] - (axes @ rows[row]) @ axes
            axes = np.vstack([axes, axis / np.linalg.norm(axis)])
            unexplained -= (rows @ axes[-1]) ** 2
            core[row // each] = True
    return core


def _first_set(
    scenarios: Sequence[Dense], polytope: Polytope, vertex: Floats, core: Bools, batch: int
) -> Bools:
    score, free = leverages(scenarios), polytope.upper > polytope.lower
    working: Bools = core | (free & (vertex != polytope.nearer_bound(vertex)))
    used = np.flatnonzero(vertex > polytope.lower)
    working[used[np.argsort(score[used], kind="stable")[:batch]]] = True
    working[_entering(scenarios[0], np.where(free & (vertex <= polytope.lower), score, 0.0), batch)] = True
    return working


def _pruned(working: Bools, freedom: Floats, spare: int) -> Bools:
    """The support, and the `spare` candidates that are nearest to joining it."""
    kept, chosen = np.zeros_like(working), np.flatnonzero(working)
    kept[chosen[np.argsort(-freedom[chosen], kind="stable")[: np.count_nonzero(freedom > 0.1) + spare]]] = (
        True
    )
    return kept


def _entering(dense: Dense, gain: Floats, batch: int) -> Ints:
    """Up to `batch` of those that gain. Unlike ones go first: on a fine grid the best are all neighbours."""
    gaining = np.flatnonzero(gain > 0)
    if len(gaining) <= batch:
        return gaining
    gaining = gaining[np.argsort(-gain[gaining])]
    if len(gaining) > 2000:
        gaining = np.concatenate([gaining[:1000], gaining[1000 :: len(gaining) // 1000]])
    directions = dense.rows[gaining].reshape(len(gaining), -1)
    directions /= np.maximum(np.linalg.norm(directions, axis=1), 1e-300)[:, None]
    unlike, taken = np.ones(len(gaining), dtype=bool), np.zeros(len(gaining), dtype=bool)
    for _ in range(batch):
        if not unlike[best := unlike.argmax()]:
            break
        unlike &= np.abs(directions @ directions[best]) < 0.9
        taken[best], unlike[best] = True, False
    rest = np.flatnonzero(~taken)
    taken[rest[(np.linspace(0, 1, batch - taken.sum(), endpoint=False) ** 3 * len(rest)).astype(int)]] = True
    return gaining[taken]


def _solve_on(
    scenarios: Sequence[Dense],
    polytope: Polytope,
    chosen: Ints,
    weights: Floats,
    gap: float,
    accuracy: float,
    pause: Callable[[], None],
) -> tuple[Point, Floats, Floats] | None:
    """The optimum with all other weights held: its iterate, the pool's weights, and the price of each row."""
    held = weights.copy()
    held[chosen] = 0.0
    used = np.flatnonzero(held)
    priors = [root_of(dense.rows[used], held[used], dense.prior) for dense in scenarios]
    region, rows = polytope.restricted(chosen, held)
    for looseness in dict.fromkeys((float(np.clip(gap, 0.01, 0.5)), 0.5)):
        y = _inside(region, weights[chosen], looseness)
        try:
            parts = [
                localise(dense, dense.rows[chosen], prior, y[: len(chosen)], looseness)
                for dense, prior in zip(scenarios, priors, strict=True)
            ]
        except np.linalg.LinAlgError:
            return None
        point = maximise(parts, region, y, len(chosen), looseness, accuracy, pause)
        if point is not None and point.gap <= max(accuracy, 1e-7):
            break
    if point is None or point.value <= 0:
        return None
    held[chosen] = np.clip(point.y[: len(chosen)], polytope.lower[chosen], polytope.upper[chosen])
    prices = np.zeros(len(polytope.matrix))
    prices[rows] = point.prices
    return point, held, prices


def _inside(region: SlackForm, weights: Floats, looseness: float) -> Floats:
    """A start that keeps clear of every bound. It need not meet the rows."""
    count, width = len(weights), region.upper - region.lower
    typical = max(float((weights - region.lower[:count]).sum()), 1.0) / count
    margin = looseness * np.minimum(width[:count], 2 * typical)
    weights = np.clip(
        (1 - looseness) * weights + looseness * region.lower[:count],
        region.lower[:count] + margin,
        region.upper[:count] - margin,
    )
    slacks = region.matrix[:, count:].T @ (region.sides - region.matrix[:, :count] @ weights)
    margin = looseness * np.minimum(width[count:], typical * count)
    return np.append(weights, np.clip(slacks, region.lower[count:] + margin, region.upper[count:] - margin))
