"""The place of the searches in the candidates' space in a plan.

They come first where the relaxation is plainly loose, and always under entropy. Elsewhere they may join late.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.candidate_space.space import (
    CandidateSpace,
    candidate_space,
    may_have_space,
    set_up_seconds,
)
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.few_picks.exchanges import Exchanges
from oasis_solvers.few_picks.tree import FewPicksTree
from oasis_solvers.few_picks.walk import walk_seconds
from oasis_solvers.heuristics.fallback import has_many_picks
from oasis_solvers.proving.counting import count_selections, is_quickly_evaluated
from oasis_solvers.proving.plan import Heuristic, Lineup, Opening, Task

_NAME = "the tree in the candidates' space"


def leading_space(run: Run, search: str) -> CandidateSpace | None:
    """Return the space, if its searches should come first."""
    instance, tuning = run.instance, TUNING.few_picks
    if not may_have_space(instance):
        return None
    is_certain = search == "candidates" or instance.criterion.kind == "entropy"
    is_slow = set_up_seconds(instance) > tuning.leading_set_up_nominal_seconds
    is_slow = is_slow or _has_too_many_picks(run, tuning.many_picks_candidates[0])
    if not is_certain and (search != "auto" or is_slow or is_quickly_evaluated(instance)):
        return None
    space = candidate_space(instance)
    if space is None or not space.fits_in_memory:
        return None
    if is_certain:
        return space
    # The arbitrary start settles most cases, at a fraction of the cost of a good selection.
    if space.looseness(run.best, run.centre) < tuning.leading_looseness:
        return None
    good = Exchanges(run, space).good_selection()
    return space if space.looseness(good, _even(run, good)) >= tuning.leading_looseness else None


def opening_in(space: CandidateSpace) -> Opening:
    heuristic = Heuristic(
        "exchanges in the candidates' space",
        lambda run: Exchanges(run, space).turns(),
        first_turns=TUNING.few_picks.first_walks,
    )
    return Opening(
        greedy_start=False, heuristic=heuristic, newton=False, cutting_plane_gap=None, screening_seconds=None
    )


def lineup_in(space: CandidateSpace, rivals: tuple[Task, ...]) -> Lineup:
    is_tiny = is_quickly_evaluated(space.instance)
    tree = Task(
        _NAME, lambda run, weights: FewPicksTree(run, space, is_tiny=is_tiny), races=bool(rivals), splits=True
    )
    longest = walk_seconds(space, count_selections(space.instance, cap=1e18))
    return Lineup((tree, *rivals), TUNING.plan.trailing_share, longest_seconds=longest)


def late_tasks(run: Run) -> tuple[Task, ...]:
    """Return the task that may join another lineup, if the instance may have a space."""
    if not may_have_space(run.instance) or _has_too_many_picks(
        run, TUNING.few_picks.many_picks_candidates[1]
    ):
        return ()
    waits = max(TUNING.few_picks.joining_nominal_seconds, 2 * set_up_seconds(run.instance))
    name = f"{_NAME}, if the relaxation proves loose"
    return (Task(name, _LateTree, waits_seconds=waits, splits=True),)


@dataclass(eq=False)
class _LateTree:
    """The tree, if its space can be built in time and the relaxation is not tight."""

    run: Run
    weights: Floats
    bound: float = np.inf

    def turns(self) -> Iterator[float]:
        run, tuning = self.run, TUNING.few_picks
        if not run.value or set_up_seconds(run.instance) > tuning.set_up_fraction * run.time_left:
            return
        space = candidate_space(run.instance)
        if space is None or not space.fits_in_memory:
            return
        if space.looseness(run.best, self.weights) < tuning.joining_looseness:
            return
        tree = FewPicksTree(run, space)
        for seconds in tree.turns():
            self.bound = tree.bound
            # While another search has a lower bound, turns count as longer, which leaves it a trailing share.
            yield seconds / (TUNING.plan.trailing_share if tree.bound > run.open_bound else 1.0)


def _has_too_many_picks(run: Run, most_candidates: int) -> bool:
    return has_many_picks(run) and (run.instance.criterion.kind != "D" or run.instance.size > most_candidates)


def _even(run: Run, selection: Floats) -> Floats:
    """Return as much weight as the selection has, spread over all candidates."""
    return run.instance.constraints.region.centre(selection.sum())
