"""A formula with every column under an alias, and with `.` and `quad(...)` written out.

formulaic evaluates a formula among the columns' names. Under their own names a column `I` would hide the
function `I`, a column `yield` would be Python's keyword, and a header would become part of the code.
"""

import keyword
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from oasis_opt import InputError
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.tokens import Token, joined, text_at, tokenize

ALIAS = re.compile(r"_column\d+[ptq]_")
_MODULES = ("np", "contr")
_CONTRASTS = ("Treatment", "Sum", "Poly", "Helmert", "Diff")


@dataclass(eq=False)
class Spelling:
    """`text` is the right side of the formula for formulaic, and `tokens` that side as it was written.

    `columns` and `shown` give each alias's column, and its spelling in the name of a coefficient.
    `responses` are the names on the left side, and `implied` the columns that a dot stood for.
    """

    points: Points
    tokens: list[Token]
    responses: list[str]
    text: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    shown: dict[str, str] = field(default_factory=dict)
    implied: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def restored(self, text: str) -> str:
        """The text with the user's names in place of the aliases."""
        return ALIAS.sub(lambda alias: self.shown.get(alias[0], alias[0]), text)

    def alias(self, column: str, word: str, *, in_python: bool) -> str:
        """A column has one alias inside Python code and one outside, where its name needs no backticks."""
        plain = not in_python or all(part.isidentifier() for part in word.split("."))
        return self._register(column, "p" if in_python else "t", word if plain else f"`{word}`")

    def quoted_alias(self, word: str) -> str:
        """The alias for Q('word'), which is patsy's way to write a name that has spaces."""
        return self._register(self.points.require(word), "q", f"Q({word!r})")

    def _register(self, column: str, kind: str, shown: str) -> str:
        alias = f"_column{list(self.points.columns).index(column)}{kind}_"
        self.columns[alias] = column
        self.shown.setdefault(alias, shown)
        return alias


def spell(formula: str, points: Points, reserved: Sequence[str]) -> Spelling:
    """`reserved` are the columns that a dot leaves out, as it leaves out the response."""
    tokens = tokenize(formula)
    tildes = [place for place, token in enumerate(tokens) if token.text == "~" and not token.in_python]
    if len(tildes) > 1:
        raise InputError("it has more than one ~")
    left, right = (tokens[: tildes[0]], tokens[tildes[0] + 1 :]) if tildes else ([], tokens)
    if not right:  # as when a shell variable is not set
        raise InputError("it has no terms. For the intercept alone write 1")
    spelling = Spelling(points, right, _responses(left, right, points))
    others = [name for name in points.columns if name not in (*reserved, *spelling.responses)]
    spelling.text = _written_out(spelling, others)
    return spelling


def _responses(left: Sequence[Token], right: Sequence[Token], points: Points) -> list[str]:
    """The columns on the left side; and the names there that are no column, which are yet to be measured."""
    found = []
    for place, token in enumerate(left):
        if token.kind in ("name", "quoted") and text_at(left, place + 1) != "(":
            column = points.find(token.word)
            # In `V ~ v`, where only v is a column, the response is another thing than the factor.
            distinct = column != token.word and any(other.word == column for other in right)
            found.append(token.word if column is None or distinct else column)
    return list(dict.fromkeys(found))


def _written_out(spelling: Spelling, others: list[str]) -> str:
    tokens = spelling.tokens
    pieces = []
    place = 0
    while place < len(tokens):
        token = tokens[place]
        end = place + 1
        called = token.kind == "name" and text_at(tokens, end) == "("
        if token.text == "." and not token.in_python:
            aliases = (spelling.alias(name, name, in_python=False) for name in _implied(spelling, others))
            text = f"({' + '.join(aliases)})"
        elif called and token.text == "quad" and not token.in_python:
            closing = (k for k in range(end + 1, len(tokens)) if tokens[k].depth <= token.depth)
            if not (end := next(closing, -1) + 1):
                raise InputError("the bracket of quad( is not closed")
            text = _quadratic(spelling, tokens[place + 2 : end - 1], others)
        elif called and token.text == "Q" and _is_quoted_name(tokens[place + 2 : place + 4]):
            end = place + 4
            text = spelling.quoted_alias(tokens[place + 2].text[1:-1])
        else:
            text = _aliased(spelling, place)
        pieces.append(token.gap + text)
        place = end
    return "".join(pieces)


def _is_quoted_name(tokens: Sequence[Token]) -> bool:
    return len(tokens) == 2 and tokens[0].kind == "text" and tokens[1].text == ")"


def _implied(spelling: Spelling, others: list[str]) -> list[str]:
    if not others:
        raise InputError("no column is left for the dot to stand for")
    spelling.implied = others
    return others


def _aliased(spelling: Spelling, place: int) -> str:
    """The token at that place, or its alias where it names a column."""
    tokens = spelling.tokens
    points = spelling.points
    token = tokens[place]
    before = text_at(tokens, place - 1)
    after = text_at(tokens, place + 1)
    if token.kind == "quoted":
        return spelling.alias(points.require(token.word), token.word, in_python=token.in_python)
    if token.kind != "name" or (token.in_python and (before == "." or after == "=")):
        return token.text
    called = after == "(" and (token.in_python or not tokens[place + 1].gap)
    # A dot is part of a name as R writes them (Sepal.Length), or else leads to a method (x.mean()).
    head, dot, rest = token.text.partition(".")
    if not called and (column := points.find(token.text)):
        is_contrast = token.in_python and token.text in _CONTRASTS and before in (",", "=")
        if not is_contrast and (
            column == token.text or not (token.in_python and keyword.iskeyword(token.text))
        ):
            return spelling.alias(column, token.text, in_python=token.in_python)
    elif dot and head not in _MODULES and (column := points.find(head)):
        return f"{spelling.alias(column, head, in_python=True)}.{rest}"
    return token.text


def _quadratic(spelling: Spelling, arguments: Sequence[Token], others: list[str]) -> str:
    """The full quadratic in these factors, in R's order: main effects, squares, and products of two."""
    points = spelling.points
    if [token.text for token in arguments] == ["."]:
        words = {name: name for name in _implied(spelling, others)}
    elif arguments and all(token.text == "," or token.kind in ("name", "quoted") for token in arguments):
        words = {points.require(token.word): token.word for token in arguments if token.text != ","}
    else:
        raise InputError(f"quad({joined(arguments)}) must list columns, as in quad(a, b, c), or be quad(.)")
    linear = [spelling.alias(column, word, in_python=False) for column, word in words.items()]
    squares = []
    for column, word in words.items():
        if points.is_numeric(column) and len(np.unique(points.columns[column])) > 2:
            squares.append(f"I({spelling.alias(column, word, in_python=True)}**2)")
        elif points.is_numeric(column):
            spelling.notes.append(
                f"quad() leaves out the square of {word}, which needs three or more levels."
            )
    return f"({' + '.join([*linear, *squares, *map(':'.join, combinations(linear, 2))])})"
