"""The entry point: a pose graph in g2o's format as a source."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from oasis_opt import InputError, ProblemPlugin
from oasis_opt.toolkit import Metric, unknown

if TYPE_CHECKING:
    from oasis_opt import Model, Request

_ENDINGS = (".g2o", ".g2o.txt", ".g2o.gz")  # Notepad adds .txt to a name. A packed file is told to unpack.
_SETTINGS = ("across_gaps", "ignore", "landmarks", "poses", "rotation_error")
_METRICS = (
    Metric("position_rmse_m", "position error", "m", role="predicted", criterion="position"),
    Metric("measured_rmse_m", "measured error", "m", role="measured"),
    Metric("aligned_rmse_m", "error after alignment", "m"),
    Metric("max_distance_m", "largest distance", "m"),
)


def _graphs(sources: Sequence[str]) -> list[str]:
    return [name for name in sources if name.lower().endswith(_ENDINGS)]


def _load(sources: Sequence[str], settings: Mapping[str, Any], seed: int | None) -> tuple[Model, Request]:
    from oasis_opt import Request
    from oasis_problems.graph.building import read_g2o

    if len(sources) > 1:
        raise InputError(f"{_graphs(sources)[0]} is a pose graph, which is a whole source: give it alone")
    for key in settings:
        if key not in _SETTINGS:
            raise unknown("setting", key, _SETTINGS)
    return read_g2o(sources[0], **settings), Request(criterion="connectivity")


PLUGIN = ProblemPlugin(
    summary="a pose graph (.g2o)",
    accepts=lambda sources: bool(_graphs(sources)),
    load=_load,
    metrics=_METRICS,
)
