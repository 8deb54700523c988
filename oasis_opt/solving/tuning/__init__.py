"""The constants that steer the searches, in one frozen `Tuning`.

They trade time against the quality of an early answer, and none of them can make a bound wrong. Allowances
for rounding and caps on memory are not here: they stand beside the code that they protect.

A *nominal* second is reckoned from the work done, and is not read from a clock (see `nominal.py`). A *share*
of the time is relative to the leading search, whose share is 1.

    runs.py      the time of a run, its cheap bounds, and the runs under several budgets
    plans.py     which methods are used, in what order, and for how long
    methods.py   the constants inside each search and heuristic
"""

from dataclasses import dataclass, field

from oasis_opt.solving.tuning.methods import (
    CutSearchTuning,
    CuttingPlaneTuning,
    FewPicksTuning,
    GraphTuning,
    HeuristicTuning,
    NewtonTuning,
    TabuTuning,
    TreeTuning,
    UncompiledTuning,
)
from oasis_opt.solving.tuning.plans import GivingUpTuning, OpeningTuning, PlanTuning, SplittingTuning
from oasis_opt.solving.tuning.runs import BoundTuning, BudgetTuning, SessionTuning, TimeLimitTuning


@dataclass(frozen=True)
class Tuning:
    """The constants, grouped by the part that they steer."""

    session: SessionTuning = field(default_factory=SessionTuning)
    time_limit: TimeLimitTuning = field(default_factory=TimeLimitTuning)
    bounds: BoundTuning = field(default_factory=BoundTuning)
    opening: OpeningTuning = field(default_factory=OpeningTuning)
    plan: PlanTuning = field(default_factory=PlanTuning)
    splitting: SplittingTuning = field(default_factory=SplittingTuning)
    giving_up: GivingUpTuning = field(default_factory=GivingUpTuning)
    cut_search: CutSearchTuning = field(default_factory=CutSearchTuning)
    tree: TreeTuning = field(default_factory=TreeTuning)
    tabu: TabuTuning = field(default_factory=TabuTuning)
    uncompiled: UncompiledTuning = field(default_factory=UncompiledTuning)
    newton: NewtonTuning = field(default_factory=NewtonTuning)
    few_picks: FewPicksTuning = field(default_factory=FewPicksTuning)
    cutting_planes: CuttingPlaneTuning = field(default_factory=CuttingPlaneTuning)
    heuristics: HeuristicTuning = field(default_factory=HeuristicTuning)
    graphs: GraphTuning = field(default_factory=GraphTuning)
    budgets: BudgetTuning = field(default_factory=BudgetTuning)


TUNING = Tuning()
