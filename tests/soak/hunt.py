"""Hunt for a wrong claim: hard small instances, against arithmetic with 120 digits.

python -m tests.soak.hunt [COUNT [FIRST_SEED]]
"""

import sys
from collections import Counter
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import product
from unittest import mock

import numpy as np

import oasis_opt as oa
from oasis_opt.evaluation import scenario_evaluator
from oasis_opt.factorisation import choice
from oasis_opt.factorisation.supernodal import supernodal_factor
from oasis_opt.solving.tuning import TUNING
from oasis_opt.testing import cheapest_of, cost_faults
from oasis_solvers import exact
from oasis_solvers.cut_search.blocks import blocks_apply
from oasis_solvers.cut_search.search import CutSearch
from oasis_solvers.spanning_trees.search import SpanningTreeSearch, among_spanning_trees
from oasis_solvers.tree import search
from oasis_solvers.uncompiled.design import is_small_design
from oasis_solvers.uncompiled.tree import BatchedTree
from tests.soak.composed import wrong_composed_claims
from tests.soak.cuts import CHECKED, wrong_cuts
from tests.soak.problems import HARDSHIPS, hard_problem
from tests.soak.truth import EXACTLY_NULL, Truth
from tests.tuning import in_small_parts, tuned

SOLVERS = (
    "exact",
    "enumerate",
    "greedy",
    "exact",
    "scip",
    "swap",
    "frank-wolfe",
    "exact",
    "sdp",
    "relax",
    "random",
)
ORACLE = Counter()  # For how many problems the oracle could settle the optimum, and for how many not.


def _as_given(problem):
    """A change of basis must leave every value as it is, so the truth is that of the user's own numbers."""
    criterion = problem.objective.objective.criterion
    return replace(problem.compile(), scenarios=problem.model.scenarios, criterion=criterion)


def _feasible(rows):
    every = [np.array(counts) for counts in product(*(range(most + 1) for most in rows.at_most))]
    return [
        w for w in every if ((rows.matrix @ w >= rows.row_lower) & (rows.matrix @ w <= rows.row_upper)).all()
    ]


def wrong_cost_claims(problem, solver, limit, rng):
    """One solution, and what is wrong with the problem's front or with its cheapest selection."""
    exact_values, size = Truth(_as_given(problem)), len(problem.model)
    feasible = _feasible(problem.compile().constraints)
    truth = {tuple(np.repeat(np.arange(size), w).tolist()): exact_values.value(w)[0] for w in feasible}
    prices = (rng.integers(1, 4, size) / 10, rng.random(size), np.ones(size), np.arange(size) - 1.5)[
        rng.integers(4)
    ]
    total, best = prices @ problem.selection, max(truth.values(), default=0.0)
    if rng.random() < 0.6:
        level = rng.choice([0.3, 0.9, 1.1]) * best or 1.0
        solution = cheapest_of(problem, total, level).solve(solver, time_limit=limit)
        withdrawn = any("cannot settle this value" in warning for warning in solution.warnings)
        return solution, [] if withdrawn and solution.status != "optimal" else cost_faults(
            solution, truth, False
        )
    front, claims = problem.front(total, solver, time_limit=limit), []
    ends = [*(each.objective - 1e-9 for each in front), np.inf]
    for end, bound in zip(ends, [front.bound_below, *(each.upper_bound for each in front)], strict=True):
        most = max((value for picks, value in truth.items() if prices[list(picks)].sum() < end), default=0.0)
        claims += [f"bound {bound} below {most} on the front"] * bool(
            bound is not None and bound < most * (1 - 1e-8)
        )
    claims += [
        fault for each in front if each.status == "optimal" for fault in cost_faults(each, truth, True)
    ]
    return front[-1] if front else oa.Solution(solver, "", "empty front"), claims


def wrong_claims(problem, solution, truth=None):
    instance, given = problem.compile(), _as_given(problem)
    truth, feasible = truth or Truth(given), _feasible(instance.constraints)
    if not feasible or solution.status == "infeasible":
        return [] if not feasible and solution.status == "infeasible" else ["feasibility"]
    best = max(map(truth.to_bound, feasible))
    if solution.status == "unobservable":
        return [f"unobservable, but the optimum is {best}"] if best else []
    counts = np.bincount(np.array(solution.selected, dtype=int), minlength=instance.size)
    most, least = truth.value(counts)
    if (
        instance.rebased and not given.criterion.matrices[: given.criterion.kind == "E"]
    ):  # The rule for what counts as singular applies in the new basis.
        least = min(least, Truth(instance).value(counts)[1])
        most = most or Truth(given, null=EXACTLY_NULL).value(counts)[0]
    withdrawn = any("cannot settle this value" in warning for warning in solution.warnings)
    slack = 1e-2 if withdrawn and solution.status != "optimal" else 1e-6
    claims = {
        "an infeasible selection": any((counts == w).all() for w in feasible),
        f"bound {solution.upper_bound} below the optimum {best}": solution.upper_bound >= best * (1 - 1e-8),
        f"value {solution.value}, but truly {most}": least * (1 - slack)
        <= solution.value
        <= most * (1 + slack),
        f"optimal at {most}, but the optimum is {best}": solution.status != "optimal"
        or most >= best * (1 - 1.01e-6),
    }
    return [claim for claim, holds in claims.items() if not holds]


@contextmanager
def always_supernodal(wanted=True):
    """Small problems would all get the envelope, and solve for each column of K."""
    with (
        mock.patch.object(choice, "_is_settled", lambda *_: not wanted),
        mock.patch.object(choice, "_quicker", lambda envelope, supernodal: supernodal),
        mock.patch.object(supernodal_factor, "_FEW_COLUMNS", 0),
    ):
        yield


@contextmanager
def with_shortcuts():
    """Small problems would get no subspace, no sketches and no screen."""
    with (
        mock.patch.object(scenario_evaluator, "subspace_pays", lambda factor: True),
        mock.patch.object(scenario_evaluator, "_SKETCHES_FROM", 8),
        tuned(TUNING.plan, fewest_screened_selections=0),
        tuned(TUNING.bounds, shared_base_variables=0, shared_base_selections=1, fewest_sharing_a_base=1),
    ):
        yield


def check(seed):
    shortcuts = seed % 50 == 7 or seed // 7 % 2 == 1
    with (
        always_supernodal(seed % 3 == 1),
        with_shortcuts() if shortcuts else nullcontext(),
        in_small_parts(seed // 11 % 2 == 1),
    ):
        return _check(seed)


def is_composed(seed):
    """From this seed on, the hard models get composed objectives and levels."""
    return seed >= 20_000


def _check(seed):
    """The hardship, the solution, and what is wrong with it."""
    kind, problem = hard_problem(seed)
    solver, limit = SOLVERS[seed % len(SOLVERS)], 0 if seed % 13 == 0 else 20
    if problem.compile().has_bias and solver in ("frank-wolfe", "sdp", "relax"):
        solver = "auto"
    if is_composed(seed) and (kind in HARDSHIPS or kind.endswith("a bias") or "points" in kind):
        feasible, rng = _feasible(problem.compile().constraints), np.random.default_rng(seed)
        solver = TREE_FIRST if seed % 11 in (3, 7) else solver
        return f"{kind}, composed", *wrong_composed_claims(problem, feasible, solver, limit, rng)
    if seed % 9 == 4:
        return f"{kind}, by cost", *wrong_cost_claims(problem, solver, limit, np.random.default_rng(seed))
    if kind.startswith("small blocks"):
        solution = problem.solve(BY_BLOCKS, time_limit=limit)
    elif kind == "symmetric" or seed % 11 in (3, 7) or (kind == "a barely connected graph" and seed % 3):
        # The tree looks for symmetries at its first pause, and the start must not do its work for it.
        with mock.patch.object(search, "_EFFORT", 1):
            solution = problem.solve(TREE_FIRST, time_limit=limit)
    else:
        solution = problem.solve(solver, time_limit=limit)
    truth, instance = Truth(_as_given(problem)), problem.compile()
    feasible = _feasible(instance.constraints)
    cuts = wrong_cuts(instance, feasible, truth, np.random.default_rng(seed))
    ORACLE["settled" if truth.is_settled(feasible) else "not settled"] += 1
    return kind, solution, wrong_claims(problem, solution, truth) + cuts


def _tree_first(run):
    if run.value and run.instance.size % 2 and is_small_design(run):
        list(BatchedTree(run, run.centre).turns())
    if laplacian := among_spanning_trees(run.instance):
        list(SpanningTreeSearch(run, laplacian).turns())
    for _ in search.Tree(run, run.centre).turns() if run.value and search.tree_applies(run) else ():
        pass
    if run.open_bound > run.threshold * (1 + run.tolerance / 4):
        exact.solve(run)


TREE_FIRST = oa.Solver(_tree_first, "the tree first", proves=True, bias=True, composite=True)


def _by_blocks(run):
    """With no opening, the covers have to let the best selection through."""
    with tuned(TUNING.cut_search, fewest_blocks=1, cuts_beside_blocks=1):
        run.tighten()
        # A change of basis may have joined the blocks.
        list(CutSearch(run, by_blocks=blocks_apply(run.instance)).turns())


BY_BLOCKS = oa.Solver(_by_blocks, "the search by small blocks", proves=True, composite=True)


def main(count=22_000, first=0):
    statuses, wrong = Counter(), 0
    for seed in range(first, first + count):
        try:
            kind, solution, claims = check(seed)
            unsettled = any("cannot settle" in warning for warning in solution.warnings)
            statuses[solution.status + " (said to be unsettled)" * unsettled] += 1
        except Exception as error:
            kind, claims = "crash", [repr(error)]
        wrong += bool(claims)
        for claim in claims:
            print(f"seed {seed}, {kind}, {SOLVERS[seed % len(SOLVERS)]}: {claim}", flush=True)
    print(f"{count:,} instances, {wrong} with a wrong claim or a crash. Statuses: {dict(statuses)}")
    print(f"The oracle could not settle the optimum of {ORACLE['not settled']:,} of {ORACLE.total():,}.")
    print(f"Scenarios whose cuts were checked at every selection, by kind: {dict(CHECKED)}")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
