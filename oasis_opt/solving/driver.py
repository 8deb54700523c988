"""One solver's run on one instance, from the checks before it to the solution after it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from oasis_opt import limits
from oasis_opt.arrays import Floats
from oasis_opt.errors import InputError, listing, unknown
from oasis_opt.evaluation.evaluator import Scenarios
from oasis_opt.plugins import Solver, find_solver, solver_plugins
from oasis_opt.solving.clock import Clock, Stop
from oasis_opt.solving.feasibility import Feasibility, conflict
from oasis_opt.solving.ledger import Entry, Ledger
from oasis_opt.solving.run import Run
from oasis_opt.solving.state import Settings, State, too_few_rows
from oasis_opt.solving.verdict import conclude, doubts, ranked
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Solution

_FINEST_GAP = 1e-8
_GRACE = 0.3  # seconds past the limit for the last LP
_MOST_RANKED = 100_000


@dataclass(frozen=True)
class Outcome:
    """A solution, with the weights that explain it: its selection, or ones that show what cannot be seen."""

    solution: Solution
    witness: Floats | None = None
    prior_share: float = 0.0


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def solve(instance: Instance, solver: str | Solver, settings: Settings) -> Outcome:
    name, plugin = (
        (solver, find_solver(solver)) if isinstance(solver, str) else (solver.solve.__name__, solver)
    )
    settings = _checked(settings, name, plugin)
    if reason := refusal(plugin, instance, settings.options, settings.top):
        able = [
            other
            for other, s in solver_plugins()[0].items()
            if not refusal(s, instance, s.options, settings.top)
        ]
        raise InputError(f"solver {name!r} cannot solve this: {reason}. These can: {', '.join(able)}.")
    if plugin.prepare:
        plugin.prepare()
    # The dense algebra is small, and one BLAS thread makes its rounding the same on every run.
    with _thread_pools().limit(limits=1), np.errstate(over="ignore", under="ignore"):
        clock = Clock(settings.time_limit)
        with clock.catching_interrupts():
            return _run(instance, name, plugin, settings, clock)


def refusal(plugin: Solver, instance: Instance, options: Mapping[str, Any], top: int = 1) -> str | None:
    if instance.criterion.kind not in plugin.criteria:
        return f"it does not take the criterion {instance.criterion.name}"
    if len(instance.constraints.side_rows[0]) and not plugin.side_constraints:
        return "it takes no budgets, groups or other side constraints"
    if instance.upper.max() > 1 and not plugin.replicates:
        return "it takes no replicates"
    if len(instance.scenarios) > 1 and not plugin.scenarios:
        return "it takes one scenario only"
    if top > 1 and not plugin.proves:
        return "it cannot prove a list of the best selections"
    return plugin.refuses(instance, options) if plugin.refuses else None


def _run(instance: Instance, name: str, plugin: Solver, settings: Settings, clock: Clock) -> Outcome:
    def empty(status: str, why: str) -> Outcome:
        given = {"tolerance": settings.gap, "seconds": clock.seconds}
        return Outcome(Solution(name, instance.criterion.name, status, warnings=[why], **given))  # type: ignore[arg-type]

    feasibility = Feasibility(instance.constraints, clock)
    try:
        # A scattered first selection is seldom singular, where one of neighbouring candidates often is.
        first = feasibility.complete(np.zeros(instance.size), np.random.default_rng(0).random(instance.size))
    except Stop:
        return empty(
            "interrupted" if clock.interrupted else "time_limit", "No feasible selection was found in time."
        )
    if first is None:
        labels = conflict(instance.constraints, clock)
        what = "this constraint" if len(labels) == 1 else "these constraints together"
        most = instance.constraints.at_most.max()
        limit = f"each candidate at most {'once' if most == 1 else f'{most} times'}"
        return empty("infeasible", f"No selection, with {limit}, meets {what}: {listing(labels, 30)}.")

    limits.PICKS.check(first.sum())
    state, stopped = State(instance, settings, clock, feasibility, first), False
    if not plugin.relaxes and too_few_rows(instance):  # weights can still spread over enough candidates
        state.searched = 0.0
    if plugin.proves:
        state.ledger.submit(state.fallback)
    try:
        if state.bound > 0:
            plugin.solve(Run(state))
    except Stop:
        stopped = True
    except KeyboardInterrupt:
        stopped = clock.interrupted = True
    if stopped or not state.ledger.ranked:
        state.ledger.submit(state.fallback)
    state.audit_relaxed()
    if state.rest_bound > max(state.ledger.to_beat, state.relaxed[1] if state.relaxed else 0.0) * (
        1 + settings.gap
    ):
        deadline = clock.seconds + _GRACE
        state.linear.tighten(lambda: max(clock.remaining, deadline - clock.seconds))
    best = state.ledger.ranked[0]
    witness = state.centre if state.all_blind else best.selection(instance.size)
    return Outcome(conclude(state, name, stopped), witness, _prior_share(best))


def score(instance: Instance, selection: Floats) -> Outcome:
    """The solution that only scores `selection`."""
    clock, owners = Clock(np.inf), np.append(selection, 1.0)
    ledger = Ledger(instance, 1, selection)
    pieces = Scenarios(instance, 1, reused=False).each(lambda part: part.evaluate(owners, cuts=False))
    entry = ledger.audit(ledger.entry(selection, pieces))
    broken, answer = instance.constraints.violated(selection), ranked(instance, entry)
    solution = Solution(
        solver="evaluate",
        criterion=instance.criterion.name,
        status="infeasible" if broken else "feasible",
        selected=answer.selected,
        names=answer.names,
        value=entry.value,
        evaluations=1,
        seconds=clock.seconds,
        warnings=([f"This selection breaks: {listing(broken)}."] if broken else []) + doubts(entry),
        scenario_values=[piece.value for piece in entry.pieces],
    )
    return Outcome(solution, selection, _prior_share(entry))


def _prior_share(entry: Entry) -> float:
    seen = [piece for piece in entry.pieces if piece.value]
    return min(sum(piece.prior for piece in seen) / sum(piece.value for piece in seen), 1.0) if seen else 0.0


def _checked(settings: Settings, name: str, plugin: Solver) -> Settings:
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
    return replace(settings, gap=max(float(settings.gap), _FINEST_GAP), options=options)


def _like(default: Any, value: Any, key: str) -> Any:
    """`value` in the type of the option's default. Numbers are not negative."""
    if isinstance(default, str):
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"option {key} is {value!r}, but must be true or false")
    elif isinstance(default, int | float):
        whole = isinstance(default, int)
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not 0 <= float(value) < 1e18
            or (whole and value % 1)
        ):
            raise InputError(
                f"option {key} is {value!r}, but must be a {'whole ' if whole else ''}number of 0 or more"
            )
        return type(default)(value)  # type: ignore[call-overload]
    return value
