"""The levels of a formula's categorical factors: the pool's, and those that only earlier runs have."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits, listing, unknown
from oasis_problems.regression.points.table import Points


def factor_levels(
    expressions: Sequence[str], columns: Mapping[str, str], pool: Points, made: Points | None
) -> tuple[dict[str, list[Any]], list[str]]:
    """The levels by a column's alias, with the baseline first; and a warning for those that the pool lacks.

    A column of numbers is listed only where it has such levels, and is used as C(column) alone.
    """
    levels: dict[str, list[Any]] = {}
    notes = []
    for alias, column in columns.items():
        is_text = not pool.is_numeric(column)
        if is_text:
            levels[alias] = pool.categories(column)
        if made is None or not (is_text or _is_only_coded(alias, expressions)):
            continue
        own = levels[alias] if is_text else np.unique(pool.values(column)).tolist()
        if further := _further_levels(column, own, pool, made):
            levels[alias] = [*own, *further] if is_text else sorted([*own, *further])
            shown = listing([repr(level) if is_text else f"{level:g}" for level in further])
            notes.append(
                f"{made.origin} has levels of {column} that the pool lacks: {shown}. The model has "
                "coefficients for them, which only the runs that were made can estimate."
            )
    return levels, list(dict.fromkeys(notes))


def _is_only_coded(alias: str, expressions: Sequence[str]) -> bool:
    text = " ".join(expressions)
    return text.count(alias) == len(re.findall(rf"\bC\(\s*{alias}\s*[,)]", text))


def _further_levels(column: str, own: list[Any], pool: Points, made: Points) -> list[Any]:
    values = made.values_like(column, pool)
    further: list[Any] = np.setdiff1d(values, own).tolist()
    limits.COEFFICIENTS.check(len(own) + len(further), made.origin)
    spellings = {str(level).casefold() for level in own}
    for level in further:
        if str(level).casefold() in spellings:  # This is a slip, and not another level.
            row = int((values == level).argmax())
            raise InputError(f"{made.where(row)}: {unknown(f'level of {column}', level, own)}")
    return further
