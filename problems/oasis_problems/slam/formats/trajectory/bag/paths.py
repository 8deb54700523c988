"""The paths that a ROS bag holds, in its topics or through /tf, and the one that the user means."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from oasis_opt import InputError
from oasis_opt.toolkit import counted, listing, unknown
from oasis_problems.slam.formats.trajectory.bag.storage import (
    PATH_TYPE,
    POSE_TYPES,
    TF_TYPES,
    Bag,
    Samples,
    open_bag,
    stamp_of,
)
from oasis_problems.slam.formats.trajectory.bag.tf import Tree
from oasis_problems.slam.formats.trajectory.recording import Recording, in_time_order

_TRUTH = re.compile(r"(?i)truth|(?<![a-z])gt(?![a-z])|mocap|vicon")
_INTENTIONS = re.compile(r"(?i)goal|plan|initialpose|setpoint|target|cmd|command|desired")


@dataclass(frozen=True)
class Choice:
    """One path of a bag: a `topic`, or two `frames`."""

    topic: str | None
    frames: tuple[str, str] | None
    about: str

    @property
    def setting(self) -> str:
        """As a design file states it."""
        key, value = ("topic", self.topic) if self.topic else ("frames", self.frames)
        return f"{key} = {json.dumps(value, ensure_ascii=False)}"


def choices_in(path: Path, link: str) -> list[Choice]:
    """Every path of the bag, the likeliest to be the robot's first."""
    with open_bag([path], []) as bag:
        return _choices(bag, Tree(bag), link)


def read_bag(
    paths: Sequence[Path], topic: str | None, frames: Sequence[str] | None, link: str, notes: list[str]
) -> Recording:
    """`paths` are the bag, or its parts in order."""
    path = paths[0]
    if frames is not None and (isinstance(frames, str) or len(frames) != 2):
        raise InputError(f'frames is {frames!r}, but must name the world and the body: ["map", "base_link"]')
    with open_bag(paths, notes) as bag:
        topic, kind = _find(bag, topic) if topic else (None, None)
        if kind is not None and kind not in TF_TYPES and frames:
            raise InputError(f"{path}: {topic} has its own frames: give `topic` or `frames`")
        if kind is None or kind in TF_TYPES:
            tree = Tree(bag, topic)
            if not frames:
                found = [each for each in _choices(bag, tree, link) if not (topic and each.topic)]
                if len(found) != 1:
                    offer = "".join(f"\n  {each.setting}    # {each.about}" for each in found)
                    raise InputError(f"{path}: the bag holds several paths. State one of{offer}")
                topic = found[0].topic
                frames = found[0].frames
        recorded = tree.path(frames[0], frames[1], notes) if frames else _of_topic(bag, str(topic), notes)
    return replace(recorded, axes=_axes_of(recorded.frame))


def _axes_of(frame: str) -> str:
    """ROS marks a frame with other axes by its name, such as an autopilot's base_link_frd."""
    return "optical" if "optical" in frame else "frd" if frame.lower().endswith(("_frd", "_ned")) else "ros"


def _find(bag: Bag, topic: str) -> tuple[str, str]:
    """The topic as the bag spells it, with or without a leading slash, and its type."""
    kinds = {each.topic: each.msgtype for each in bag.connections}
    usable = [name for name, kind in kinds.items() if kind in {*POSE_TYPES, *TF_TYPES, PATH_TYPE}]
    name = next((name for name in (topic, "/" + topic, topic.lstrip("/")) if name in kinds), None)
    if name is None:
        raise InputError(f"{bag.path}: {unknown('topic', topic, usable)}")
    if name not in usable:
        raise InputError(
            f"{bag.path}: {name} is a {kinds[name]}, not a pose. Known: {listing(usable) or 'none'}"
        )
    return name, kinds[name]


def _choices(bag: Bag, tree: Tree, link: str) -> list[Choice]:
    counts: Counter[tuple[str, str]] = Counter()
    for each in bag.connections:
        counts[each.topic, each.msgtype] += each.msgcount
    ranked = [((False, True, 1, 0), Choice(None, pair, "through /tf")) for pair in tree.choices(link)]
    for (topic, kind), count in counts.items():
        if (kind in POSE_TYPES and count > 1) or (kind == PATH_TYPE and count):
            order = 0 if kind.endswith("Odometry") else 3 if kind == PATH_TYPE else 2
            rank = bool(_INTENTIONS.search(topic)), not _TRUTH.search(topic), order, -count
            ranked.append(
                (rank, Choice(topic, None, f"{kind.rpartition('/')[2]}, {counted(count, 'message')}"))
            )
    if not ranked:
        tree.require_no_loop()
        held = listing([f"{topic} ({kind.rpartition('/')[2]})" for topic, kind in counts]) or "no topics"
        raise InputError(
            f"{bag.path}: no odometry, pose or path topic, and no moving transform. It holds {held}"
        )
    return [choice for _, choice in sorted(ranked, key=lambda pair: pair[0])]


def _of_topic(bag: Bag, topic: str, notes: list[str]) -> Recording:
    place = f"{bag.path}, {topic}"
    samples = Samples()
    connections = [each for each in bag.connections if each.topic == topic]
    is_path = connections[0].msgtype == PATH_TYPE
    if is_path:
        messages: Any = ((pose, 0) for pose in _whole_path(bag, connections, place, notes))
    else:
        messages = ((bag.decode(source, data), time) for source, time, data in bag.raw(connections))
    pairs: Counter[tuple[str, str]] = Counter()
    for message, recorded_ns in messages:
        samples.add(stamp_of(message, recorded_ns), *_pose_in(message))
        parent = message.header.frame_id if hasattr(message, "header") else ""
        pairs[parent.lstrip("/"), getattr(message, "child_frame_id", "").lstrip("/")] += 1
    pairs = Counter({pair: count for pair, count in pairs.items() if any(pair)}) or pairs  # blank at start-up
    if not is_path and 1 < len(pairs) <= samples.count / 2:  # some drivers number their frames
        mixed = listing([f"{parent} → {child or '?'}" for parent, child in pairs])
        raise InputError(
            f"{place}: the topic mixes {mixed}, so it is not one path. Choose another, or `frames`"
        )
    stamps, poses = samples.poses(place, notes)
    # A path's own order holds, whatever its stamps are.
    if is_path and not (stamps[1:] > stamps[:-1]).all():
        return Recording(poses)
    return replace(in_time_order(place, poses, stamps, stamps, notes), frame=next(iter(pairs))[1])


def _whole_path(bag: Bag, connections: list[Any], place: str, notes: list[str]) -> Any:
    """The poses of the longest message. A node sends its path again and again as it grows."""
    longest = None
    size = 0
    shrinks = False
    for source, _, data in bag.raw(connections):
        shrinks |= len(data) < size
        if len(data) >= size:
            longest = source, data
            size = len(data)
    if shrinks:
        notes.append(
            f"{place}: its paths do not grow into one, as a record of the run would. The longest is used."
        )
    return bag.decode(*longest).poses if longest else []


def _pose_in(message: Any) -> tuple[Any, Any]:
    if hasattr(message, "transform"):
        return message.transform.translation, message.transform.rotation
    while hasattr(message, "pose"):
        message = message.pose
    return message.position, message.orientation
