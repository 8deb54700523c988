"""A robot as its description gives it: links, and the shapes on them, in the body frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from oasis_opt.toolkit import unknown
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.rig.shapes import Shape


@dataclass(frozen=True, eq=False, repr=False)
class Robot:
    link: str  # the one that is the body frame
    poses: Mapping[str, Floats]  # body_from_link
    parts: Sequence[tuple[str, Shape]]  # each shape, after the name of its link
    names: frozenset[str]  # of all links and joints
    xml: str  # the <robot> element, as plain URDF

    @property
    def shapes(self) -> list[Shape]:
        return [shape for _, shape in self.parts]

    def body_from_link(self, name: str) -> Floats:
        if name not in self.poses:
            raise unknown("link", name, self.poses)
        return self.poses[name]
