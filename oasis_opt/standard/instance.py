"""The standard form: all that a solver sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from oasis_opt.arrays import Ints
from oasis_opt.errors import InputError
from oasis_opt.standard.combination import Combination, combination_named
from oasis_opt.standard.constraints import Constraints
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import Scenario

_SUMMED_VARIANCES = ("A", "L")  # A bias adds to a squared error, and only these criteria are one.


@dataclass(frozen=True, eq=False)
class Instance:
    """Maximise `criterion`, combined over `scenarios`, among the selections that meet `constraints`.

    `rebased` says that the scenarios were rewritten to suit this criterion, so that no other applies to them.
    With a `cost`, the aim is the cheapest selection whose criterion reaches a level. That is found through
    instances with budgets, so a solver never sees a cost.
    """

    scenarios: tuple[Scenario, ...]
    criterion: Criterion
    constraints: Constraints
    names: tuple[str, ...]
    attributes: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    rebased: bool = False
    cost: Cost | None = None

    @property
    def combination(self) -> Combination:
        """How the scenarios' values make one. With one scenario, every way gives the same."""
        return combination_named(self.criterion.combine if len(self.scenarios) > 1 else "mean")

    def __post_init__(self) -> None:
        if self.has_bias and self.criterion.kind not in _SUMMED_VARIANCES:
            raise InputError(
                f"the criterion {self.criterion.name} cannot take errors that the estimator ignores, "
                "such as those of a trusted calibration: choose by position or A, or let the estimator "
                "refine them"
            )

    @property
    def has_bias(self) -> bool:
        """Whether some scenario has a `bias`. The value is then neither concave nor monotone."""
        return any(scenario.bias is not None for scenario in self.scenarios)

    @property
    def size(self) -> int:
        """The number of candidates."""
        return len(self.names)

    @property
    def lower(self) -> Ints:
        return self.constraints.box[0]

    @property
    def upper(self) -> Ints:
        return self.constraints.box[1]

    @property
    def count(self) -> int | None:
        """The size of every feasible selection, where the constraints state one."""
        least, most = self.constraints.count_range
        return least if least == most else None
