"""Each pair of solvers, problem by problem: wins, ties and losses, and the mean lead with its interval."""

from collections.abc import Sequence
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.studies.analysis.summary import charged_seconds, grouped, shortfall
from oasis_opt.studies.job import Row

_CLOCK_RESOLUTION_S = 1e-3  # Shorter times count as this, since their ratios say nothing.


class _Outcome(NamedTuple):
    """One solver on one problem, as means over its repeats."""

    shortfall: float
    log_seconds: float
    tolerance: float


def pair_summary(rows: Sequence[Row]) -> list[Row]:
    """One line for each part, criterion and pair of solvers, over the problems that both took.

    Repeats of one problem are not independent evidence about other problems, so they are averaged first.
    """
    tried = [row for row in rows if row["solver"] and row["status"] != "declined" and row["best_known"]]
    lines = []
    for (part, criterion), runs in grouped(tried, "part", "criterion").items():
        outcomes = {label: _by_problem(own) for (label,), own in grouped(runs, "label").items()}
        for label, other in combinations(outcomes, 2):
            both = [(ours, outcomes[other][p]) for p, ours in outcomes[label].items() if p in outcomes[other]]
            if both:
                names = {"part": part, "criterion": criterion, "label": label, "other": other}
                lines.append(names | _compared(both))
    return lines


def _by_problem(runs: Sequence[Row]) -> dict[str, _Outcome]:
    return {
        problem: _Outcome(
            shortfall=fmean(map(shortfall, repeats)),
            log_seconds=np.log(
                np.maximum(charged_seconds(repeats, "cpu_seconds"), _CLOCK_RESOLUTION_S)
            ).mean(),
            tolerance=repeats[0]["tolerance"],
        )
        for (problem,), repeats in grouped(runs, "problem").items()
    }


def _compared(both: Sequence[tuple[_Outcome, _Outcome]]) -> Row:
    leads = np.array([theirs.shortfall - ours.shortfall for ours, theirs in both])
    tied = np.abs(leads) <= [ours.tolerance for ours, _ in both]
    log_ratios = np.array([ours.log_seconds - theirs.log_seconds for ours, theirs in both])
    lead, lead_low, lead_high = _mean_and_interval(np.where(tied, 0.0, leads))
    ratio, ratio_low, ratio_high = (
        None if logarithm is None else float(np.exp(logarithm))
        for logarithm in _mean_and_interval(log_ratios)
    )
    return {
        "problems": len(both),
        "wins": int((~tied & (leads > 0)).sum()),
        "ties": int(tied.sum()),
        "losses": int((~tied & (leads < 0)).sum()),
        "lead": lead,
        "lead_low": lead_low,
        "lead_high": lead_high,
        "time_ratio": ratio,
        "time_ratio_low": ratio_low,
        "time_ratio_high": ratio_high,
    }


def _mean_and_interval(differences: Floats) -> tuple[float, float | None, float | None]:
    """The mean, and the ends of Student's 95% interval, which needs two problems."""
    from scipy.special import stdtrit

    mean, count = float(differences.mean()), len(differences)
    if count < 2:
        return mean, None, None
    reach = float(stdtrit(count - 1, 0.975) * differences.std(ddof=1) / np.sqrt(count))
    return mean, mean - reach, mean + reach
