"""The families, with their sizes, and the problem that some settings and a seed stand for."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import oasis_opt as oa
from oasis_opt.toolkit import unknown
from oasis_problems.benchmark import designs, fields, graphs


@dataclass(frozen=True)
class Family:
    summary: str
    make: Callable[..., tuple[oa.Model, oa.Request]]
    """It takes the seed, and then the sizes as keywords."""
    sizes: Mapping[str, Any]
    """The defaults, which also give each size's type."""
    has_further_settings: bool = False
    """Whether `make` takes, and checks, settings that are not among the sizes."""


def _room(seed: int, **settings: Any) -> tuple[oa.Model, oa.Request]:
    return oa.load("room", settings, seed).model, oa.Request(k=4, criterion="E")


_RANDOM_DESIGN = {"candidates": 60, "variables": 6}
FAMILIES = {
    "independent": Family(
        "uniform regressors with caps on repeats (Hendrych, Besançon and Pokutta)",
        designs.independent,
        {**_RANDOM_DESIGN, "fusion": False},
    ),
    "correlated": Family(
        "the same with correlated normal regressors", designs.correlated, {**_RANDOM_DESIGN, "fusion": False}
    ),
    "gaussian": Family("standard normal regressors, each with a cost", designs.gaussian, _RANDOM_DESIGN),
    "factorial": Family(
        "a grid: main effects at two levels, else the full quadratic",
        designs.factorial,
        {"factors": 3, "levels": 3},
    ),
    "kriging": Family(
        "the least mean variance of a Matérn field, at random sites",
        fields.kriging,
        {"sites": 50, "length": 0.3, "noise": 0.05},
    ),
    "entropy": Family(
        "maximum-entropy sampling of the same field", fields.entropy, {"sites": 40, "length": 0.3}
    ),
    "trees": Family("the spanning tree of the highest algebraic connectivity", graphs.trees, {"nodes": 8}),
    "room": Family(
        "cameras in the room of the OASIS paper, with all its settings",
        _room,
        {"poses": 50, "landmarks": 100, "yaw_step_deg": 30.0},
        has_further_settings=True,
    ),
}


def completed(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, checked, with the defaults of their family."""
    if "family" not in settings:
        raise oa.InputError(
            f"benchmark needs --set family=NAME, one of {', '.join(FAMILIES)}. "
            "`oasis benchmarks` lists their sizes."
        )
    name = settings["family"]
    if not isinstance(name, str) or name not in FAMILIES:
        raise unknown("family", name, FAMILIES)
    family = FAMILIES[name]
    for key, value in settings.items():
        if key in family.sizes:
            _check_size(key, value, family.sizes[key])
        elif key != "family" and not family.has_further_settings:
            raise unknown(f"setting of the family {name}", key, family.sizes)
    return {**family.sizes, **settings}


def _check_size(key: str, value: Any, default: Any) -> None:
    if isinstance(default, bool):
        fits, kind = isinstance(value, bool), "true or false"
    elif isinstance(default, int):
        fits, kind = type(value) is int and value > 0, "a whole number of 1 or more"
    else:
        fits, kind = type(value) in (int, float) and 0 < value < math.inf, "a number above 0"
    if not fits:
        raise oa.InputError(f"{key} is {value!r}, but must be {kind}")


def generate(settings: Mapping[str, Any], seed: int) -> tuple[oa.Model, oa.Request]:
    """The model and the usual request for settings that are `completed`."""
    sizes = {key: value for key, value in settings.items() if key != "family"}
    return FAMILIES[settings["family"]].make(seed, **sizes)
