"""The entry point: a table of design points, or the preset `grid`, as a source."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from oasis_opt import InputError, ProblemPlugin
from oasis_opt.toolkit import UntrustedText, unknown

if TYPE_CHECKING:
    from oasis_opt import Model, Request

GRID = "grid"
_TABLE = re.compile(r"(?is).*\.(csv|tsv|csv\.txt|(xlsx|xlsm|xlsb|xls|ods)(#.+)?)")
_SHARED_SETTINGS = (
    *("formula", "mean", "family", "link", "theta", "guesses", "noise", "nuisance", "c", "prior", "augment"),
    *("attributes", "where", "block", "block_variance", "region", "effect_size", "alpha", "sample"),
)
_GRID_SETTINGS = ("factors", "mixture", "steps")
# These take dotted keys too.
_BY_NAME = ("factors", "theta", "c", "prior", "region", "augment", "block_variance", "effect_size")
_INNER_KEYS = {"factors": ("from", "to", "step"), "theta": ("uniform", "normal", "lognormal")}


def _accepts(sources: Sequence[str]) -> bool:
    return all(name == GRID or _TABLE.fullmatch(name) for name in sources)


def _load(sources: Sequence[str], settings: Mapping[str, Any], seed: int | None) -> tuple[Model, Request]:
    from oasis_opt import Request
    from oasis_problems.regression.building import model

    if len(sources) > 1:
        raise InputError(
            f"{len(sources)} tables are given, but a design has one table of points. "
            "Runs that were already made go in --set augment=FILE"
        )
    given = _nested(settings)
    is_grid = sources[0] == GRID
    known = (*_SHARED_SETTINGS, *(_GRID_SETTINGS if is_grid else ["sheet"]))
    for key in given:
        if key in _GRID_SETTINGS and not is_grid:
            raise InputError(f"the setting {key} is for the source `grid`, which takes the place of a table")
        if key not in known:
            raise unknown("setting", key, known)
    built = _grid_model(given, seed or 0) if is_grid else model(sources[0], seed=seed or 0, **given)
    sizes = given.get("block")
    return built, Request(k=sum(sizes) if isinstance(sizes, list | tuple) else None)


def _grid_model(settings: dict[str, Any], seed: int) -> Model:
    from oasis_problems.regression.building import model
    from oasis_problems.regression.points.lattice import lattice

    points = lattice(settings.pop("factors", {}), settings.pop("mixture", None), settings.pop("steps", None))
    if "formula" in settings or "mean" in settings:
        return model(points, seed=seed, **settings)
    # A grid's columns are factors, not regressors that are ready to use as a table's may be.
    formula = "1 + ."
    richer = "quad(.)"
    if points.components:
        # The shares sum to 1, so they stand in for the intercept, also in each other factor's effect.
        blend = f"({' + '.join(map(_in_formula, points.components))})"
        others = [name for axis in points.axes[1:] for name in axis]
        crossed = "".join(f" + {blend}:{_in_formula(name)}" for name in others)
        formula = f"0 + {blend}{crossed}"
        richer = f"0 + {blend}**2{crossed}"
    built = model(points, UntrustedText(formula), seed=seed, **settings)  # the names may be a file's
    built.notes += (
        f"No formula is given, so the model is linear: `{formula}`. A quadratic one is `{richer}`.",
    )
    return built


def _in_formula(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def _nested(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with `factors.temp` as the entry `temp` of `factors`. A study flattens all its tables."""
    nested: dict[str, Any] = {}
    for key, value in settings.items():
        head, dot, rest = key.partition(".")
        if head not in _BY_NAME:
            nested[key] = value
            continue
        name, _, bound = rest.rpartition(".")
        if name and bound in _INNER_KEYS.get(head, ()):
            earlier = nested.get(head, {}).get(name) if isinstance(nested.get(head), Mapping) else None
            rest = name
            value = {**(earlier if isinstance(earlier, Mapping) else {}), bound: value}
        value = {rest: value} if dot else value
        both = isinstance(value, Mapping) and isinstance(nested.get(head), Mapping)
        nested[head] = {**nested[head], **value} if both else value
    return nested


PLUGIN = ProblemPlugin(
    "a table of design points (.csv, .tsv, .xlsx), or `grid`", _accepts, _load, presets=(GRID,)
)
