"""A robot's body and its sensors' fields of view, projected on the page."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Polygon

from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.drawing import COLOURS, FAINT, INK, MUTED
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.shapes import Mesh, Shape, triangles
from oasis_problems.slam.scene.rig_model import RigModel

# The rows are the page's directions to the right and upwards, in the body frame.
FROM_ABOVE = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0]])
FROM_THE_RIGHT = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])
_GRID = 150  # cells across the body, to which a mesh is rounded; finer detail would not show
_EDGE = "#aab4bd"


def on_page(points: Floats, page: Floats = FROM_ABOVE) -> Floats:
    return np.asarray(points @ page.T)


def mount_places(candidates: Sequence[Candidate], page: Floats = FROM_ABOVE) -> Floats:
    return on_page(
        np.array([candidate.body_from_sensor[:3, 3] for candidate in candidates if not candidate.is_station]),
        page,
    )


def outline(points: Floats) -> Floats:
    """The convex hull in order; points on a line come back sorted along it."""
    from scipy.spatial import ConvexHull, QhullError

    points = np.unique(points, axis=0)
    try:
        return np.asarray(points[ConvexHull(points).vertices])
    except (QhullError, ValueError):
        return points


def footprint(candidate: Candidate, page: Floats = FROM_ABOVE) -> Floats:
    """The shadow on the page of the unit directions that the sensor sees, as a polygon."""
    azimuth = np.radians(np.arange(0, 360.5, 0.5))
    elevation = np.radians(np.arange(-90, 91, 1.0))
    around = np.stack([np.cos(azimuth), np.sin(azimuth)], axis=1)
    rays = (around @ page)[:, None] * np.cos(elevation)[:, None] + np.outer(
        np.sin(elevation), np.cross(*page)
    )
    near, far = candidate.sensor.range_m
    points = (
        (near + min(0.9 * (far - near), 100.0)) * rays.reshape(-1, 3) @ candidate.body_from_sensor[:3, :3]
    )
    seen = candidate.sensor.sees(points).reshape(len(azimuth), -1)
    return np.asarray(around * (seen * np.cos(elevation)).max(axis=1)[:, None])


def _draw_shape(ax: Axes, shape: Shape, corners: Floats, cell: float) -> Floats:
    """The silhouette of a shape with triangles at `corners` (n, 3, 2) on the page. Returns its points."""
    if not isinstance(shape, Mesh):
        points = outline(corners.reshape(-1, 2))
        ax.add_patch(Polygon(points, facecolor=FAINT, edgecolor=_EDGE, lw=1.2, zorder=1))
        return points
    # A mesh may be concave, so its triangles are drawn: first with a wide edge, which the fill then covers.
    # As complex numbers the corners can be sorted, so that equal triangles are found.
    coarse = np.unique(np.sort(np.rint(corners / cell) @ [1, 1j], axis=1), axis=0) * cell
    coarse = coarse[np.diff(coarse, axis=1).all(axis=1)]  # without those that rounding has flattened
    flat = np.stack([coarse.real, coarse.imag], axis=-1)
    for colour, width in ((_EDGE, 2.4), (FAINT, 0.6)):
        ax.add_collection(PolyCollection(list(flat), color=colour, lw=width, zorder=1, rasterized=True))
    return corners.reshape(-1, 2)


def draw_body(ax: Axes, rig_model: RigModel, page: Floats = FROM_ABOVE) -> tuple[Floats, float]:
    """The robot's shapes, or else the frame that the mounts span. Returns its centre and half its size."""
    places = np.unique(mount_places(rig_model.candidates, page), axis=0)
    towards_viewer = np.cross(*page)
    surfaces = sorted(
        ((triangles(shape), shape) for shape in rig_model.body),
        key=lambda pair: (pair[0] @ towards_viewer).max(),
    )
    ends = [end(on_page(corners, page), axis=(0, 1)) for corners, _ in surfaces for end in (np.min, np.max)]
    cell = float(np.ptp(ends or places, axis=0).max() or 1) / _GRID
    shapes = [_draw_shape(ax, shape, on_page(corners, page), cell) for corners, shape in surfaces]
    if not shapes:
        ax.add_patch(Polygon(outline(places), facecolor=FAINT, edgecolor=_EDGE, lw=1.2, zorder=1))
    ax.scatter(places[:, 0], places[:, 1], s=14, color="white", edgecolors=MUTED, linewidths=0.8, zorder=3)
    everything = np.concatenate([places, *shapes])
    ax.set_aspect("equal")
    ax.grid(False)
    return (everything.min(axis=0) + everything.max(axis=0)) / 2, float(
        np.ptp(everything, axis=0).max() / 2 or 0.1
    )


def draw_rig(ax: Axes, rig_model: RigModel, selected: Sequence[int]) -> None:
    """A sketch from above, without names or coordinates."""
    centre, half = draw_body(ax, rig_model)
    reach = 1.5 * half
    for place, k in enumerate(dict.fromkeys(selected)):
        candidate = rig_model.candidates[k]
        colour = COLOURS[place % len(COLOURS)]
        origin = on_page(candidate.body_from_sensor[:3, 3])
        axis = on_page(candidate.body_from_sensor[:3, 2])
        view = origin + reach * footprint(candidate)
        ax.add_artist(Polygon(view, facecolor=(colour, 0.2), edgecolor=(colour, 0.8), lw=0.8, zorder=2))
        ax.plot(*np.transpose([origin, origin + 0.3 * reach * axis]), color=colour, lw=2, zorder=4)
        ax.scatter(origin[0], origin[1], s=46, color=colour, edgecolors="white", zorder=5)
    arrow = {"arrowstyle": "-|>", "color": INK, "lw": 1.2}
    ax.annotate(
        "", centre + np.array([0, 0.35 * half]), centre - np.array([0, 0.35 * half]), arrowprops=arrow
    )
    span = 1.04 * (half + reach)
    ax.set(xlim=(centre[0] - span, centre[0] + span), ylim=(centre[1] - span, centre[1] + span))
