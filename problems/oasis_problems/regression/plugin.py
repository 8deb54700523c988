"""The entry point: a table of design points as a source."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from oasis_opt.errors import InputError, unknown
from oasis_opt.plugins import ProblemPlugin

if TYPE_CHECKING:
    from oasis_opt import Model, Request

_SETTINGS = ("formula", "family", "theta", "nuisance", "c", "prior", "augment", "noise", "attributes")


def _accepts(sources: Sequence[str]) -> bool:
    """Workbooks too, so that their reader can say how to save them."""
    return all(
        name.lower().endswith((".csv", ".tsv", ".csv.txt", ".xlsx", ".xls", ".ods")) for name in sources
    )


def _load(sources: Sequence[str], settings: Mapping[str, Any], seed: int | None) -> tuple[Model, Request]:
    from oasis_opt import Request
    from oasis_problems.regression.building import model

    if len(sources) > 1:
        raise InputError(
            f"{len(sources)} tables are given, but a design has one table of points. "
            "Runs that were already made go in --set augment=FILE"
        )
    for key in settings:
        if key not in _SETTINGS:
            raise unknown("setting", key, _SETTINGS)
    return model(sources[0], **settings), Request()


PLUGIN = ProblemPlugin("a table of design points (.csv, .tsv)", _accepts, _load)
