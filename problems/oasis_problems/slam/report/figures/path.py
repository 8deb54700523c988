"""A scenario from above: the path, its landmarks and the error ellipses of a rig."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.ticker import MaxNLocator
from scipy import sparse

from oasis_opt.arrays import Floats
from oasis_opt.evaluation.scores import information
from oasis_opt.reports.style import COLOURS, INK, label
from oasis_opt.standard.scenario import PRIOR, Scenario
from oasis_problems.slam.scene import Scene

MOST_POSES = 600  # for a dense covariance
_MOST_ELLIPSES, _MOST_POINTS = 60, 4000
_RADIUS_95 = math.sqrt(-2 * math.log(0.05))  # of a standard normal in the plane


def position_covariances(scene: Scene, scenario: Scenario, weights: Floats) -> Floats | None:
    """(poses, 3, 3) in the world frame, for a rig that is not blind; None for a path that is too long.

    They include the error that a trusted calibration brings.
    """
    if len(scene.world_from_body) > MOST_POSES:
        return None
    matrix, pulls = _information(scenario, weights)
    scale = np.diag(matrix) ** -0.5
    covariance = np.linalg.inv(matrix * scale * scale[:, None]) * scale * scale[:, None]
    shifts = covariance @ pulls
    covariance += shifts @ shifts.T
    free = np.arange(len(scene.free_poses))
    own = np.zeros((len(scene.world_from_body), 3, 3))
    own[scene.free_poses] = covariance.reshape(len(free), 6, len(free), 6)[free, 3:, free, 3:]
    rotation = scene.world_from_body[:, :3, :3]
    return np.asarray(rotation @ own @ rotation.swapaxes(1, 2))


def _information(scenario: Scenario, weights: Floats) -> tuple[Floats, Floats]:
    """S, and the columns that S⁻¹ turns into the shift of the poses by each constant error.

    Those are the rest of the Schur complement in which the errors are variables of interest too.
    """
    size = len(scenario.interest)
    if scenario.bias is None:
        return information(scenario, weights), np.zeros((size, 0))
    # A pick's errors are its own, so w picks pull √w times as hard as one: J is weighted, and B is not.
    bias = scenario.bias[np.flatnonzero(scenario.row_weights(weights))]
    jacobian = sparse.hstack([scenario.weighted(weights), bias[:, np.unique(bias.indices)]], format="csr")
    interest = np.append(scenario.interest, np.arange(scenario.jacobian.shape[1], jacobian.shape[1]))
    whole = information(Scenario(jacobian, np.full(jacobian.shape[0], PRIOR), interest), np.zeros(0))
    return whole[:size, :size], whole[:size, size:]


def ground_axes(scene: Scene) -> list[int]:
    """The two world axes that show the scene from the side on which the robot's top is."""
    up = scene.world_from_body[:, :3, 2].mean(axis=0)
    vertical = int(np.abs(up).argmax())
    return [(vertical + 1) % 3, (vertical + 2) % 3][:: 1 if up[vertical] >= 0 else -1]


def draw_path(ax: Axes, scene: Scene, weights: Floats, covariances: Floats | None) -> None:
    ground = ground_axes(scene)
    path, points = scene.world_from_body[:, ground, 3], scene.landmarks[:, ground]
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
    ax.plot(*path[scene.anchored], "*", markersize=11, color=INK, zorder=4, label="anchor")
    near = np.quantile(points[seen], [0.02, 0.98], axis=0) if seen.any() else points[:0]
    corners = np.concatenate([path, near])
    centre, extent = (
        (corners.min(axis=0) + corners.max(axis=0)) / 2,
        float(np.ptp(corners, axis=0).max() or 1),
    )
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
        f"{'xyz'[ground[0]]} (m)" + f", with ellipses × {factor:,}" * (factor > 1),
        f"{'xyz'[ground[1]]} (m)",
    )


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
