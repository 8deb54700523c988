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
from oasis_opt.metrics import Metric
from oasis_opt.reports.style import COLOURS, INK, MARKERS, label, legend, log_scale, panels, plain
from oasis_opt.studies.analysis.summary import column, errors, grouped
from oasis_opt.studies.job import Row

MOST_PANELS = 12
COLUMN = (3.4, 2.6)  # The inches of a panel, which is as wide as a column of a journal's page.
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))

Styles = Mapping[str, dict[str, Any]]
Measure = Callable[[Sequence[Row]], Floats]


def styles_of(names: Sequence[str]) -> Styles:
    """For each name a colour, and a marker and dashes that tell it apart in grey. All figures share them."""
    return {
        name: {
            "color": COLOURS[place % len(COLOURS)],
            "marker": MARKERS[(place + place // len(COLOURS)) % len(MARKERS)],
            "linestyle": _DASHES[place % len(_DASHES)],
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
    figure, axes = panels(len(cases), COLUMN, across=2, shared=shared)
    for ax, ((case,), own) in zip(axes, cases, strict=True):
        for (name,), runs in grouped(own, by).items():
            _curve(ax, runs, measure, styles[name])
        label(ax, _title(case), "K", y if ax.get_subplotspec().is_first_col() else "")  # type: ignore[union-attr]
    return figure, [(ax, own) for ax, (_, own) in zip(axes, cases, strict=True)]


def _title(case: str) -> str:
    return case if len(case) < 30 else "…" + case[-28:]


def value_figure(rows: Sequence[Row], styles: Styles) -> Figure:
    figure, drawn = _per_case(
        rows, styles, lambda runs: column(runs, "value"), f"value ({rows[0]['criterion']})"
    )
    for ax, own in drawn:
        relaxed = grouped((row for row in own if row["relaxed_value"] is not None), "label")
        best = max(relaxed.values(), key=lambda runs: column(runs, "relaxed_value").sum(), default=[])
        dashed = {"color": INK, "linestyle": (0, (8, 2)), "label": "relaxation, before rounding"}
        _curve(ax, best, lambda runs: column(runs, "relaxed_value"), dashed, band=False)
        ax.set_ylim(bottom=0)
    legend(figure, figure.axes)
    return figure


def _axis(metric: Metric) -> str:
    return f"{metric.label} ({metric.unit})" if metric.unit else metric.label


def error_figure(rows: Sequence[Row], styles: Styles, error: Metric, by: str = "label") -> Figure:
    figure, drawn = _per_case(rows, styles, lambda runs: errors(runs, error.key), _axis(error), by)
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


def value_error_figure(rows: Sequence[Row], styles: Styles, error: Metric) -> Figure:
    key = error.key
    cases = list(grouped(rows, "case").items())[:MOST_PANELS]
    figure, axes = panels(len(cases), COLUMN, across=2)
    for ax, ((case,), own) in zip(axes, cases, strict=True):
        size = float(np.clip(2500 / len(own), 5, 30))
        for (name,), runs in reversed(grouped(own, "label").items()):
            seen = [row for row in runs if row["value"] and row["metrics"].get(key)]
            dots = {key: styles[name][key] for key in ("color", "marker", "label")}
            ax.scatter(column(seen, "value"), column(seen, key), size, alpha=0.6, lw=0, **dots)
        first = ax.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        label(ax, _title(case), f"value ({rows[0]['criterion']})", _axis(error) if first else "")
        log_scale(ax, "x")
        log_scale(ax, "y")
    legend(figure, axes)
    for handle in figure.legends[0].legend_handles:
        if isinstance(handle, PathCollection):
            handle.set(sizes=[30], alpha=1)
    return figure


def time_figure(rows: Sequence[Row], styles: Styles) -> Figure:
    """The median run time against K. `rows` are solvers' runs."""
    figure, (ax,) = panels(1, COLUMN)
    for (name,), runs in grouped(rows, "label").items():
        _curve(ax, runs, lambda same: column(same, "cpu_seconds"), styles[name])
    label(ax, "Run time", "K", "CPU seconds")
    log_scale(ax)
    legend(figure, [ax])
    return figure


def names_figure(picks: Mapping[str, Sequence[list[str]]], most: int = 15) -> Figure:
    """The candidates that are chosen most often, for a source that draws no picture of its own."""
    figure, axes = panels(len(picks), (COLUMN[0], 3.4), across=2)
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
