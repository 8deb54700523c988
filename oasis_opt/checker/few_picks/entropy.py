"""The proof of a bound on entropy, which needs no search but that in the candidates' space."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from oasis_opt.arrays import Floats
from oasis_opt.checker.crew import Crew
from oasis_opt.checker.effort import Effort, OutOfRoom
from oasis_opt.checker.feasibility import Box, Rules
from oasis_opt.checker.few_picks import covariances
from oasis_opt.checker.few_picks.covariances import of_entropy
from oasis_opt.checker.few_picks.tree import CandidateTree, slot_count, slots_of
from oasis_opt.checker.values.combinations import Arithmetic
from oasis_opt.checker.values.entropy import EntropyWorld
from oasis_opt.checker.values.scores import SINGULAR
from oasis_opt.errors import InputError


def counterexample(
    world: EntropyWorld, rules: Rules, bound: float, excused: Sequence[Floats], effort: Effort
) -> Floats | None:
    """Return a feasible selection that is not excused and surely beats a bound of 0 or more, or None."""
    rows = rules.rows()
    box = Box(np.zeros_like(rules.at_most), rules.at_most, 0, int(rules.at_most.sum())).narrowed(rows)
    if box is None:
        return None
    if box.least < box.most:
        raise InputError("entropy needs a fixed count, but the instance's constraints state none")
    if slot_count(box) ** 2 > covariances.MOST_ENTRIES:
        raise OutOfRoom("the covariances of the candidates")
    slots, picks = slots_of(box)[0], box.most
    # No k of the rows are further from singular than the k-th singular value of all of them says.
    singular = linalg.svdvals(world.directions[slots])
    if len(singular) < picks or singular[picks - 1] ** 2 < SINGULAR:
        return None
    tree = Crew(CandidateTree([of_entropy(world.rows, slots, picks)], Arithmetic(), box, rows, bound), effort)
    passed = {selection.tobytes() for selection in excused}
    while not tree.finished:
        effort.seconds_left()
        found = tree.advance()
        if found is None or found.tobytes() in passed or rules.broken(found):
            continue
        if world.score(found).low > bound:
            return found
    return None
