"""How often a study's solvers chose each candidate, drawn on the robot."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Wedge
from matplotlib.ticker import PercentFormatter

from oasis_opt import Model
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.drawing import INK, panels, plain
from oasis_problems.slam.report.figures.rig import draw_body, mount_places, on_page
from oasis_problems.slam.scene.rig_model import RigModel

_MOST_NUMBERS = 30  # mounts that still have room for their share


def pick_figures(
    rig_model: RigModel, model: Model, picks: Mapping[str, Sequence[list[int]]]
) -> dict[str, Figure]:
    """Candidates that differ only in height, pitch or sensor share a petal."""
    if any(candidate.is_station for candidate in rig_model.candidates):
        return {}  # They have no place on the robot.
    axis = on_page(np.array([candidate.body_from_sensor[:3, 2] for candidate in rig_model.candidates]))
    heading = np.round(np.degrees(np.arctan2(axis[:, 1], axis[:, 0])), 1) % 360
    places = np.round(mount_places(rig_model.candidates), 3) + 0.0
    petals, petal_of = np.unique(np.column_stack([places, heading]), axis=0, return_inverse=True)
    shares = {
        name: np.bincount(petal_of.ravel()[np.concatenate(chosen).astype(int)], minlength=len(petals))
        / len(chosen)
        for name, chosen in picks.items()
    }
    width, depth = np.ptp(places, axis=0)
    row = width > 4 * depth
    figure, axes = panels(len(picks), (8.0, 1.5) if row else (3.3, 3.5), across=1 if row else 3)
    if len(picks) == 4 and not row:
        figure, axes = panels(4, (2.5, 2.8))
    for ax, (name, share) in zip(axes, shares.items(), strict=True):
        drawn = _draw_petals(ax, rig_model, petals, share)
        drawn.set_clim(0, max(each.max() for each in shares.values()))
        ax.set_title(plain(name, 32), fontsize=10.5, fontweight="bold", color=INK)
    bar = figure.colorbar(drawn, ax=axes, shrink=0.8, format=PercentFormatter(1, decimals=0))
    bar.set_label("of selections", fontsize=9)
    bar.ax.tick_params(labelsize=9)
    figure.set_label(
        "Forward is up. A petal is a viewing direction, and a number is a mount's share of all picks."
    )
    return {"picks": figure}


def _draw_petals(ax: Axes, rig_model: RigModel, petals: Floats, share: Floats) -> PatchCollection:
    from scipy.spatial import KDTree

    _, half = draw_body(ax, rig_model)
    mounts, mount_of = np.unique(petals[:, :2], axis=0, return_inverse=True)
    apart = np.median(KDTree(mounts).query(mounts, 2)[0][:, 1]) if len(mounts) > 1 else 2 * half
    radius = float(max(0.47 * apart, 0.08 * half))
    steps = np.diff(np.unique(petals[:, 2]))
    spread = float(np.clip(0.46 * steps.min(initial=75), 1, 35))
    wedges = [Wedge((x, y), radius, angle - spread, angle + spread) for x, y, angle in petals]
    drawn = PatchCollection(
        wedges, array=share, cmap="YlOrRd", edgecolors="#9aa5af", linewidths=0.4, zorder=4
    )
    ax.add_collection(drawn)
    if len(mounts) <= _MOST_NUMBERS:
        totals = np.bincount(mount_of.ravel(), share) / share.sum()
        disc = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": "none"}
        for (x, y), total in zip(mounts, totals, strict=True):
            ax.text(
                x, y, f"{total:.0%}", ha="center", va="center", fontsize=7, color=INK, bbox=disc, zorder=5
            )
    ax.update_datalim([mounts.min(axis=0) - radius, mounts.max(axis=0) + radius])
    ax.margins(0.02)
    ax.autoscale_view()
    ax.set_axis_off()
    return drawn
