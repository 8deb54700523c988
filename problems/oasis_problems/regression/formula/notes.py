"""Warnings about models that are valid, but seldom meant."""

import re
from collections.abc import Iterator, Sequence
from unicodedata import normalize

import numpy as np

from oasis_opt.toolkit import listing
from oasis_opt.toolkit.files import name_key
from oasis_problems.regression.formula.spelling import Spelling
from oasis_problems.regression.formula.terms import Terms
from oasis_problems.regression.points.table import Points, partly_numeric
from oasis_problems.regression.tokens import Token, joined, operand_before, text_at

_OUTCOMES = re.compile(r"(responses?|resp|results?|outcome|yield|output|measured|observed)_?\d*")
_BOOKKEEPING = re.compile(
    r"(run|id|index|no|nr|number|row|trial|(run|std|standard)_?(order|no|id)|order|count)\.?"
)
_GROUPINGS = re.compile(r"(block|batch|lot|plot|operator|machine|site|subject|treatment|variety)s?")
_QUATERNION = re.compile(r"(?i)(q|q_\w+_|q_|\S*orientation\W?)w\b")


def formula_notes(spelling: Spelling, terms: Terms) -> list[str]:
    return [*spelling.notes, *_operator_notes(spelling, terms), *_level_notes(spelling.points, terms)]


def _operator_notes(spelling: Spelling, terms: Terms) -> Iterator[str]:
    """Outside I(...) the signs of arithmetic combine terms, and calculate nothing."""
    tokens = spelling.tokens
    points = spelling.points

    def is_number_column(operand: Sequence[Token]) -> bool:
        column = points.find(operand[0].word) if len(operand) == 1 else None
        return column is not None and points.is_numeric(column)

    for place, token in enumerate(tokens):
        if token.in_python or token.kind != "mark" or not place:
            continue
        left = operand_before(tokens, place)
        right = tokens[place + 1 : place + 2]
        a = joined(left)
        b = text_at(tokens, place + 1)
        is_sum = any(part.text in ("+", "*", ".", "quad") and not part.in_python for part in left)
        if token.text in ("**", "^") and not is_sum:
            yield f"In a formula {a}{token.text}{b} means just {a}. For the power write I({a}**{b})."
        elif token.text in ("*", ":") and a == b and is_number_column(right):
            yield f"In a formula {a}{token.text}{a} means just {a}. For the square write I({a}**2)."
        elif token.text == "/" and is_number_column(right) and (is_number_column(left) or a == "1"):
            yield f"In a formula {a}/{b} means {a} + {a}:{b}. For the ratio write I({a}/{b})."
        elif token.text == "-" and is_number_column(left) and is_number_column(right):
            named_before = any(other.word == right[0].word for other in tokens[:place])
            if not named_before and not terms.implied:
                yield f"In a formula - {b} takes the term {b} out. For the difference write I({a} - {b})."


def _level_notes(points: Points, terms: Terms) -> Iterator[str]:
    for column in terms.factors:
        if points.is_numeric(column):
            continue
        levels = points.categories(column)
        if note := spelling_note(points, column):
            yield note
        elif partly_numeric(points.columns[column]) and column not in points.levels:
            yield f"Column {column!r} is not plain numbers, so it is categorical: {listing(levels)}."
        elif len(levels) == 1 and not any(f"{column}[" in name for name in terms.names):
            yield f"Column {column!r} has only the level {levels[0]!r}, so its effect is not in the model."


def spelling_note(points: Points, column: str) -> str | None:
    """The warning for a column of text with levels that were probably meant to be one."""
    levels = [] if points.is_numeric(column) else points.categories(column)
    if len({normalize("NFKC", level).casefold().rstrip(".") for level in levels}) == len(levels):
        return None
    return f"Levels of {column!r} differ only in spelling, and count apart: {listing(levels)}."


def column_notes(points: Points, terms: Terms, block: str | None) -> Iterator[str]:
    """Warnings about columns that are in the model as they probably should not be."""
    if terms.formula is None and any(map(_QUATERNION.match, points.columns)):
        yield (
            f"{points.origin} looks like a trajectory, but was read as design points for a regression. "
            "A trajectory goes into a design file: `oasis init` writes one."
        )
        return
    keys = [name_key(name) for name in points.columns]
    # A last column y is a response, unless it is the y of a plane or the formula has named another.
    lone_y = keys[-1:] == ["y"] and "x" not in keys and not set(terms.responses) & set(points.columns)
    for column in terms.implied:
        key = name_key(column)
        is_outcome = _OUTCOMES.fullmatch(key) or (key == "y" and lone_y)
        if is_outcome or _BOOKKEEPING.fullmatch(key):
            yield (
                f"The column {column!r} is a regressor, though its name suggests "
                f"{'a response' if is_outcome else 'that it numbers or counts the runs'}. "
                f"If it is no factor, set attributes={column}, or give a formula that names the factors."
            )
    for column in terms.in_own_units:
        if column == block or _GROUPINGS.fullmatch(name_key(column)):
            levels = np.unique(points.columns[column])
            if len(levels) > 2 and (levels % 1 == 0).all():
                yield (
                    f"The column {column!r} holds numbers, so it has one slope and not an effect for each "
                    f"of its {len(levels)} levels. If they are labels, write C({column}) in the formula."
                )
