"""The figures that any solution has, whatever its source."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from oasis_opt.reports.style import COLOURS, INK, label, legend, panels, plain
from oasis_opt.reports.wording import number
from oasis_opt.standard.solution import Solution

_MOST_BARS = 20


def progress_figure(solution: Solution) -> Figure:
    """The value and the bound close in on the optimum from both sides."""
    steps = [*solution.history, (solution.seconds, solution.value, solution.upper_bound)]
    seconds, value, bound = np.array(steps, dtype=np.float64).T
    seconds, bound = np.maximum.accumulate(seconds), np.where(np.isinf(bound), np.nan, bound)
    figure, (ax,) = panels(1, (5.6, 3.2))
    ax.fill_between(
        seconds, value, bound, step="post", color=COLOURS[0], alpha=0.09, lw=0, label="the optimum is in here"
    )
    for series, colour, name in ((bound, COLOURS[1], "upper bound"), (value, COLOURS[0], "best value")):
        ax.step(seconds, series, where="post", color=colour, lw=1.9, marker="o", markevery=[-1], label=name)
    # The first bounds can be orders of magnitude too high.
    top = min(np.nanmax([*bound, *value]), max(3 * (solution.value or 0), 1.3 * (solution.upper_bound or 0)))
    ax.set(xlim=(0, None), ylim=(0, 1.06 * top or None))
    label(ax, "Value and bound over time", "seconds", f"value ({solution.criterion})")
    legend(figure, [ax])
    figure.set_label("The best selection so far, and the proved bound on every selection.")
    return figure


def baseline_figure(rigs: Sequence[tuple[str, Solution]]) -> Figure:
    """The first of `rigs` is the solution."""
    rigs, solution = rigs[:_MOST_BARS], rigs[0][1]
    figure, (ax,) = panels(1, (5.6, 1.2 + 0.38 * len(rigs)))
    values = [rig.value or 0.0 for _, rig in rigs]
    bars = ax.barh(range(len(rigs)), values, 0.62, color=[COLOURS[0]] + ["#aab4bd"] * (len(rigs) - 1))
    notes = [number(rig.value) + " (infeasible)" * (rig.status == "infeasible") for _, rig in rigs]
    ax.bar_label(bars, notes, padding=5, fontsize=9, color=INK, bbox={"color": "white", "pad": 0.5})
    if solution.upper_bound:
        ax.axvline(solution.upper_bound, color=COLOURS[1], lw=1.5, ls=(0, (4, 2)), label="upper bound")
    ax.set_yticks(range(len(rigs)), [plain(name, 24) for name, _ in rigs])
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    ax.margins(x=0.16)
    label(ax, "Against the baselines", f"value ({solution.criterion})")
    legend(figure, [ax])
    figure.set_label(
        "More is better, and values are in proportion: twice the value is twice the information."
    )
    return figure


def weight_figure(solution: Solution, names: Sequence[str]) -> Figure:
    weights = np.array(solution.weights)
    top = np.argsort(-weights, kind="stable")[: min(_MOST_BARS, max(1, int((weights > 1e-4).sum())))]
    figure, (ax,) = panels(1, (5.6, 1.1 + 0.2 * len(top)))
    ax.barh(
        range(len(top)),
        weights[top],
        color=[COLOURS[0] if k in solution.selected else "#aab4bd" for k in top],
    )
    ax.set_yticks(range(len(top)), [plain(names[k], 32) for k in top])
    ax.set_ylim(len(top) - 0.4, -0.6)
    ax.grid(False, axis="y")
    label(ax, "The relaxation's largest weights", "weight")
    figure.set_label("The best fractional choice. Blue candidates are in the selection.")
    return figure
