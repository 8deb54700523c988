"""What the user asks of a solver, and the checks that it passes before the clock starts."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, unknown
from oasis_opt.plugins import Solver
from oasis_opt.solving.workers.protocol import Workers
from oasis_opt.standard.criterion import ENTROPY
from oasis_opt.standard.instance import Instance

FINEST_GAP = 1e-8  # Values are not known more finely than this.
_MOST_RANKED = 100_000


class DefaultLimit(float):
    """A time limit that the user did not ask for."""


DEFAULT_TIME_LIMIT = DefaultLimit(60.0)


@dataclass(frozen=True)
class Progress:
    seconds: float
    evaluations: int
    value: float | None
    upper_bound: float | None
    fraction_done: float | None = None  # Only a solver that knows how much work there is gives it.


@dataclass(frozen=True)
class Settings:
    time_limit: float
    gap: float
    top: int
    seed: int
    threads: int
    options: Mapping[str, Any]
    progress: Callable[[Progress], None] | None
    start: Floats | None = None  # The user's first selection, or a part of one.
    # The selections that the answer will be shown beside. A solver that proves does not end below them.
    baselines: Callable[[], list[Floats]] = list
    cluster: Workers | None = None  # It searches the parts of a long proof, in place of the threads.


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def refusal(plugin: Solver, instance: Instance, options: Mapping[str, Any], top: int = 1) -> str | None:
    """Why this solver cannot take the instance, or None if it can."""
    for term in instance.terms:
        if term.criterion.kind not in plugin.criteria:
            return f"it does not take the criterion {term.criterion.name}"
    if instance.criterion.kind == ENTROPY and plugin.relaxes:
        return "entropy is defined at whole selections only, so it has no relaxation"
    if instance.is_composite and not plugin.composite:
        return (
            "it has not declared composite=True, so it takes no composed objective, level, G or entropy, "
            "and no scenarios that are weighted or combined as geometric"
        )
    has_budget = instance.cost is not None and len(set(instance.cost.prices.tolist())) > 1
    if (has_budget or instance.constraints.region.side_row_count) and not plugin.side_constraints:
        return "it takes no budgets, groups or other side constraints"
    if instance.upper.max() > 1 and not plugin.replicates:
        return "it takes no replicates"
    if any(len(term.scenarios) > 1 for term in instance.terms) and not plugin.scenarios:
        return "it takes one scenario only"
    if instance.has_bias and not plugin.bias:
        return "it takes no errors that the estimator ignores, such as those of a trusted calibration"
    if top > 1 and not plugin.proves:
        return "it cannot prove a list of the best selections"
    least, most = instance.constraints.count_range
    if plugin.refuses is None or least > most or (instance.lower > instance.upper).any():
        return None  # Bounds that contradict each other make the status infeasible, and reach no solver.
    return plugin.refuses(instance, options)


def checked(settings: Settings, name: str, plugin: Solver) -> Settings:
    """The settings with every option of the solver filled in, or an InputError."""
    for what, number in (("the time limit", settings.time_limit), ("the gap", settings.gap)):
        if not isinstance(number, Real) or not number >= 0:
            raise InputError(f"{what} is {number!r}, but must be a number of 0 or more")
    if settings.gap > 1e6:
        raise InputError(f"the gap is {settings.gap:g}, but it is a share of the value: 0.01 means 1%")
    for what, number, least in (
        ("top", settings.top, 1),
        ("the seed", settings.seed, 0),
        ("threads", settings.threads, 1),
    ):
        if not isinstance(number, Integral) or number < least:
            raise InputError(f"{what} is {number!r}, but must be a whole number of {least} or more")
    if settings.top > _MOST_RANKED:
        raise InputError(
            f"top is {settings.top:,}, but the limit is {_MOST_RANKED:,}; enumerate can write every score"
        )
    options = dict(plugin.options)
    for key, value in settings.options.items():
        if key not in options:
            raise unknown(f"option of solver {name!r}:", key, options)
        options[key] = _like(options[key], value, key)
    return replace(settings, gap=max(float(settings.gap), FINEST_GAP), options=options)


def _like(default: Any, value: Any, key: str) -> Any:
    """`value` in the type of the option's default. Numbers are not negative."""
    if isinstance(default, str):
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"option {key} is {value!r}, but must be true or false")
    elif isinstance(default, int | float):
        whole = isinstance(default, int)
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not is_number or not 0 <= float(value) < 1e18 or (whole and value % 1):
            raise InputError(
                f"option {key} is {value!r}, but must be a {'whole ' if whole else ''}number of 0 or more"
            )
        return type(default)(value)
    return value
