"""The region of a run: its constraints, with what finds selections and bounds under them."""

from dataclasses import dataclass

from oasis_opt.arrays import Floats
from oasis_opt.solving.region.completion import Completion
from oasis_opt.solving.region.cut_lp import CutLP
from oasis_opt.standard.constraints import Constraints


@dataclass(frozen=True, eq=False)
class FeasibleRegion:
    constraints: Constraints
    start: Floats  # An arbitrary feasible selection, which a run has before its solver does anything.
    completion: Completion
    lp: CutLP
    users_start: Floats | None = None  # The first selection that the user gave, if it is feasible here.
