"""The figure of a front."""

from typing import Literal

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from oasis_opt.errors import listing
from oasis_opt.metrics import Metric, error_of
from oasis_opt.reports.style import COLOURS, INK, label, legend, log_scale, panels, plain
from oasis_opt.reports.wording import cost_word
from oasis_opt.standard.solution import Front, with_repeats

_MOST_NAMED, _LINE_INCHES = 24, 0.2


def front_figure(front: Front) -> Figure:
    """Each selection is a numbered point, and a key under the axes names it."""
    costs = np.array([each.objective for each in front], dtype=np.float64)
    values = np.array([(each.value, each.upper_bound) for each in front], dtype=np.float64)
    error = _error_that_follows_the_value(front)
    factor, unit = (100, "cm") if error and error.unit == "m" else (1, error.unit if error else "")
    heights, limits = (factor / np.sqrt(values) if error else values).T
    named = np.unique(np.linspace(0, len(front) - 1, min(len(front), _MOST_NAMED)).round().astype(int))

    figure, (ax,) = panels(1, (7.5, 3.6 + _LINE_INCHES * len(named)))
    # A selection stands for the budgets above its cost, or for the levels below its second criterion.
    side: Literal["pre", "post"] = "post" if front.cost else "pre"
    end, margin = (-1, 0.06) if front.cost else (0, -0.06)
    place = len(front) if front.cost else 0
    ends = np.insert(costs, place, costs[end] + margin * (np.ptp(costs) or 1.0))
    stairs = np.insert(heights, place, heights[end])
    ax.step(ends, stairs, where=side, color=COLOURS[0], lw=1.6)
    ax.plot(costs, heights, "o", color=COLOURS[0], ms=6)
    if not front.proved:
        open_ = np.insert(limits, place, limits[end])
        ax.fill_between(
            ends, stairs, open_, step=side, color=COLOURS[1], alpha=0.18, lw=0, label="not ruled out"
        )
        legend(figure, [ax])
    for line, place in enumerate(named):
        offset = (-8, -12) if error else (-8 if front.cost else 8, 5)
        ax.annotate(
            str(place + 1),
            (costs[place], heights[place]),
            offset,
            textcoords="offset points",
            color=INK,
            fontsize=9,
            ha="center",
        )
        key = f"{place + 1:>2}   {listing(with_repeats(front[place].names)) or '(none)'}"
        below = (0, -44 - 72 * _LINE_INCHES * line)
        ax.annotate(
            plain(key, 100), (0, 0), below, "axes fraction", "offset points", color=INK, fontsize=9, va="top"
        )
    if heights.max() > 10 * heights.min():
        log_scale(ax)
    ax.margins(x=0.06, y=0.1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=not (costs % 1).any()))
    word = cost_word(front.along)
    measure = f"{error.label} ({unit})".removesuffix(" ()") if error else f"value ({front[0].criterion})"
    label(ax, f"The best for each {word}", word, measure)
    limit = "a budget buys" if front.cost else f"can be had with at least that much {word}"
    figure.set_label(f"The line is the best that {limit}. {'Lower' if error else 'Higher'} is better.")
    return figure


def _error_that_follows_the_value(front: Front) -> Metric | None:
    """The error that is 1 / √value all along the front, as it is under `pooled` or with one scenario."""
    error = error_of(front[0].criterion)
    if error is None:
        return None
    errors = np.array([each.metrics.get(error.key) for each in front], dtype=np.float64)
    values = np.array([each.value for each in front], dtype=np.float64)
    return error if np.allclose(errors**-2.0, values, rtol=1e-3) else None
