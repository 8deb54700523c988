"""A model's coefficients: their names, their regressors at any points, and numbers given for them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import counted, limits, listing, unknown
from oasis_opt.toolkit.arrays import Floats, finite
from oasis_problems.regression.points.table import Points, partly_numeric
from oasis_problems.regression.tokens import split_list, tokenize

RESPONSE = "response"  # the heading of a run sheet's empty column, where no formula names it


@dataclass(frozen=True, eq=False)
class Terms:
    """`names` has one entry per coefficient, and `groups` the coefficients of each term of the formula."""

    names: tuple[str, ...]
    factors: tuple[str, ...]  # the columns that the model depends on
    regressors: Callable[[Points], Floats]  # a row for each of any points, coded as the pool's are
    formula: str | None = None
    groups: Mapping[str, Sequence[int]] = field(default_factory=dict)
    names_by_degree: tuple[str, ...] = ()  # the order of R, and of formulaic when left to itself
    responses: tuple[str, ...] = ()
    implied: tuple[str, ...] = ()  # the factors that the user did not name
    in_own_units: tuple[str, ...] = ()  # the numeric factors whose unit is part of a coefficient's
    interactions: tuple[frozenset[str], ...] = ()  # the factors of each term
    degree: int = 1  # the highest of any term, as a polynomial in the factors
    as_categories: tuple[str, ...] = ()  # the numeric factors that stand in C(...)

    def columns(self, word: str) -> list[int]:
        """The coefficients that a term, or one coefficient's name, stands for."""
        known = {**self.groups, **{name: [j] for j, name in enumerate(self.names)}}
        for spelling in (str, _parts, lambda text: _parts(text.lower())):
            wanted = spelling(word)
            for name, columns in known.items():
                if spelling(name) == wanted:
                    return list(columns)
        raise unknown("term", word, known)

    def vector(self, given: Any, what: str) -> Floats:
        """Numbers in the order of the coefficients, or by name with 0 for the rest; or a list of such."""
        if isinstance(given, list | tuple) and any(isinstance(row, Mapping) for row in given):
            rows = [self.vector(row, what) for row in given]
            if misfit := [row.size for row in rows if row.shape != (len(self.names),)]:
                raise self.wrong_size(what, misfit[0])
            return np.array(rows)
        given = _numbers_or_names(given)
        if not isinstance(given, Mapping):
            return np.atleast_1d(finite(given, what))
        vector = np.zeros(len(self.names))
        for word, value in given.items():
            if (number := finite(value, f"{what} of {word}")).ndim:
                raise InputError(f"{what} of {word} must be one number")
            vector[self.columns(str(word))] = number
        return vector

    def by_name(self, vector: Floats) -> str:
        """The numbers beside the names of their coefficients."""
        return listing([f"{name} = {value:.6g}" for name, value in zip(self.names, vector, strict=True)], 40)

    def order_notes(self, given: Any, what: str) -> list[str]:
        """A warning for a list of numbers that someone who is used to R would have meant otherwise."""
        given = _numbers_or_names(given)
        if self.names_by_degree in ((), self.names) or given is None or isinstance(given, Mapping):
            return []
        if isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given):
            return []
        numbers = self.vector(given, what)
        if numbers.shape[-1] != len(self.names):
            return []
        is_matrix = what == "prior" and numbers.ndim == 2
        first = numbers.diagonal() if is_matrix else np.atleast_2d(numbers)[0]
        return [
            f"{what} is a list, and was read in the order of the formula: {self.by_name(first)}. "
            f"R orders the terms otherwise ({listing(self.names_by_degree, 40)}). To be sure, write the "
            f'terms in that order, or give {what} by name, as in {{"{self.names[-1]}": {first[-1]:g}}}.'
        ]

    def wrong_size(self, what: str, size: int) -> InputError:
        return InputError(
            f"{what} has {counted(size, 'number')}, but the model has {len(self.names)} coefficients: "
            + listing(self.names)
        )


def _numbers_or_names(given: Any) -> Any:
    """A text as the numbers that it lists, or else as 1 for each name. A pandas series goes by its labels."""
    if isinstance(given, str):
        try:
            return [float(part) for part in split_list(given)]
        except ValueError:
            return dict.fromkeys(split_list(given), 1.0)
    labelled = getattr(given, "ndim", 0) == 1 and hasattr(given, "index")
    return dict(given) if labelled and all(isinstance(label, str) for label in given.index) else given


def _parts(name: str) -> list[str]:
    """The factors of a term, apart from their order, spaces and backticks. R writes (Intercept)."""
    parts = [""]
    for token in tokenize(name.replace("(Intercept)", "Intercept")):
        if token.text == ":" and not token.depth:
            parts.append("")
        else:
            parts[-1] += "".join(token.word.split())
    return sorted(parts)


@dataclass(frozen=True, eq=False)
class _Columns:
    """Regressors that are columns as they stand."""

    pool: Points
    factors: tuple[str, ...]

    def __call__(self, points: Points) -> Floats:
        limits.REGRESSOR_ENTRIES.check(len(points) * len(self.factors), points.origin)
        return np.column_stack([points.values_like(column, self.pool) for column in self.factors])


def plain_terms(points: Points, reserved: Sequence[str]) -> Terms:
    """Every numeric column that is not `reserved`, and no intercept."""
    factors = tuple(
        name
        for name, values in points.columns.items()
        if name not in reserved and (points.is_numeric(name) or partly_numeric(values))
    )
    if not factors:
        raise InputError(
            f"{points.origin}: no column holds numbers. For text factors give a formula, "
            'such as --set formula="1 + a + b"'
        )
    limits.COEFFICIENTS.check(len(factors), points.origin)
    for column in factors:
        points.numbers(column)  # It fails where a cell is no number.
    return Terms(
        factors,
        factors,
        _Columns(points, factors),
        implied=factors,
        in_own_units=factors,
        interactions=tuple(frozenset([name]) for name in factors),
    )
