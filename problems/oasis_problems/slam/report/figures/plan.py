"""A floor plan with its axes, its route and its waypoints, and the predicted error along that route."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from oasis_opt import Problem, Solution
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.drawing import COLOURS, INK, MUTED, label, legend, panels
from oasis_opt.toolkit.modelling import counts_of
from oasis_opt.toolkit.report import length
from oasis_problems.slam.analysis.covariances import position_covariances
from oasis_problems.slam.building.floor_plan import FloorPlan
from oasis_problems.slam.building.route import Route
from oasis_problems.slam.information.scenario import one_rig_scenario
from oasis_problems.slam.report.figures.path import draw_stations
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.scene.rig_model import RigModel

PLAN_STEMS = ("plan", "plan-2", "plan-3", "plan-4")
_CELL_COLOURS = ListedColormap(["white", "#dfe4e8", INK])  # free, unknown, occupied
_MOST_PIXELS = 900  # along a side. A larger plan is drawn with coarser cells, in which walls count first.
_LONGER_SIDE_INCHES = 7.0


def plan_figures(rig_model: RigModel, problem: Problem, solution: Solution) -> dict[str, Figure]:
    """A figure for each of the first few routes in a building, by the stems in `PLAN_STEMS`."""
    weights = counts_of(solution.selected, len(problem.model))
    chosen = np.flatnonzero(weights)
    rig = rig_model.of(chosen)
    stations = rig_model.stations(solution.selected)
    figures = {}
    each = solution.metrics.get("scenario_rmse_m") or [solution.metrics.get("position_rmse_m")] * len(
        rig.scenes
    )
    for stem, route in zip(PLAN_STEMS, rig_model.routes, strict=False):
        windows = []
        for place, scene in enumerate(rig.scenes):
            if scene.route is route and each[place]:
                covariances = position_covariances(
                    scene, one_rig_scenario(scene, rig.candidates), weights[chosen]
                )
                if covariances is not None:
                    errors = np.sqrt(np.maximum(np.trace(covariances, axis1=1, axis2=2), 0))
                    windows.append((scene.world_from_body[:, :2, 3], errors))
        figures[stem] = error_figure(route, windows, stations) if windows else route_figure(route)
    if stations and rig_model.routes:
        figures["stations"] = coverage_figure(rig, rig_model.routes[0])
    return figures


def route_figure(route: Route) -> Figure:
    """The picture from which a person reads off waypoints."""
    figure, ax = plan_panel(route)
    _draw_route(ax, route, COLOURS[0])
    legend(figure, [ax])
    figure.set_label("The route on the floor plan.")
    return figure


def error_figure(
    route: Route, windows: Sequence[tuple[Floats, Floats]], stations: Sequence[Candidate] = ()
) -> Figure:
    """The route, coloured by the errors in each window, which gives its keyframes' places and errors."""
    figure, ax = plan_panel(route)
    _draw_route(ax, route, MUTED)
    places, errors = (np.concatenate(arrays) for arrays in zip(*windows, strict=True))
    worst = int(errors.argmax())
    factor, unit = (1, "m") if errors[worst] >= 1 else (100, "cm")
    stretches = np.concatenate([np.stack([own[:-1], own[1:]], axis=1) for own, _ in windows])
    means = np.concatenate([(own[:-1] + own[1:]) / 2 for _, own in windows])
    order = np.argsort(means)  # Where windows overlap, the larger error is on top.
    lines = LineCollection(list(stretches[order]), cmap="viridis_r", linewidths=4, capstyle="round", zorder=3)
    lines.set(array=factor * means[order], clim=(0, factor * errors[worst]))
    ax.add_collection(lines)
    figure.colorbar(lines, ax=ax, shrink=0.6).set_label(f"predicted position error ({unit})", color=INK)
    ax.plot(*places[worst], "X", color=COLOURS[1], mec="white", ms=12, zorder=5, label="worst place")
    draw_stations(ax, stations)
    legend(figure, [ax])
    x, y = places[worst]
    figure.set_label(
        f"The route, coloured by the predicted error where it has keyframes. The worst place is "
        f"[{x:.1f}, {y:.1f}], with {length(errors[worst])}."
    )
    return figure


def coverage_figure(rig: RigModel, route: Route) -> Figure:
    """Each of the rig's stations, with a line to every keyframe of the route at which it sees the robot."""
    figure, ax = plan_panel(route)
    _draw_route(ax, route, MUTED)
    numbers = [k for k, each in enumerate(rig.candidates) if each.is_station]
    places = draw_stations(ax, [rig.candidates[k] for k in numbers])
    for k, place, colour in zip(numbers, places, cycle(COLOURS), strict=False):
        for scene in rig.scenes:
            if scene.route is route:
                seen = scene.station_sightings
                ends = scene.world_from_body[seen.pose[seen.candidate == k], :2, 3]
                lines = [np.array([place, end]) for end in ends]
                ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.6, alpha=0.45, zorder=1))
    legend(figure, [ax])
    figure.set_label("A line joins each station to every keyframe at which it sees the robot.")
    return figure


def plan_panel(route: Route) -> tuple[Figure, Axes]:
    """The known part of the route's floor plan, on axes in metres."""
    plan = route.floor_plan
    assert plan is not None
    corners = np.vstack([_known_corners(plan), route.world_from_body[:, :2, 3]])
    low, high = corners.min(axis=0) - 0.3, corners.max(axis=0) + 0.3
    width, height = np.maximum((high - low) / (high - low).max() * _LONGER_SIDE_INCHES, 2.5)
    figure, (ax,) = panels(1, (width + 1.3, height + 0.8))
    block = 1 + max(plan.free.shape) // _MOST_PIXELS
    kinds = (~plan.free).astype(np.uint8) + plan.occupied
    for axis in (0, 1):
        kinds = np.maximum.reduceat(kinds, np.arange(0, kinds.shape[axis], block), axis=axis)
    world_from_block = Affine2D().scale(block * plan.resolution_m).rotate(plan.origin[2])
    ax.imshow(
        kinds,
        cmap=_CELL_COLOURS,
        vmin=0,
        vmax=2,
        origin="lower",
        extent=(0, kinds.shape[1], 0, kinds.shape[0]),
        transform=world_from_block.translate(*plan.origin[:2]) + ax.transData,
    )
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), facecolor=_CELL_COLOURS(1))
    for ticks, inches in ((ax.xaxis, width), (ax.yaxis, height)):
        ticks.set_major_locator(MaxNLocator(int(2.2 * inches), steps=[1, 2, 5, 10]))
    ax.grid(color=MUTED, alpha=0.25, linewidth=0.6)
    ax.set_axisbelow("line")
    label(ax, plan.name, "x (m)", "y (m)")
    return figure, ax


def _known_corners(plan: FloorPlan) -> Floats:
    """The corners of the rectangle that holds every free or occupied cell. Many maps are mostly unknown."""
    known = plan.free | plan.occupied
    columns, rows = (np.flatnonzero(known.any(axis=axis)) for axis in (0, 1))
    if not len(rows):
        return np.zeros((0, 2))
    return plan.to_world(np.array([(x, y) for x in columns[[0, -1]] for y in rows[[0, -1]]]))


def _draw_route(ax: Axes, route: Route, colour: str) -> None:
    ax.plot(*route.world_from_body[:, :2, 3].T, color=colour, lw=1.3, zorder=2, label="route")
    if route.waypoints is None:
        return
    numbers: dict[tuple[float, float], list[str]] = {}
    for number, (x, y) in enumerate(route.waypoints.tolist(), 1):
        numbers.setdefault((x, y), []).append(str(number))
    ax.plot(*route.waypoints.T, "o", color=COLOURS[0], mec="white", ms=6, zorder=4, label="waypoint")
    for place, own in numbers.items():
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        ax.annotate(
            ", ".join(own[:3]), place, (6, 5), textcoords="offset points", fontsize=9, bbox=box, zorder=6
        )
