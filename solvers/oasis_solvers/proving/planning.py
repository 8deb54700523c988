"""Choosing the methods for an instance. A new search or heuristic gets its place here.

The tree solves a relaxation at each node, which is cheap when the variables are few. The search over stored
cuts needs far fewer evaluations, and copes with near-duplicate candidates. Where both apply they race.
Both need a relaxation that is nearly tight. For a few precise picks it is not: see `few_picks.py`.
"""

from dataclasses import replace
from functools import partial

from oasis_opt import Run
from oasis_opt.solving.graph import Laplacian, barely_connected
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.cut_search.blocks import blocks_apply
from oasis_solvers.cut_search.search import CutSearch
from oasis_solvers.heuristics.annealing import annealing
from oasis_solvers.heuristics.batches import batch_exchanges
from oasis_solvers.heuristics.edge_exchanges import edge_exchanges
from oasis_solvers.heuristics.fallback import has_many_picks, quick_answer
from oasis_solvers.heuristics.starts import rank_one_greedy_applies
from oasis_solvers.heuristics.tabu import TabuSearch, tabu_applies
from oasis_solvers.proving import few_picks
from oasis_solvers.proving.counting import count_selections
from oasis_solvers.proving.plan import Heuristic, Lineup, Opening, Plan, Task
from oasis_solvers.relaxation.cutting_planes import RelaxationSearch, interior_start
from oasis_solvers.relaxation.newton.method import newton_applies
from oasis_solvers.spanning_trees.search import SpanningTreeSearch, among_spanning_trees
from oasis_solvers.tree.search import Tree, tree_applies
from oasis_solvers.uncompiled.design import starts_uncompiled
from oasis_solvers.uncompiled.exchanges import exchanges_then_tabu
from oasis_solvers.uncompiled.tree import BatchedTree

SEARCHES = ("auto", "tree", "cuts", "candidates")

_TREE = partial(Task, "the tree of relaxations", Tree, splits=True)
_CUTS = partial(Task, "the search over stored cuts", lambda run, weights: CutSearch(run))
_BLOCKS = partial(Task, "the search by small blocks", lambda run, _: CutSearch(run, by_blocks=True))
_SCREEN = partial(Task, "one pass that screens every selection", lambda run, _: CutSearch(run, screened=True))
_SCREEN_AND_CUTS = partial(
    Task, "one pass that screens what cuts leave", lambda run, _: CutSearch(run, screened=True, learns=True)
)
_RELAXATION = partial(Task, "the relaxation by cutting planes", RelaxationSearch)
_UNCOMPILED_EXCHANGES = Heuristic("exchanges in NumPy, and then tabu search", exchanges_then_tabu)


def make_plan(run: Run, search: str = "auto") -> Plan:
    """Return the plan for a run. `search` is one of `SEARCHES`. Nothing is evaluated."""
    instance = run.instance
    tiny = TUNING.opening.tiny_selections
    is_tiny = count_selections(instance, cap=tiny + 1) <= tiny
    cheap_bounds = tuple(dict.fromkeys(bound.name for bound in run.cheap_bounds))
    if space := few_picks.leading_space(run, search):
        lineup = few_picks.lineup_in(space, _rivals_of_the_space(run, search))
        return Plan(few_picks.opening_in(space), (lineup,), cheap_bounds)

    is_uncompiled = search == "auto" and starts_uncompiled(run)
    screening_seconds, beside_cuts = _screening(run, search)
    opening = Opening(
        greedy_start=(is_uncompiled or not is_tiny) and rank_one_greedy_applies(run),
        heuristic=_UNCOMPILED_EXCHANGES if is_uncompiled else _heuristic(run, is_tiny=is_tiny),
        newton=(is_uncompiled or not is_tiny) and newton_applies(instance),
        cutting_plane_gap=_cutting_plane_gap(run),
        screening_seconds=screening_seconds,
        screens_beside_cuts=beside_cuts,
    )
    lineups = []
    if search == "auto" and (laplacian := among_spanning_trees(instance)):
        lineups.append(_spanning_trees(laplacian))
    if is_uncompiled:
        lineups.append(_uncompiled_tree())
    elif (search == "tree" or (search == "auto" and not is_tiny)) and tree_applies(run):
        lineups.append(_tree(alone=search == "tree"))
    if opening.screening_seconds is not None:
        lineups.append(_screen(run, opening.screening_seconds, beside_cuts=beside_cuts))
    if instance.has_bias:
        lineups.append(_under_a_bias())
    elif search == "auto" and not is_tiny and blocks_apply(instance):
        lineups.append(_small_blocks())
    else:
        lineups.append(_cuts_and_relaxation(run))
    late = few_picks.late_tasks(run) if search == "auto" and not is_tiny else ()
    return Plan(opening, tuple(replace(each, tasks=each.tasks + late) for each in lineups), cheap_bounds)


def _rivals_of_the_space(run: Run, search: str) -> tuple[Task, ...]:
    """The usual search still races, since a loose relaxation may tighten within a few branches."""
    if search != "auto" or run.instance.criterion.kind == "entropy":
        return ()
    usual = _TREE if tree_applies(run) else _CUTS
    return (usual(races=True, waits_seconds=TUNING.few_picks.lead_nominal_seconds),)


def _heuristic(run: Run, *, is_tiny: bool) -> Heuristic | None:
    if run.instance.has_bias:
        return Heuristic("simulated annealing", annealing, first_weights=lambda run: run.centre)
    if is_tiny:
        return None
    if laplacian := barely_connected(run.instance):
        return Heuristic("exchanges of edges", partial(edge_exchanges, laplacian=laplacian))
    if tabu_applies(run):
        return Heuristic("tabu search", lambda run: TabuSearch(run).turns())
    if has_many_picks(run):
        return Heuristic("exchanges in batches", batch_exchanges, first_weights=quick_answer)
    return None


def _cutting_plane_gap(run: Run) -> float:
    instance = run.instance
    tuning = TUNING.opening
    if instance.constraints.count_range[1] > tuning.few_picks:
        return tuning.relaxation_gap
    if run.can_recall:
        return tuning.recalled_relaxation_gap
    is_large = len(instance.scenarios[0].interest) > tuning.large_model_variables
    if is_large and instance.criterion.kind in ("A", "L"):
        return tuning.large_model_relaxation_gap
    return tuning.relaxation_gap


def _screening(run: Run, search: str) -> tuple[float | None, bool]:
    """The nominal time to screen every selection, if that could pay, and whether cuts have to help."""
    tuning = TUNING.plan
    has_bias = run.instance.has_bias
    screens = [bound for bound in run.cheap_bounds if bound.screens]
    if not screens or (has_bias and search != "auto"):
        return None, False
    alone = tuning.screened_selections_per_scenario * len(run.instance.scenarios)
    most = alone if has_bias else alone * tuning.screened_beside_cuts_factor
    count = count_selections(run.instance, cap=most + 1)
    if not tuning.fewest_screened_selections < count <= most:
        return None, False
    return min(count, alone) * screens[0].seconds, count > alone


def _tree(*, alone: bool) -> Lineup:
    tuning = TUNING.plan
    if alone:
        tasks: tuple[Task, ...] = (_TREE(),)
    else:
        tasks = (_TREE(races=True), _CUTS(races=True, waits_seconds=tuning.head_start_nominal_seconds))
    # Only the search over cuts can prove that every selection has the value 0.
    return Lineup(
        tasks,
        heuristic_share=tuning.trailing_share,
        condition="if the value is above 0",
        holds=lambda start: start.value > 0,
    )


def _uncompiled_tree() -> Lineup:
    """The compiled searches start only if this one has not finished in its time."""
    compiled = _tree(alone=False)
    wait = TUNING.uncompiled.tree_nominal_seconds
    later = (replace(task, waits_seconds=task.waits_seconds + wait) for task in compiled.tasks)
    return replace(compiled, tasks=(Task("the tree in NumPy, which needs no compiling", BatchedTree), *later))


def _spanning_trees(laplacian: Laplacian) -> Lineup:
    trees = Task("the dynamic program over spanning trees", lambda run, _: SpanningTreeSearch(run, laplacian))
    cuts = _CUTS(share=TUNING.graphs.beside_trees_share, waits_seconds=TUNING.plan.head_start_nominal_seconds)
    return Lineup(
        (trees, cuts),
        heuristic_share=TUNING.plan.trailing_share,
        condition="if the value is above 0",
        holds=lambda start: start.value > 0,
    )


def _small_blocks() -> Lineup:
    """The plain search races, since it collects more cuts, which win where the relaxation is tight."""
    tuning = TUNING.plan
    cuts = _CUTS(races=True, waits_seconds=tuning.head_start_nominal_seconds)
    return Lineup((_BLOCKS(races=True), cuts), heuristic_share=tuning.trailing_share)


def _screen(run: Run, seconds: float, *, beside_cuts: bool) -> Lineup:
    """The screen takes this many `seconds`. Under a mild bias it leaves much, and cuts then have to help."""
    wait = TUNING.plan.screen_overrun_factor * seconds
    helpers = (replace(_refined_relaxation(), waits_seconds=wait),) if run.instance.has_bias else ()
    return Lineup(
        (_SCREEN_AND_CUTS() if beside_cuts else _SCREEN(), *helpers),
        heuristic_share=TUNING.plan.trailing_share,
        condition="if the model has a screen and there is time",
        holds=lambda start: start.can_screen_all,
    )


def _under_a_bias() -> Lineup:
    """The search has to look at nearly every selection, and a cut costs as much as very many of those."""
    return Lineup((_CUTS(), _refined_relaxation()), heuristic_share=TUNING.plan.trailing_share)


def _refined_relaxation() -> Task:
    tuning = TUNING.plan
    return Task(
        "the relaxation of the refined model",
        lambda run, weights: RelaxationSearch(
            run,
            interior_start(run),
            cost_factor=tuning.biased_cut_evaluations,
            least_gap_fraction=tuning.biased_cut_gap_fraction,
        ),
        share=tuning.trailing_share,
    )


def _cuts_and_relaxation(run: Run) -> Lineup:
    tuning = TUNING.plan
    many_picks = has_many_picks(run)
    heuristic_share = 1.0 if many_picks else tuning.trailing_share
    if many_picks and run.instance.size > tuning.searchable_candidates:
        late_search = _CUTS(share=tuning.trailing_share, waits_seconds=tuning.late_search_nominal_seconds)
        return Lineup((_RELAXATION(), late_search), heuristic_share)
    excess = evaluation_seconds(run.instance) - tuning.cheap_evaluation_nominal_seconds
    wait = min(tuning.relaxation_wait_evaluations * excess, tuning.longest_wait_nominal_seconds)
    if run.can_recall:
        wait = max(wait, tuning.head_start_nominal_seconds)
    return Lineup((_CUTS(), _RELAXATION(share=tuning.relaxation_share, waits_seconds=wait)), heuristic_share)
