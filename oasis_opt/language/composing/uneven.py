"""The warning for a design whose mean over the scenarios leaves one of them far behind."""

from dataclasses import replace

import numpy as np

from oasis_opt.solving.driver import solve
from oasis_opt.solving.settings import Settings
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Solution, counts_of

_FAR_BEHIND = 0.2  # A scenario with a smaller share of the mean is worth a second look.
_INEFFICIENT = 0.8  # A design with less of the best geometric mean gets the warning.
_GAP = 1e-4  # The second look is a solve to this tolerance. It may take as long as the first did,
_LEAST_SECONDS, _MOST_SECONDS = 1.0, 5.0  # but within these times, and within what is left of the limit.


def uneven_scenarios(instance: Instance, solution: Solution, settings: Settings) -> list[str]:
    """Scenarios may simply differ in scale. So it warns only if it finds a clearly fairer design."""
    values = np.array(solution.scenario_values)
    if instance.composition or instance.criterion.combine != "mean" or not solution.value:
        return []
    seconds = min(
        np.clip(solution.seconds, _LEAST_SECONDS, _MOST_SECONDS), settings.time_limit - solution.seconds
    )
    if values.min() >= _FAR_BEHIND * solution.value or solution.status == "interrupted":
        return []
    geometric = replace(instance, criterion=replace(instance.criterion, combine="geometric"))
    start = counts_of(solution.selected, instance.size)
    again = Settings(max(float(seconds), 0.0), _GAP, 1, settings.seed, settings.threads, {}, None, start)
    best = solve(geometric, "auto", again).solution
    own = float(geometric.combination.value(values))
    if not best.value or own >= _INEFFICIENT * best.value:
        return []
    how = "only" if best.status == "optimal" else "at most"
    last = int(values.argmin())
    return [
        f"The mean leaves scenario {instance.scenarios[last].name or last} far behind: its value is "
        f"{values[last]:.3g}, and the mean is {solution.value:.3g}. By the geometric mean over the "
        f"scenarios, this design is {how} {own / best.value:.1%} efficient. "
        'For the design that is best by that measure, use --combine geometric, or combine="geometric".'
    ]
