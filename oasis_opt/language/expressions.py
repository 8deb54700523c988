"""The selection variable, linear expressions in it, and their comparisons."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Floats, Ints, Sparse, finite
from oasis_opt.display import Card, Mathematical, Tabulated, printable
from oasis_opt.errors import InputError, listing, unknown
from oasis_opt.language.composing.refusals import refusal
from oasis_opt.language.model import Model

_NOT_LINEAR = "a product or power of selection variables is not linear: add them, or scale them by numbers"


@dataclass(frozen=True, eq=False)
class Constraint(Mathematical):
    """`lower ≤ matrix @ s ≤ upper`, with a label for each row."""

    selection: Selection
    matrix: Sparse
    lower: Floats
    upper: Floats
    labels: tuple[str, ...]

    def named(self, label: str) -> Constraint:
        """The same constraint, called `label` where it is reported."""
        return replace(self, labels=(label,) * len(self.labels))

    def __repr__(self) -> str:
        return _rows_as_text(self.labels)

    def __bool__(self) -> NoReturn:
        raise InputError("a constraint is neither true nor false: write `a <= x <= b` as two constraints")


@dataclass(frozen=True, eq=False)
class Linear(Mathematical):
    """One or more rows of `matrix @ s + offset`."""

    selection: Selection
    matrix: Sparse
    offset: Floats
    labels: tuple[str, ...]

    __array_ufunc__ = None  # NumPy hands `array * expression` back to us

    def __repr__(self) -> str:
        return _rows_as_text(self.labels)

    def sum(self) -> Linear:
        """The sum of the rows, as one row."""
        return self._mixed(np.ones((1, len(self.labels))), f"sum({listing(self.labels, 3)})")

    def __rmatmul__(self, coefficients: Any) -> Linear:
        given = finite(coefficients, "a in a @ s[...]")
        if given.ndim not in (1, 2) or given.shape[-1] != len(self.labels) or not given.size:
            raise InputError(
                f"a in a @ s[...] has shape {given.shape}, but s[...] has {len(self.labels)} entries"
            )
        return self._mixed(np.atleast_2d(given), f"a @ ({listing(self.labels, 3)})")

    def __matmul__(self, coefficients: Any) -> Linear:
        if isinstance(coefficients, Linear | Selection):
            raise InputError(_NOT_LINEAR)
        return self.__rmatmul__(np.transpose(coefficients))

    def _mixed(self, factors: Floats, label: str) -> Linear:
        labels = (label,) if len(factors) == 1 else tuple(f"({label})[{row}]" for row in range(len(factors)))
        return Linear(self.selection, sparse.csr_array(factors) @ self.matrix, factors @ self.offset, labels)

    def _lift(self, other: Any) -> Linear:
        if isinstance(other, Linear):
            if other.selection is not self.selection:
                raise InputError("an expression mixes two different selections")
            return other
        _refuse_a_criterion(other)
        if isinstance(other, Selection):
            raise InputError("a selection is a vector: use s.count(), s.total(...), s[name] or a @ s")
        values = np.atleast_1d(finite(other, "a number in a constraint")).ravel()
        labels = tuple(f"{value:.12g}" for value in values)
        return Linear(self.selection, sparse.csr_array((len(values), self.matrix.shape[1])), values, labels)

    def _join(self, other: Any, sign: float, word: str) -> Linear:
        right = self._lift(other)
        sizes = len(self.labels), len(right.labels)
        rows = max(sizes)
        if min(sizes) not in (1, rows):
            raise InputError(f"cannot combine an expression of {sizes[0]} rows with one of {sizes[1]}")
        pairs = zip(self.labels * (rows // sizes[0]), right.labels * (rows // sizes[1]), strict=True)
        matrix = (
            self._repeated(rows) + sign * right._repeated(rows) if right.matrix.nnz else self._repeated(rows)
        )
        labels = tuple(f"{a} {word} {b}" for a, b in pairs)
        return Linear(self.selection, matrix, self.offset + sign * right.offset, labels)

    def _repeated(self, rows: int) -> Sparse:
        if self.matrix.shape[0] == rows:
            return self.matrix
        limits.CONSTRAINT_ENTRIES.check(rows * self.matrix.nnz)
        return self.matrix[np.zeros(rows, np.int64)]

    def _compare(self, other: Any, word: str) -> Constraint:
        difference = self._join(other, -1.0, word)
        side, free = -difference.offset, np.full(len(difference.labels), np.inf)
        lower, upper = (-free if word == "<=" else side), (free if word == ">=" else side)
        return Constraint(self.selection, difference.matrix, lower, upper, difference.labels)

    def _grouped(self) -> Linear:
        return replace(self, labels=tuple(f"({text})" if " " in text else text for text in self.labels))

    def __add__(self, other: Any) -> Linear:
        return self._join(other, 1.0, "+")

    def __radd__(self, other: Any) -> Linear:
        return self if isinstance(other, int) and other == 0 else self + other  # sum() starts from 0

    def __sub__(self, other: Any) -> Linear:
        return self._join(self._lift(other)._grouped(), -1.0, "-")

    def __rsub__(self, other: Any) -> Linear:
        return self._lift(other) - self

    def __mul__(self, other: Any) -> Linear:
        factor = _number(other)
        labels = tuple(f"{factor:g} * {text}" for text in self._grouped().labels)
        return Linear(self.selection, factor * self.matrix, factor * self.offset, labels)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Linear:
        if not _number(other):
            raise InputError("an expression is divided by 0")
        return self * (1 / _number(other))

    def __neg__(self) -> Linear:
        return self * -1

    def __pow__(self, other: Any) -> NoReturn:
        raise InputError(_NOT_LINEAR)

    __rtruediv__ = __pow__

    def __le__(self, other: Any) -> Constraint:
        return self._compare(other, "<=")

    def __ge__(self, other: Any) -> Constraint:
        return self._compare(other, ">=")

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return self._compare(other, "==")

    def __lt__(self, other: Any) -> NoReturn:
        raise InputError("constraints are written with <=, >= or ==; <, > and != are not supported")

    __gt__ = __ne__ = __lt__


def _refuse_a_criterion(other: Any) -> None:
    if hasattr(other, "criterion"):
        raise refusal("linear", repr(other))


def _rows_as_text(labels: tuple[str, ...]) -> str:
    distinct = list(dict.fromkeys(labels))
    return printable(distinct[0] if len(distinct) == 1 else f"[{listing(distinct, 3)}]")


def _number(factor: Any) -> float:
    _refuse_a_criterion(factor)
    if isinstance(factor, Linear | Selection):
        raise InputError(_NOT_LINEAR)
    value = finite(factor, "a factor")
    if value.ndim:
        raise InputError("an expression is scaled by one number; for a vector write a @ s")
    return float(value)


class Selection(Tabulated):
    """How many times each candidate is picked: the variable of a problem.

    It is indexed as an array is, and by name: `s["front:0"]`, `s[:5]`, `s[mask]`. Those, `a @ s`, `count` and
    `total` are linear expressions, which become constraints by `<=`, `>=` and `==`.

    Args:
        model: The pool to pick from.
        at_most: The most picks of one candidate: a whole number, or one for each.
    """

    __array_ufunc__ = None

    def __init__(self, model: Model, at_most: Any = 1) -> None:
        if not isinstance(model, Model):
            raise InputError(f"a Selection is made from a Model, not from {type(model).__name__}")
        most = finite(at_most, "at_most")
        if most.shape not in ((), (len(model),)) or (most < 0).any() or (most % 1).any() or not most.any():
            raise InputError("at_most must be a whole number of 1 or more, or one whole number per candidate")
        limits.PICKS.check(most.max(), "at_most")
        self.model = model
        self.at_most = np.broadcast_to(most, len(model)).astype(np.int64)
        self.origin = self  # The selection that this one is a view of, made by `on`.
        self._views = [self]

    def on(self, model: Model) -> Selection:
        """The same selection in another model of the same candidates, for a criterion of that model.

        Args:
            model: Its candidates have the same names, in the same order.
        """
        if not isinstance(model, Model):
            raise InputError(f"s.on takes a Model, not {type(model).__name__}")
        if model.names != self.model.names:
            raise InputError(
                f"s.on needs a model of the same {len(self)} candidates, with the same names in the same "
                f"order, but this one has {listing(model.names, 4)}. Build both with the same `names`"
            )
        if not any(view.model is model for view in self._views):
            self._views.append(copy(self))
            self._views[-1].model = model
        return next(view for view in self._views if view.model is model)

    @property
    def model_number(self) -> int:
        """1 for the selection's own model, and 2, 3, ... for those that `on` was given."""
        return 1 + next(place for place, view in enumerate(self._views) if view is self)

    def groups(self, per: str) -> tuple[list[str], Ints]:
        """The distinct values of an attribute, as text, and each candidate's index among them.

        Args:
            per: The attribute's name.
        """
        values, member = np.unique(self._attribute(per), return_inverse=True)
        if values.dtype.kind != "f":
            return values.tolist(), member
        short = [f"{value:g}" for value in values]
        return (
            short if len(set(short)) == len(short) else [repr(value) for value in values.tolist()]
        ), member

    def __len__(self) -> int:
        return len(self.model)

    def _card(self) -> Card:
        least, most = self.at_most.min(), self.at_most.max()
        values = "{0, 1}" if most == 1 else f"{{0, ..., {most}}}"
        caps = f", with caps from {least} to {most}" * bool(least < most)
        return Card(f"s ∈ {values}^{len(self)}{caps}", [["candidates", listing(self.model.names, 6)]])

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        """SciPy hands `sparse_matrix @ s` back to us only if s becomes an array of one object."""
        boxed = np.empty((), dtype=object)
        boxed[()] = self
        return boxed

    def __iter__(self) -> Iterator[Linear]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, which: Any) -> Linear:
        """The picks of some candidates, one row each: by name or index, or by a slice, a list or a mask."""
        chosen = self._indices(which)
        rows = np.arange(len(chosen))
        matrix = sparse.csr_array((np.ones(len(chosen)), (rows, chosen)), shape=(len(chosen), len(self)))
        return self._rows(matrix, [f"s[{self.model.names[k]}]" for k in chosen])

    def _indices(self, which: Any) -> list[int]:
        if isinstance(which, slice):
            try:
                chosen = list(range(len(self))[which])
            except (TypeError, ValueError):
                raise InputError("a slice of s takes whole numbers: for names, write s[['a', 'b']]") from None
        elif isinstance(which, str) or not isinstance(which, Iterable):
            chosen = [self._index(which)]
        elif (entries := list(which)) and all(isinstance(entry, bool | np.bool_) for entry in entries):
            if len(entries) != len(self):
                raise InputError(f"the mask has {len(entries)} entries, but there are {len(self)} candidates")
            chosen = np.flatnonzero(entries).tolist()
        else:
            chosen = [self._index(entry) for entry in entries]
        if not chosen:
            raise InputError("s[...] names no candidate: the slice, list or mask is empty")
        return chosen

    def _index(self, candidate: Any) -> int:
        from_the_end = isinstance(candidate, int | np.integer) and -len(self) <= candidate < 0
        return self.model.index(candidate + len(self) if from_the_end else candidate)

    def sum(self) -> Linear:
        """The number of picks, as `count()` gives it."""
        return self.count()

    def __le__(self, most: Any) -> Constraint:
        return self[:]._compare(most, "<=")

    def __ge__(self, least: Any) -> Constraint:
        return self[:]._compare(least, ">=")

    def count(self, per: str | None = None) -> Linear:
        """The number of picks.

        Args:
            per: An attribute's name, to get one row for each of its values.
        """
        return self._sum(np.ones(len(self)), "count", "", per)

    def total(self, attribute: str, per: str | None = None) -> Linear:
        """The sum of an attribute over the picks.

        Args:
            attribute: The name of a numeric attribute.
            per: An attribute's name, to get one row for each of its values.
        """
        values = self._attribute(attribute)
        if values.dtype.kind != "f":
            raise InputError(
                f"attribute {attribute!r} holds text, which has no total; count per {attribute} instead"
            )
        return self._sum(values, "total", attribute, per)

    def __rmatmul__(self, coefficients: Any) -> Linear:
        given = coefficients if sparse.issparse(coefficients) else finite(coefficients, "a in a @ s")
        if given.ndim not in (1, 2) or given.shape[-1] != len(self) or not given.shape[0]:
            raise InputError(f"a in a @ s has shape {given.shape}, but there are {len(self)} candidates")
        matrix = sparse.csr_array(given.reshape(-1, len(self)), copy=True)
        matrix.data = finite(matrix.data, "a in a @ s")
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return self._rows(matrix, [self._spell(matrix, row) for row in range(matrix.shape[0])])

    def __matmul__(self, coefficients: Any) -> Linear:
        if isinstance(coefficients, Linear | Selection):
            raise InputError(_NOT_LINEAR)
        return self.__rmatmul__(
            coefficients.T if sparse.issparse(coefficients) else np.transpose(coefficients)
        )

    def __mul__(self, other: Any) -> NoReturn:
        _number(other)
        raise InputError("a selection is a vector: scale s.count(), s.total(...) or s[name], or write a @ s")

    __rmul__ = __mul__

    def _spell(self, matrix: Sparse, row: int) -> str:
        first, end = matrix.indptr[row : row + 2]
        shown = slice(first, min(end, first + 3))
        pairs = zip(matrix.data[shown].tolist(), matrix.indices[shown].tolist(), strict=True)
        terms = " ".join(f"{value:+g}*s[{self.model.names[k]}]" for value, k in pairs).removeprefix("+")
        return (terms or "0") + (" ..." if end > first + 3 else "")

    def _attribute(self, key: str) -> NDArray[Any]:
        attributes = self.origin.model.attributes | self.model.attributes
        if key not in attributes:
            raise unknown("attribute", key, attributes)
        return attributes[key]

    def _sum(self, values: Floats, word: str, what: str, per: str | None) -> Linear:
        if per is None:
            return self._rows(values[None], [f"{word}({what})"])
        shown, member = self.groups(per)
        labels = [f"{word}({what + ',' if what else ''}{per}={group})" for group in shown]
        return self._rows(sparse.csr_array((values, (member, np.arange(len(self))))), labels)

    def _rows(self, matrix: Floats | Sparse, labels: list[str]) -> Linear:
        return Linear(self.origin, sparse.csr_array(matrix), np.zeros(len(labels)), tuple(labels))
