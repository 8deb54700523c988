"""Optimal design of experiments for linear, generalised linear and nonlinear models.

Each part imports only from those below it:

    plugin        the entry point: a table or the preset `grid`, with its settings
    building      `model`: from points and settings to a pool of candidates
    domain        what the core asks of a regression: criteria, metrics, a report
    own_design    a user's design, read from a file
    output/       run sheets, figures and the lines of a summary
    two_level/    the search and the bound over a large grid of two-level factors
    scenarios     the rows of information that solvers see
    diagnostics/  what is checked of a model and of a design
    criteria      the criteria that only regression has
    experiment    the record of one model, which the parts above all take
    precision     variances and determinants of a design
    response/     how much one run tells: families, nonlinear means, guesses and block effects
    formula/      the terms of a linear predictor
    points/       the design points
    tokens        the words of a formula or a condition

The names in `__all__` are the public interface. They load on first use, so that the command starts quickly.
"""

from typing import TYPE_CHECKING

from oasis_opt.toolkit import on_first_use

if TYPE_CHECKING:
    from oasis_problems.regression.building import model as model
    from oasis_problems.regression.criteria import G as G
    from oasis_problems.regression.criteria import I as I
    from oasis_problems.regression.criteria import c as c
    from oasis_problems.regression.diagnostics.aliases import alias_matrix as alias_matrix
    from oasis_problems.regression.diagnostics.equivalence import sensitivity as sensitivity
    from oasis_problems.regression.diagnostics.power import power as power
    from oasis_problems.regression.output.design_figures import plot_design as plot_design
    from oasis_problems.regression.output.design_figures import plot_sensitivity as plot_sensitivity
    from oasis_problems.regression.output.sheet import run_sheet as run_sheet
    from oasis_problems.regression.output.sheet import runs as runs
    from oasis_problems.regression.output.theory_figures import plot_cuts as plot_cuts
    from oasis_problems.regression.output.theory_figures import plot_ellipses as plot_ellipses
    from oasis_problems.regression.points.lattice import grid as grid
    from oasis_problems.regression.points.lattice import mixture as mixture

_HOMES = {
    "G": "criteria",
    "alias_matrix": "diagnostics.aliases",
    "power": "diagnostics.power",
    "I": "criteria",
    "c": "criteria",
    "grid": "points.lattice",
    "mixture": "points.lattice",
    "model": "building",
    "plot_cuts": "output.theory_figures",
    "plot_design": "output.design_figures",
    "plot_ellipses": "output.theory_figures",
    "plot_sensitivity": "output.design_figures",
    "run_sheet": "output.sheet",
    "runs": "output.sheet",
    "sensitivity": "diagnostics.equivalence",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
