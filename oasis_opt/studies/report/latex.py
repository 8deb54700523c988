"""A study's tables for a paper, in LaTeX with booktabs."""

import unicodedata
from collections.abc import Iterable

from oasis_opt.reports.page import Table

_SYMBOLS = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    # After the end of a row, LaTeX would read these as its arguments.
    **{mark: "{" + mark + "}" for mark in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "–": "--",
    "−": "$-$",
    "×": r"$\times$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def latex_tables(tables: Iterable[Table]) -> str:
    """One `tabular` for each table, to be read with \\input. The title and the note become comments.

    Where there are several, each title is printed too, since one caption could not tell them apart.
    """
    lines = [r"% Needs \usepackage{booktabs}."]
    tables = list(tables)
    for table in tables:
        if len(tables) > 1:
            lines.append(rf"\par\medskip\noindent {_escaped(table.title)}\par\nopagebreak\smallskip\noindent")
        columns = "".join("r" if numeric else "l" for numeric in table.numeric)
        lines += [f"% {_escaped(text)}" for text in (table.title, table.note) if text]
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", _row(table.header), r"\midrule"]
        lines += [*map(_row, table.rows), r"\bottomrule", r"\end{tabular}", ""]
    return "\n".join(lines)


def _row(cells: Iterable[str]) -> str:
    return " & ".join(map(_escaped, cells)) + r" \\"


def _escaped(text: str) -> str:
    """A user's text in ASCII that prints as it reads, and in which nothing is a command of theirs."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isspace() or not character.isprintable():
        return " "
    if character.isascii():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"  # The standard fonts lack it, and pdfLaTeX would stop.
