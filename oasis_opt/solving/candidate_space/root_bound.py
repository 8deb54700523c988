"""A bound on all selections at once, for the gap of a solver that does not search."""

from oasis_opt.arrays import Floats
from oasis_opt.solving.candidate_space.nodes import Bounder, Node
from oasis_opt.solving.candidate_space.space import candidate_space, may_have_space, set_up_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.instance import Instance


def root_bound(
    instance: Instance, best: Floats, centre: Floats, threshold: float, seconds: float
) -> float | None:
    """Return a bound on every feasible selection, or None where it would be slow or no better than the cuts'.

    `best` is a good selection and `centre` spreads as many picks evenly. A bound of `threshold` is low
    enough. The set-up and the cut may each take this many nominal `seconds`.
    """
    tuning = TUNING.few_picks
    if not may_have_space(instance) or set_up_seconds(instance) > seconds:
        return None
    space = candidate_space(instance)
    if space is None or not space.fits_in_memory or space.looseness(best, centre) < tuning.joining_looseness:
        return None
    root = Node.root(space).within_constraints(space)
    if root is None:
        return None
    bounder = Bounder(space)
    steps = min(bounder.steps_within(root, seconds), tuning.root_cut_steps)
    if root.has_at_most(TUNING.opening.tiny_selections):  # Nobody should wait for a kernel there.
        steps = 0
    return bounder.bound(root, threshold, steps, is_thorough=True).node.bound
