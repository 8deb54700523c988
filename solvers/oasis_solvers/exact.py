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
from oasis_solvers.heuristics.fallback import has_many_picks
from oasis_solvers.proving.turns import Outlook, Worker, evaluation_seconds, take_turns
from oasis_solvers.proving.warm_start import warm_start
from oasis_solvers.relaxation.cutting_planes import cutting_plane_steps, interior_start
from oasis_solvers.tree.search import Tree, tree_applies

SEARCHES = ("auto", "tree", "cuts")
_BEHIND = 0.15  # The share of the time for a worker that promises less, beside 1 for the leading search.
_OUT_OF_REACH = 4.0  # The heuristic's share when no proof is in sight,
_HOUR = 3600.0  # which means not within so many seconds.
_SEARCHABLE_POOL, _LATE = 500, 30.0  # With many picks from a larger pool, the search starts only this late.
_LP_SECONDS = 3e-5  # The nominal time of an LP, for each candidate.
# The relaxation waits for so many evaluations that take longer than this.
_CHEAP, _RELAXATION_WAITS = 4e-3, 100
_DEAR_CUT = 40.0  # Under a bias, a cut costs as much as so many selections.
_WORTH_A_DEAR_CUT = 0.15  # Such cuts are taken while they could still close this share of the gap.
_HEAD_START = 0.5  # The first search has so many nominal seconds to itself.


def solve(run: Run, give_up: Callable[[Outlook], bool] = lambda outlook: False) -> None:
    start, wanted = warm_start(run), run.options.get("search", "auto")
    if run.open_bound <= run.threshold:
        return
    outlook = Outlook(run)
    # Only the search over cuts can prove that every selection has the value 0.
    with_tree = run.value > 0 and (wanted == "tree" or (wanted == "auto" and not start.is_tiny))
    usual_share = _BEHIND
    if with_tree and tree_applies(run):
        workers = _tree_and_cuts(run, start.weights, wanted == "auto")
    elif start.is_screened:
        workers = [Worker(CutSearch(run, screened=True).turns(), lambda: 1.0, proves=True)]
    elif run.instance.has_bias:
        workers = _under_a_bias(run)
    else:
        workers = _cuts_and_relaxation(run, start.weights)
        usual_share = 1.0 if has_many_picks(run) else _BEHIND
    if start.heuristic:

        def heuristic_share() -> float:
            return _OUT_OF_REACH if outlook.seconds * outlook.slowdown() > _HOUR else usual_share

        workers.append(Worker(start.heuristic, heuristic_share))
    take_turns(run, workers, outlook, lambda: give_up(outlook))


def _tree_and_cuts(run: Run, weights: Floats, both: bool) -> list[Worker]:
    tree, cuts = Tree(run, weights), CutSearch(run)
    return [
        Worker(tree.turns(), lambda: 1.0 if tree.bound <= cuts.bound else _BEHIND, proves=True),
        Worker(cuts.turns(), lambda: 1.0 if cuts.bound < tree.bound else _BEHIND, True, _HEAD_START),
    ][: 1 + both]


def _cuts_and_relaxation(run: Run, weights: Floats) -> list[Worker]:
    search, relaxation = CutSearch(run).turns(), _relaxation_turns(run, weights)
    if has_many_picks(run) and run.instance.size > _SEARCHABLE_POOL:
        return [Worker(relaxation, lambda: 1.0, proves=True), Worker(search, lambda: _BEHIND, True, _LATE)]
    # The relaxation's turns are wasted if the search ends soon, unless they cost next to nothing.
    wait = min(_HEAD_START * 10, _RELAXATION_WAITS * (evaluation_seconds(run.instance) - _CHEAP))
    wait = max(wait, _HEAD_START) if run.can_recall else wait
    return [Worker(search, lambda: 1.0, proves=True), Worker(relaxation, lambda: 0.5, True, wait)]


def _under_a_bias(run: Run) -> list[Worker]:
    """The search has to look at nearly every selection, and a cut costs as much as very many of those."""
    turns = _relaxation_turns(run, interior_start(run), _WORTH_A_DEAR_CUT)
    relaxation = (_DEAR_CUT * seconds for seconds in turns)
    return [
        Worker(CutSearch(run).turns(), lambda: 1.0, proves=True),
        Worker(relaxation, lambda: _BEHIND, True),
    ]


def _relaxation_turns(run: Run, weights: Floats, share: float = 0.0) -> Iterator[float]:
    """Go on with the relaxation for as long as it could close more than this share of the open gap."""
    for _, value in cutting_plane_steps(run, weights):
        if run.open_bound <= value * (1 + run.tolerance) + share * (run.open_bound - run.threshold):
            return
        yield 2 * evaluation_seconds(run.instance) + _LP_SECONDS * run.instance.size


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
