"""Newton's method on a run. Its dual is only a hint, from which the run makes its own cut."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from oasis_opt import Instance, Run
from oasis_opt.arrays import Floats
from oasis_solvers.dense_model.scenarios import Dense, dense_scenarios, fits
from oasis_solvers.relaxation.newton.columns import Round, leverages, rounds
from oasis_solvers.relaxation.newton.multipliers import MultiplierSearch
from oasis_solvers.relaxation.newton.polytope import Polytope

_MOST_VARIABLES, _MOST_SIDE_ROWS = 100, 300
_FINEST = 1e-11  # No smaller gap can be reached in double precision.
_FEW_VARIABLES = 20  # With no more than these, a round costs no more than reporting it, so few are reported.
_MOST_SOLVES = 60  # For as many sets of multipliers.


def newton_applies(instance: Instance) -> bool:
    """Whether the model is small enough for dense second-order steps."""
    return fits(instance, _MOST_VARIABLES) and instance.constraints.region.side_row_count <= _MOST_SIDE_ROWS


def by_newton(run: Run, tolerance: float, report: bool) -> tuple[Floats, float]:
    """The best weights that the method reaches, and their value. That is 0 if it cannot be used.

    The method maximises a fixed mix of the scenarios' values. For the mean that is all there is to do. For
    another way to combine them, it is repeated with the multipliers that `MultiplierSearch` proposes.
    """
    scenarios, best = dense_scenarios(run), (run.best, 0.0)
    if None in scenarios:
        return best
    search = MultiplierSearch(run.instance.combination, np.array(run.evaluate(run.centre).values))
    for _ in range(_MOST_SOLVES):
        pairs = zip(scenarios, search.multipliers, strict=True)
        mixed = [dense.times(multiplier) for dense, multiplier in pairs if dense]
        weights, value = _for_fixed_mix(run, mixed, tolerance, report)
        best = max(best, (weights, value), key=lambda pair: pair[1])
        if run.bound > best[1] * (1 + tolerance):
            run.tighten()
        if not value or run.bound <= best[1] * (1 + tolerance):
            break
        if (blend := search.after(weights, np.array(run.evaluate(weights).values))) is None:
            break
        if (value := run.evaluate(blend).value) > best[1]:
            best = blend, value
            if report:
                run.relaxed(*best)
    return best


def _for_fixed_mix(
    run: Run, scenarios: Sequence[Dense], tolerance: float, report: bool
) -> tuple[Floats, float]:
    polytope, best = Polytope.of(run.instance), (run.best, 0.0)
    # The value is flat at its peak, so three digits of the weights need a gap well below 1e-6.
    accuracy = max(min(tolerance / 4, 1000 * tolerance**2), _FINEST)
    every = rounds(scenarios, polytope, run.vertex(leverages(scenarios)), accuracy, run.checkpoint)
    quick = sum(dense.rows.shape[2] for dense in scenarios) <= _FEW_VARIABLES
    for latest in _milestones(every, 8 if quick else 1):
        run.add_cut(latest.lifts)
        weights, value = _cleaned(run, polytope, latest, tolerance)
        if value > best[1]:
            best = weights, value
            if report:
                run.relaxed(weights, value)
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
