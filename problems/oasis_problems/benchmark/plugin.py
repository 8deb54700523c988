"""The entry point: `benchmark` with a family's settings, or `benchmark:NAME` for a problem of the suite."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from oasis_opt import InputError, ProblemPlugin
from oasis_opt.toolkit import unknown
from oasis_problems.benchmark.suite import SEED, suite

if TYPE_CHECKING:
    from oasis_opt import Model, Request

_PRESET = "benchmark"


def _accepts(sources: Sequence[str]) -> bool:
    return any(name.partition(":")[0] == _PRESET for name in sources)


def _load(sources: Sequence[str], settings: Mapping[str, Any], seed: int | None) -> tuple[Model, Request]:
    from oasis_opt import Request
    from oasis_problems.benchmark.families import completed, generate

    if len(sources) > 1:
        raise InputError("a benchmark is a whole source: give it alone")
    if name := sources[0].partition(":")[2]:
        if name not in suite():
            raise unknown("problem of the suite", name, suite())
        if settings:
            raise InputError(
                f"{sources[0]} has no settings. For other sizes, use benchmark --set family=NAME."
            )
        settings, seed = suite()[name]["set"], SEED
    settings = completed(settings)
    model, usual = generate(settings, seed or SEED)
    if (seed or SEED) == SEED:
        same = (entry for entry in suite().values() if completed(entry["set"]) == settings)
        model.domain.best_known = [entry["selected"] for entry in same if "selected" in entry]
    return model, Request(**suite()[name]["request"]) if name else usual


def _catalogue() -> dict[str, list[dict[str, Any]]]:
    from oasis_problems.benchmark.families import FAMILIES

    families = [
        {"family": name, "sizes": dict(family.sizes), "summary": family.summary}
        for name, family in FAMILIES.items()
    ]
    problems = [
        {"source": f"{_PRESET}:{name}", **{key: entry[key] for key in ("value", "upper_bound", "proved")}}
        for name, entry in suite().items()
    ]
    return {"families": families, "suite": problems}


PLUGIN = ProblemPlugin(
    summary="the preset benchmark, with seeded families and a suite",
    accepts=_accepts,
    load=_load,
    presets=(_PRESET, *(f"{_PRESET}:{name}" for name in suite())),
    catalogue=_catalogue,
)
