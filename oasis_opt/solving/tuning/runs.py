"""The constants of a run: its time, its cheap bounds, and the runs under several budgets."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SessionTuning:
    """What a run may spend before and after its solver."""

    first_selection_seconds: float = 1.0
    """Even a run with no time left looks this long for a feasible selection, to have an answer."""
    first_overtime_seconds: float = 1.2
    """The first evaluations may run this far past the limit, so that a short run has a bound."""
    slow_set_up_seconds: float = 0.2
    """A set-up that is predicted to be quicker is never stopped, since little could be saved."""
    prediction_margin_factor: float = 1.3
    """A set-up that is stopped halfway is all lost, so it must fit even at this many times its forecast."""
    rank_start_multiplications: float = 2e10
    """A start of value 0 is built again by rank if that takes no more, which is a few seconds."""
    short_of_time_fraction: float = 0.75
    """The solver's fallback is called after this part of the limit, while it still has time to work."""
    fallback_seconds: float = 0.5
    """A stopped solver's fallback gets this much overtime, which is enough to round some weights."""
    last_lp_seconds: float = 0.3
    """The last LP gets this much overtime, so that the newest cuts count in the bound."""
    level_search_fraction: float = 0.5
    """A solver that proves nothing leaves at most this part of its time to reaching the levels,"""
    level_search_seconds: float = 10.0
    """and at most this long, since it may yet find one itself, or be wanted only for its relaxation."""
    large_lp_candidates: int = 1000
    """From this many candidates on the LP is slow, so cuts are first mixed without it."""
    large_lp_fraction: float = 0.03
    """Such an LP would not finish, so the last one takes at most this part of the limit."""


@dataclass(frozen=True)
class TimeLimitTuning:
    """How a large input's time limit is shared between the solver and the extras that follow it."""

    large_variables: int = 3000
    """With this many variables of interest in a scenario, the metrics take seconds."""
    large_entries: int = 10_000_000
    """So they do with this many entries in its Jacobian."""
    extra_set_ups: int = 25
    """The metrics and the baselines cost about this many set-ups, since they are often of a larger model."""
    report_margin_factor: float = 2.0
    """A report is not begun unless it fits, so this many times its predicted time is kept for it."""
    grace_seconds: float = 0.8
    """The extras may run this far past the limit, so that most inputs take no time from the solver."""
    reserved_fraction: float = 0.3
    """They take no more than this part of the limit from the solver, whose answer matters most."""


@dataclass(frozen=True)
class BoundTuning:
    """The cheap bounds. A blend is the fraction of the pool's centre that is added to a selection."""

    full_cut_blends: tuple[float, ...] = (0.05, 0.005)
    """A large blend gives a cut that rules out more, and a small one a cut that is nearer the value."""
    sketch_blend: float = 0.1
    """A sketch under A or L is cheap enough to try with a larger blend first."""
    after_sketch_blend: float = 0.01
    """The full cut that follows a failed sketch has to be nearly tight to do better."""
    subspace_blends: tuple[float, ...] = (0.15, 0.02, 0.003)
    """Cuts from stored eigenvectors cost so little that three are tried before a factorisation."""
    recall_blend: float = 1e-5
    """`Run.recall` is asked for the lowest cut that can be had, so it blends in hardly anything."""
    usual_value_fraction: float = 0.8
    """A selection that has to be refuted usually reaches about this part of the threshold."""
    paired_scenarios: int = 4
    """From this many scenarios on, two get new cuts at a time, which keeps two threads busy."""
    screen_cuts: int = 128
    """The screen starts from this many of the newest cuts, since older ones seldom rule more out."""
    shared_base_variables: int = 100
    """Under a bias, selections share factorisations from this many variables of interest on."""
    shared_base_selections: int = 600
    """Setting that up for one scenario costs about as much as factoring this many selections."""
    fewest_sharing_a_base: int = 4
    """Fewer selections are quicker to factor one by one."""


@dataclass(frozen=True)
class BudgetTuning:
    """The runs that make up a cheapest selection or a front. Fractions are of the time that is left."""

    halfway_fraction: float = 1 / 8
    """A run halfway between the bounds on the cost gets little, since the proof can do without it."""
    just_under_fraction: float = 1 / 2
    """A run just under the cheapest selection so far gets more, since the proof needs it."""
    shortfall_seconds: float = 10.0
    """With no time limit given, the best selection that misses the level is only worth this long."""
    first_try_fraction: float = 1 / 8
    """On a front, the first run under a budget gets little, so that every step gets one."""
    later_try_fraction: float = 1 / 2
    """A later run gets more, since the first was too short."""
    trade_off_fraction: float = 1 / 4
    """Each run of a front along a criterion takes at most this part of the time that is left."""
    shortest_run_seconds: float = 0.1
    """A shorter run would do little but set itself up."""
