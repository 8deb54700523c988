"""The picture of a pose graph with the loop closures that were kept."""

from dataclasses import replace

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.drawing import COLOURS, INK, label, legend, panels
from oasis_problems.graph.estimation.chordal import better_poses
from oasis_problems.graph.poses.pose_graph import PoseGraph

_FLAT = 0.1  # A spatial graph whose least extent is under this share of the next one needs only one view.
_MOST_VECTOR_EDGES = 3000  # More edges are drawn as pixels, which keeps the report small.
_DROPPED = "#b9c2ca"


def graph_figure(graph: PoseGraph, weights: Floats) -> Figure:
    # At the poses of dead reckoning, the loop closures of a long run are a tangle across the whole picture.
    if (better := better_poses(graph)) is not None:
        graph = replace(graph, world_from_pose=better, placed_by="a quick estimate from all of its edges")
    places = graph.world_from_pose[:, :-1, -1]
    used = graph.edge_weights(weights) > 0
    kept = used & ~graph.is_odometry
    views = _views(places)
    figure, axes = panels(len(views), (7.0, 5.6) if len(views) == 1 else (4.8, 4.8))
    thin = float(np.clip(30 / np.sqrt(len(used)), 0.3, 1.2))  # The more edges, the finer their lines.
    bold = float(np.clip(25 / np.sqrt(max(kept.sum(), 1)), 0.7, 2.0))
    as_pixels = len(used) > _MOST_VECTOR_EDGES
    layers = (
        (~used, _DROPPED, thin, "dropped"),
        (graph.is_odometry, COLOURS[0], thin, "odometry"),
        (kept, COLOURS[1], bold, "kept"),
    )
    for ax, view in zip(axes, views, strict=True):
        points = places[:, view]
        for edges, colour, width, name in layers:
            if edges.any():
                lines = LineCollection(list(points[graph.ends[edges]]), colors=colour, linewidths=width)
                lines.set(label=f"{name} ({edges.sum():,})", rasterized=as_pixels)
                ax.add_collection(lines)
        # A loop closure joins two poses at nearly one place, so its line alone may be too short to see.
        for edges, colour, area, layer in (
            (~used, _DROPPED, 20 * thin**2, 1),
            (kept, COLOURS[1], 10 * bold**2, 3),
        ):
            x, y = points[np.unique(graph.ends[edges])].T
            ax.scatter(x, y, s=area, color=colour, linewidths=0, zorder=layer, rasterized=as_pixels)
        x, y = points[graph.anchors].T
        ax.scatter(x, y, s=24, marker="s", color=INK, zorder=4, label="fixed pose")
        ax.set_aspect("equal", adjustable="datalim")
        title = f"{kept.sum():,} of {len(graph.closures):,} loop closures kept" * (ax is axes[0])
        label(ax, title, *(f"{'xyz'[axis]} (m)" for axis in view))
    legend(figure, axes)
    figure.set_label(f"The graph, drawn at {graph.placed_by}. Dots mark the ends of the loop closures.")
    return figure


def _views(places: Floats) -> list[list[int]]:
    """The pairs of axes to draw. Files differ in which axis is up, so the extents decide."""
    if places.shape[1] == 2:
        return [[0, 1]]
    extents = np.ptp(places, axis=0)
    least, middle, most = np.argsort(extents, kind="stable").tolist()
    return [sorted([most, middle])] if extents[least] <= _FLAT * extents[middle] else [[0, 1], [0, 2]]
