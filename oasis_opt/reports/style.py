"""How our figures look. They are plain `Figure` objects: pyplot and rcParams are never touched."""

import io
import math
from collections.abc import Iterable

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from oasis_opt.display import printable

INK, MUTED, FAINT = "#1c2733", "#66737f", "#e3e8ec"
# Okabe and Ito's colours, which stay apart under colour blindness, and four more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#8c564b", "#7a8a00")
MARKERS = "osD^vP<>X"


class _Shown(Figure):
    def _repr_png_(self) -> bytes:
        """Notebooks show a bare Figure only once pyplot has been imported; this one shows itself."""
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=110)
        return png.getvalue()


def plain(text: str, most: int = 48) -> str:
    """A user's text as a label: on one line, of bounded length, and never read as mathtext."""
    line = printable(text)
    return (line if len(line) <= most else line[: most - 1] + "…").replace("$", r"\$")


def panels(
    count: int = 1, size: tuple[float, float] = (6.5, 3.6), across: int = 4, shared: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each of `size` inches. `shared` gives them one vertical scale."""
    rows = math.ceil(count / across)
    columns = math.ceil(count / rows)
    figure = _Shown((size[0] * columns, size[1] * rows), facecolor="white", layout="constrained")
    axes: list[Axes] = []
    for place in range(count):
        ax = figure.add_subplot(rows, columns, place + 1, sharey=axes[0] if shared and axes else None)
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color("#aab4bd")
        ax.tick_params(which="both", color="#aab4bd", labelcolor=MUTED, labelsize=9)
        ax.tick_params(which="both", labelleft=not (shared and place % columns))
        ax.grid(color=FAINT, linewidth=0.7)
        ax.set_axisbelow(True)
        axes.append(ax)
    return figure, axes


def label(ax: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Give a panel its title and the labels of its axes."""
    ax.set_title(plain(title, 70), loc="left", fontsize=10.5, color=INK, fontweight="bold")
    ax.set_xlabel(plain(x, 70), fontsize=9.5, color=INK)
    ax.set_ylabel(plain(y, 70), fontsize=9.5, color=INK)


def log_scale(ax: Axes, which: str = "y") -> None:
    """A logarithmic axis with plain numbers. Call it once the data are drawn."""
    axis = ax.yaxis if which == "y" else ax.xaxis
    low, high = axis.get_minpos(), axis.get_data_interval()[1]
    if not 0 < low <= high < math.inf or high / low < 3:
        return
    (ax.set_yscale if which == "y" else ax.set_xscale)("log")
    axis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if high / low < 60 else (1,), numticks=9 if which == "y" else 4)
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def legend(figure: Figure, axes: Iterable[Axes]) -> None:
    """One legend below the panels, with each label once."""
    entries: dict[str, Artist] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= {text: handle for handle, text in zip(handles, labels, strict=True) if text not in entries}
    if entries:
        widest = max(map(len, entries)) * 0.075 + 0.6
        rows = math.ceil(len(entries) / max(1, int(figure.get_figwidth() / widest)))
        columns = math.ceil(len(entries) / rows)
        figure.set_figheight(figure.get_figheight() + 0.22 * rows)
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )
