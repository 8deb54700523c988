"""Newton's method on a run. Its dual is only a hint, from which the run makes its own cut."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from oasis_opt import Instance, Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.formula import Criterion, count_terms, is_made_of_power_means, roots_of
from oasis_solvers.dense_model.scenarios import Dense, dense_scenarios, fits
from oasis_solvers.relaxation.newton.columns import Relaxation, Round, rounds
from oasis_solvers.relaxation.newton.polytope import Polytope
from oasis_solvers.relaxation.newton.working_set import leverages

_MOST_VARIABLES = 100
_MOST_SIDE_ROWS = 300
_MOST_TERMS = 20_000
_FINEST = 1e-11  # No smaller gap can be reached in double precision.


def newton_applies(instance: Instance) -> bool:
    """Whether the model is small enough for dense second-order steps."""
    return (
        fits(instance, _MOST_VARIABLES)
        and instance.stated.along is None  # A cut needs a Z for each part, and that one would have none.
        and is_made_of_power_means(instance)
        and count_terms(instance) <= _MOST_TERMS
        and instance.constraints.region.side_row_count <= _MOST_SIDE_ROWS
    )


def by_newton(run: Run, tolerance: float, *, report: bool) -> tuple[Floats, float]:
    """Return the best weights that the method reaches, and their value. That is 0 if it cannot be used."""
    best_weights, best_value = run.best, 0.0
    parts = [dense for dense in dense_scenarios(run) if dense]
    if len(parts) < len(run.instance.parts):
        return best_weights, best_value
    scenarios = list({id(dense.rows): dense for dense in parts}.values())
    relaxation = Relaxation(roots_of(run.instance, parts), scenarios, Polytope.of(run.instance))
    # The value is flat at its peak, so three digits of the weights need a gap well below 1e-6.
    accuracy = max(min(tolerance / 4, 1000 * tolerance**2), _FINEST)
    every_round = rounds(relaxation, run.vertex(leverages(scenarios)), accuracy, run.checkpoint)
    is_small = sum(dense.variables for dense in parts) <= TUNING.newton.few_variables

    for latest in _milestones(every_round, period=TUNING.newton.quiet_rounds if is_small else 1):
        if not all(np.isfinite(z).all() for _, z in latest.lifts):
            break
        run.add_cut(_lifts_by_part(parts, latest.lifts))
        weights, value = _cleaned(run, relaxation.polytope, latest, tolerance)
        if value > best_value:
            best_weights, best_value = weights, value
            if report:
                run.relaxed(weights, value)
    if run.bound > best_value * (1 + tolerance):  # The LP finds the multipliers that mix the parts' cuts.
        run.tighten()
    return best_weights, best_value


def _milestones(every_round: Iterable[Round], period: int) -> Iterator[Round]:
    """Yield the round with the least gap, and on the way the best so far, in case time runs out."""
    best = given = None
    for number, latest in enumerate(every_round, 1):
        if best is None or latest.gap < best.gap:
            best = latest
        if best is not given and not number % period:
            given = best
            yield best
    if best is not None and best is not given:
        yield best


def _lifts_by_part(parts: Sequence[Dense], lifts: Sequence[tuple[Criterion, Floats]]) -> list[Floats]:
    """Return one Z for each part, in its own variables.

    A part may be written several times. Under D and L its Z's then differ only by a factor. Under E and G
    they stand side by side, which adds their cuts.
    """
    found = []
    for number, dense in enumerate(parts):
        own = [z for criterion, z in lifts if criterion.part == number]
        found.append(dense.basis @ (np.hstack(own) if dense.kind in ("E", "G") else own[0]))
    return found


def _cleaned(run: Run, polytope: Polytope, latest: Round, tolerance: float) -> tuple[Floats, float]:
    """Return the round's weights, with those that tend to a bound put on it if that costs nothing."""

    def judged(weights: Floats) -> tuple[float, bool]:
        """Return the value, and whether the cut at these very weights proves it (the equivalence theorem)."""
        evaluation = run.evaluate(weights)
        slopes, constant = evaluation.cuts[0, :-1], evaluation.cuts[0, -1]
        bound = constant + slopes @ polytope.fill(slopes)
        return evaluation.value, bound <= evaluation.value * (1 + tolerance)

    snapped = polytope.snapped(latest.weights, latest.support)
    if snapped is None:
        return latest.weights, judged(latest.weights)[0]
    value, is_proved = judged(snapped)
    if is_proved:
        return snapped, value
    raw_value, is_raw_proved = judged(latest.weights)
    if is_raw_proved or value < raw_value * (1 - tolerance / 100):
        return latest.weights, raw_value
    return snapped, value
