"""The process that performs jobs: it times the solver, then scores its selection again. See `Supervisor`."""

import faulthandler
import json
import os
import platform
import time
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cache, lru_cache
from importlib import metadata
from typing import Any

import oasis_opt
from oasis_opt.errors import InputError
from oasis_opt.kernels import compile_time, deferral
from oasis_opt.language.model import Model
from oasis_opt.language.problem import Problem
from oasis_opt.language.request import Request
from oasis_opt.language.sources import Source, load
from oasis_opt.plugins import SOLVERS, Solver, find_solver
from oasis_opt.solving.driver import solve
from oasis_opt.solving.settings import Settings
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Solution, strict
from oasis_opt.studies.job import Job, Row
from oasis_opt.studies.running.cases import Case, RecentCases

_PREPARE_SECONDS = 600.0  # for a solver's imports and compilation
_VALUE_TOLERANCE = 1e-6

Wait = Callable[[float | None], None]
_cases = RecentCases()


def perform(job: Job, wait: Wait) -> Row:
    """`wait(seconds)` announces how long the next step may take."""
    row = job.row(versions=_versions(job.solver, job.trials > 0))
    try:
        case = _case(job)
        row |= _solve(job, case.instance, wait) if job.solver else _baseline(job, case.problem)
        wait(None)
        row["known_value"] = case.known_value
        if row["selected"]:
            row |= _score(row, case)
            trials = 0 if job.made_in_python else job.trials  # The harness holds that problem's plugin.
            row["metrics"] = case.metrics(tuple(row["selected"]), trials, (job.seed or 0) if trials else 0)
    except InputError as error:
        row |= {"status": "declined", "error": str(error)}
    except (Exception, SystemExit) as error:  # a stranger's solver may fail in any way
        row |= {"status": "failed", "error": f"{type(error).__name__}: {error}"}
    return dict(strict(row))


def _case(job: Job) -> Case:
    return _cases.get(
        job.problem,
        lambda: _source(json.dumps([job.paths, job.settings, job.source_seed, job.fingerprint])).problem(
            job.request
        ),
    )


@lru_cache(maxsize=1)
def _source(key: str) -> Source:
    paths, settings, seed, _ = json.loads(key)
    return load(paths, settings, seed)


def _baseline(job: Job, problem: Problem) -> Row:
    baselines = problem.baselines() if job.selection is None else {job.label: job.selection}
    if job.label not in baselines:
        raise InputError(f"the source has no baseline {job.label!r} for this seed")
    return {"status": "feasible", "selected": sorted(baselines[job.label])}


def _solve(job: Job, instance: Instance, wait: Wait) -> Row:
    assert job.solver
    wait(_PREPARE_SECONDS)
    _prepare(job.solver)
    settings = Settings(job.time_limit, job.gap, 1, job.solver_seed, 1, job.options, None)
    own = _private_copy(instance)
    wall, cpu = _clocks()

    def pause_for_a_kernel(stage: compile_time.Stage) -> None:
        left = job.time_limit + job.grace - (_clocks()[0] - wall)
        wait(max(left, 0.0) if stage == "done" else _PREPARE_SECONDS)

    wait(job.time_limit + job.grace)
    deferral.forbid()
    with compile_time.watched(pause_for_a_kernel):
        solution = solve(own, job.solver, settings).solution
    wall_after, cpu_after = _clocks()
    return {
        "seconds": wall_after - wall,
        "cpu_seconds": cpu_after - cpu,
        "status": solution.status,
        "selected": list(solution.selected),
        "claimed_value": solution.value,
        "upper_bound": solution.upper_bound,
        "relaxed_value": solution.relaxed_value,
        "evaluations": solution.evaluations,
        "history": _history(solution, wall_after - wall),
    }


def _history(solution: Solution, seconds: float) -> list[list[float | None]]:
    """The seconds, value and bound at each improvement. It ends with the solution's own value and bound."""
    history = [[min(when, seconds), value, bound] for when, value, bound in solution.history]
    if not history or history[-1][1:] != [solution.value, solution.upper_bound]:
        history.append([seconds, solution.value, solution.upper_bound])
    return history


def _clocks() -> tuple[float, float]:
    """Wall time and processor time, both of which stand still while a kernel is compiled or loaded."""
    return time.perf_counter() - compile_time.seconds(), time.process_time() - compile_time.cpu_seconds()


@cache
def _prepare(name: str) -> None:
    """Imports, which no run should pay for."""
    solver = find_solver(name)
    if solver.prepare:
        solver.prepare()
    toy = Request(k=1).problem(Model.from_jacobians([[[1, 0], [0, 2]], [[2, 0], [0, 1]]])).compile()
    solve(
        toy, Solver(lambda run: None, "loads what every solver shares"), Settings(60, 1e-6, 1, 0, 1, {}, None)
    )


def _private_copy(instance: Instance) -> Instance:
    """The instance with nothing cached on it, and nothing that a solver could alter for the next run."""
    scenarios = tuple(
        replace(
            s,
            jacobian=s.jacobian.copy(),
            owner=s.owner.copy(),
            interest=s.interest.copy(),
            bias=None if s.bias is None else s.bias.copy(),
        )
        for s in instance.scenarios
    )
    rows = instance.constraints
    arrays = {key: getattr(rows, key).copy() for key in ("at_most", "rows", "row_lower", "row_upper")}
    criterion = replace(instance.criterion, matrices=tuple(K.copy() for K in instance.criterion.matrices))
    attributes = {key: values.copy() for key, values in instance.attributes.items()}
    copied = Instance(
        scenarios, criterion, replace(rows, **arrays), instance.names, attributes, instance.rebased
    )
    return copied.composed(deepcopy(instance.composition)) if instance.composition else copied


def _score(row: Row, case: Case) -> Row:
    """The selection's value by the harness's own count, and what is wrong with the solver's claims."""
    value, broken = case.score(tuple(row["selected"]))
    claimed = row["claimed_value"]
    flags = [f"the selection breaks {', '.join(broken)}"] if broken and row["solver"] else []
    if claimed is not None and not abs(claimed - value) <= _VALUE_TOLERANCE * value:
        flags.append(f"it claims the value {claimed:.8g}, but the selection scores {value:.8g}")
    return {
        "status": "infeasible" if broken else row["status"],
        "names": [case.instance.names[k] for k in row["selected"]],
        "value": None if broken else value,
        "flags": flags,
    }


@cache
def _versions(solver: str | None, validates: bool) -> dict[str, str]:
    versions = {"oasis-opt": oasis_opt.__version__, "python": platform.python_version()}
    entries = metadata.entry_points(group=SOLVERS, name=solver or "")
    packages = ["numpy", "scipy", *(entry.dist.name for entry in entries if entry.dist)]
    for package in packages + ["gtsam"] * validates:
        with suppress(metadata.PackageNotFoundError):
            versions.setdefault(package, metadata.version(package))
    return versions


def main() -> None:
    # The pipes are the protocol's alone: what a solver prints goes to stderr, and it reads nothing.
    jobs, answers = os.fdopen(os.dup(0), encoding="utf-8"), os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    silence = os.open(os.devnull, os.O_WRONLY)

    def send(message: dict[str, Any]) -> None:
        try:
            print(json.dumps(message), file=answers, flush=True)
        except OSError:  # the harness is gone
            os._exit(1)

    def wait(seconds: float | None) -> None:
        send({"wait": seconds})
        faulthandler.cancel_dump_traceback_later()
        if seconds is not None:  # ends a hung solver even when no harness is left to do it
            faulthandler.dump_traceback_later(seconds + 10, exit=True, file=silence)

    def report(stage: compile_time.Stage) -> None:
        if stage == "compiling":
            send({"compiling": True})

    with compile_time.watched(report):
        for line in jobs:
            row = perform(Job(**json.loads(line)), wait)
            faulthandler.cancel_dump_traceback_later()
            send({"row": row})


if __name__ == "__main__":
    main()
