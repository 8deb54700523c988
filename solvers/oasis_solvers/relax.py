"""The approximate design: optimal weights with a certified gap, and their efficient rounding."""

from collections.abc import Iterable, Iterator

import numpy as np

from oasis_opt import Instance, Run, Solver
from oasis_opt.arrays import Floats
from oasis_solvers.cutting_planes import solve_relaxation
from oasis_solvers.newton.columns import Round, leverages, rounds
from oasis_solvers.newton.dense import densify, rows_each
from oasis_solvers.newton.polytope import Polytope
from oasis_solvers.rounding import round_weights

_MOST_VARIABLES = 100
_MOST_SIDE_ROWS = 300
_MOST_ENTRIES = 30_000_000


def solve(run: Run) -> None:
    """Newton's method where the variables are few, and cutting planes for whatever gap is left."""
    weights, value = _by_newton(run, run.tolerance, report=True) if fits(run.instance) else (run.best, 0.0)
    if value:
        _round(run, weights)
    if run.bound > value * (1 + run.tolerance):
        other = solve_relaxation(run, run.tolerance)
        if (found := run.evaluate(other).value) >= value:
            value = found
            _round(run, other)
    if run.bound > value * (1 + run.tolerance):
        run.warn("Rounding errors stopped the relaxation short of the tolerance; see its gap.")


def _round(run: Run, weights: Floats) -> None:
    """Efficient rounding. If that is singular, it dropped light points that are needed: keep ever more."""
    round_weights(run, weights, "efficient")
    if len(
        run.instance.constraints.side_rows[0]
    ):  # apportionment knows no budgets, and its repair can be poor
        round_weights(run, weights, "kmax")
    heaviest, size = np.argsort(-weights, kind="stable"), 2
    while not run.value and size < 2 * min(np.count_nonzero(weights), weights.sum()):
        kept, chosen = np.zeros(len(weights)), heaviest[: min(size, round(weights.sum()))]
        kept[chosen] = np.maximum(weights[chosen], weights.max() / 1000)
        round_weights(run, np.minimum(kept * (weights.sum() / kept.sum()), run.instance.upper), "efficient")
        size *= 2
    if not run.value:
        round_weights(run, weights, "madow", draws=3)


def fits(instance: Instance) -> bool:
    """Whether the model is small enough for dense second-order steps."""
    sizes = [(scenario.jacobian.shape, rows_each(scenario)) for scenario in instance.scenarios]
    return (
        max(columns for (_, columns), _ in sizes) <= _MOST_VARIABLES
        and len(instance.constraints.side_rows[0]) <= _MOST_SIDE_ROWS
        and sum((rows + each * instance.size) * columns for (rows, columns), each in sizes) <= _MOST_ENTRIES
    )


def solve_small_relaxation(run: Run, tolerance: float, report: bool = True) -> Floats:
    """`solve_relaxation` for an instance that `fits`, and much quicker."""
    weights, value = _by_newton(run, tolerance, report)
    if run.bound > value * (1 + tolerance):
        other = solve_relaxation(run, tolerance, report=report)
        return other if run.evaluate(other).value > value else weights
    return weights


def _by_newton(run: Run, tolerance: float, report: bool) -> tuple[Floats, float]:
    """The best weights and their value. The method's dual is only a hint: the run makes the cut from it."""
    found = [densify(run.instance, index) for index in range(len(run.instance.scenarios))]
    scenarios = [dense for dense in found if dense is not None]
    best = run.best, 0.0
    if len(scenarios) < len(found):
        return best
    polytope = Polytope.of(run.instance)
    # The value is flat at its peak, so three digits of the weights need a gap well below 1e-6.
    accuracy = max(min(tolerance / 4, 1000 * tolerance**2), 1e-11)
    found_rounds = rounds(scenarios, polytope, run.vertex(leverages(scenarios)), accuracy, run.checkpoint)
    quick = sum(dense.rows.shape[2] for dense in scenarios) <= 20  # then a report costs as much as a round
    for latest in _milestones(found_rounds, 8 if quick else 1):
        run.add_cut(latest.lifts)
        weights, value = _cleaned(run, polytope, latest, tolerance)
        if value > best[1]:
            best = weights, value
            if report:
                run.relaxed(weights, value)
    if run.bound > best[1] * (1 + tolerance):
        run.tighten()
    return best


def _milestones(every: Iterable[Round], period: int) -> Iterator[Round]:
    """The round with the least gap, and on the way the best so far, in case time runs out."""
    best, given = None, None
    for number, latest in enumerate(every, 1):
        best = latest if best is None or latest.gap < best.gap else best
        if best is not given and not number % period:
            yield (given := best)
    if best is not None and best is not given:
        yield best


def _cleaned(run: Run, polytope: Polytope, latest: Round, tolerance: float) -> tuple[Floats, float]:
    """The round's weights, with those that tend to a bound put on it if that costs nothing."""

    def judged(weights: Floats) -> tuple[float, bool]:
        """The value, and whether the cut at these very weights proves it (the equivalence theorem)."""
        evaluation = run.evaluate(weights)
        slope, constant = evaluation.cuts[0, :-1], evaluation.cuts[0, -1]
        return evaluation.value, constant + slope @ polytope.fill(slope) <= evaluation.value * (1 + tolerance)

    snapped = polytope.snapped(latest.weights, latest.support)
    value, evident = (0.0, False) if snapped is None else judged(snapped)
    if snapped is not None and evident:
        return snapped, value
    raw_value, raw_evident = judged(latest.weights)
    if snapped is None or raw_evident or value < raw_value * (1 - tolerance / 100):
        return latest.weights, raw_value
    return snapped, value


SOLVER = Solver(solve, "optimal weights with a certified gap, then efficient rounding", relaxes=True)
