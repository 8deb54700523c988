"""One run of a study, as it travels to a worker, and the row that comes back."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from oasis_opt.language.request import Request

Row: TypeAlias = dict[str, Any]

# What a run adds to the row that names it. `value` is the harness's own score of the selection.
OUTCOME: Row = {
    "status": "failed",
    "selected": [],
    "names": [],
    "value": None,
    "claimed_value": None,
    "upper_bound": None,
    "relaxed_value": None,
    "evaluations": None,
    "seconds": None,
    "cpu_seconds": None,
    "history": [],
    "known_value": None,  # that of the best selection that the source knows of
    "metrics": {},
    "flags": [],
    "error": None,
    "versions": {},
}
_SEEDS_APART = 1_000_003  # Repeats of one seed are this far apart, so that they miss the study's other seeds.
OWN_WAYS = "own"  # The `combine` of a composed problem, whose terms each keep their own way.


@dataclass(frozen=True)
class Job:
    """`solver` is None for a baseline, which `label` then names. Every field is plain JSON."""

    part: str
    source: str  # as the study writes it
    paths: list[str]  # as a worker opens it
    fingerprint: str  # of the source's contents
    settings: dict[str, Any]
    case: str  # the source and the settings that vary, for people
    seed: int | None
    k: int | None
    criterion: str
    constraints: dict[str, Any]  # the other fields of a Request
    label: str
    solver: str | None
    options: dict[str, Any]
    time_limit: float
    grace: float
    gap: float
    trials: int
    combine: str = "mean"  # With one scenario it is always this, since every way then gives the same.
    repeat: int = 0
    source_is_random: bool = True  # If not, the seeds are repeats of one problem.
    made_in_python: bool = False  # `paths` holds its saved instance.
    selection: list[int] | None = None  # a baseline's, where the worker cannot ask the source for it

    @property
    def source_seed(self) -> int | None:
        return self.seed if self.source_is_random else None

    @property
    def solver_seed(self) -> int:
        return self.repeat if self.seed is None else self.seed + _SEEDS_APART * self.repeat

    @property
    def request(self) -> Request:
        stated = {key: tuple(v) if isinstance(v, list) else v for key, v in self.constraints.items()}
        combine = None if self.combine == OWN_WAYS else self.combine
        return Request(k=self.k, criterion=self.criterion, combine=combine, **stated)  # type: ignore[arg-type]

    @cached_property
    def problem(self) -> str:
        """Equal for the runs that solve one problem, so that their values and bounds can be compared."""
        return self._digest_with(self.source_seed)

    def _digest_with(self, seed: int | None) -> str:
        return digest(
            [
                self.source,
                self.fingerprint,
                self.settings,
                seed,
                self.k,
                self.criterion,
                self.constraints,
                # Rows of version 1 all took the mean, and their digests do not name it.
                *([] if self.combine == "mean" else [self.combine]),
            ]
        )

    @cached_property
    def run(self) -> str:
        """Equal for runs that give the same row: what a resumed study goes by."""
        how = [self.solver, self.options, self.time_limit, self.gap] if self.solver else []
        # The first repeat has the digest of a study without repeats, so that they can be added later.
        repeat = [self.repeat] if self.repeat else []
        return digest([self._digest_with(self.seed), self.part, self.label, how, self.trials, *repeat])

    def row(self, **outcome: Any) -> Row:
        return {
            "run": self.run,
            "problem": self.problem,
            "part": self.part,
            "case": self.case,
            "source": self.source,
            "settings": self.settings,
            "seed": self.seed,
            "repeat": self.repeat,
            "k": self.k,
            "criterion": self.criterion,
            "combine": self.combine,
            "label": self.label,
            "solver": self.solver,
            "options": self.options,
            "time_limit": self.time_limit if self.solver else None,
            "tolerance": self.gap,
            **OUTCOME,
            **outcome,
        }


def digest(item: Any) -> str:
    return hashlib.sha256(json.dumps(item, sort_keys=True).encode()).hexdigest()[:16]
