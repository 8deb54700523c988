"""The figure of a front."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from oasis_opt.errors import listing
from oasis_opt.reports.style import COLOURS, INK, label, legend, log_scale, panels, plain
from oasis_opt.reports.wording import cost_word, with_repeats
from oasis_opt.standard.solution import Front

_MOST_NAMED, _LINE_INCHES = 24, 0.2


def front_figure(front: Front) -> Figure:
    """Each selection is a numbered point, and a key under the axes names it."""
    costs = np.array([each.objective for each in front], dtype=np.float64)
    values = np.array([(each.value, each.upper_bound) for each in front], dtype=np.float64)
    # Under `pooled`, or with one scenario, the position error follows from the value.
    errors = np.array([each.metrics.get("position_rmse_m") for each in front], dtype=np.float64)
    in_metres = front[0].criterion == "position" and np.allclose(errors**-2.0, values[:, 0], rtol=1e-3)
    heights, limits = (100 / np.sqrt(values) if in_metres else values).T
    named = np.unique(np.linspace(0, len(front) - 1, min(len(front), _MOST_NAMED)).round().astype(int))

    figure, (ax,) = panels(1, (7.5, 3.6 + _LINE_INCHES * len(named)))
    ends = np.append(costs, costs[-1] + 0.06 * (np.ptp(costs) or 1.0))
    stairs = np.append(heights, heights[-1])
    ax.step(ends, stairs, where="post", color=COLOURS[0], lw=1.6)
    ax.plot(costs, heights, "o", color=COLOURS[0], ms=6)
    if not front.proved:
        open_ = np.append(limits, limits[-1])
        ax.fill_between(
            ends, stairs, open_, step="post", color=COLOURS[1], alpha=0.18, lw=0, label="not ruled out"
        )
        legend(figure, [ax])
    for line, place in enumerate(named):
        offset = (-8, -12) if in_metres else (-8, 5)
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
    word = cost_word(front.cost.name)
    measure = "position error (cm)" if in_metres else f"value ({front[0].criterion})"
    label(ax, f"The best for each {word}", word, measure)
    figure.set_label(
        f"The line is the best that a budget buys. {'Lower' if in_metres else 'Higher'} is better."
    )
    return figure
