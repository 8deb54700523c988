"""Other values for the constants that steer the searches, so that small problems take rare paths."""

from contextlib import ExitStack, contextmanager
from unittest import mock

from oasis_opt.solving.tuning import TUNING
from oasis_solvers.tree import search


def tuned(group, **fields):
    """A context in which a group of `TUNING`, such as `TUNING.plan`, has these values."""
    assert set(fields) <= set(vars(group))
    return mock.patch.dict(vars(group), fields)


@contextmanager
def in_small_parts(wanted=True):
    """A context in which the trees are split at once, into parts of a node or two."""
    fields = {"after_nominal_seconds": 0.0, "part_nominal_seconds": (5e-6, 5e-6), "part_counts": (3, 5)}
    with ExitStack() as stack:
        if wanted:
            stack.enter_context(tuned(TUNING.splitting, part_selections=2, **fields))
            stack.enter_context(mock.patch.object(search, "_EFFORT", 1))
        yield
