"""The constants of a plan: which methods are used, in what order, and for how long."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OpeningTuning:
    """What the solvers that prove do before they search."""

    tiny_selections: int = 3000
    """With no more selections, the search over cuts is done before any other method could start."""
    many_picks: int = 30
    """With more picks, one exchange is not worth an evaluation, so they are made in batches."""
    few_picks: int = 8
    """With no more picks, the search over cuts needs only a rough relaxation to start from."""
    large_model_variables: int = 64
    """With more variables under A or L, a cut of the search costs a third of one of the relaxation."""
    relaxation_gap: float = 0.02
    """Cutting planes stop at this gap, where they slow down and the search does better."""
    large_model_relaxation_gap: float = 0.1
    """They stop here on a large model with few picks, whose search has cheaper cuts."""
    recalled_relaxation_gap: float = 0.3
    """They stop here where most cuts of the search cost no evaluation at all, or a screen helps them."""
    relaxation_evaluations: int = 150
    """They stop after this many evaluations in any case, and go on later in turns with the search."""
    heuristic_turns: int = 30
    """The heuristic takes this many turns before the relaxation, so that a short run has a good answer."""
    heuristic_nominal_seconds: float = 0.6
    """Those turns end after this long, so that a short run has a bound too."""
    scip_heuristic_turns: int = 100
    """SCIP cannot take turns with the heuristic, which therefore gets this many more beforehand."""


@dataclass(frozen=True)
class PlanTuning:
    """Which searches `exact` runs, and how they share the time."""

    trailing_share: float = 0.15
    """A worker that promises less keeps this share, in case the promise was misjudged."""
    relaxation_share: float = 0.5
    """Beside the search over cuts, the relaxation gets this share, since the search uses its cuts."""
    out_of_reach_share: float = 4.0
    """With no proof in sight, the heuristic gets this share: only the selection can still improve."""
    out_of_reach_nominal_seconds: float = 3600.0
    """A proof that is forecast to take longer than this is not in sight."""
    head_start_nominal_seconds: float = 0.5
    """The first search runs alone for this long, which is enough for most small problems."""
    written_loss_variables: int = 64
    """With more variables there is no compiled tree, so `after_losing` is not written out for one."""
    written_loss_parts: int = 100
    """Nor is it written out into more parts than this, since every evaluation then goes through them all."""
    searchable_candidates: int = 500
    """With many picks from a larger pool, the search over cuts seldom beats the relaxation's bound."""
    late_search_nominal_seconds: float = 30.0
    """That search then starts this late, when the relaxation has had its time."""
    cheap_evaluation_nominal_seconds: float = 4e-3
    """With quicker evaluations the relaxation costs next to nothing, and starts at once."""
    relaxation_wait_evaluations: int = 100
    """Otherwise it waits for about this many, since its turns are wasted if the search ends soon."""
    longest_wait_nominal_seconds: float = 5.0
    """It waits no longer than this, so that a large model gets its bound."""
    biased_cut_evaluations: float = 40.0
    """Under a bias a cut needs the refined model, and costs as much as this many evaluations."""
    biased_cut_gap_fraction: float = 0.15
    """Such expensive cuts are taken only while they could still close this part of the gap."""
    fewest_screened_selections: int = 200
    """With no more selections, the set-up of the screen does not pay."""
    screened_selections_per_scenario: int = 150_000
    """With more, cuts have to help. Each scenario makes a cut cost more, but hardly slows the screen."""
    screened_beside_cuts_factor: int = 10
    """With over this many times as many, one pass is too long to wait for a bound, so cuts work alone."""
    screen_overrun_factor: float = 3.0
    """A pass that takes this many times as long as its screen alone has evidently not been helped by it."""
    look_back_factor: float = 8.0
    """A proof is forecast from the fall of the bound since the work was this many times less."""


@dataclass(frozen=True)
class SplittingTuning:
    """How a long search of a tree is split into rounds of parts. None depends on the number of workers."""

    after_nominal_seconds: float = 0.5
    """A search that is shorter than this is not split."""
    round_fraction: float = 0.1
    """A round adds this part to the work so far. A better selection waits that long to raise the cutoff."""
    time_left_fraction: float = 0.4
    """A round is planned to take at most this part of the time that is left."""
    usual_parts: int = 128
    """A round has this many parts, unless they would be too short or too long."""
    part_nominal_seconds: tuple[float, float] = (0.03, 0.25)
    """A shorter part is not worth handing over, and a longer one would keep Ctrl-C waiting."""
    part_counts: tuple[int, int] = (16, 1024)
    """The fewest and the most parts of a round."""
    dealt_fraction: float = 0.25
    """A part gets this share of the nodes that it has time for. The rest are their descendants."""
    part_selections: int = 32
    """A part ends once it has this many selections that may beat the cutoff, which is then out of date."""
    crowded_fraction: float = 0.7
    """When this part of the memory for open nodes is full, those with the lowest bounds go first."""
    longest_charge_nominal_seconds: float = 2.0
    """A round of the leading search counts as no longer than this, or workers would wait for the others."""


@dataclass(frozen=True)
class GivingUpTuning:
    """When `auto` stops early, if the user has set no time limit."""

    least_seconds: float = 10.0
    """It runs at least this long, which nobody minds."""
    last_improvement_fraction: float = 0.5
    """The selection must have stood since this part of the work, or it may well improve again."""
    hopeless_factor: float = 20.0
    """The forecast is rough, so the proof must need this many times the time limit."""
