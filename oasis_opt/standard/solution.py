"""What a solver's run found, and what it proved."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.display import Card, Tabulated
from oasis_opt.errors import counted, listing
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.instance import Instance

RESULT_VERSION, FRONT_VERSION = 3, 1


@dataclass(frozen=True, eq=False)
class Certificate:
    """Hints for the checker. They can make a check quick; they cannot make a false claim pass.

    `points` (one per row) are weights at which cuts were taken, the most useful first. Each of `lifts` is
    a cut's Z for every scenario, with one row per column of that scenario's Jacobian. Each row of
    `symmetries` is a permutation of the candidates that is said to change no value and no constraint.
    """

    points: Floats
    lifts: tuple[tuple[Floats, ...], ...] = ()
    symmetries: Ints | None = None


@dataclass(frozen=True)
class Ranked:
    """One of the best selections."""

    selected: list[int]
    names: list[str]
    value: float


class _Entry:
    """An entry of a result's list. It can be read by key too, as in the JSON."""

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]


@dataclass(frozen=True)
class TermValue(_Entry):
    """The value that a selection has under one criterion of the objective or the levels.

    For `after_losing`, `lost` names the candidate or the group whose loss hurts most.
    """

    name: str
    value: float
    scenario_values: list[float] = field(default_factory=list)
    lost: str | None = None


@dataclass(frozen=True)
class LevelValue(_Entry):
    """The `value` that a selection has, where it has to reach `level`."""

    name: str
    level: float
    value: float

    @property
    def slack(self) -> float:
        """The share by which the value exceeds the level. The level binds where that is 0."""
        return self.value / self.level - 1


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Tabulated):
    """A selection, its value, and a bound on the value of every feasible selection.

    What does not apply is None or empty. Where the cheapest selection was asked for, the bounds on values
    hold for what costs no more than `objective`.

    Args:
        solver, criterion, combine: What was run, what it maximised, and how the scenarios were combined.
        status: "optimal", "feasible", "time_limit", "interrupted", "infeasible" or "unobservable".
        selected, names: The sorted indices from 0, once for each pick, and their names.
        value: The selection's value.
        upper_bound: No feasible selection has a higher value.
        tolerance: The gap that counts as optimal.
        evaluations: How many times weights were evaluated.
        seconds: The time of the solve and its set-up, without reading files, imports or compilation.
        warnings: Sentences for the user.
        scenario_values: The value in each scenario. A composed objective lists only its own value.
        weights, relaxed_value: The best weights and their value, where a relaxation was solved. The bound
            then holds for all weights too.
        metrics: The source's own figures, by key, such as a rig's predicted error.
        top, rest_bound: The best selections, each with `selected`, `names` and `value`, and a bound on all
            that are not listed.
        history: (seconds, value, upper_bound) at each improvement.
        certificate: The hints for `verify`.
        rivals: The best other selections that the run happened to score, with no claim that they are next.
        objective, objective_bound: The selection's cost, and a cost below which nothing reaches the level.
        cost: What was minimised.
        terms: Each criterion in the objective and the levels, with its `name`, `value`, `scenario_values`
            and, for `after_losing`, what was `lost`.
        levels: For each level, the `name` of its expression, the `level`, the `value` and the `slack`.
    """

    solver: str
    criterion: str
    status: str
    selected: list[int] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    value: float | None = None
    upper_bound: float | None = None
    tolerance: float = 1e-6
    evaluations: int = 0
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    scenario_values: list[float] = field(default_factory=list)
    weights: list[float] | None = None
    relaxed_value: float | None = None
    metrics: Mapping[str, Any] = field(default_factory=dict)
    top: list[Ranked] = field(default_factory=list)
    rest_bound: float | None = None
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list, repr=False)
    certificate: Certificate | None = field(default=None, repr=False)
    combine: str = "mean"
    rivals: list[Ranked] = field(default_factory=list, repr=False)
    objective: float | None = None
    objective_bound: float | None = None
    cost: Cost | None = field(default=None, repr=False)
    terms: list[TermValue] = field(default_factory=list)
    levels: list[LevelValue] = field(default_factory=list)

    @property
    def gap(self) -> float | None:
        """(upper_bound − value) / value: no selection is better than this one by a larger share."""
        return relative_gap(self.value, self.upper_bound)

    @property
    def relaxed_gap(self) -> float | None:
        """The same for `weights` and `relaxed_value`."""
        return relative_gap(self.relaxed_value, self.upper_bound)

    def _card(self) -> Card:
        """Each figure stands under the name of its field, or under its key in `metrics`."""
        figures = {
            "objective": self.objective,
            "value": self.value,
            "upper_bound": self.upper_bound,
            "gap": self.gap,
            "relaxed_value": self.relaxed_value,
            **{f"term {term.name}": term.value for term in self.terms if term.name != self.criterion},
            **self.metrics,
        }
        rows = [["names", _picks(self.names)]] if self.names else []
        rows += [[key, f"{figure:.7g}"] for key, figure in figures.items() if isinstance(figure, int | float)]
        rows += [["warning", text] for text in self.warnings]
        return Card(f"Solution for {self.criterion} by {self.solver}: {self.status}", rows)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. It holds no NaN and no infinity."""
        plain = (
            "solver criterion status selected names value upper_bound gap tolerance evaluations seconds "
            "warnings scenario_values weights relaxed_value relaxed_gap metrics rest_bound combine "
            "objective objective_bound"
        )
        fields = {key: getattr(self, key) for key in plain.split()}
        fields["terms"] = [vars(term) for term in self.terms]
        fields["levels"] = [{**vars(level), "slack": level.slack} for level in self.levels]
        return {"version": RESULT_VERSION, **strict(fields), "top": [vars(entry) for entry in self.top]}


class Front(Tabulated, list[Solution]):
    """The selections that nothing as cheap beats, cheapest first. `objective` is the cost of each.

    A solution's `upper_bound` holds for everything that is cheaper than the next, and the last one's for
    everything. `bound_below` holds for what is cheaper than the first, and is 0 once that is settled.

    A front along a second criterion has no `cost`, and holds the `instance` that states both criteria. Its
    values fall while `objective`, the second criterion, rises. A solution's `upper_bound` then holds for all
    that has more of that criterion than the solution before, and `bound_below` for all that has more than the
    last.
    """

    def __init__(
        self,
        solutions: Iterable[Solution],
        cost: Cost | None,
        bound_below: float | None,
        warnings: Iterable[str] = (),
        instance: Instance | None = None,
    ) -> None:
        super().__init__(solutions)
        self.cost, self.bound_below, self.warnings = cost, bound_below, list(warnings)
        self.instance = instance

    def _card(self) -> Card:
        rows = [[f"{each.objective:.7g}", f"{each.value:.7g}", _picks(each.names)] for each in self]
        title = f"Front of {counted(len(self), 'selection')}: {'proved' if self.proved else 'not proved'}"
        return Card(title, rows, [self.along, "value", "names"] if rows else ())

    @property
    def along(self) -> str:
        """The name of the cost, or of the second criterion."""
        second = self.instance.stated.along if self.instance else None
        return self.cost.name if self.cost else second.name if second else ""

    @property
    def proved(self) -> bool:
        """Whether it is proved that no selection is missing."""
        return self.bound_below == 0 and all(solution.status == "optimal" for solution in self)

    def to_dict(self) -> dict[str, Any]:
        """The object that `oasis front --json` prints."""
        return {
            "version": FRONT_VERSION,
            "along": self.along,
            "proved": self.proved,
            "bound_below": self.bound_below,
            "warnings": self.warnings,
            "front": [solution.to_dict() for solution in self],
        }


def _picks(names: list[str]) -> str:
    return listing(with_repeats(names))


def with_repeats(names: Iterable[str]) -> list[str]:
    return [name if times == 1 else f"{name} (x{times})" for name, times in Counter(names).items()]


def relative_gap(value: float | None, bound: float | None) -> float | None:
    return None if not value or bound is None else (bound - value) / value


def strict(item: Any) -> Any:
    """`item` in the types of strict JSON, with null for a number that is not finite."""
    if isinstance(item, Mapping):
        return {str(key): strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple | np.ndarray):
        return [strict(value) for value in item]
    if isinstance(item, np.generic):
        item = item.item()
    return None if isinstance(item, float) and not np.isfinite(item) else item


def indices_of(selection: Floats | Ints) -> list[int]:
    """Sorted candidate indices, a replicate repeated."""
    return [int(k) for k in np.repeat(np.arange(len(selection)), np.rint(selection).astype(np.int64))]


def counts_of(selected: list[int], size: int) -> Floats:
    """How often each of `size` candidates is among the indices `selected`."""
    return np.bincount(np.asarray(selected, dtype=np.int64), minlength=size).astype(np.float64)
