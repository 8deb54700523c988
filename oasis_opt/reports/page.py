"""A report as files: one HTML page that needs nothing else, and its figures as PNG and PDF."""

from __future__ import annotations

import base64
import io
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import TYPE_CHECKING

from oasis_opt import __version__
from oasis_opt.language.chapters import Table as Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 130
_COLUMN_INCHES, _COLUMN_DPI = 4.0, 220  # A figure as narrow as a column may go into print as it is.
_NARROW_INCHES, _LEAST_PX_PER_INCH = 6.0, 45


@dataclass(frozen=True)
class Plate:
    """A figure in a report. `stem` names its files."""

    stem: str
    figure: Figure
    caption: str = ""

    @property
    def is_narrow(self) -> bool:
        """Whether it can be read at the width of a phone, and so beside another on a wide screen."""
        return self.figure.get_figwidth() <= _NARROW_INCHES

    @property
    def width_px(self) -> int:
        return round(_DPI * self.figure.get_figwidth())

    @property
    def least_width_px(self) -> int:
        """On a narrower screen the figure scrolls, since its text could not be read."""
        return round(_LEAST_PX_PER_INCH * self.figure.get_figwidth())


@dataclass(frozen=True)
class Section:
    title: str
    tables: Sequence[Table] = ()
    plates: Sequence[Plate] = ()


@dataclass(frozen=True)
class Page:
    title: str
    lead: str
    facts: dict[str, str]
    sections: Sequence[Section]
    chips: Sequence[str] = ()
    warnings: Sequence[str] = ()
    footer: Sequence[str] = field(default_factory=list)


def page_files(page: Page) -> dict[str, bytes | str]:
    """`report.html` and `figures/*`, by their names in the output folder."""
    from jinja2 import Environment, StrictUndefined

    written: dict[str, bytes | str] = {}
    images = {}
    for plate in (plate for section in page.sections for plate in section.plates):
        png, pdf = _render(plate.figure)
        written |= {f"figures/{plate.stem}.png": png, f"figures/{plate.stem}.pdf": pdf}
        images[plate.stem] = base64.b64encode(png).decode()
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return {"report.html": template.render(page=page, images=images, version=__version__), **written}


def _render(figure: Figure) -> tuple[bytes, bytes]:
    png, pdf = io.BytesIO(), io.BytesIO()
    dpi = _COLUMN_DPI if figure.get_figwidth() <= _COLUMN_INCHES else _DPI
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes in a figure, and in full in the page's text.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support|constrained_layout")
        figure.savefig(png, format="png", dpi=dpi, metadata={"Software": None})
        figure.set_layout_engine("none")  # the layout is the slow half, and is the same for both
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return png.getvalue(), pdf.getvalue()
