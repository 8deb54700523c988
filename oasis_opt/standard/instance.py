"""The standard form: all that a solver sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from oasis_opt.arrays import Ints
from oasis_opt.standard.combination import Combination, combination_named
from oasis_opt.standard.constraints import Constraints
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Instance:
    """Maximise `criterion`, combined over `scenarios`, among the selections that meet `constraints`.

    `rebased` says that the scenarios were rewritten to suit this criterion, so that no other applies to them.
    """

    scenarios: tuple[Scenario, ...]
    criterion: Criterion
    constraints: Constraints
    names: tuple[str, ...]
    attributes: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    rebased: bool = False

    @property
    def combination(self) -> Combination:
        """How the scenarios' values make one. With one scenario, every way gives the same."""
        return combination_named(self.criterion.combine if len(self.scenarios) > 1 else "mean")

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
