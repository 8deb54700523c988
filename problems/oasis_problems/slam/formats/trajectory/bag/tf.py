"""The tree of frames that a bag's /tf and /tf_static describe, and the path of one frame in another."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import listing, unknown
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.formats.trajectory.bag.storage import TF_TYPES, Bag, Samples, stamp_of
from oasis_problems.slam.formats.trajectory.recording import Recording, in_time_order, interpolated
from oasis_problems.slam.geometry import invert

_BODIES = ("base_link", "base_footprint", "body", "base")  # the usual names of a robot's own frame


@dataclass(frozen=True, eq=False)
class _Edge:
    """parent_from_child, as one topic publishes it."""

    topic: str
    parent: str
    samples: Samples

    @property
    def is_static(self) -> bool:
        return self.topic.endswith("_static")

    @property
    def moves(self) -> bool:
        return not self.is_static and self.samples.changes()


class Tree:
    """With `topic`, only that topic and its static twin are read."""

    def __init__(self, bag: Bag, topic: str | None = None) -> None:
        self._path = bag.path
        self._edges: dict[str, list[_Edge]] = {}  # by child
        self._invalid: list[str] = []
        self._former_parents: dict[str, str] = {}  # by child
        used = [each for each in bag.connections if each.msgtype in TF_TYPES]
        used = [each for each in used if topic in (None, each.topic, each.topic.removesuffix("_static"))]
        for connection, recorded, data in bag.raw(used):
            for each in bag.decode(connection, data).transforms:
                parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
                if edge := self._edge(connection.topic, parent, child):
                    move = each.transform
                    edge.samples.add(stamp_of(each, recorded), move.translation, move.rotation)
        parents = {edge.parent for edges in self._edges.values() for edge in edges}
        self.frames = sorted({*self._edges, *parents})

    def _edge(self, topic: str, parent: str, child: str) -> _Edge | None:
        """Where a transform belongs, by the rules of ROS's own buffer.

        That ignores a transform that lacks a name or leads from a frame to itself, and keeps only the latest
        static transform of each child.
        """
        if not parent or not child or parent == child:
            if (name := f"{parent!r} → {child!r}") not in self._invalid:
                self._invalid.append(name)
            return None
        edges = self._edges.setdefault(child, [])
        for edge in edges:
            if edge.topic == topic and edge.parent == parent:
                return edge
            if edge.topic == topic and edge.is_static:
                self._former_parents[child] = edge.parent
                edges.remove(edge)
                break
        edges.append(_Edge(topic, parent, Samples()))
        return edges[-1]

    def _ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root. In a loop, the last frame stands there twice."""
        chain = [frame]
        while chain[-1] in self._edges and chain[-1] not in chain[:-1]:
            chain.append(self._edges[chain[-1]][0].parent)
        return chain

    def _is_in_loop(self, frame: str) -> bool:
        return self._ancestry(frame)[-1] in self._edges

    def require_no_loop(self, frames: Sequence[str] | None = None) -> None:
        """A loop above these frames is refused. One elsewhere in the tree does no harm."""
        for frame in filter(self._is_in_loop, frames or self.frames):
            loop = " → ".join(self._ancestry(frame))
            raise InputError(f"{self._path}: the frames of /tf form a loop: {loop}")

    def choices(self, link: str) -> list[tuple[str, str]]:
        """The pairs of a world and a body that could be the run, the nearest world first."""
        moving = {child for child, edges in self._edges.items() if any(edge.moves for edge in edges)}
        moving = {child for child in moving if not self._is_in_loop(child)}
        carried = [frame for frame in self.frames if moving & set(self._ancestry(frame))]
        named = (
            [frame for frame in carried if name in (frame, frame.rpartition("/")[2])]
            for name in (link, *_BODIES)
        )
        bodies = next(filter(None, named), None)
        if bodies is None:  # below a frame with a robot's name, only its wheels and joints move
            bodies = [child for child in sorted(moving) if not {link, *_BODIES} & set(self._ancestry(child))]
        return [
            (self._edges[frame][0].parent, body)
            for body in bodies
            for frame in self._ancestry(body)
            if frame in moving
        ]

    def path(self, world: str, body: str, notes: list[str]) -> Recording:
        """At the stamps of the fastest transform between the two. The others are interpolated."""
        world, body = world.lstrip("/"), body.lstrip("/")
        for frame in (world, body):
            if frame not in self.frames:
                raise InputError(f"{self._path}: {unknown('frame', frame, self.frames)}")
        self.require_no_loop([body, world])
        if self._invalid:
            notes.append(
                f"{self._path}: left out the transforms {listing(self._invalid, 4)}, as ROS does. "
                "A transform joins two frames with different names."
            )
        up, down = self._ancestry(body), self._ancestry(world)
        shared = set(up) & set(down)
        if not shared:
            raise InputError(
                f"{self._path}: no transforms join {world} (under {down[-1]}) to {body} (under {up[-1]})"
            )
        if body in down[1:]:
            notes.append(f"{self._path}: {world} hangs below {body}. In `frames`, the world comes first.")
        up, down = ([frame for frame in reversed(chain) if frame not in shared] for chain in (up, down))
        tracks = {frame: self._track(frame, notes) for frame in (*up, *down)}
        clocks = [times for times, _ in tracks.values() if len(times) > 1]
        if not clocks:
            raise InputError(
                f"{self._path}: {body} never moves in {world}. The world comes first in `frames`"
            )
        times = max(clocks, key=len)
        covered = (times >= max(each[0] for each in clocks)) & (times <= min(each[-1] for each in clocks))
        if covered.sum() < 2:
            raise InputError(f"{self._path}: the transforms from {world} to {body} share no stretch of time")
        if covered.mean() < 0.5:
            notes.append(
                f"{self._path}: {world} and {body} are joined for only {covered.mean():.0%} of the run."
            )
        times = times[covered]
        root_from_body, root_from_world = (
            reduce(np.matmul, (interpolated(times, *tracks[frame]) for frame in chain), np.eye(4))
            for chain in (up, down)
        )
        return Recording(invert(root_from_world) @ root_from_body, times - times[0], frame=body)

    def _track(self, child: str, notes: list[str]) -> tuple[Floats, Floats]:
        """The times and the poses in its parent. A frame that stays put has one pose, its last."""
        edge, *rivals = self._edges[child]
        place = f"{self._path}, {edge.parent} → {child}"
        if any(rival.parent != edge.parent or rival.moves or edge.moves for rival in rivals):
            sources = listing([f"{each.parent} on {each.topic}" for each in (edge, *rivals)])
            one_topic = len({each.topic.removesuffix("_static") for each in (edge, *rivals)}) == 1
            advice = "Choose a topic of poses, or `frames` that do not pass through it"
            raise InputError(
                f"{self._path}: {child} has several parents: {sources}. "
                f"{advice if one_topic else 'Choose a `topic`'}"
            )
        if child in self._former_parents:
            notes.append(
                f"{self._path}: {child} hangs under {self._former_parents[child]} at first, and then under "
                f"{edge.parent}. The later static transform is used, as in ROS."
            )
        stamps, poses = edge.samples.poses(place, notes)
        if not edge.moves:
            return stamps[-1:], poses[-1:]
        recorded = in_time_order(place, poses, stamps, stamps, notes)
        if recorded.splits or recorded.times_s is None:
            raise InputError(f"{place}: its clock starts again or stands still. Cut the bag to one run")
        return recorded.times_s + stamps.min(), recorded.poses
