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
    from oasis_opt.solving.run import Run
    from oasis_opt.standard.instance import Instance

SOLVERS, PROBLEMS = "oasis_opt.solvers", "oasis_opt.problems"


def _every_criterion() -> tuple[str, ...]:
    from oasis_opt.criteria import kinds  # Importing NumPy would slow `oasis --help`.

    return tuple(kinds())


@dataclass(frozen=True)
class Solver:
    """What an entry point of the group `oasis_opt.solvers` names."""

    solve: Callable[[Run], None]
    summary: str
    criteria: tuple[str, ...] = field(default_factory=_every_criterion)
    side_constraints: bool = True  # budgets, groups and other rows beyond a count
    replicates: bool = True
    scenarios: bool = True
    proves: bool = False  # given time, it closes the gap, and so it can list the `top` selections
    relaxes: bool = False  # it reports `weights` and `relaxed_value`
    options: Mapping[str, Any] = field(default_factory=dict)  # each option's default, which gives its type
    prepare: Callable[[], object] | None = None  # slow imports and compilation; runs before the clock starts
    refuses: Callable[[Instance, Mapping[str, Any]], str | None] | None = None  # any other reason to decline


@dataclass(frozen=True)
class ProblemPlugin:
    """What an entry point of the group `oasis_opt.problems` names.

    `accepts(sources)` looks at names only, and quickly. `load(sources, settings, seed)` gives the model and
    what its file asks of it; the seed is None where the user gave none.
    """

    summary: str
    accepts: Callable[[Sequence[str]], bool]
    load: Callable[[Sequence[str], Mapping[str, Any], int | None], tuple[Model, Request]]
    presets: tuple[str, ...] = ()
    fallback: bool = False  # it takes files of any name, so other plugins are asked first
    starter: Callable[[], Mapping[str, str]] | None = None  # the files that `oasis init` writes, by name
    # The same from the user's own files, which it is given by role, and the folder that is to be written.
    drafter: Callable[[Mapping[str, str], Path], Mapping[str, str]] | None = None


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
