"""Pictures of what a design will tell: correlations between its estimates, and its prediction variance."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oasis_opt import Problem, Solution
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.drawing import COLOURS, INK, MUTED, label, legend, panels, plain
from oasis_problems.regression.diagnostics.aliases import Aliases
from oasis_problems.regression.diagnostics.coding import coded_coefficients
from oasis_problems.regression.diagnostics.equivalence import design_weights
from oasis_problems.regression.experiment import experiment_of
from oasis_problems.regression.output.design_figures import (
    Factor,
    draw_curves,
    draw_map,
    factors_of,
    split_factors,
)
from oasis_problems.regression.precision import (
    covariance,
    mean_variances,
    prediction_variances,
    scenario_mean,
)

_MOST_NAMED = 40  # coefficients whose names fit along an axis
_MOST_WRITTEN = 10  # coefficients whose correlations fit in their cells
_CURVE_POINTS = 500
_VARIANCE = "prediction variance"


def precision_figures(problem: Problem, solution: Solution) -> dict[str, Figure]:
    """Each of the two figures, unless the design cannot estimate what it would show."""
    model = problem.model
    experiment = experiment_of(problem.model)
    weights = design_weights(problem, solution)
    found = {}
    shown, is_coded = coded_coefficients(experiment)
    if len(shown) > 1 and np.isfinite(mean_variances(model, weights, shown)).all():
        each = [covariance(scenario, weights, shown) for scenario in model.scenarios]
        mean = scenario_mean(model, [own / np.sqrt(np.outer(own.diagonal(), own.diagonal())) for own in each])
        title = "Correlations in coded units" if is_coded else "Correlations"
        found["correlations"] = _correlations(mean, experiment.interest_names, title)
    if np.isfinite(spread := prediction_variances(model, weights, experiment.prediction_rows())).all():
        names = [own for name in experiment.terms.factors if (own := experiment.region.find(name))]
        found["prediction"] = _prediction(spread, factors_of(experiment.region, names))
    return found


def _correlations(matrix: Floats, names: list[str], title: str) -> Figure:
    side = float(np.clip(2.6 + 0.22 * len(names), 4.2, 8.0))
    figure, (ax,) = panels(1, (side + 1.2, side))
    drawn = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    figure.colorbar(drawn, ax=ax, shrink=0.8).set_label("correlation", fontsize=9.5, color=INK)
    ax.grid(False)
    if len(names) <= _MOST_NAMED:
        shown = [plain(name, 24) for name in names]
        ax.set_xticks(range(len(names)), shown, rotation=45, ha="right", rotation_mode="anchor")
        ax.set_yticks(range(len(names)), shown)
    if len(names) <= _MOST_WRITTEN:
        for (row, column), value in np.ndenumerate(matrix):
            text = f"{round(value, 2) + 0.0:g}"
            colour = "white" if abs(value) > 0.6 else INK
            ax.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
    largest = np.abs(matrix - np.eye(len(names))).max()
    label(ax, f"{title}: up to ±{largest:.2f}")
    return figure


def alias_figure(aliases: Aliases) -> Figure:
    """The alias matrix as colours."""
    rows, columns = aliases.matrix.shape
    size = (float(np.clip(3.0 + 0.25 * columns, 5.0, 11.0)), float(np.clip(1.8 + 0.22 * rows, 3.0, 9.0)))
    figure, (ax,) = panels(1, size)
    largest = float(np.abs(aliases.matrix).max())
    end = max(largest, 1.0)
    drawn = ax.imshow(
        aliases.matrix, cmap="RdBu_r", vmin=-end, vmax=end, interpolation="nearest", aspect="auto"
    )
    figure.colorbar(drawn, ax=ax).set_label("bias", fontsize=9.5, color=INK)
    ax.grid(False)
    if columns <= _MOST_NAMED:
        shown = [plain(name, 24) for name in aliases.omitted]
        ax.set_xticks(range(columns), shown, rotation=45, ha="right", rotation_mode="anchor")
    if rows <= _MOST_NAMED:
        ax.set_yticks(range(rows), [plain(name, 24) for name in aliases.estimated])
    label(ax, f"Aliases: up to ±{largest:.2f}", "term that the model lacks", "estimate")
    return figure


def _prediction(spread: Floats, factors: list[Factor]) -> Figure:
    """The variance along one factor or over two, beside its distribution, which any region has."""
    numeric, groups = split_factors(factors)
    as_map = len(numeric) == 2 and not groups
    as_curves = len(numeric) == 1 and len(groups) <= 1 and all(len(g.levels) <= len(COLOURS) for g in groups)
    figure, axes = panels(2, (4.6, 3.7)) if as_map or as_curves else panels(1, (6.5, 3.2))
    if as_map:
        draw_map(figure, axes[0], numeric[0], numeric[1], spread, "")
        axes[0].locator_params(nbins=5)
        label(axes[0], "Prediction variance", numeric[0].name, numeric[1].name)
    elif as_curves:
        draw_curves(axes[0], numeric[0], groups, spread)
        axes[0].set_ylim(0, 1.1 * spread.max() or 1.0)
        label(axes[0], "Prediction variance", numeric[0].name, _VARIANCE)
    _fraction_of_region(axes[-1], spread)
    legend(figure, axes)
    return figure


def _fraction_of_region(ax: Axes, spread: Floats) -> None:
    shares = np.linspace(0, 1, _CURVE_POINTS)
    ax.plot(100 * shares, np.quantile(spread, shares, method="inverted_cdf"), color=INK, linewidth=1.8)
    ax.axhline(spread.mean(), color=MUTED, linestyle="--", linewidth=1, label="mean over the region")
    ax.set(xlim=(0, 100), ylim=(0, 1.1 * spread.max() or 1.0))
    title = f"Mean {spread.mean():.3g}, at most {spread.max():.3g}"
    label(ax, title, "% of the region's points with at most this variance", _VARIANCE)
