"""The figures of a study, each from the rows of one part."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from oasis_opt.arrays import Floats
from oasis_opt.reports.style import COLOURS, INK, MARKERS, label, legend, log_scale, panels, plain
from oasis_opt.studies.job import Row
from oasis_opt.studies.summary import column, errors, grouped

MOST_PANELS = 12
ERROR_NAMES = {
    "anchored_rmse_m": "RMSE, anchor put back (m)",
    "measured_rmse_m": "measured RMSE (m)",
    "position_rmse_m": "predicted RMSE (m)",
}

Styles = Mapping[str, dict[str, Any]]
Measure = Callable[[Sequence[Row]], Floats]


def styles_of(names: Sequence[str]) -> Styles:
    """A colour and a marker for each name, the same in every figure."""
    return {
        name: {
            "color": COLOURS[place % len(COLOURS)],
            "marker": MARKERS[(place + place // len(COLOURS)) % len(MARKERS)],
            "label": " " * name.startswith("_") + plain(name),  # legends skip labels that start with _
        }
        for place, name in enumerate(dict.fromkeys(names))
    }


def _curve(
    ax: Axes, rows: Sequence[Row], measure: Measure, style: Mapping[str, Any], band: bool = True
) -> None:
    """The median against K, in a band from the first to the third quartile."""
    points = sorted((k or 0, measure(same).tolist()) for (k,), same in grouped(rows, "k").items())
    points = [(k, values) for k, values in points if values]
    if not points:
        return
    counts = [k for k, _ in points]
    middle = np.array([np.median(values) for _, values in points])
    low, high = np.array([np.quantile(values, [0.25, 0.75], method="nearest") for _, values in points]).T
    ax.plot(counts, np.where(np.isinf(middle), np.nan, middle), markersize=4.5, linewidth=1.7, **style)
    if band and len(counts) > 1:
        ax.fill_between(
            counts, low, np.where(np.isinf(high), np.nan, high), color=style["color"], alpha=0.11, lw=0
        )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _per_case(
    rows: Sequence[Row], styles: Styles, measure: Measure, y: str, by: str = "label", shared: bool = False
) -> tuple[Figure, list[tuple[Axes, list[Row]]]]:
    cases = list(grouped(rows, "case").items())[:MOST_PANELS]
    size = (6.5, 3.6) if len(cases) == 1 else (3.9, 3.1) if len(cases) == 2 else (2.6, 2.9)
    figure, axes = panels(len(cases), size, shared=shared)
    for ax, ((case,), own) in zip(axes, cases, strict=True):
        for (name,), runs in grouped(own, by).items():
            _curve(ax, runs, measure, styles[name])
        title = case if len(case) < 30 or len(cases) == 1 else "…" + case[-28:]
        label(ax, title, "K", y if ax.get_subplotspec().is_first_col() else "")  # type: ignore[union-attr]
    return figure, [(ax, own) for ax, (_, own) in zip(axes, cases, strict=True)]


def value_figure(rows: Sequence[Row], styles: Styles) -> Figure:
    figure, drawn = _per_case(
        rows, styles, lambda runs: column(runs, "value"), f"value ({rows[0]['criterion']})"
    )
    for ax, own in drawn:
        relaxed = grouped((row for row in own if row["relaxed_value"] is not None), "label")
        best = max(relaxed.values(), key=lambda runs: column(runs, "relaxed_value").sum(), default=[])
        dashed = {"color": INK, "linestyle": (0, (4, 2)), "label": "relaxation, before rounding"}
        _curve(ax, best, lambda runs: column(runs, "relaxed_value"), dashed, band=False)
        ax.set_ylim(bottom=0)
    legend(figure, figure.axes)
    return figure


def error_figure(rows: Sequence[Row], styles: Styles, key: str, by: str = "label") -> Figure:
    figure, drawn = _per_case(rows, styles, lambda runs: errors(runs, key), ERROR_NAMES[key], by)
    for ax, _ in drawn:
        log_scale(ax)
        medians = np.concatenate([[np.nan], *(line.get_ydata() for line in ax.lines)])
        if ax.get_yscale() == "log":  # the band of a nearly blind rig would squeeze all else
            ax.set_ylim(top=min(ax.get_ylim()[1], 3 * np.nanmax(medians)))
    legend(figure, figure.axes)
    return figure


def gap_figure(rows: Sequence[Row], styles: Styles) -> Figure:
    """Each selection against the tightest bound that any sound run of these rows gave for its problem."""
    bounds = {
        problem: column((row for row in runs if not row["flags"]), "upper_bound").min(initial=np.inf)
        for (problem,), runs in grouped(rows, "problem").items()
    }

    def gaps(runs: Sequence[Row]) -> Floats:
        scored = [(row["value"], bounds[row["problem"]]) for row in runs if row["value"] is not None]
        return np.array([max(bound / value - 1, 0) if value else np.inf for value, bound in scored])

    figure, drawn = _per_case(rows, styles, gaps, "(bound − value) / value", shared=True)
    for ax, _ in drawn:
        ax.axhspan(0, 0.02, color=COLOURS[2], alpha=0.08, lw=0, label="within 2%")
    ax.set_yscale("symlog", linthresh=0.01, linscale=0.6)
    ax.set_ylim(-0.001, max(0.1, 1.5 * max(ax.dataLim.ymax for ax, _ in drawn)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share:,.0%}"))
    legend(figure, figure.axes)
    return figure


def value_error_figure(rows: Sequence[Row], styles: Styles, key: str) -> Figure:
    cases = list(grouped(rows, "case").items())[:MOST_PANELS]
    figure, axes = panels(
        len(cases), (6.5, 3.8) if len(cases) == 1 else (3.9 if len(cases) == 2 else 2.6, 2.9)
    )
    for ax, ((case,), own) in zip(axes, cases, strict=True):
        size = float(np.clip(2500 / len(own), 5, 30))
        for (name,), runs in reversed(grouped(own, "label").items()):
            seen = [row for row in runs if row["value"] and row["metrics"].get(key)]
            ax.scatter(column(seen, "value"), column(seen, key), size, alpha=0.6, lw=0, **styles[name])
        first = ax.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        label(ax, case, f"value ({rows[0]['criterion']})", ERROR_NAMES[key] if first else "")
        log_scale(ax, "x")
        log_scale(ax, "y")
    legend(figure, axes)
    for dots in figure.legends[0].legend_handles:
        if isinstance(dots, PathCollection):
            dots.set(sizes=[30], alpha=1)
    return figure


def time_ratios(rows: Sequence[Row]) -> dict[str, Floats]:
    """Per solver and problem: its CPU time over that of the quickest solver to reach the best known value.

    The ratio is infinite for a run that fell short of that value, or made a wrong claim.
    """
    ratios: dict[str, list[float]] = {}
    for runs in grouped(rows, "problem").values():
        times = {
            row["label"]: max(row["cpu_seconds"], 1e-3)
            for row in runs
            if row["gap_to_best"] is not None and row["gap_to_best"] <= row["tolerance"] and not row["flags"]
        }
        for row in runs:
            ratio = times[row["label"]] / min(times.values()) if row["label"] in times else np.inf
            ratios.setdefault(row["label"], []).append(ratio)
    return {name: np.array(values) for name, values in ratios.items()}


def solver_figure(rows: Sequence[Row], styles: Styles) -> Figure:
    """Run time, Dolan and Moré's performance profile, and the same for the value. `rows` are solvers'."""
    figure, (timing, profile, quality) = panels(3, (3.45, 3.1))
    ratios = time_ratios(rows)
    widest = 2 * max(values[np.isfinite(values)].max(initial=2) for values in ratios.values())
    for (name,), runs in grouped(rows, "label").items():
        _curve(timing, runs, lambda same: column(same, "cpu_seconds"), styles[name])
        _share_within(profile, ratios[name], 1, widest, styles[name]["color"])
        short = [np.inf if row["gap_to_best"] is None else row["gap_to_best"] for row in runs]
        _share_within(quality, np.array(short), 0, 1, styles[name]["color"])
    label(timing, "Run time", "K", "CPU seconds")
    label(profile, "Performance profile", "time / time of the quickest", "problems solved to the best value")
    label(quality, "Quality profile", "shortfall from the best value", "problems within it")
    log_scale(timing)
    log_scale(profile, "x")
    quality.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend(figure, [timing])
    return figure


def _share_within(ax: Axes, values: Floats, start: float, end: float, colour: str) -> None:
    steps = np.concatenate([[start], np.unique(values[values < end]), [end]])
    ax.step(steps, np.searchsorted(np.sort(values), steps, "right") / len(values), where="post", color=colour)
    ax.set_ylim(-0.03, 1.03)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def names_figure(picks: Mapping[str, Sequence[list[str]]], most: int = 15) -> Figure:
    """The candidates that are chosen most often, for a source that draws no picture of its own."""
    figure, axes = panels(len(picks), (6.5 if len(picks) == 1 else 3.45, 3.4), across=3)
    for ax, (name, selections) in zip(axes, picks.items(), strict=True):
        top = Counter(name for names in selections for name in set(names)).most_common()
        top = sorted(top, key=lambda entry: (-entry[1], entry[0]))[:most]
        ax.barh(range(len(top)), [count / len(selections) for _, count in top], color=COLOURS[0])
        ax.set_yticks(range(len(top)), [plain(name, 24) for name, _ in top])
        ax.invert_yaxis()
        ax.grid(False, axis="y")
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        label(ax, name, "share of selections")
    return figure
