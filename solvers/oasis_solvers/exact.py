"""The proved optimum, by our own search over cuts."""

from importlib import import_module
from math import log

from oasis_opt import Run, Solver
from oasis_solvers.heuristics.warm_start import warm_start

_SHARE = 0.4  # of the open gap, which one pass closes
_VAST = 32  # log of the number of selections, past which the first passes aim lower, so that they end
_LAST = 0.1  # below this share of the first gap, a quick search goes straight to the end
_QUICK = 10


def solve(run: Run) -> None:
    """Search in passes with a falling threshold. Each lowers the bound, and finds good selections first."""
    from oasis_solvers.cut_search.search import Search

    warm_start(run)
    if (first_gap := run.open_bound - run.threshold) <= 0:
        return
    search = Search(run)
    if not search.fits:
        run.warn("The pool is too large to search, so the bound is the relaxation's. Use fewer candidates.")
        return
    share = _SHARE / 4 if run.instance.constraints.count_range[1] * log(run.instance.size) > _VAST else _SHARE
    while (gap := run.open_bound - run.threshold) > 1e-12 * run.threshold:
        last = not run.threshold or gap < 10 * run.tolerance * run.threshold or gap < 1e-6 * first_gap
        last |= gap < _LAST * first_gap and search.effort < _QUICK
        run.prove(search.sweep(0.0 if last else run.open_bound - share * gap))
        share = min(1.5 * share, _SHARE)


def prepare() -> None:
    import_module("oasis_solvers.cut_search.search")


SOLVER = Solver(solve, "the proved optimum, by a compiled search over cuts", proves=True, prepare=prepare)
