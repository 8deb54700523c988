"""Other values for the constants that steer the searches, so that small problems take rare paths."""

from unittest import mock


def tuned(group, **fields):
    """A context in which a group of `TUNING`, such as `TUNING.plan`, has these values."""
    assert set(fields) <= set(vars(group))
    return mock.patch.dict(vars(group), fields)
