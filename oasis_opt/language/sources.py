"""From the SOURCE arguments of the command to a problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from oasis_opt.errors import InputError, unknown
from oasis_opt.language.composing.compiling import RebasedDomain
from oasis_opt.language.composing.text import Criteria
from oasis_opt.language.expressions import Constraint, Linear, Selection
from oasis_opt.language.model import Model
from oasis_opt.language.objectives import Level, Minimize, Objective, compound
from oasis_opt.language.problem import Problem
from oasis_opt.language.request import ANY_COUNT, Request, criteria_of, stated
from oasis_opt.plugins import problem_plugins
from oasis_opt.standard.composition import Efficiency
from oasis_opt.standard.instance import Instance


@dataclass(frozen=True)
class Source:
    """A model, with what its file asks of it."""

    model: Model
    request: Request
    saved: Instance | None = None
    name: str = ""

    def problem(self, request: Request | None = None) -> Problem:
        """The problem that the source states, with `request` laid over it."""
        given = request or Request()
        request = self.request.overridden_by(given)
        if self.saved is not None:
            return _restate(self.saved, self.model, request)
        try:
            return request.problem(self.model)
        except InputError as error:
            Request(at_most=request.at_most).overridden_by(given).problem(self.model)  # is the fault there?
            raise InputError(f"{self.name}: {error}" if self.name else str(error)) from None

    def along(self, word: str, request: Request) -> tuple[Request, list[str]]:
        """The request for a search along this total, with a warning for each limit of the file that stays.

        The file's count, or its budget for this very total, can hide the selection that a buyer is after.
        """
        own, notes = self.request, []
        if own.k is not None and request.k is None:
            if word == "count":
                request = replace(request, k=ANY_COUNT)
            else:
                notes.append(f"{self.name} asks for exactly {own.k} picks. To allow any number, add -k any.")
        if word in own.budget and word not in request.budget:
            notes.append(
                f"{self.name} allows a {word} of at most {own.budget[word]:g}. --budget {word}=MAX "
                "changes that."
            )
        return request, notes


def load(
    sources: str | PathLike[str] | Sequence[str | PathLike[str]],
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Source:
    """Open a source as the command does.

    The answer has the `model`, and the `request` that its file makes. Its `problem(request)` is the problem
    that the source states, with a further `Request` laid over it.

    Args:
        sources: A preset's name, or a design file, logs, a graph, a table or a saved instance.
        settings: The keys and values of `--set`.
        seed: For what the source draws at random. The default is the source's own.
    """
    names = [fspath(name) for name in ([sources] if isinstance(sources, str | PathLike) else sources)]
    if not names:
        raise InputError("no source is given")
    if seed is not None and seed < 0:
        raise InputError(f"the seed is {seed}, but must be 0 or more")
    if any(name.lower().endswith(".npz") for name in names):
        return _saved(names, settings or {})
    plugins, broken = problem_plugins()
    for plugin in sorted(plugins.values(), key=lambda plugin: plugin.fallback):
        if plugin.accepts(names):
            return Source(*plugin.load(names, settings or {}, seed), name=names[0])
    faults = "".join(f" The plugin {name!r} failed to load: {reason}." for name, reason in broken.items())
    for name in names:
        if not Path(name).exists():
            presets = [
                preset for plugin in plugins.values() for preset in plugin.presets if ":" not in preset
            ]
            raise InputError(f"{name}: no such file, and {unknown('preset', name, presets)}{faults}")
    kinds = "; ".join(plugin.summary for plugin in plugins.values())
    raise InputError(f"{', '.join(names)}: not a source that can be read. Sources are: {kinds}.{faults}")


def _saved(names: list[str], settings: Mapping[str, Any]) -> Source:
    from oasis_opt.files.instance_file import load_instance

    if len(names) > 1:
        raise InputError("a saved instance is a whole problem: give it alone")
    if settings:
        raise InputError(f"unknown setting {next(iter(settings))!r}: a saved instance has no settings")
    saved = load_instance(Path(names[0]))
    domain = RebasedDomain() if saved.rebased else None
    return Source(Model(saved.scenarios, saved.names, saved.attributes, domain=domain), Request(), saved)


def _saved_criteria(saved: Instance, s: Selection) -> Criteria:
    """The saved instance's own criteria, and the others unless its scenarios were rewritten for those."""

    def refuse(selection: Selection) -> Objective:
        raise InputError(
            f"this instance was saved in a basis that suits the criterion {saved.criterion.name} only: "
            "for another criterion, start from the table or other source of it"
        )

    others = dict.fromkeys(criteria_of(s), refuse) if saved.rebased else criteria_of(s)
    return others | {term.name: partial(compound, node=term) for term in saved.terms}


def _restate(saved: Instance, model: Model, request: Request) -> Problem:
    """The saved problem.

    A new count, budget, level or criterion replaces the saved one; other constraints add.
    """
    old = saved.constraints
    s = Selection(model, old.at_most if request.at_most is None else request.at_most)
    replaced = tuple(f"total({attribute}) <=" for attribute in request.budget)
    replaced += ("count() ==",) if request.k is not None else ()
    kept = old.keep([row for row, label in enumerate(old.labels) if not label.startswith(replaced)])
    rows: list[Constraint | Level] = []
    rows += [Constraint(s, kept.rows, kept.row_lower, kept.row_upper, kept.labels)] if kept.labels else []
    criteria = _saved_criteria(saved, s)
    rows += (added := request.constraints(s, criteria))
    written = saved.stated
    if added or request.at_most is not None:  # An efficiency compares with the best under the constraints.
        written = written.rewritten(
            lambda node: replace(node, bound=None) if isinstance(node, Efficiency) else node
        )
    if request.criterion in (None, saved.criterion.name):
        objective = compound(s, written.objective).combined(request.combine)
    else:
        objective = request.objective(s, criteria)
    levels = [compound(s, each.expression).combined(request.combine) >= each.value for each in written.levels]
    new = request.levels(s, criteria)
    rows += [*(each for each in levels if repr(each.objective) not in [repr(n.objective) for n in new]), *new]
    if (cost := saved.cost) is None or cost.level is None or request.minimize:
        return Problem(*stated(request, objective, rows))
    if request.at_least is None and objective.criterion.name != saved.criterion.name:
        raise InputError(
            f"the saved level is for the criterion {saved.criterion.name}: give a new one with --at-least"
        )
    total = Linear(s, sparse.csr_array(cost.prices[None]), np.array([cost.offset]), (cost.name,))
    return Problem(
        Minimize(total), [objective >= (cost.level if request.at_least is None else request.at_least), *rows]
    )
