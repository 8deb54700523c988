"""The criteria as they are written in a problem."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from oasis_opt.arrays import finite
from oasis_opt.criteria import kinds
from oasis_opt.errors import InputError
from oasis_opt.language.expressions import Selection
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

    def _refuse(self, *other: Any) -> NoReturn:
        raise InputError(
            "a criterion can only be maximised, alone: bounds come from cuts on one concave criterion. "
            "Put costs and counts in the constraints"
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __neg__ = _refuse
    __le__ = __ge__ = __lt__ = __gt__ = _refuse


def _require_selection(selection: object) -> None:
    if not isinstance(selection, Selection):
        raise InputError(f"a criterion takes a Selection, not {type(selection).__name__}")


def E(selection: Selection, *, combine: str = "mean") -> Objective:
    """λmin(S): the information in the worst direction."""
    return Objective(selection, Criterion("E", "E", combine=combine))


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
    scenarios = selection.model.scenarios
    each = isinstance(K, list | tuple) and len(K) > 0 and all(getattr(part, "ndim", 0) == 2 for part in K)
    given = list(K) if each else [K] * len(scenarios)
    constants = finite(c, "c")
    if len(given) != len(scenarios) or constants.shape not in ((), (len(scenarios),)):
        raise InputError(f"K and c must be given once, or once for each scenario ({len(scenarios)})")
    if (constants <= 0).any():
        raise InputError("c must be above 0")
    matrices = []
    for part, scenario in zip(given, scenarios, strict=True):
        matrix = as_jacobian(part.T if sparse.issparse(part) else finite(part, "K").T, "K").T
        if matrix.shape[0] != len(scenario.interest):
            raise InputError(
                f"K has {matrix.shape[0]} rows, but there are {len(scenario.interest)} variables of interest"
            )
        if not matrix.data.any():
            raise InputError("K is all zero, so it asks for nothing")
        matrices.append(sparse.csr_array(matrix))
    per_scenario = tuple(float(value) for value in np.broadcast_to(constants, len(scenarios)))
    return Objective(selection, Criterion("L", name, tuple(matrices), per_scenario, combine))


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


def Minimize(objective: Any) -> NoReturn:
    """Always fails, and says why."""
    raise InputError(
        "a criterion cannot be minimised: it is concave and measures information, so more is better. "
        "Use Maximize; A and L are already one over a variance"
    )
