"""The solvers, and the building blocks that they offer to other solvers.

Each module here is one solver, found through the entry-point group `oasis_opt.solvers`. What they share is in
the sub-packages, and each of those imports only from the ones below it:

    proving/                  the plan of a proof, its opening, and the turns of its searches
    uncompiled/               what stands in for the tree and the tabu search until they are compiled
    cut_search/  tree/        the two general exact searches
    few_picks/                the search in the candidates' space, and the compiled enumeration
    spanning_trees/           the search for the spanning tree with the highest λ₂
    backends/                 the models that SCIP and the cone solvers are given
    heuristics/               starts, greedy, rounding and exchanges
    relaxation/               the relaxation, in which weights may be fractional
    dense_model/              a small scenario as dense arrays

The names in `__all__` are public: functions of a `Run`, for use in any solver.
"""

# Python binds a submodule to its package when it is first imported. `greedy` and `relaxation` are submodules
# too, so they are imported before the functions take those names. `from oasis_solvers.greedy import ...`
# still finds the module.
import oasis_solvers.greedy
import oasis_solvers.relaxation  # noqa: F401
from oasis_solvers.heuristics.exchanges import exchanges
from oasis_solvers.heuristics.greedy import greedy
from oasis_solvers.heuristics.rounding import rounding
from oasis_solvers.relaxation.methods import relaxation

__all__ = ["exchanges", "greedy", "relaxation", "rounding"]
