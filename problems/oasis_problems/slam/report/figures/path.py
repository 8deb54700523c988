"""A scenario from above: the path, its landmarks and the error ellipses of a rig."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.ticker import MaxNLocator

from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.drawing import COLOURS, INK, label
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.scene.scene import Scene

_MOST_ELLIPSES = 60
_MOST_POINTS = 4000
_RADIUS_95 = math.sqrt(-2 * math.log(0.05))  # of a standard normal in the plane


def ground_axes(scene: Scene) -> list[int]:
    """The two world axes that show the scene from the side on which the robot's top is."""
    up = scene.world_from_body[:, :3, 2].mean(axis=0)
    vertical = int(np.abs(up).argmax())
    return [(vertical + 1) % 3, (vertical + 2) % 3][:: 1 if up[vertical] >= 0 else -1]


def draw_path(
    ax: Axes, scene: Scene, weights: Floats, covariances: Floats | None, stations: Sequence[Candidate] = ()
) -> None:
    ground = ground_axes(scene)
    path = scene.world_from_body[:, ground, 3]
    points = scene.landmarks[:, ground]
    seen = np.bincount(scene.sightings.of(weights).landmark, minlength=len(points)) > 0
    for which, colour, name in ((~seen, "#c5cdd4", "landmark, unseen"), (seen, COLOURS[2], "landmark, seen")):
        if which.any():
            shown = points[which][:: 1 + which.sum() // _MOST_POINTS]
            ax.scatter(
                shown[:, 0],
                shown[:, 1],
                s=float(np.clip(1500 / len(points), 2, 10)),
                color=colour,
                lw=0,
                label=name,
            )
    ax.plot(*path.T, color=COLOURS[0], marker="o", markersize=2, lw=1.2, zorder=3, label="path")
    if scene.anchor.pose != "none":
        ax.plot(*path[scene.anchored], "*", markersize=11, color=INK, zorder=4, label="anchor")
    places = draw_stations(ax, stations, ground)
    near = np.quantile(points[seen], [0.02, 0.98], axis=0) if seen.any() else points[:0]
    corners = np.concatenate([path, near, places])
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    extent = float(np.ptp(corners, axis=0).max() or 1)
    factor = (
        1 if covariances is None else _draw_ellipses(ax, path, covariances[:, ground][:, :, ground], extent)
    )
    # The limits give way to the aspect. If the box did, the layout could cut off the title.
    ax.set_xlim(centre[0] - 0.56 * extent, centre[0] + 0.56 * extent, auto=True)
    ax.set_ylim(centre[1] - 0.56 * extent, centre[1] + 0.56 * extent, auto=True)
    ax.set_aspect("equal", adjustable="datalim")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    label(
        ax,
        scene.name if len(scene.name) < 29 else "…" + scene.name[-27:],
        f"{'xyz'[ground[0]]} (m)" + (f", with ellipses × {factor:,}" if factor > 1 else ""),
        f"{'xyz'[ground[1]]} (m)",
    )


def draw_stations(ax: Axes, stations: Sequence[Candidate], ground: Sequence[int] = (0, 1)) -> Floats:
    """Each with its number in the report. Return their places on the page."""
    poses = [each.world_from_sensor for each in stations if each.world_from_sensor is not None]
    places = np.array([pose[list(ground), 3] for pose in poses]).reshape(-1, 2)
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
    for number, (x, y) in enumerate(places.tolist(), 1):
        ax.plot(x, y, "^", color=COLOURS[6], markeredgecolor="white", markersize=9, zorder=6, label="station")
        ax.annotate(
            f"S{number}",
            (x, y),
            (5, 4),
            textcoords="offset points",
            fontsize=8,
            color=COLOURS[6],
            bbox=backing,
            zorder=6,
        )
    return places


def _draw_ellipses(ax: Axes, path: Floats, covariances: Floats, extent: float) -> int:
    """They are magnified where they would be too small to see, by the round factor that is returned."""
    some = slice(None, None, math.ceil(len(path) / _MOST_ELLIPSES))
    variances, directions = np.linalg.eigh(covariances[some])
    diameters = 2 * _RADIUS_95 * np.sqrt(np.maximum(variances, 0))
    room = 0.1 * extent / (diameters.max() or math.inf)
    factor = max(
        (f for power in range(9) for step in (1, 2, 5) if (f := step * 10**power) <= room), default=1
    )
    angles = np.degrees(np.arctan2(directions[:, 1, 1], directions[:, 0, 1]))
    colours = {"facecolors": [(COLOURS[1], 0.12)], "edgecolors": [(COLOURS[1], 0.7)]}
    sizes = factor * diameters[:, 1], factor * diameters[:, 0]
    ax.add_collection(
        EllipseCollection(
            *sizes, angles, units="xy", offsets=path[some], offset_transform=ax.transData, lw=0.6, **colours
        )
    )
    ax.plot([], [], "o", markerfacecolor=(COLOURS[1], 0.12), color=COLOURS[1], label="95% error ellipse")
    return int(factor)
