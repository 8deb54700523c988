"""A rig from above and from the side, with the coordinates of its sensors on the axes."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.drawing import COLOURS, INK, MUTED, label, panels, plain
from oasis_problems.slam.report.figures.rig import FROM_ABOVE, FROM_THE_RIGHT, draw_body, footprint, on_page
from oasis_problems.slam.report.placement import body_box, tenths
from oasis_problems.slam.scene.rig_model import RigModel

_WIDTH_INCHES = 5.0
_AXES_INCHES = 4.05
_LABEL_INCHES = 0.85
_TITLE_INCHES = 0.35
_MOST_NAMES = 12
_REACH = 0.7  # of a field of view, in halves of the body's size
_TICK_INCHES = 0.16  # labels that are closer would overlap
_BADGE_INCHES = 0.2


def top_view(rig_model: RigModel, selected: Sequence[int]) -> Figure:
    figure, ax = _view(rig_model, selected, FROM_ABOVE)
    label(ax, "From above, forward up the page", "y, to the left (mm)", "x, forward (mm)")
    figure.set_label(
        f"A dot is a {rig_model.noun}'s optical centre. Its arrow and fan show where it looks, not how far. "
        "Bold coordinates are those of the dots, and grey ones those of the origin (the cross) and the "
        "body's edges. Hollow dots are mounts that are not used."
    )
    return figure


def side_view(rig_model: RigModel, selected: Sequence[int]) -> Figure:
    figure, ax = _view(rig_model, selected, FROM_THE_RIGHT)
    label(ax, "From the right side, forward to the right", "x, forward (mm)", "z, up (mm)")
    figure.set_label(
        f"The body is drawn as if it were clear, so the {rig_model.noun}s on its left side show too. "
        "An arrow is shorter where it points out of the page or into it."
    )
    return figure


def _view(rig_model: RigModel, selected: Sequence[int], page: Floats) -> tuple[Figure, Axes]:
    figure, (ax,) = panels(1, (_WIDTH_INCHES, _WIDTH_INCHES))
    draw_body(ax, rig_model, page)
    edges = on_page(body_box(rig_model), page)
    reach = _REACH * _half_size(rig_model)
    picks = Counter(selected)
    eyes = []
    tips = []
    shown = [ax.dataLim.get_points().copy(), np.zeros((1, 2))]
    for place, k in enumerate(picks):
        candidate = rig_model.candidates[k]
        colour = COLOURS[place % len(COLOURS)]
        pose = candidate.body_from_sensor
        own = on_page(candidate.sensor.centres @ pose[:3, :3].T + pose[:3, 3], page)
        view = own[0] + reach * footprint(candidate, page)
        tip = own[0] + 0.6 * reach * on_page(pose[:3, 2], page)
        ax.add_artist(Polygon(view, facecolor=(colour, 0.13), edgecolor=(colour, 0.6), lw=0.7, zorder=2))
        ax.plot(*own.T, "o-", color=colour, markeredgecolor="white", markersize=7, lw=2.5, zorder=6)
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.5, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", tip, own[0], arrowprops=arrow, zorder=5)
        eyes.append(own)
        tips.append(tip)
        shown += [view, own]
    ax.plot(0, 0, "+", color=INK, markersize=13, markeredgewidth=1.1, zorder=4)
    names = [
        _legend_entry(rig_model.candidates[k].name, times) for k, times in list(picks.items())[:_MOST_NAMES]
    ]
    columns = 1 if max(map(len, names)) > 24 else 2
    metres_per_inch = _frame(figure, ax, np.concatenate(shown), 0.1 + 0.21 * math.ceil(len(names) / columns))
    _number(ax, np.array([own[0] for own in eyes]), np.array(tips), _BADGE_INCHES * metres_per_inch)
    _dimension(ax, np.concatenate(eyes), edges, page, _TICK_INCHES * metres_per_inch)
    _name(ax, names, columns)
    return figure, ax


def _legend_entry(name: str, times: int) -> str:
    text = plain(name, 48)
    if name.startswith("_"):  # Matplotlib would leave such an entry out.
        text = " " + text
    return f"{text} × {times}" if times > 1 else text


def _half_size(rig_model: RigModel) -> float:
    """Of the body and the mounts together, and the same in both views."""
    places = np.array([candidate.body_from_sensor[:3, 3] for candidate in rig_model.candidates])
    points = np.concatenate([places, body_box(rig_model)])
    return float(np.ptp(points, axis=0).max() / 2 or 0.1)


def _frame(figure: Figure, ax: Axes, points: Floats, legend_inches: float) -> float:
    """Fit the axes to the points, and the figure to the axes. Returns the metres in an inch of the page."""
    low, high = points.min(axis=0), points.max(axis=0)
    sizes = high - low + 0.18 * (high - low).max()
    sizes = np.maximum(sizes, [sizes[1] / 1.15, sizes[0] / 2.2])
    xlim, ylim = ((low + high) / 2 + np.outer([-0.5, 0.5], sizes)).T
    ax.set(xlim=xlim, ylim=ylim)
    # The layout is by hand, because the room that a label takes must be known in metres.
    tall = _AXES_INCHES * sizes[1] / sizes[0]
    under = _LABEL_INCHES + legend_inches
    width, height = _WIDTH_INCHES, under + tall + _TITLE_INCHES
    figure.set_layout_engine("none")
    figure.set_figheight(height)
    ax.set_position((_LABEL_INCHES / width, under / height, _AXES_INCHES / width, tall / height))
    return float(sizes[0] / _AXES_INCHES)


def _number(ax: Axes, starts: Floats, tips: Floats, size: float) -> None:
    """Each number stands past its arrow's tip, and moves on where another one is in its place."""
    taken = list(starts)
    left, right = ax.get_xlim()
    for place, (start, tip) in enumerate(zip(starts, tips, strict=True)):
        span = np.linalg.norm(tip - start)
        along = (tip - start) / span if span > 0.1 * size else np.array([0.0, 1.0])
        spot = tip + 0.55 * size * along
        while np.linalg.norm(np.array(taken) - spot, axis=1).min() < size:
            if not left + size < spot[0] < right - size:
                along = np.array([0.0, 1.0])
            spot = spot + 0.2 * size * along
        taken.append(spot)
        colour = COLOURS[place % len(COLOURS)]
        disc = {"boxstyle": "circle,pad=0.2", "facecolor": colour, "edgecolor": "white", "lw": 0.6}
        font = {"fontsize": 9, "fontweight": "bold", "color": "white"}
        ax.text(spot[0], spot[1], str(place + 1), font, ha="center", va="center", bbox=disc, zorder=7)


def _dimension(ax: Axes, eyes: Floats, edges: Floats, page: Floats, apart: float) -> None:
    """A line from each sensor to its coordinate on each axis, and fainter ones from the origin and edges."""
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    for which, axis in enumerate((ax.xaxis, ax.yaxis)):
        marks: dict[str, tuple[Floats, bool]] = {}  # by label: a point, and whether it is a sensor
        for place, point in enumerate([*eyes, np.zeros(2), *edges]):
            text = tenths(1000 * point[which] * page[which].sum())
            is_sensor = place < len(eyes)
            if text not in marks or (is_sensor and point[1 - which] > marks[text][0][1 - which]):
                marks[text] = point, is_sensor
        texts = sorted(list(marks)[: int(np.ptp(limits[which]) / apart)], key=lambda t: marks[t][0][which])
        values = np.array([marks[text][0][which] for text in texts])
        upright = bool(which) or np.diff(values).min(initial=np.inf) > 3.3 * apart
        spots = _spread(values, apart, *limits[which])
        axis.set_ticks(spots, texts, rotation=0 if upright else 90)
        for shown, text, spot in zip(axis.get_ticklabels(), texts, spots, strict=True):
            point, is_sensor = marks[text]
            start = limits[1 - which, 0]
            shown.set(color=INK if is_sensor else MUTED, fontweight="bold" if is_sensor else "normal")
            line = [spot, point[which], point[which]], [start, start + 1.2 * apart, point[1 - which]]
            colour, dash = (INK, 5) if is_sensor else (MUTED, 1)
            ax.plot(*line[:: -1 if which else 1], color=colour, ls=(0, (dash, 3)), lw=0.6, zorder=3)


def _spread(values: Floats, apart: float, low: float, high: float) -> Floats:
    """The places nearest to these ascending values that are `apart`, and between `low` and `high`."""
    from scipy.optimize import isotonic_regression

    steps = apart * np.arange(len(values))
    return np.asarray(np.clip(isotonic_regression(values - steps).x, low, high - steps[-1]) + steps)


def _name(ax: Axes, names: Sequence[str], columns: int) -> None:
    """A legend under the axes, with the number of each sensor on a disc of its colour."""
    discs = [
        (
            Line2D([], [], ls="", marker="o", markersize=12, color=COLOURS[place % len(COLOURS)]),
            Line2D([], [], ls="", marker=f"${place + 1}$", markersize=7, markeredgewidth=0.4, color="white"),
        )
        for place in range(len(names))
    ]
    where: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": ax.figure.transFigure,
    }
    ax.legend(discs, names, ncols=columns, frameon=False, fontsize=9.5, columnspacing=1, **where)
