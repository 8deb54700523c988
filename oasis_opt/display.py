"""How objects show themselves at a prompt and in a notebook: as their mathematics, or as a short table."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest

_MOST_ROWS = 30


class Mathematical:
    """Its `repr` reads as mathematics, and a notebook shows that."""

    def _repr_html_(self) -> str:
        return f"<code>{escape(repr(self))}</code>"


@dataclass(frozen=True)
class Card:
    """A title, and rows of plain text. Without a header, the first cell of each row is its label."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    header: Sequence[str] = ()

    def text(self) -> str:
        rows = [[printable(cell) for cell in row] for row in [self.header, *self._shown()] if row]
        widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([printable(self.title), *lines])

    def html(self) -> str:
        def line(cells: Sequence[str], tags: Sequence[str]) -> str:
            tagged = zip(cells, tags, strict=False)
            inner = (f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell, tag in tagged)
            return f"<tr>{''.join(inner)}</tr>"

        head = line(self.header, ["th"] * len(self.header)) if self.header else ""
        body = (line(row, ["td" if self.header else "th", *["td"] * len(row)]) for row in self._shown())
        return f"<div><p><strong>{escape(self.title)}</strong></p><table>{head}{''.join(body)}</table></div>"

    def _shown(self) -> Sequence[Sequence[str]]:
        rest = len(self.rows) - _MOST_ROWS
        return [*self.rows[:_MOST_ROWS], ["...", f"{rest:,} more"]] if rest > 1 else self.rows


class Tabulated:
    """It shows itself as its card."""

    def _card(self) -> Card:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._card().text()

    def _repr_html_(self) -> str:
        return self._card().html()


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)
