"""The criteria as they are written in a problem."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Sparse, finite
from oasis_opt.criteria import kinds
from oasis_opt.errors import InputError
from oasis_opt.language.expressions import Linear, Selection
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import as_jacobian


@dataclass(frozen=True, eq=False)
class Objective:
    """A criterion of the information that a selection brings."""

    selection: Selection
    criterion: Criterion

    def __post_init__(self) -> None:
        _require_selection(self.selection)

    def combined(self, combine: str | None) -> "Objective":
        """The same criterion with its scenarios combined in that way; None keeps the way that it has."""
        return self if combine is None else replace(self, criterion=replace(self.criterion, combine=combine))

    def __ge__(self, level: Any) -> "Level":
        if isinstance(level, Objective | Linear | Selection):
            self._refuse()
        number = finite(level, "the level of a criterion")
        if number.ndim or not number > 0:
            raise InputError(f"the level of a criterion must be one number above 0, not {level!r}")
        return Level(self, float(number))

    def _refuse(self, *other: Any) -> NoReturn:
        raise InputError(
            "a criterion can only be maximised, alone, or be asked to reach a level, as in E(s) >= 5: bounds "
            "come from cuts on one concave criterion. Put costs and counts in the constraints, or in Minimize"
        )

    __array_ufunc__ = None  # NumPy hands `number <= criterion` back to us.
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __neg__ = _refuse
    __le__ = __lt__ = __gt__ = _refuse


@dataclass(frozen=True, eq=False)
class Level:
    """The constraint that a criterion has at least this value. It goes with `Minimize`."""

    objective: Objective
    value: float


def _require_selection(selection: object) -> None:
    if not isinstance(selection, Selection):
        raise InputError(f"a criterion takes a Selection, not {type(selection).__name__}")


def E(selection: Selection, *, without: Any = None, combine: str = "mean") -> Objective:
    """λmin(S): the information in the worst direction.

    `without` holds directions that no row can see, as columns with a row per variable of interest. The value
    is then the least eigenvalue apart from them. Where scenarios differ, it is a list with one array for
    each.
    """
    if without is None:
        return Objective(selection, Criterion("E", "E", combine=combine))
    _require_selection(selection)
    matrices = _per_scenario(without, "without", selection)
    if not all(abs(matrix).sum(axis=0).all() for matrix in matrices):
        raise InputError("without has a column of zeros")
    return Objective(selection, Criterion("E", "E", matrices, (1.0,) * len(matrices), combine))


def A(selection: Selection, *, combine: str = "mean") -> Objective:
    """n / tr S⁻¹: one over the mean variance."""
    return Objective(selection, Criterion("A", "A", combine=combine))


def D(selection: Selection, *, combine: str = "mean") -> Objective:
    """det(S)^(1/n): the geometric mean of the information."""
    return Objective(selection, Criterion("D", "D", combine=combine))


def L(selection: Selection, K: Any, c: Any = 1.0, *, name: str = "L", combine: str = "mean") -> Objective:
    """c / tr(Kᵀ S⁻¹ K): one over the summed variance of the combinations in the columns of K.

    K has a row per variable of interest; a vector is one column. Where scenarios differ, K is a list of
    two-dimensional arrays and c a list of numbers, one for each.
    """
    _require_selection(selection)
    matrices, constants = _per_scenario(K, "K", selection), finite(c, "c")
    if constants.shape not in ((), (len(matrices),)):
        raise InputError(f"K and c must be given once, or once for each scenario ({len(matrices)})")
    if (constants <= 0).any():
        raise InputError("c must be above 0")
    if not all(matrix.data.any() for matrix in matrices):
        raise InputError("K is all zero, so it asks for nothing")
    per_scenario = tuple(float(value) for value in np.broadcast_to(constants, len(matrices)))
    return Objective(selection, Criterion("L", name, matrices, per_scenario, combine))


def _per_scenario(given: Any, what: str, selection: Selection) -> tuple[Sparse, ...]:
    """One matrix, or a list of them, as a CSR array for each scenario with a row per variable of interest."""
    scenarios = selection.model.scenarios
    each = (
        isinstance(given, list | tuple)
        and len(given) > 0
        and all(getattr(part, "ndim", 0) == 2 for part in given)
    )
    parts = list(given) if each else [given] * len(scenarios)
    if len(parts) != len(scenarios):
        raise InputError(f"{what} must be given once, or once for each scenario ({len(scenarios)})")
    matrices = []
    for part, scenario in zip(parts, scenarios, strict=True):
        matrix = as_jacobian(part.T if sparse.issparse(part) else finite(part, what).T, what).T
        if matrix.shape[0] != len(scenario.interest):
            raise InputError(
                f"{what} has {matrix.shape[0]} rows, but there are {len(scenario.interest)} "
                "variables of interest"
            )
        matrices.append(sparse.csr_array(matrix))
    return tuple(matrices)


def plain_criteria() -> dict[str, Callable[[Selection], Objective]]:
    """The criteria that need nothing but a selection, by the name that `--criterion` takes."""
    plain = [kind for kind, formula in kinds().items() if not formula.needs_matrix]
    return {kind: partial(Objective, criterion=Criterion(kind, kind)) for kind in plain}


@dataclass(frozen=True, eq=False)
class Maximize:
    objective: Objective

    def __post_init__(self) -> None:
        if not isinstance(self.objective, Objective):
            raise InputError(
                "Maximize takes a criterion, such as E(s); linear expressions go in the constraints"
            )


@dataclass(frozen=True, eq=False)
class Minimize:
    """The least total, such as `s.total("cost")` or `s.count()`, at which a criterion reaches its level."""

    objective: Linear

    def __post_init__(self) -> None:
        if isinstance(self.objective, Objective):
            raise InputError(
                "a criterion cannot be minimised: it is concave and measures information, so more is better. "
                "Use Maximize; A and L are already one over a variance"
            )
        as_cost(self.objective)


def as_cost(total: Any, level: float | None = None) -> Cost:
    """A linear expression as the standard form's cost."""
    if not isinstance(total, Linear) or len(total.labels) != 1:
        raise InputError('a cost is one linear expression, such as s.total("cost") or s.count()')
    if not (prices := total.matrix.toarray()[0]).any():
        raise InputError(
            f"{total.labels[0]} is 0 for every candidate, so no selection is cheaper than another"
        )
    return Cost(total.labels[0], prices, level, float(total.offset[0]))
