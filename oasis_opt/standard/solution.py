"""What a solver's run found, and what it proved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.standard.cost import Cost

RESULT_VERSION, FRONT_VERSION = 2, 1


@dataclass(frozen=True, eq=False)
class Certificate:
    """Hints for the checker. They can make a check quick; they cannot make a false claim pass.

    `points` (one per row) are weights at which cuts were taken, the most useful first. Each of `lifts` is
    a cut's Z for every scenario, with one row per column of that scenario's Jacobian. Each row of
    `symmetries` is a permutation of the candidates that is said to change no value and no constraint.
    """

    points: Floats
    lifts: tuple[tuple[Floats, ...], ...] = ()
    symmetries: Ints | None = None


@dataclass(frozen=True)
class Ranked:
    """One of the best selections."""

    selected: list[int]
    names: list[str]
    value: float


@dataclass(frozen=True, eq=False)
class Solution:
    """A selection, its value, and a bound on the value of every feasible selection.

    With `top`, `rest_bound` bounds every feasible selection that is not listed there.
    `history` holds (seconds, value, upper_bound) at each improvement. `rivals` are the best other selections
    that the run happened to score, with no claim that they are the next best.

    Where the cheapest selection was asked for, `objective` is its `cost`, and nothing that is cheaper than
    `objective_bound` reaches the level. The other bounds then hold for what costs no more than `objective`.
    """

    solver: str
    criterion: str
    status: str
    selected: list[int] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    value: float | None = None
    upper_bound: float | None = None
    tolerance: float = 1e-6
    evaluations: int = 0
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    scenario_values: list[float] = field(default_factory=list)
    weights: list[float] | None = None
    relaxed_value: float | None = None
    metrics: Mapping[str, Any] = field(default_factory=dict)
    top: list[Ranked] = field(default_factory=list)
    rest_bound: float | None = None
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list, repr=False)
    certificate: Certificate | None = field(default=None, repr=False)
    combine: str = "mean"
    rivals: list[Ranked] = field(default_factory=list, repr=False)
    objective: float | None = None
    objective_bound: float | None = None
    cost: Cost | None = field(default=None, repr=False)

    @property
    def gap(self) -> float | None:
        """(upper_bound − value) / value: no selection is better than this one by a larger share."""
        return relative_gap(self.value, self.upper_bound)

    @property
    def relaxed_gap(self) -> float | None:
        """The same for `weights` and `relaxed_value`."""
        return relative_gap(self.relaxed_value, self.upper_bound)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. It holds no NaN and no infinity."""
        plain = (
            "solver criterion status selected names value upper_bound gap tolerance evaluations seconds "
            "warnings scenario_values weights relaxed_value relaxed_gap metrics rest_bound combine "
            "objective objective_bound"
        )
        fields = {key: getattr(self, key) for key in plain.split()}
        return {"version": RESULT_VERSION, **strict(fields), "top": [vars(entry) for entry in self.top]}


class Front(list[Solution]):
    """The selections that nothing as cheap beats, cheapest first. `objective` is the cost of each.

    A solution's `upper_bound` holds for everything that is cheaper than the next, and the last one's for
    everything. `bound_below` holds for what is cheaper than the first, and is 0 once that is settled.
    """

    def __init__(
        self,
        solutions: Iterable[Solution],
        cost: Cost,
        bound_below: float | None,
        warnings: Iterable[str] = (),
    ) -> None:
        super().__init__(solutions)
        self.cost, self.bound_below, self.warnings = cost, bound_below, list(warnings)

    @property
    def proved(self) -> bool:
        """Whether it is proved that no selection is missing."""
        return self.bound_below == 0 and all(solution.status == "optimal" for solution in self)

    def to_dict(self) -> dict[str, Any]:
        """The object that `oasis front --json` prints."""
        return {
            "version": FRONT_VERSION,
            "along": self.cost.name,
            "proved": self.proved,
            "bound_below": self.bound_below,
            "warnings": self.warnings,
            "front": [solution.to_dict() for solution in self],
        }


def relative_gap(value: float | None, bound: float | None) -> float | None:
    return None if not value or bound is None else (bound - value) / value


def strict(item: Any) -> Any:
    """`item` in the types of strict JSON, with null for a number that is not finite."""
    if isinstance(item, Mapping):
        return {str(key): strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple | np.ndarray):
        return [strict(value) for value in item]
    if isinstance(item, np.generic):
        item = item.item()
    return None if isinstance(item, float) and not np.isfinite(item) else item


def indices_of(selection: Floats | Ints) -> list[int]:
    """Sorted candidate indices, a replicate repeated."""
    return [int(k) for k in np.repeat(np.arange(len(selection)), np.rint(selection).astype(np.int64))]


def counts_of(selected: list[int], size: int) -> Floats:
    """The inverse of `indices_of`."""
    return np.bincount(np.asarray(selected, dtype=np.int64), minlength=size).astype(np.float64)
