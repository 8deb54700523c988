"""The criteria as they are written in a problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Sparse, finite
from oasis_opt.criteria import kinds
from oasis_opt.display import Mathematical
from oasis_opt.errors import InputError
from oasis_opt.language.composing.refusals import refusal
from oasis_opt.language.expressions import Linear, Selection
from oasis_opt.language.model import Model
from oasis_opt.standard.composition import Efficiency, Expression, Function, Term, check_size, rewritten
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.criterion import ENTROPY, Criterion
from oasis_opt.standard.instance import naming
from oasis_opt.standard.scenario import as_jacobian

_LEAST_FACTOR = 1e-100  # Beyond this, products of factors and values could leave double precision.


@dataclass(frozen=True, eq=False)
class ModelTerm(Term):
    """A term as it is written. Its scenarios are still its model's own."""

    model: Model


@dataclass(frozen=True, eq=False, repr=False)
class Objective(Mathematical):
    """A criterion of the information that a selection brings. Positive multiples of criteria can be added."""

    selection: Selection
    criterion: Criterion

    __array_ufunc__ = None  # NumPy hands `number * criterion` and `number <= criterion` back to us.

    def __post_init__(self) -> None:
        _require_selection(self.selection)

    @property
    def expression(self) -> Expression:
        model, number = self.selection.model, self.selection.model_number
        name = self.criterion.name + f" on model {number}" * (number > 1)
        return ModelTerm(name, self.criterion, model.scenarios, model)

    def combined(self, combine: str | None) -> "Objective":
        """The same criterion with its scenarios combined in that way; None keeps the way that it has."""
        return self if combine is None else replace(self, criterion=replace(self.criterion, combine=combine))

    def __repr__(self) -> str:
        return self.expression.name

    def __add__(self, other: Any) -> "Objective":
        if isinstance(other, Linear | Selection):
            raise refusal("linear", repr(self))
        if not isinstance(other, Objective):
            if isinstance(other, Real) and other == 0:  # sum() starts from 0.
                return self
            raise refusal("constant", repr(self))
        left, right = map(_as_sum, expressions_of("a sum", [self, other]))
        whole = Function("sum", left.arguments + right.arguments, left.weights + right.weights)
        return compound(self.selection, whole)

    def __mul__(self, other: Any) -> "Objective":
        return self._scaled(self._factor(other, "product"))

    def __truediv__(self, other: Any) -> "Objective":
        return self._scaled(1 / self._factor(other, "ratio"))

    __radd__ = __add__
    __rmul__ = __mul__

    def __ge__(self, level: Any) -> "Level":
        if isinstance(level, Objective | Linear | Selection):
            raise refusal("comparison" if isinstance(level, Objective) else "linear", repr(self))
        _refuse_entropy(self, "be held to a level")
        number = finite(level, "the level of a criterion")
        if number.ndim or not number > 0:
            raise InputError(
                f"the level of a criterion must be one number above 0, not {level!r}. No criterion is ever "
                "below 0, so leave out a level that asks for nothing"
            )
        return Level(self, float(number))

    def __le__(self, other: Any) -> NoReturn:
        raise refusal("comparison" if isinstance(other, Objective) else "ceiling", repr(self))

    __lt__ = __le__

    def __gt__(self, other: Any) -> NoReturn:
        raise refusal("comparison" if isinstance(other, Objective) else "strict", repr(self))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Real):
            raise refusal("strict", repr(self))
        return self is other

    __hash__ = object.__hash__

    def __sub__(self, other: Any = None) -> NoReturn:
        raise refusal("linear" if isinstance(other, Linear) else "difference", repr(self))

    __rsub__ = __neg__ = __sub__

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise refusal("ratio", repr(self))

    def __pow__(self, other: Any) -> NoReturn:
        raise refusal("power", repr(self))

    def __float__(self, other: Any = None) -> NoReturn:
        raise refusal("number", repr(self))

    __rpow__ = __abs__ = __float__

    def _factor(self, other: Any, rule: str) -> float:
        """The number that scales this, where another criterion would break that rule."""
        if isinstance(other, Objective | Linear | Selection):
            raise refusal(rule if isinstance(other, Objective) else "linear", repr(self))
        number = finite(other, "the factor of a criterion")
        if number.ndim or not number > 0:
            raise refusal("factor", repr(self))
        return float(number)

    def _scaled(self, factor: float) -> "Objective":
        whole = _as_sum(*expressions_of("a multiple", [self]))
        factors = tuple(factor * weight for weight in whole.weights)
        if not all(_LEAST_FACTOR <= each <= 1 / _LEAST_FACTOR for each in factors):
            raise InputError(
                f"the factors in {self!r} must stay between {_LEAST_FACTOR:g} and {1 / _LEAST_FACTOR:g}"
            )
        return compound(self.selection, replace(whole, weights=factors))


@dataclass(frozen=True, eq=False, repr=False)
class Compound(Objective):
    """A function of criteria. `criterion` only names it."""

    node: Expression

    @property
    def expression(self) -> Expression:
        return self.node

    def combined(self, combine: str | None) -> Objective:
        """The same expression with the scenarios of every criterion combined in that way."""

        def change(node: Expression) -> Expression:
            if isinstance(node, Term):
                return replace(node, criterion=replace(node.criterion, combine=str(combine)))
            return replace(node, bound=None) if isinstance(node, Efficiency) else node

        return self if combine is None else compound(self.selection, rewritten([self.node], change)[0])


def compound(selection: Selection, node: Expression) -> Objective:
    check_size(node)
    return Compound(selection.origin, naming(node), node)


def expressions_of(function: str, criteria: Sequence[Any]) -> tuple[Expression, ...]:
    """The expressions of these arguments, once it is checked that they are criteria of one selection."""
    if not criteria:
        raise InputError(f"{function} needs at least one criterion, such as D(s)")
    for each in criteria:
        if isinstance(each, Linear):
            raise refusal("linear", f"a criterion in {function}")
        if not isinstance(each, Objective):
            raise InputError(
                f"{function} takes criteria of a selection, such as D(s), and not {type(each).__name__}: its "
                "value has to double when the information does. For a floor under a criterion, write a level "
                "such as D(s) >= 2 among the constraints"
            )
        _refuse_entropy(each, f"stand in {function}")
        if each.selection.origin is not criteria[0].selection.origin:
            raise InputError(
                f"{function} mixes criteria of two selections, but a problem has one. For a second model "
                "of the same candidates, write D(s.on(other))"
            )
    return tuple(each.expression for each in criteria)


def _refuse_entropy(objective: Objective, what: str) -> None:
    if objective.criterion.kind == ENTROPY:
        raise InputError(
            f"entropy stands alone, and cannot {what}. With a noise above 0, D has the same best selections "
            "of each size, and no such limit"
        )


def _as_sum(node: Expression) -> Function:
    is_sum = isinstance(node, Function) and node.function == "sum"
    return node if isinstance(node, Function) and is_sum else Function("sum", (node,), (1.0,))


@dataclass(frozen=True, eq=False, repr=False)
class Level(Mathematical):
    """The constraint that a criterion, or an expression of criteria, has at least this value."""

    objective: Objective
    value: float

    def __repr__(self) -> str:
        return f"{self.objective!r} >= {self.value:.9g}"

    def __bool__(self) -> NoReturn:
        raise InputError(
            f"the level {self!r} is a constraint, and neither true nor false. A criterion can only be "
            "bounded from below, so put just that among the constraints"
        )


def _require_selection(selection: object) -> None:
    if not isinstance(selection, Selection):
        raise InputError(f"a criterion takes a Selection, not {type(selection).__name__}")


def _objective(selection: Selection, criterion: Criterion, combine: str | None) -> Objective:
    """If `combine` is None, the scenarios are combined as the model's domain says."""
    _require_selection(selection)
    domain = selection.model.domain
    return Objective(selection, domain.restated(criterion)).combined(domain.combine).combined(combine)


def E(selection: Selection, *, without: Any = None, combine: str | None = None) -> Objective:
    """λmin(S): the information in the worst direction.

    Args:
        selection, combine: As for `A`.
        without: Directions that no row can see, as columns with a row per variable of interest. The value is
            then the least eigenvalue apart from them. Where scenarios differ, it is a list with one array for
            each.
    """
    if without is None:
        return _objective(selection, Criterion("E", "E"), combine)
    _require_selection(selection)
    matrices = _per_scenario(without, "without", selection)
    if not all(abs(matrix).sum(axis=0).all() for matrix in matrices):
        raise InputError("without has a column of zeros")
    return _objective(selection, Criterion("E", "E", matrices, (1.0,) * len(matrices)), combine)


def A(selection: Selection, *, combine: str | None = None) -> Objective:
    """n / tr S⁻¹: one over the mean variance.

    Args:
        selection: The selection whose information S is scored.
        combine: How the scenarios' values make one: "mean", "pooled", "geometric" or "worst". The default is
            the model's own way, which is "mean" but for a prior on `theta`.
    """
    return _objective(selection, Criterion("A", "A"), combine)


def D(selection: Selection, *, combine: str | None = None) -> Objective:
    """det(S)^(1/n): the geometric mean of the information.

    Args:
        selection, combine: As for `A`.
    """
    return _objective(selection, Criterion("D", "D"), combine)


def L(
    selection: Selection, K: Any, c: Any = 1.0, *, name: str = "L", combine: str | None = None
) -> Objective:
    """c / tr(Kᵀ S⁻¹ K): one over the summed variance of the combinations in the columns of K.

    Args:
        selection, combine: As for `A`.
        K: A matrix with a row per variable of interest; a vector is one column. Where scenarios differ, it is
            a list of two-dimensional arrays, one for each.
        c: A number above 0, or a list with one for each scenario.
        name: What results call this criterion.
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
    return _objective(selection, Criterion("L", name, matrices, per_scenario), combine)


def least_of_blocks(objective: Objective, block: int) -> Objective:
    """From an L, the G that takes the largest variance among blocks of K's columns in place of their sum.

    Args:
        objective: An `L`, whose K has a whole number of blocks. Each block's value is c / tr(K_jᵀ S⁻¹ K_j).
        block: The number of consecutive columns in a block.
    """
    criterion = objective.criterion
    if criterion.kind != "L" or block < 1 or any(K.shape[1] % block for K in criterion.matrices):
        raise InputError(f"least_of_blocks takes an L whose K has whole blocks of {block} columns")
    return replace(objective, criterion=replace(criterion, kind="G", block=block))


def entropy(selection: Selection) -> Objective:
    """det(C[S, S] + diag(noise²))^(1/k), for the k sites S that are picked.

    It needs a fixed count, and takes no replicates, composition, levels, fronts or relaxations.

    Args:
        selection: A selection of a model from `Model.from_covariance`.
    """
    return _objective(selection, Criterion(ENTROPY, ENTROPY), None)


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
        unknowns = selection.model.domain.unknowns(scenario)
        if matrix.shape[0] != unknowns:
            raise InputError(
                f"{what} has {matrix.shape[0]} rows, but there are {unknowns} variables of interest"
            )
        matrices.append(sparse.csr_array(matrix))
    return tuple(matrices)


def plain_criteria() -> dict[str, Callable[[Selection], Objective]]:
    """The criteria that need nothing but a selection, by the name that `--criterion` takes."""
    plain = [kind for kind, formula in kinds().items() if not formula.needs_matrix]
    return {kind: partial(_objective, criterion=Criterion(kind, kind), combine=None) for kind in plain}


@dataclass(frozen=True, eq=False)
class Maximize(Mathematical):
    """The aim of a problem that asks for the highest value.

    Args:
        objective: A criterion, such as `D(s)`, or an expression of criteria.
    """

    objective: Objective

    def __repr__(self) -> str:
        return f"maximize {self.objective!r}"

    def __post_init__(self) -> None:
        if not isinstance(self.objective, Objective):
            raise InputError(
                "Maximize takes a criterion, such as E(s); linear expressions go in the constraints"
            )


@dataclass(frozen=True, eq=False)
class Minimize(Mathematical):
    """The aim of a problem that asks for the cheapest selection that reaches its levels.

    Args:
        objective: The cost, such as `s.total("cost")` or `s.count()`.
    """

    objective: Linear

    def __repr__(self) -> str:
        return f"minimize {self.objective!r}"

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
