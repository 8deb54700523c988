"""The front end: how far a feature can change in direction and size and still be matched."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from oasis_opt import InputError
from oasis_problems.slam.settings import number, table, whole


@dataclass(frozen=True, kw_only=True)
class Tracking:
    """How a front end finds and matches landmarks. The defaults are a fit to real feature tracks.

    Two sightings that are found match with the chance exp(−angle / `view_deg` − |ln size ratio| / ln
    `scale_ratio`).

    Args:
        view_deg: The change of viewing direction over which that chance falls by the factor e.
        scale_ratio: The change of apparent size that does the same.
        detection: The chance that a camera finds a landmark in view.
        seed: Decides which sightings those are.
    """

    view_deg: float = 50.0
    scale_ratio: float = 1.35
    detection: float = 0.7
    seed: int = 0

    def __post_init__(self) -> None:
        checked = {
            "view_deg": number("tracking.view_deg", self.view_deg, 1, math.inf),
            "scale_ratio": number("tracking.scale_ratio", self.scale_ratio, 1.001, math.inf),
            "detection": number("tracking.detection", self.detection, 1e-3, 1),
            "seed": whole("tracking.seed", self.seed, 0),
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)


TrackingLike = Tracking | Mapping[str, Any] | Sequence[Tracking | Mapping[str, Any]] | bool | None


def front_ends(given: TrackingLike) -> list[Tracking | None]:
    """One entry for each front end that the setting `tracking` lists. None is the perfect one."""
    if not isinstance(given, list | tuple):
        return [_front_end(given)]
    if not given:
        raise InputError("tracking is an empty list. Write tracking = {} for the usual front end")
    return [_front_end(each) for each in given]


def _front_end(given: Any) -> Tracking | None:
    if given is None or given is False:
        return None
    if given is True:
        return Tracking()
    if isinstance(given, Tracking):
        return given
    known = [entry.name for entry in fields(Tracking)]
    return Tracking(**table("tracking", given, known, "view_deg = 50, detection = 0.7"))
