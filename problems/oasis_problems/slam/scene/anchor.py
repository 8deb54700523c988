"""The pose from which errors count."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from oasis_opt.toolkit import unknown
from oasis_problems.slam.settings import number, one_of


@dataclass(frozen=True)
class Anchor:
    """The pose that ties the trajectory to the world.

    Args:
        pose: "first" or "last"; or "none", as where a known map or stations do that job.
        weight: A finite one gives that pose a prior of precision weight · I₆. Otherwise the pose is fixed.
    """

    pose: str = "first"
    weight: float = math.inf

    def __post_init__(self) -> None:
        one_of("anchor.pose", self.pose, ("first", "last", "none"))
        infinite = str(self.weight).lower() in ("inf", "infinity", "infinite")
        weight = math.inf if infinite else number("anchor.weight", self.weight, 1e-18, 1e18)
        object.__setattr__(self, "weight", weight)

    @property
    def fixed(self) -> bool:
        """Whether the pose is known exactly."""
        return self.weight == math.inf and self.pose != "none"

    @property
    def weighted(self) -> bool:
        """Whether the pose has a prior of finite weight."""
        return self.weight < math.inf and self.pose != "none"

    @classmethod
    def of(cls, given: Any) -> "Anchor":
        """The anchor that is `given`: as itself, its pose, a mapping of its fields, or None."""
        if isinstance(given, Anchor):
            return given
        if not isinstance(given, Mapping):
            return cls() if given is None else cls(given)
        for key in given.keys() - {"pose", "weight"}:
            raise unknown("setting", f"anchor.{key}", ["anchor.pose", "anchor.weight"])
        return cls(**given)
