"""The error budget as one bar, and how well a lidar holds its weakest direction along the route."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from oasis_opt.toolkit.drawing import COLOURS, MUTED, label, legend, panels, plain
from oasis_problems.slam.analysis.weak_directions import HELD, Scans
from oasis_problems.slam.scene.keyframes import travelled
from oasis_problems.slam.scene.rig_model import RigModel

_LEAST_NAMED = 0.005  # smaller shares are drawn together
_LEAST_NUMBERED = 0.06  # a narrower part of the bar has no room for its share
_FLOOR = 1e-4  # smaller shares of a scan's information are drawn here
_MOST_SCENES = 4


def budget_bar(budget: Mapping[str, float]) -> Figure:
    """`budget` has the largest share first."""
    named = [(plain(name, 40), share) for name, share in budget.items() if share >= _LEAST_NAMED]
    parts = list(zip(named, COLOURS, strict=False))
    if (rest := 1 - sum(share for (_, share), _ in parts)) > 1e-3:
        parts.append((("the rest", rest), MUTED))
    figure, (ax,) = panels(1, (6.2, 1.3))
    start = 0.0
    for (name, share), colour in parts:
        ax.barh(0, share, left=start, color=colour, edgecolor="white", label=f" {name}")
        if share >= _LEAST_NUMBERED:
            ax.text(start + share / 2, 0, f"{share:.0%}", ha="center", va="center", color="white", fontsize=9)
        start += share
    ax.set(xlim=(0, 1), yticks=[])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(False)
    ax.spines["left"].set_visible(False)
    label(ax, "Error budget")
    legend(figure, [ax])
    figure.set_label("Each source's share of the squared position error.")
    return figure


def weakest_direction(rig: RigModel) -> Figure:
    """Of the scenarios in which it is held the least."""
    shares = [Scans.of(scene).shares for scene in rig.scenes]
    worst = np.argsort([each.min() for each in shares], kind="stable")[:_MOST_SCENES]
    figure, (ax,) = panels(1, (6.2, 3.2))
    for colour, place in zip(COLOURS, sorted(worst.tolist()), strict=False):
        scene = rig.scenes[place]
        shown = np.maximum(shares[place], _FLOOR)
        name = f" {plain(scene.name[-36:])}"
        ax.plot(travelled(scene.world_from_body), shown, color=colour, marker="o", markersize=2.5, label=name)
    ax.axhspan(0.7 * _FLOOR, HELD, color=COLOURS[1], alpha=0.12, lw=0, label="not held")
    ax.set(yscale="log", ylim=(0.7 * _FLOOR, 0.6))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    label(ax, "How well the surfaces hold the weakest direction", "along the route (m)", "share of a scan")
    legend(figure, [ax])
    figure.set_label(
        "At each keyframe, the share of the lidar's information on position that its weakest direction has. "
        f"Shares under {_FLOOR:.2%} are drawn at that."
    )
    return figure
