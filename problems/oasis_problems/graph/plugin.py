"""The entry point: a pose graph in g2o's format as a source."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from oasis_opt.errors import InputError, unknown
from oasis_opt.plugins import ProblemPlugin

if TYPE_CHECKING:
    from oasis_opt import Model, Request

_ENDINGS = (".g2o", ".g2o.txt", ".g2o.gz")  # Notepad adds .txt to a name. A packed file is told to unpack.
_SETTINGS = ("across_gaps", "ignore", "poses", "rotation_error")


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


PLUGIN = ProblemPlugin("a pose graph (.g2o)", lambda sources: bool(_graphs(sources)), _load)
