"""The compiled walk over all of an instance's selections, for `enumerate`."""

from oasis_opt import Instance
from oasis_opt.solving.candidate_space.nodes import Node
from oasis_opt.solving.candidate_space.space import CandidateSpace, candidate_space
from oasis_solvers.few_picks.eigenvalue_walk import eigenvalue_walk
from oasis_solvers.few_picks.walk import Walk, walk_fits

# A singular prior gets this share of an even spread of the picks. Scores are then too high by about as much.
# An L needs more, since its score is a small difference from the prior's variance.
_RIDGE_UNDER_D, _RIDGE_UNDER_L = 1e-6, 1e-3


def whole_walk(instance: Instance) -> Walk | None:
    """Return the walk over the selections with a pick beyond the required ones, or None if there is none."""
    if instance.criterion.kind == "E":
        return eigenvalue_walk(instance)
    space = _space_of(instance)
    if space is None:
        return None
    root = Node.root(space).within_constraints(space)
    if root is None or not root.most or not walk_fits(space, root):
        return None
    return Walk(space, root, [each.given(root.picks, root.distinct) for each in space.scenarios])


def _space_of(instance: Instance) -> CandidateSpace | None:
    """A prior that is singular, or faint beside picks that can do without it, needs the ridge."""
    space = candidate_space(instance)
    if instance.criterion.kind == "entropy":
        return space
    ridge = _RIDGE_UNDER_D if instance.criterion.kind == "D" else _RIDGE_UNDER_L
    if space is not None:
        is_faint = max(each.signal.diagonal().max() for each in space.scenarios) > 10 / ridge
        variables = min(scenario.jacobian.shape[1] for scenario in instance.scenarios)
        if not is_faint or space.most * space.scenarios[0].rows_each < variables:
            return space
    return candidate_space(instance, ridge) or space
