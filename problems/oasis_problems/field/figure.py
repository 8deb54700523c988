"""A map of the sites, coloured by what is left of their variance, with the chosen ones marked."""

import numpy as np
from matplotlib.figure import Figure

from oasis_opt import Model
from oasis_opt.toolkit.drawing import COLOURS, INK, label, legend, panels, plain
from oasis_opt.toolkit.modelling import Field, counts_of

_AXES = (("x", "y"), ("easting", "northing"), ("longitude", "latitude"), ("lon", "lat"), ("long", "lat"))
_MOST_LABELS = 25


def site_map(model: Model, field: Field, selected: list[int]) -> Figure | None:
    """Return the map, or None if the sites have no coordinates. With `x` alone it is a profile."""
    numeric = {key: values for key, values in model.attributes.items() if values.dtype.kind == "f"}
    axes = next((pair for pair in _AXES if set(pair) <= set(numeric)), None)
    if axes is None and "x" not in numeric:
        return None
    spreads = np.sqrt(field.variances(counts_of(selected, len(model))))
    what = "posterior standard deviation"
    x, y = (numeric[key] for key in axes) if axes else (numeric["x"], spreads)
    figure, (ax,) = panels(size=(6.5, 5.0 if axes else 3.6))
    size = float(np.clip(9000 / len(model), 6, 70))
    dots = ax.scatter(x, y, s=size, c=spreads, cmap="Blues", vmin=0.0, edgecolors="#aab4bd", linewidths=0.4)
    chosen = np.unique(np.array(selected, np.int64))
    ring = {"facecolors": "none", "edgecolors": COLOURS[1], "linewidths": 2.0}
    ax.scatter(x[chosen], y[chosen], s=size + 70, label="chosen", **ring)  # type: ignore[arg-type]
    if len(field.targets) < len(model):
        ax.scatter(
            x[field.targets], y[field.targets], s=size / 3, marker="x", c=INK, linewidths=0.8, label="target"
        )
    for site in chosen if len(chosen) <= _MOST_LABELS else ():
        name = plain(model.names[site], 16)
        ax.annotate(name, (x[site], y[site]), (6, 6), textcoords="offset points", fontsize=8, color=INK)
    if axes:
        # A degree of longitude is shorter than one of latitude.
        shrink = np.cos(np.radians(np.clip(y.mean(), -80, 80))) if axes[1].startswith("lat") else 1.0
        ax.set_aspect(1 / shrink, adjustable="datalim")
        figure.colorbar(dots, ax=ax, shrink=0.8).set_label(what, fontsize=9.5, color=INK)
    label(ax, "The sites, and what the chosen readings leave unknown", *(axes or ("x", what)))
    legend(figure, [ax])
    figure.set_label(f"Each site's {what}, once the chosen sites are read.")
    return figure
