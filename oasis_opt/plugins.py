"""What solver and problem plugins declare, and how they are found."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import invalidate_caches
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from oasis_opt.errors import InputError, unknown

if TYPE_CHECKING:
    from oasis_opt.language.model import Model
    from oasis_opt.language.request import Request
    from oasis_opt.metrics import Metric
    from oasis_opt.solving.run import Run
    from oasis_opt.standard.instance import Instance

SOLVERS, PROBLEMS = "oasis_opt.solvers", "oasis_opt.problems"


def _every_criterion() -> tuple[str, ...]:
    from oasis_opt.criteria import kinds  # Importing NumPy would slow `oasis --help`.

    return (*kinds(), "entropy")


@dataclass(frozen=True)
class Solver:
    """A solver, and what it supports. An entry point of the group `oasis_opt.solvers` names one.

    Args:
        solve: The solver itself: a function of a `Run`, to which it submits what it finds.
        summary: A few words for `oasis solvers`.
        criteria: The kinds of criterion that it takes, such as "D". The default is all.
        side_constraints: Whether it takes budgets, groups and other rows beyond a count.
        replicates: Whether it takes candidates that may be picked more than once.
        scenarios: Whether it takes more than one scenario.
        proves: Whether it closes the gap, given time. It can then list the best selections, and find the
            cheapest one and a front.
        relaxes: Whether it reports `weights` and `relaxed_value`.
        options: Each option's default, which gives its type.
        prepare: Does slow imports and compilation, before the clock starts.
        refuses: `refuses(instance, options)` returns any other reason to decline, as a clause such as "it
            needs a fixed count", or None. It is called before the clock starts, on instances that pass the
            other declarations, with every option filled in.
        bias: Whether it takes a scenario with a bias, whose cuts are valid but never tight.
        composite: Whether it takes composed objectives, levels, G, entropy, and scenarios that are weighted
            or combined by "geometric".
    """

    solve: Callable[[Run], None]
    summary: str
    criteria: tuple[str, ...] = field(default_factory=_every_criterion)
    side_constraints: bool = True
    replicates: bool = True
    scenarios: bool = True
    proves: bool = False
    relaxes: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    prepare: Callable[[], object] | None = None
    refuses: Callable[[Instance, Mapping[str, Any]], str | None] | None = None
    bias: bool = False
    composite: bool = False


@dataclass(frozen=True)
class ProblemPlugin:
    """What an entry point of the group `oasis_opt.problems` names.

    Args:
        summary: The sources that it reads, in a few words, for messages.
        accepts: `accepts(sources)` says whether it takes them. It looks at names only, and quickly.
        load: `load(sources, settings, seed)` returns the model, and the `Request` that its file makes. The
            seed is None where the user gave none.
        presets: The names of its sources that are not files.
        fallback: Whether it takes files of any name, so that other plugins are asked first.
        starter: Returns the files that `oasis init` writes, by name.
        drafter: The same from the user's own files. It is given those by role, and the folder to be written.
        metrics: The labels and units of what its models report.
        catalogue: Returns what `oasis benchmarks` lists: tables by their titles, with a mapping for each
            line.
    """

    summary: str
    accepts: Callable[[Sequence[str]], bool]
    load: Callable[[Sequence[str], Mapping[str, Any], int | None], tuple[Model, Request]]
    presets: tuple[str, ...] = ()
    fallback: bool = False
    starter: Callable[[], Mapping[str, str]] | None = None
    drafter: Callable[[Mapping[str, str], Path], Mapping[str, str | bytes]] | None = None
    metrics: tuple[Metric, ...] = ()
    catalogue: Callable[[], Mapping[str, Sequence[Mapping[str, Any]]]] | None = None


Plugin = TypeVar("Plugin", Solver, ProblemPlugin)


@cache
def _entries(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group=group), key=lambda entry: entry.name)}


def _open(entry: EntryPoint, kind: type[Plugin]) -> Plugin | str:
    """The plugin, or the reason that it cannot be had."""
    try:
        plugin = entry.load()
    except (Exception, SystemExit) as error:  # a stranger's code may fail in any way
        return f"{type(error).__name__}: {error}"
    return plugin if isinstance(plugin, kind) else f"{entry.value} is not an oasis_opt.{kind.__name__}"


def _open_all(group: str, kind: type[Plugin]) -> tuple[dict[str, Plugin], dict[str, str]]:
    opened = {name: _open(entry, kind) for name, entry in _entries(group).items()}
    return (
        {name: plugin for name, plugin in opened.items() if not isinstance(plugin, str)},
        {name: reason for name, reason in opened.items() if isinstance(reason, str)},
    )


def solver_plugins() -> tuple[dict[str, Solver], dict[str, str]]:
    """The solvers by name, and the reason for each one that failed to load."""
    return _open_all(SOLVERS, Solver)


def problem_plugins() -> tuple[dict[str, ProblemPlugin], dict[str, str]]:
    """The problem plugins by name, and the reason for each one that failed to load."""
    return _open_all(PROBLEMS, ProblemPlugin)


def find_solver(name: str) -> Solver:
    """An installed solver by its name or, given `module:NAME`, the solver that a module defines."""
    entries = _entries(SOLVERS)
    if name not in entries and EntryPoint.pattern.fullmatch(name) and ":" in name:
        return _from_module(name)
    if name not in entries:
        raise unknown("solver", name, entries)
    solver = _open(entries[name], Solver)
    if isinstance(solver, str):
        raise InputError(f"solver {name!r} is installed but failed to load: {solver}")
    return solver


def _from_module(name: str) -> Solver:
    """The module may lie in the current folder, which comes last, so that it hides no installed one."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    invalidate_caches()
    solver = _open(EntryPoint(name, name, SOLVERS), Solver)
    if isinstance(solver, str):
        raise InputError(f"solver {name!r} cannot be loaded: {solver}")
    return solver
