"""Sharing a time limit between the solver and what follows it, where the input is large.

On an ordinary input the metrics and the report take a moment, so the solver has the whole limit and nothing
is ever left out. The same holds where the user has set no limit.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real

import numpy as np

from oasis_opt import deadline
from oasis_opt.solving.nominal import report_seconds, saving_seconds, set_up_seconds
from oasis_opt.solving.settings import DefaultLimit
from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.instance import Instance


@contextmanager
def within_limit(
    instance: Instance, limit: float | None, *, began: float | None = None, with_report: bool = False
) -> Iterator[None]:
    """Hold this block to the limit, which runs from `began` or from now. An outer block has the last word."""
    tuning = TUNING.time_limit
    is_set = isinstance(limit, Real) and 0 <= float(limit) < np.inf and not isinstance(limit, DefaultLimit)
    is_large = any(
        len(scenario.interest) >= tuning.large_variables or scenario.jacobian.nnz >= tuning.large_entries
        for scenario in instance.scenarios
    )
    if limit is None or not is_set or not is_large or deadline.current():
        yield
        return
    saving = saving_seconds(instance) if with_report else 0.0  # That is no extra, so it comes off their time.
    wanted = tuning.extra_set_ups * set_up_seconds(instance) + saving
    if with_report:
        wanted += tuning.report_margin_factor * report_seconds(instance)
    reserved = min(max(wanted - tuning.grace_seconds, 0.0), tuning.reserved_fraction * limit)
    ends = (deadline.now() if began is None else began) + limit
    with deadline.keeping(deadline.Deadline(ends - reserved, ends + tuning.grace_seconds - saving)):
        yield


def solver_seconds(limit: float) -> float:
    """Return the solver's part of the limit."""
    current = deadline.current()
    return limit if current is None else min(max(current.solver_ends - deadline.now(), 0.0), limit)
