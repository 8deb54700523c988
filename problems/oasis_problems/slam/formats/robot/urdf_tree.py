"""The links of a URDF, and where its joints put them."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import listing, unknown
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.geometry import from_quaternion, from_rpy, transform
from oasis_problems.slam.settings import LARGEST, number

_TURNING = ("revolute", "continuous")
_SLIDING = ("prismatic",)
_LIMITED = ("revolute", "prismatic")


@dataclass(frozen=True)
class Tag:
    """An element of the XML, and its place for messages."""

    place: str
    node: Any

    def all(self, name: str | None = None) -> list["Tag"]:
        """Only its own children: a <transmission> or a <gazebo> has joints and links of another kind."""
        nodes = (node for node in self.node.childNodes if node.nodeType == node.ELEMENT_NODE)
        return [
            Tag(f"{self.place}, {node.tagName} {node.getAttribute('name')}".rstrip(), node)
            for node in nodes
            if name in (None, node.tagName)
        ]

    def one(self, name: str) -> "Tag":
        if not (found := self.all(name)):
            raise InputError(f"{self.place}: <{name}> is missing")
        return found[0]

    def text(self, key: str, default: str = "") -> str:
        if not (value := str(self.node.getAttribute(key)).strip() or default):
            raise InputError(f"{self.place}: {key} is missing")
        return value

    def numbers(self, key: str, count: int, default: str = "") -> Floats:
        text = self.text(key, default)
        try:
            values = np.array(text.replace(", ", " ").split(), dtype=np.float64)
        except ValueError:
            values = np.zeros(0)
        if len(values) != count or not (np.abs(values) <= LARGEST).all():
            wanted = f"{count} numbers with spaces between them" if count > 1 else "a number"
            raise InputError(f"{self.place}: {key} is {text[:60]!r}, but must be {wanted}")
        return values

    def origin(self) -> Floats:
        for origin in self.all("origin"):
            rotation = from_rpy(*origin.numbers("rpy", 3, "0 0 0"))
            if origin.node.hasAttribute("quat_xyzw"):
                rotation = from_quaternion(origin.direction("quat_xyzw", 4))
            return transform(rotation, origin.numbers("xyz", 3, "0 0 0"))
        return np.eye(4)

    def direction(self, key: str, count: int, default: str = "") -> Floats:
        values = self.numbers(key, count, default)
        if (length := np.linalg.norm(values)) < 1e-9:
            raise InputError(f"{self.place}: {key} is zero")
        return np.asarray(values / length)


def by_name(robot: Tag, kind: str) -> dict[str, Tag]:
    found: dict[str, Tag] = {}
    for tag in robot.all(kind):
        if found.setdefault(tag.text("name"), tag) is not tag:
            raise InputError(f"{tag.place}: two {kind}s have this name")
    return found


def link_poses(robot: Tag, positions: Mapping[str, float]) -> dict[str, Floats]:
    """root_from_link for each link, the root first. A joint is at its position (degrees, metres) or at 0."""
    links = by_name(robot, "link")
    joints = by_name(robot, "joint")
    if not links:
        raise InputError(
            f"{robot.place}: no links. If the file only defines macros, give the one that calls them"
        )
    parent_of: dict[str, tuple[str, Tag]] = {}
    for joint in joints.values():
        parent, child = (joint.one(end).text("link") for end in ("parent", "child"))
        for name in {parent, child} - links.keys():
            raise InputError(f"{joint.place}: {unknown('link', name, links)}")
        if child in parent_of:
            raise InputError(
                f"{joint.place}: {child} already hangs on the joint {parent_of[child][1].text('name')}, "
                "so the joints form a loop. A URDF must be a tree"
            )
        parent_of[child] = parent, joint
    roots = [name for name in links if name not in parent_of]
    values = _joint_values(robot, joints, positions)
    poses = {root: np.eye(4) for root in roots}
    for name in links:
        chain = {name: None}
        while (last := next(reversed(chain))) not in poses:
            if (parent := parent_of[last][0]) in chain:
                loop = list(chain)[list(chain).index(parent) :]
                raise InputError(
                    f"{robot.place}: the joints form a loop through {listing(loop)}. A URDF must be a tree"
                )
            chain[parent] = None
        for link in list(reversed(chain))[1:]:
            parent, joint = parent_of[link]
            poses[link] = poses[parent] @ joint.origin() @ _motion(joint, values[joint.text("name")])
    if len(roots) > 1:
        raise InputError(f"{robot.place}: no joint connects the links {listing(roots)}")
    return poses


def _joint_values(robot: Tag, joints: Mapping[str, Tag], positions: Mapping[str, float]) -> dict[str, float]:
    """In radians and metres. A joint that mimics another follows it."""
    movable = [name for name, joint in joints.items() if joint.text("type", "fixed") in _TURNING + _SLIDING]
    values = dict.fromkeys(joints, 0.0)
    for name, position in positions.items():
        if name not in movable:
            raise InputError(f"{robot.place}: {unknown('movable joint', name, movable)}")
        value = number(f"joints.{name}", position)
        values[name] = math.radians(value) if joints[name].text("type") in _TURNING else value
    mimics = {name: tag for name in movable if name not in positions for tag in joints[name].all("mimic")}
    while mimics:
        ready = [name for name, tag in mimics.items() if tag.text("joint") not in mimics]
        if not ready:
            raise InputError(f"{robot.place}: the joints {listing(list(mimics))} mimic each other in a loop")
        for name in ready:
            mimic = mimics.pop(name)
            factor = mimic.numbers("multiplier", 1, "1")[0]
            offset = mimic.numbers("offset", 1, "0")[0]
            values[name] = factor * values.get(mimic.text("joint"), 0.0) + offset
    return values


def out_of_reach(robot: Tag, positions: Mapping[str, float]) -> list[str]:
    """The joints that are at 0 for want of a position, although their limits do not allow it."""
    found = []
    for name, joint in by_name(robot, "joint").items():
        if name in positions or joint.all("mimic") or joint.text("type", "fixed") not in _LIMITED:
            continue
        for limit in joint.all("limit")[:1]:
            with suppress(InputError):  # The limits place nothing, so a fault in them need not stop us.
                if not limit.numbers("lower", 1, "0")[0] <= 0 <= limit.numbers("upper", 1, "0")[0]:
                    found.append(name)
    return found


def _motion(joint: Tag, value: float) -> Floats:
    if not value:
        return np.eye(4)
    axis = next((tag.direction("xyz", 3) for tag in joint.all("axis")), np.array([1.0, 0.0, 0.0]))
    if joint.text("type") in _SLIDING:
        return transform(np.eye(3), value * axis)
    return transform(from_quaternion(np.append(math.sin(value / 2) * axis, math.cos(value / 2))))
