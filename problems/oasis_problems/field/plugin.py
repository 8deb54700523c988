"""The entry point: the source `field`, whose covariance is in a file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from oasis_opt import InputError, ProblemPlugin
from oasis_opt.toolkit import Metric, unknown

if TYPE_CHECKING:
    from oasis_opt import Model, Request

FIELD = "field"
_SETTINGS = ("covariance", "noise", "sites", "targets")
_METRICS = (
    Metric("log_det", "log determinant"),
    Metric("log_det_bound", "bound on the log determinant"),
    Metric("mean_variance", "mean posterior variance"),
    Metric("max_variance", "largest posterior variance"),
)


def _load(sources: Sequence[str], settings: Mapping[str, Any], seed: int | None) -> tuple[Model, Request]:
    from oasis_opt import Request
    from oasis_problems.field.building import read_field

    if len(sources) > 1:
        raise InputError(
            f"{FIELD} is a whole source: give it alone, and its matrix with --set covariance=FILE"
        )
    for key in settings:
        if key not in _SETTINGS:
            raise unknown("setting", key, _SETTINGS)
    if "covariance" not in settings:
        raise InputError(
            f"{FIELD} needs the covariance of its sites: --set covariance=FILE (text, a table or .npy)"
        )
    return read_field(**settings), Request(criterion="entropy")


PLUGIN = ProblemPlugin(
    summary="`field`, with --set covariance=FILE",
    accepts=lambda sources: sources[0] == FIELD,
    load=_load,
    presets=(FIELD,),
    metrics=_METRICS,
)
