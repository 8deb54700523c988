"""The figures that compare solvers over all the problems of one criterion. Each is one column wide."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from oasis_opt.arrays import Floats
from oasis_opt.reports.style import label, legend, log_scale, panels
from oasis_opt.studies.analysis.progress import trace_at
from oasis_opt.studies.analysis.summary import grouped, shortfall
from oasis_opt.studies.job import Row
from oasis_opt.studies.report.figures import COLUMN, Styles

_FIRST_SECOND = 1e-3  # Time axes start here, and shorter times count as this.


def time_ratios(rows: Sequence[Row]) -> dict[str, Floats]:
    """Per solver and problem: its CPU time over that of the quickest solver to reach the best known value.

    The time is infinite for a run that fell short of that value, or made a wrong claim. Of a solver's repeats
    the median counts.
    """
    ratios: dict[str, list[float]] = {}
    for runs in grouped(rows, "problem").values():
        times = {
            name: float(np.median([_seconds_to_best(row) for row in repeats]))
            for (name,), repeats in grouped(runs, "label").items()
        }
        for name, seconds in times.items():
            ratios.setdefault(name, []).append(seconds / min(times.values()) if seconds < np.inf else np.inf)
    return {name: np.array(values) for name, values in ratios.items()}


def _seconds_to_best(row: Row) -> float:
    reached = row["gap_to_best"] is not None and row["gap_to_best"] <= row["tolerance"] and not row["flags"]
    return float(max(row["cpu_seconds"], _FIRST_SECOND)) if reached else np.inf


def performance_profile(rows: Sequence[Row], styles: Styles) -> Figure:
    """Dolan and Moré's profile. Here and below, `rows` are solvers' runs."""
    ratios = time_ratios(rows)
    widest = 2 * max(values[np.isfinite(values)].max(initial=2) for values in ratios.values())
    figure, ax = _shares(ratios, (1, widest), styles, logarithmic=True)
    label(ax, "Performance profile", "time / time of the quickest", "solved to the best value")
    return figure


def quality_profile(rows: Sequence[Row], styles: Styles) -> Figure:
    shortfalls = {
        name: np.array([0.0 if shortfall(row) <= row["tolerance"] else shortfall(row) for row in runs])
        for (name,), runs in grouped(rows, "label").items()
    }
    widest = min(1.0, 1.15 * max(values.max(initial=0.01) for values in shortfalls.values()))
    figure, ax = _shares(shortfalls, (0, widest), styles, logarithmic=False)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    label(ax, "Quality profile", "shortfall from the best value", "runs within it")
    return figure


def proved_figure(rows: Sequence[Row], styles: Styles) -> Figure:
    seconds = {
        name: np.array([max(row["seconds"], _FIRST_SECOND) if row["proved"] else np.inf for row in runs])
        for (name,), runs in grouped(rows, "label").items()
    }
    figure, ax = _shares(seconds, (_FIRST_SECOND, _last_second(rows)), styles, logarithmic=True)
    label(ax, "Share proved", "seconds", "runs proved")
    return figure


def progress_figure(rows: Sequence[Row], styles: Styles) -> Figure:
    """The median bound and the median value against time, each over the best known value of its problem."""
    figure, (upper, lower) = panels(2, (COLUMN[0], 1.9), across=1)
    seconds = np.geomspace(_FIRST_SECOND, _last_second(rows), 200)
    for place, ((name,), runs) in enumerate(grouped(rows, "label").items()):
        values, bounds = np.median(
            [np.divide(trace_at(row, seconds), row["best_known"]) for row in runs], axis=0
        )
        style = _marked(styles[name], place)
        upper.step(seconds, np.where(np.isinf(bounds), np.nan, bounds), where="post", **style)
        lower.step(seconds, values, where="post", **style)
    for ax in (upper, lower):
        ax.set_xlim(seconds[0], seconds[-1])
        ax.update_datalim([(seconds[0], 1), (seconds[-1], 1)])
        log_scale(ax, "x")
    log_scale(upper)
    lower.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    lower.set_ylim(-0.04, 1.04)
    label(upper, "Bound and value", "", "bound / best known")
    label(lower, "", "seconds", "value / best known")
    legend(figure, [lower])
    return figure


def _last_second(rows: Sequence[Row]) -> float:
    """Nothing changes after the slowest run has ended."""
    return float(2 * max(10 * _FIRST_SECOND, *(row["seconds"] or 0 for row in rows)))


def _shares(
    figures: Mapping[str, Floats], reach: tuple[float, float], styles: Styles, *, logarithmic: bool
) -> tuple[Figure, Axes]:
    """For each solver, the share of its figures that are at most each number within `reach`."""
    figure, (ax,) = panels(1, COLUMN)
    start, end = reach
    for place, (name, values) in enumerate(figures.items()):
        steps = np.concatenate([[start], np.unique(values[values < end]), [end]])
        # Further points along the steps carry the markers, by which the curves differ in grey.
        steps = np.union1d(
            steps, np.geomspace(start, end, 200) if logarithmic else np.linspace(start, end, 200)
        )
        shares = np.searchsorted(np.sort(values), steps, "right") / len(values)
        ax.step(steps, shares, where="post", **_marked(styles[name], place))
    if logarithmic:
        log_scale(ax, "x")
    ax.set_ylim(-0.04, 1.04)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend(figure, [ax])
    return figure, ax


def _marked(style: Mapping[str, Any], place: int) -> dict[str, Any]:
    """A few markers along a curve, staggered so that curves which coincide all show."""
    return {**style, "markevery": (0.05 * (place % 5), 0.25), "markersize": 4.5, "linewidth": 1.4}
