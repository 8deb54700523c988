"""Pictures of what a design will tell: correlations between its estimates, and its prediction variance."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oasis_opt import Problem, Solution
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError
from oasis_opt.reports.style import COLOURS, INK, MUTED, label, legend, panels, plain
from oasis_problems.regression.design_figures import Factor, draw_curves, draw_map, factors_of, split_factors
from oasis_problems.regression.equivalence import design_weights
from oasis_problems.regression.experiment import Experiment, covariance, experiment_of, mean_variances

_MOST_NAMED = 40  # coefficients whose names fit along an axis
_MOST_WRITTEN = 10  # coefficients whose correlations fit in their cells
_CURVE_POINTS = 500
_SAME_MODEL = 1e-9  # of a regressor's largest value: what the coded regressors may leave of it
_VARIANCE = "prediction variance"


def precision_figures(problem: Problem, solution: Solution) -> dict[str, Figure]:
    """Each of the two figures, unless the design cannot estimate what it would show."""
    model, experiment = problem.model, experiment_of(problem.model)
    weights, found = design_weights(problem, solution), {}
    change, coding = np.eye(len(experiment.names)), _to_coded_units(experiment)
    if coding is not None:
        change[: len(coding), : len(coding)] = coding
    shown = change[experiment.interest]
    if len(shown) > 1 and np.isfinite(mean_variances(model, weights, shown)).all():
        mean = np.mean([covariance(scenario, weights, shown) for scenario in model.scenarios], axis=0)
        errors = np.sqrt(mean.diagonal())
        title = "Correlations" if coding is None else "Correlations in coded units"
        found["correlations"] = _correlations(
            mean / np.outer(errors, errors), experiment.interest_names, title
        )
    if np.isfinite(spread := mean_variances(model, weights, experiment.region_rows)).all():
        names = [own for name in experiment.terms.factors if (own := experiment.region.find(name))]
        found["prediction"] = _prediction(spread, factors_of(experiment.region, names))
    return found


def _to_coded_units(experiment: Experiment) -> Floats | None:
    """The matrix that gives the coefficients with each factor coded from -1 to 1, if that is the same model.

    In raw units the estimates for x and x² are correlated in any design, which would hide this one's faults.
    """
    terms, pool = experiment.terms, experiment.pool
    ends = {name: (pool.columns[name].min(), pool.columns[name].max()) for name in terms.in_own_units}
    ends = {name: (low, high) for name, (low, high) in ends.items() if low < high and (low, high) != (-1, 1)}
    if not ends or "Intercept" not in terms.names:
        return None
    columns = {
        name: (2 * pool.columns[name] - low - high) / (high - low) for name, (low, high) in ends.items()
    }
    try:
        raw, coded = (
            terms.regressors(pool),
            terms.regressors(replace(pool, columns={**pool.columns, **columns})),
        )
    except InputError:  # such as the logarithm of a coded factor
        return None
    change, _, rank, _ = np.linalg.lstsq(coded, raw)
    same = np.abs(coded @ change - raw) <= _SAME_MODEL * np.abs(raw).max(axis=0)
    return np.asarray(change) if rank == len(change) and same.all() else None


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
            text, colour = f"{round(value, 2) + 0.0:g}", "white" if abs(value) > 0.6 else INK
            ax.text(column, row, text, ha="center", va="center", fontsize=8, color=colour)
    largest = np.abs(matrix - np.eye(len(names))).max()
    label(ax, f"{title}: up to ±{largest:.2f}")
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
