"""Pictures of one design: its points on the region, and its sensitivity function."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oasis_opt import Problem, Solution
from oasis_opt.toolkit.arrays import Bools, Floats
from oasis_opt.toolkit.drawing import COLOURS, INK, MUTED, label, legend, panels, plain
from oasis_problems.regression.diagnostics.equivalence import design_weights, sensitivity
from oasis_problems.regression.experiment import experiment_of
from oasis_problems.regression.points.table import Points

_MOST_FACTORS = 4
_MOST_LABELS = 30
_POOL = "#b9c3cc"


@dataclass(frozen=True, eq=False)
class Factor:
    """Where each point lies along an axis. A categorical factor has `levels`, at 0, 1, 2, ..."""

    name: str
    places: Floats
    levels: tuple[str, ...] = ()

    def mark(self, ax: Axes, which: str) -> None:
        if 0 < len(self.levels) <= _MOST_LABELS:
            axis = ax.xaxis if which == "x" else ax.yaxis
            axis.set_ticks(range(len(self.levels)), [plain(level, 14) for level in self.levels])


def _factors(problem: Problem) -> list[Factor]:
    experiment = experiment_of(problem.model)
    return factors_of(experiment.points, experiment.factors, experiment.block)


def factors_of(points: Points, names: list[str], block: str | None = None) -> list[Factor]:
    """The factors that vary. One that is a function of the first, such as its square, adds no dimension."""
    found: list[Factor] = []
    for name in names:
        values = points.columns[name]
        levels, places = np.unique(values, return_inverse=True)
        if len(levels) > 1:
            shown = tuple(
                f"{level:g}" if points.is_numeric(name) else level for level in levels[: _MOST_LABELS + 1]
            )
            numeric = points.is_numeric(name) and name != block
            found.append(Factor(name, values) if numeric else Factor(name, places.astype(np.float64), shown))
    if found and all(_follows(factor, found[0]) for factor in found[1:]):
        return found[:1]
    return found or [Factor("point", np.arange(len(points), dtype=float))]


def split_factors(factors: list[Factor]) -> tuple[list[Factor], list[Factor]]:
    """The numeric factors, and the categorical ones."""
    numeric = [factor for factor in factors if not factor.levels]
    return numeric, [factor for factor in factors if factor.levels]


def _follows(factor: Factor, first: Factor) -> bool:
    """Whether the factor is a smooth function of the first: along it, it turns round only a few times."""
    order = np.argsort(first.places)
    if factor.levels or first.levels or not np.diff(first.places[order]).all():
        return False
    return bool(np.count_nonzero(np.diff(np.sign(np.diff(factor.places[order])))) <= (len(order) - 1) // 4)


def _title(solution: Solution, weights: Floats) -> str:
    if solution.relaxed_value:
        return f"Approximate design for {solution.criterion}"
    return f"{weights.sum():.0f} runs for {solution.criterion}"


def plot_design(problem: Problem, solution: Solution) -> Figure:
    """The design on its region: stems along one factor, or discs on each pair of the first four.

    Args:
        problem, solution: A problem on a regression model, and its design.
    """
    weights = design_weights(problem, solution)
    factors = _factors(problem)
    relaxed = bool(solution.relaxed_value)
    title = _title(solution, weights)
    amounts = weights / weights.sum() if relaxed else weights
    used = weights > 1e-6 * weights.sum()
    if len(factors) == 1:
        figure, (ax,) = panels(1, (6.5, 3.0))
        places, heights = _merged(factors[0].places[used, None], amounts[used])
        ax.plot(factors[0].places, 0 * weights, "|", color=_POOL, rasterized=True)
        ax.vlines(places[:, 0], 0, heights, color=COLOURS[0], linewidth=2)
        ax.plot(places[:, 0], heights, "o", color=COLOURS[0])
        _annotate(ax, np.column_stack([places, heights]), heights, np.full(len(heights), 6.0))
        ax.margins(x=0.06, y=0.15)
        if not relaxed:
            ax.locator_params(axis="y", integer=True)
        factors[0].mark(ax, "x")
        label(ax, title, factors[0].name, "share of the runs" if relaxed else "runs")
        return figure
    pairs = list(combinations(factors[:_MOST_FACTORS], 2))
    figure, axes = panels(len(pairs), (5.0, 4.4) if len(pairs) == 1 else (3.5, 3.3), across=3)
    for ax, (x, y) in zip(axes, pairs, strict=True):
        region = np.column_stack([x.places, y.places])
        places, sizes = _merged(region[used], amounts[used])
        areas = 30 + (300 if len(places) <= _MOST_LABELS else 40) * sizes / sizes.max()
        pool = np.unique(region, axis=0)
        ax.scatter(pool[:, 0], pool[:, 1], s=4, color=_POOL, linewidths=0, rasterized=True)
        ax.scatter(places[:, 0], places[:, 1], s=areas, color=COLOURS[0], edgecolors="white", zorder=3)
        _annotate(ax, places, sizes, np.sqrt(areas) / 2 + 2)
        _frame(ax, x, y, title if ax is axes[0] else "")
    return figure


def _merged(places: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    distinct, which = np.unique(places, axis=0, return_inverse=True)
    return distinct, np.bincount(which.ravel(), amounts, len(distinct)).astype(float)


def _annotate(ax: Axes, places: Floats, amounts: Floats, offsets: Floats) -> None:
    """Write the amounts, the largest first, leaving out any that would cover another."""
    if len(places) > _MOST_LABELS or not len(places):
        return
    scaled = places / np.maximum(np.ptp(places, axis=0), 1e-300)
    written: list[int] = []
    for k in np.argsort(-amounts, kind="stable"):
        if all(np.abs(scaled[k] - scaled[other]).max() > 0.08 for other in written):
            written.append(int(k))
            text = f"{amounts[k]:.0f}" if amounts[k] >= 1 else f"{amounts[k]:.3f}"
            ax.annotate(text, places[k], (0, offsets[k]), textcoords="offset points", ha="center", fontsize=9)


def _frame(ax: Axes, x: Factor, y: Factor, title: str) -> None:
    ax.use_sticky_edges = False
    ax.margins(0.12)
    ax.grid(False)
    x.mark(ax, "x")
    y.mark(ax, "y")
    label(ax, title, x.name, y.name)


def plot_sensitivity(problem: Problem, solution: Solution) -> Figure:
    """The sensitivity function: a curve along one factor, a map over two, and sorted for more.

    Args:
        problem, solution: A problem on a regression model, and its design.
    """
    weights = design_weights(problem, solution)
    factors = _factors(problem)
    heights = sensitivity(problem, solution)
    used = weights > 1e-6 * weights.sum()
    title = f"Sensitivity for {solution.criterion}: the peak is {heights.max():.4f}"
    numeric, groups = split_factors(factors)
    if len(numeric) == 2 and not groups:
        return _sensitivity_map(numeric[0], numeric[1], heights, used, title)
    figure, (ax,) = panels(1, (6.5, 3.2))
    if len(numeric) == 1 and len(groups) <= 1 and all(len(g.levels) <= len(COLOURS) for g in groups):
        x = numeric[0]
    else:
        ranks = np.argsort(np.argsort(-heights, kind="stable")).astype(float)
        x = Factor("points, from the most to the least sensitive", ranks)
        groups = []
    draw_curves(ax, x, groups, heights)
    ax.axhline(1, color=MUTED, linestyle="--", linewidth=1, label="level of an optimal approximate design")
    ax.plot(x.places[used], heights[used], "o", color=INK, fillstyle="none", label="points in use")
    ax.set_ylim(0, 1.1 * heights.max())
    label(ax, title, x.name, "sensitivity")
    legend(figure, [ax])
    return figure


def _sensitivity_map(x: Factor, y: Factor, heights: Floats, used: Bools, title: str) -> Figure:
    figure, (ax,) = panels(1, (5.6, 4.4))
    draw_map(figure, ax, x, y, heights, "sensitivity")
    ax.plot(x.places[used], y.places[used], "o", color=COLOURS[4], mec="white", label="points in use")
    label(ax, title, x.name, y.name)
    legend(figure, [ax])
    return figure


def draw_curves(ax: Axes, x: Factor, groups: list[Factor], heights: Floats) -> None:
    """The heights along x: one curve, or one for each level of the only factor in `groups`."""
    order = np.argsort(x.places, kind="stable")
    for number, level in enumerate(groups[0].levels if groups else ("",)):
        rows = order[groups[0].places[order] == number] if groups else order
        name = plain(f"{groups[0].name} = {level}") if groups else None
        ax.plot(
            x.places[rows], heights[rows], ".-" if len(rows) < 30 else "-", color=COLOURS[number], label=name
        )


def draw_map(figure: Figure, ax: Axes, x: Factor, y: Factor, heights: Floats, meaning: str) -> None:
    """The heights as colours: an image where the points fill a fine grid, and discs otherwise."""
    columns = np.unique(x.places)
    rows = np.unique(y.places)
    if min(len(columns), len(rows)) > 5 and len(columns) * len(rows) <= 2 * len(heights):
        image = np.full((len(rows), len(columns)), np.nan)
        image[np.searchsorted(rows, y.places), np.searchsorted(columns, x.places)] = heights
        drawn = ax.pcolormesh(columns, rows, image, shading="nearest", cmap="Blues", rasterized=True)
    else:
        size = float(np.clip(20_000 / len(heights), 4, 300))
        drawn = ax.scatter(x.places, y.places, size, heights, cmap="Blues", vmin=0, rasterized=True)  # type: ignore[assignment]
    figure.colorbar(drawn, ax=ax).set_label(meaning, fontsize=9.5, color=INK)
    _frame(ax, x, y, "")
    ax.margins(0.06)
