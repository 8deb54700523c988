"""The proved optimum, by whichever of our two searches suits the problem.

The tree solves a relaxation at each node, which is cheap when the variables are few. The search over stored
cuts needs far fewer evaluations, and copes with near-duplicate candidates. Where both apply they take turns,
and the one that has lowered the bound further gets most of the time.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from oasis_opt import Instance, Run, Solver
from oasis_opt.arrays import Floats
from oasis_solvers.cut_search.search import CutSearch
from oasis_solvers.proving.turns import Outlook, Worker, evaluation_seconds, take_turns
from oasis_solvers.proving.warm_start import warm_start
from oasis_solvers.relaxation.cutting_planes import cutting_plane_steps
from oasis_solvers.tree.search import Tree, tree_applies

SEARCHES = ("auto", "tree", "cuts")
_BEHIND = 0.15  # The share of the time for a worker that promises less, beside 1 for the leading search.
_OUT_OF_REACH = 4.0  # The heuristic's share when no proof is in sight,
_HOUR = 3600.0  # which means not within so many seconds.
_HEAD_START = 0.5  # The first search has so many nominal seconds to itself.


def solve(run: Run, give_up: Callable[[Outlook], bool] = lambda outlook: False) -> None:
    start, wanted = warm_start(run), run.options.get("search", "auto")
    if run.open_bound <= run.threshold:
        return
    outlook, cuts = Outlook(run), CutSearch(run)
    # Only the search over cuts can prove that every selection has the value 0.
    with_tree = run.value > 0 and (wanted == "tree" or (wanted == "auto" and not start.is_tiny))
    if with_tree and tree_applies(run):
        tree = Tree(run, start.weights)
        workers = [Worker(tree.turns(), lambda: 1.0 if tree.bound <= cuts.bound else _BEHIND, proves=True)]
        if wanted == "auto":
            share = lambda: 1.0 if cuts.bound < tree.bound else _BEHIND  # noqa: E731
            workers.append(Worker(cuts.turns(), share, proves=True, starts_at=_HEAD_START))
    else:
        workers = [
            Worker(cuts.turns(), lambda: 1.0, proves=True),
            Worker(_relaxation_turns(run, start.weights), lambda: 0.5, proves=True, starts_at=_HEAD_START),
        ]
    if start.heuristic:

        def heuristic_share() -> float:
            return _OUT_OF_REACH if outlook.seconds * outlook.slowdown() > _HOUR else _BEHIND

        workers.append(Worker(start.heuristic, heuristic_share))
    take_turns(run, workers, outlook, lambda: give_up(outlook))


def _relaxation_turns(run: Run, weights: Floats) -> Iterator[float]:
    """Go on with the relaxation for as long as it could give a lower bound than the search has."""
    for _, value in cutting_plane_steps(run, weights):
        if run.open_bound <= value * (1 + run.tolerance):
            return
        yield 2 * evaluation_seconds(run.instance)


def _refuses(instance: Instance, options: Mapping[str, Any]) -> str | None:
    return None if options["search"] in SEARCHES else f"its option search is one of {', '.join(SEARCHES)}"


SOLVER = Solver(
    solve,
    "the proved optimum, by our own searches",
    proves=True,
    options={"search": "auto"},
    refuses=_refuses,
    bias=True,
)
