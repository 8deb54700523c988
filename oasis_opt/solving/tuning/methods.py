"""The constants inside each search and heuristic."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CutSearchTuning:
    """The search over stored cuts, whose passes have a falling threshold."""

    pass_gap_fraction: float = 0.4
    """A pass closes this part of the open gap, so that a time limit leaves a useful bound."""
    large_log_selections: float = 32.0
    """If the logarithm of the count of selections is larger, a pass of that size may never finish."""
    first_large_pass_gap_fraction: float = 0.1
    """The first pass then closes only this part."""
    pass_growth_factor: float = 1.5
    """Each finished pass earns the next one this much more, up to the usual part."""
    nearly_done_gap_fraction: float = 0.1
    """Once the gap is below this part of the first, further passes would mostly repeat each other."""
    quick_pass_pauses: int = 10
    """The next pass then goes straight to the end, if the latest paused fewer times than this."""
    clustering_cuts: int = 96
    """Candidates are compared by their coefficients in this many cuts: more would only cost time."""
    tidy_every_pauses: int = 4
    """The cuts are put in order of their use this often, so that the best are tested first."""
    most_picks: int = 2000
    """With more free picks no pass would ever finish, so the search does not start."""
    learning_batch_selections: int = 1000
    """A screened pass that learns takes this many at a time. More would miss the use of the newest cuts."""
    cuts_per_learning_batch: int = 3
    """It makes this many cuts for each batch, which take about as long as the screen."""
    fewest_blocks: int = 8
    """A model that falls into fewer blocks is small, and its relaxation is tight enough."""
    cuts_beside_blocks: int = 24
    """A pass by blocks starts with this many cuts, since more cost more time than they save."""


@dataclass(frozen=True)
class TreeTuning:
    """The tree of relaxations. Its kernel is compiled with these values."""

    newton_rounds: int = 14
    """A node gets at most this many cuts. One that needs more is better split."""
    close_enough_fraction: float = 0.5
    """A node is split once its own gap is this part of its height above the cutoff: no cut will prune it."""
    step_slope_fraction: float = 0.1
    """A Newton step ends when the best move's slope has fallen to this part, since the model is rough."""
    penalty_stiffness: float = 4.0
    """The penalty on a broken constraint has this many times the curvature that the objective usually has."""
    minimum_softness: float = 30.0
    """A minimum is smoothed to a power mean with minus this power. A sharper one makes Newton overshoot."""
    dive_every_nodes: int = 16
    """This often the tree follows the upper branches down to a selection, which may raise the cutoff."""


@dataclass(frozen=True)
class TabuTuning:
    """The tabu search for classical designs. A kick is a random exchange, and a walk is a series of steps."""

    steps_per_pick: int = 3
    """A walk takes this many steps for each pick, which is enough to leave a local optimum."""
    fewest_steps: int = 30
    """It takes this many more, so that a small design is searched well too."""
    turn_nominal_seconds: float = 0.05
    """A walk on a large pool is cut into turns of about this length, so that the time limit holds."""
    longest_tenure_steps: int = 12
    """Each walk draws how long an exchange is tabu. Much longer than this forbids too many good ones."""
    most_kicks: int = 12
    """A walk starts about this many kicks from the best selection at most, so that it keeps most of it."""
    idle_walks: int = 40
    """After this many walks that found nothing better, the search starts afresh."""
    fresh_start_picks: int = 100
    """With more picks a fresh start is too far from any good design, so the incumbent is kicked instead."""
    walks_between_shifts: int = 8
    """Under E, a new best selection and every such idle walk is improved under the shifted variance."""
    shifted_walks: int = 4
    """That takes this many walks, each with the shift that suits the selection before."""
    stand_in_variances: int = 8
    """Among several values, E is replaced by the least of this many L's. Each costs as much as an A."""
    stand_in_sharpness: tuple[float, float] = (0.5, 4.0)
    """Each stresses the large variances by a power in this range. A sharp one is right only nearby."""
    accepted_fraction: float = 0.99
    """The next walk then starts where one ended with this part of the score, which sinks with each miss."""
    level_prices: tuple[float, float] = (1.0, 30.0)
    """Each walk draws a price for missing a level. A low one lets it explore, and a high one return."""


@dataclass(frozen=True)
class UncompiledTuning:
    """What stands in for the tree and the tabu search on a first run, before they are compiled."""

    most_candidates: int = 150
    """On a larger pool a node costs so much in NumPy that compiling is the quicker way."""
    most_variables: int = 24
    """With more variables, a proof seldom ends within the time below."""
    tree_nominal_seconds: float = 4.0
    """The tree in NumPy gives way after this long, which is a small part of the wait for the compiler."""
    exchange_nominal_seconds: float = 3.0
    """The exchanges give way to the tabu search after this long. They get less of the time than the tree."""
    newton_rounds: int = 5
    """A batch takes as many rounds as its slowest node, so a node gets fewer than in the compiled tree."""
    step_moves: int = 16
    """A Newton step moves weight this many times, since the nodes of a batch cannot stop one by one."""


@dataclass(frozen=True)
class NewtonTuning:
    """The relaxation by an interior-point method. Each round solves it on a working set of candidates."""

    whole_pool_candidates: int = 120
    """A pool with no more free candidates is its own working set, since one round then does it all."""
    most_rounds: int = 200
    """After this many rounds, cutting planes take over."""
    idle_rounds: int = 12
    """They also do after this many in a row that improved neither the value nor the gap."""
    most_steps: int = 80
    """A round takes at most this many steps. It usually needs fewer than twenty."""
    idle_steps: int = 10
    """A round ends after this many steps without a lower gap, which means that rounding has taken over."""
    few_variables: int = 20
    """With no more variables, a round costs no more than handing its result to the run."""
    quiet_rounds: int = 8
    """The result is then handed over only after this many."""
    level_price_factor: float = 200.0
    """Missing a level by some share costs this many times that share of the value. More would cost digits."""


@dataclass(frozen=True)
class FewPicksTuning:
    """The bounds and searches in the candidates' space."""

    leading_looseness: float = 0.5
    """If the relaxation gains this many picks' worth more than a good selection, these searches lead."""
    joining_looseness: float = 0.02
    """With less, the relaxation is as good as tight, and the space has nothing to add."""
    plain_nominal_seconds: float = 1.0
    """A tiny problem whose selections can all be evaluated in this time does not wait for these kernels."""
    leading_set_up_nominal_seconds: float = 0.5
    """A space that takes longer to build is built only after the usual opening has given an answer."""
    set_up_fraction: float = 0.25
    """It is then built if that is predicted to take at most this part of the time that is left."""
    lead_nominal_seconds: float = 1.5
    """Where it comes first, the tree runs alone for this long, which is enough for most small problems."""
    joining_nominal_seconds: float = 2.0
    """Elsewhere it joins this late, so that a quick proof by other means is not held up."""
    last_bound_seconds: tuple[float, float] = (0.03, 0.3)
    """An open gap gets a bound from the space if that takes no longer: the first, if time is nearly up."""
    many_picks_candidates: tuple[int, int] = (300, 1000)
    """With many picks only D is helped. It leads up to the first size of pool, and joins up to the second."""
    walked_selections: float = 3e7
    """A node with no more selections is walked through, since its parts would cost more to bound."""
    walked_under_cuts: float = 1e6
    """The same under D and entropy, whose cuts rule out much more."""
    longest_step_nominal_seconds: float = 0.5
    """A node does without a cut or a spectrum that would take longer, so that the time limit holds."""
    root_cut_steps: int = 100
    """The first cut is improved for this many steps, since every node starts from it."""
    cut_steps: int = 8
    """A node starts from its parent's cut, and is split if this many steps do not settle it."""
    hopeless_cut_fraction: float = 0.5
    """It is split sooner if the best cut is estimated to leave this part of the present excess."""
    weight_step: float = 8.0
    """A step moves a weight's log-odds by this many times its slope. Longer steps swing."""
    most_odds: float = 25.0
    """Odds are kept within this factor of even, since a weight nearer 0 or 1 is slow to come back."""
    leaving_out_power: float = 1.5
    """In the choice of a branch, the part without the candidate counts this much more: it is the larger."""
    first_walks: int = 6
    """This many walks of exchanges come before the search, which seldom needs more for the best selection."""
    fruitless_walks: int = 300
    """The exchanges end when this many walks in a row have found nothing better."""
    tabu_moves: int = 10
    """An exchange cannot be undone for up to this many moves."""
    tabu_patience_factor: int = 4
    """A walk of exchanges ends when it has found nothing better for this many times as long."""


@dataclass(frozen=True)
class CuttingPlaneTuning:
    """The relaxation by cutting planes. A step is a fraction of the way to the LP's optimum."""

    first_step_fraction: float = 0.5
    """Halfway is the usual compromise between the best weights and the LP's vertex."""
    step_fractions: tuple[float, float] = (0.1, 0.8)
    """A shorter step gives nearly the same cut again, and a longer one a cut that is too steep."""
    step_growth_factor: float = 1.5
    """The step grows by this after it has raised the value, since the cuts then model it well."""
    step_shrink_factor: float = 0.8
    """It shrinks by this after it has not."""
    stall_gap_fraction: float = 1e-6
    """A step that closes less of the gap has made no progress beyond rounding."""
    stall_steps: int = 30
    """The method ends after this many such steps in a row, and one more for each weight in use."""
    level_steps: int = 200
    """At most this many steps of Frank-Wolfe look for weights that reach the levels, to start from."""
    level_margin_factor: float = 1.01
    """Those steps end this far above the levels, since a start on the boundary leaves no room to move."""
    interior_draws: int = 8
    """Under side constraints the start is the mean of this many selections, which lies well inside."""


@dataclass(frozen=True)
class HeuristicTuning:
    """Starts, rounding and exchanges."""

    hurried_steps: int = 20
    """This many steps of Frank-Wolfe give weights that round nearly as well as the optimum."""
    hurried_draws: int = 3
    """This many of Madow's samples are drawn from them, since each costs an evaluation."""
    by_gradient_picks: int = 12
    """Up to this many missing picks are chosen by the gradient. More would crowd, so they are spread."""
    repair_skips: int = 12
    """A rounding skips at most this many picks that break a constraint, since each costs a bisection."""
    temperature_fractions: tuple[float, float] = (0.4, 0.01)
    """Annealing cools from the first part of the value, where it roams, to the second, where it climbs."""
    cooling_moves: int = 400
    """It cools in this many moves and starts again, since many short walks beat one long one."""
    nearby_move_fraction: float = 0.6
    """This part of its moves goes to a nearby index, which is often the same sensor turned a little."""
    batch_reach_factors: tuple[float, float] = (1.5, 40.0)
    """A batch is drawn from this many times its size, so that its exchanges are not all neighbours."""
    batch_memory_fraction: float = 0.7
    """Earlier cuts make up this part of the ranking, which steadies it where eigenvalues are close."""


@dataclass(frozen=True)
class GraphTuning:
    """λ₂ of a graph with barely enough edges to connect it."""

    spare_edge_fraction: float = 0.5
    """With more edges beyond those that connect it, few exchanges disconnect it and few cuts are tight."""
    most_nodes: int = 200
    """The methods for such graphs use dense matrices, which are slow on larger ones."""
    most_tree_nodes: int = 20
    """The dynamic program over spanning trees takes three times as long for each node more."""
    last_pass_gap: float = 0.05
    """Within this gap its next pass goes to the end, since further ones would repeat each other."""
    beside_trees_share: float = 0.3
    """The search over cuts keeps this share beside it, since that does better under tight constraints."""
    temperature_fractions: tuple[float, float] = (0.3, 0.01)
    """The walk cools from the first part of λ₂, where it can move the centre, to the second."""
    moves_per_node: int = 20
    """It cools in this many moves for each node, so that every edge can move several times."""
