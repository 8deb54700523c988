"""Optimal design of experiments for linear, logistic and Poisson regression.

The names in `__all__` are the public interface. They load on first use, so that the command starts quickly.
"""

from typing import TYPE_CHECKING

from oasis_opt.lazy import on_first_use

if TYPE_CHECKING:
    from oasis_problems.regression.building import model as model
    from oasis_problems.regression.criteria import I as I
    from oasis_problems.regression.criteria import c as c
    from oasis_problems.regression.design_figures import plot_design as plot_design
    from oasis_problems.regression.design_figures import plot_sensitivity as plot_sensitivity
    from oasis_problems.regression.equivalence import sensitivity as sensitivity
    from oasis_problems.regression.lattice import grid as grid
    from oasis_problems.regression.lattice import mixture as mixture
    from oasis_problems.regression.sheet import run_sheet as run_sheet
    from oasis_problems.regression.sheet import runs as runs
    from oasis_problems.regression.theory_figures import plot_cuts as plot_cuts
    from oasis_problems.regression.theory_figures import plot_ellipses as plot_ellipses

_HOMES = {
    "I": "criteria",
    "c": "criteria",
    "grid": "lattice",
    "mixture": "lattice",
    "model": "building",
    "plot_cuts": "theory_figures",
    "plot_design": "design_figures",
    "plot_ellipses": "theory_figures",
    "plot_sensitivity": "design_figures",
    "run_sheet": "sheet",
    "runs": "sheet",
    "sensitivity": "equivalence",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
