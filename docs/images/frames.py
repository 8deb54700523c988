"""Draws frames.png."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Rectangle, Wedge

COLOURS = {"x": "#c62828", "y": "#2e7d32", "z": "#1565c0"}


def arrow(panel, origin, degrees, name, length=0.3):
    step = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    style = {"arrowstyle": "-|>", "color": COLOURS[name[0]], "lw": 1.8, "shrinkA": 0, "shrinkB": 0}
    panel.annotate("", origin + length * step, origin, arrowprops=style)
    panel.text(*(origin + (length + 0.06) * step), name, color=style["color"], ha="center", va="center")


def view(panel, title, height, up, angle, name, sideways):
    body, mount = np.array([0.0, 0.0]), np.array([0.6, 0.12])
    panel.add_patch(Rectangle((-0.6, -height / 2), 1.2, height, fc="#eeeeee", ec="#888888"))
    panel.add_patch(Wedge(mount, 0.75, angle - 42, angle + 42, fc="#fff3cd"))
    arrow(panel, body, 0, "x")
    arrow(panel, body, 90, up, 0.24)
    arrow(panel, mount, angle, "z", 0.5)
    arrow(panel, mount, angle - 90, sideways)
    panel.plot([0.6, 1.4], [0.12, 0.12], ":", color="#555555")
    panel.add_patch(Arc(mount, 0.7, 0.7, theta1=min(angle, 0), theta2=max(angle, 0)))
    panel.text(1.0, 0.12 + np.sign(angle) * 0.09, name, va="center")
    panel.plot(*np.transpose([body, mount]), "ko", ms=4)
    panel.text(-0.04, -0.1, "body frame\n(ros, flu)", ha="right", va="center")
    panel.text(0.56, 0.14, "mount xyz", ha="right")
    panel.text(1.05, 0.12 + np.sign(angle) * 0.55, "optical frame (rdf)", ha="center", va="center")
    panel.set(title=title, xlim=(-0.7, 1.55), ylim=(-0.6, 0.85), aspect="equal")
    panel.axis("off")


figure = Figure(figsize=(10, 3.5), layout="constrained")
above, beside = figure.subplots(1, 2)
view(above, "From above: a positive yaw turns left", 0.8, "y", 35, "yaw_deg = 35", "x")
view(beside, "From the right: a positive pitch looks down", 0.7, "z", -30, "pitch_deg = 30", "y")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90, bbox_inches="tight")
