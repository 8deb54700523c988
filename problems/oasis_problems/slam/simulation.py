"""A model from mounts, trajectories and landmarks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import finite
from oasis_opt.errors import InputError, counted, listing
from oasis_opt.language.model import Model
from oasis_problems.slam import visibility
from oasis_problems.slam.domain import SlamDomain
from oasis_problems.slam.geometry import rigid
from oasis_problems.slam.information import Pool, scenario
from oasis_problems.slam.mounts import Mount, candidates_of
from oasis_problems.slam.occlusion import blocked, seen_from
from oasis_problems.slam.robot import Robot
from oasis_problems.slam.scene import Anchor, Candidate, Odometry, Scene
from oasis_problems.slam.shapes import Shape

FARTHEST_M = 1e12


@dataclass(frozen=True, eq=False)
class World:
    """One scenario: body poses (n, 4, 4) in time order, landmarks (m, 3), and what hides them."""

    world_from_body: Any
    landmarks: Any
    obstacles: Sequence[Shape] = ()
    name: str = ""

    def __post_init__(self) -> None:
        poses, points = rigid(self.world_from_body, "world_from_body"), finite(self.landmarks, "landmarks")
        if points.size and (points.ndim != 2 or points.shape[1] != 3):
            raise InputError(f"landmarks has shape {points.shape}, but must have 3 columns")
        limits.POSES.check(len(poses), self.name)
        limits.LANDMARKS.check(points.size // 3, self.name)
        if len(poses) < 2:
            raise InputError(
                f"{self.name or 'world_from_body'}: {counted(len(poses), 'pose')}, but 2 are needed"
            )
        if max(np.abs(poses).max(), np.abs(points).max(initial=0)) > FARTHEST_M:
            raise InputError(f"{self.name or 'the world'}: a coordinate is beyond {FARTHEST_M:g} m")
        object.__setattr__(self, "world_from_body", poses)
        object.__setattr__(self, "landmarks", points.reshape(-1, 3))
        object.__setattr__(self, "obstacles", [seen_from(each, poses[:, :3, 3]) for each in self.obstacles])


def simulate(
    mounts: Sequence[Mount | Candidate],
    worlds: World | Sequence[World],
    *,
    body: Sequence[Shape] = (),
    robot: Robot | None = None,
    odometry: Odometry | None = None,
    anchor: Anchor | Mapping[str, Any] | None = None,
    rigs: Mapping[str, Sequence[str]] | None = None,
    notes: Sequence[str] = (),
) -> Model:
    """The model in which each world is a scenario.

    `body` holds shapes that move with the robot, beside those of a `robot` from `read_urdf`.
    `rigs` are named baselines, as candidate names.
    """
    candidates, anchor = candidates_of(mounts, robot), Anchor.of(anchor)
    body = [*(robot.shapes if robot else ()), *body]
    worlds = [worlds] if isinstance(worlds, World) else worlds
    limits.SCENARIOS.check(len(worlds))
    pool = Pool.of(candidates)
    _refuse_hopeless(pool, worlds, body)
    scenes: list[Scene] = []
    for place, world in enumerate(worlds):
        earlier = sum(len(scene.sightings) for scene in scenes)
        poses, points = world.world_from_body, world.landmarks
        seen = visibility.sightings(pool, poses, points, body, world.obstacles, earlier)
        name = world.name or f"scenario {place}"
        scenes.append(Scene(name, poses, points, seen, anchor, odometry, world.obstacles))
    domain = SlamDomain(candidates, scenes, body, rigs or {}, robot)
    return assemble(domain, [*notes, *_blind(domain)])


def _refuse_hopeless(pool: Pool, worlds: Sequence[World], body: Sequence[Shape]) -> None:
    lines = len(pool.kind) * sum(len(world.world_from_body) * len(world.landmarks) for world in worlds)
    fewest = 0.0
    for world in worlds if lines > limits.MEASUREMENTS.most else ():
        poses, points = world.world_from_body, world.landmarks
        fewest += visibility.fewest_measurements(pool, poses, points, body, world.obstacles)
        limits.MEASUREMENTS.check(fewest, "counted so far")


def assemble(domain: SlamDomain, notes: Sequence[str] = ()) -> Model:
    """The model of scenes in which it is known who sees what."""
    names = [candidate.name for candidate in domain.candidates]
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise InputError(f"duplicate candidate name {twice!r}: give each mount its own name")
    attributes, pool = _attributes(domain.candidates), Pool.of(domain.candidates)
    model = Model(
        [scenario(scene, pool) for scene in domain.scenes], names, attributes, domain=domain, notes=notes
    )
    domain.baselines(model, None)  # a rig with an unknown name fails here, not in a report
    return model


def _attributes(candidates: Sequence[Candidate]) -> dict[str, list[Any]]:
    """Every attribute that some candidate has. Where it is left out, it is 0 or an empty text."""
    table: dict[str, list[Any]] = {
        "mount": [candidate.mount for candidate in candidates],
        "sensor": [candidate.sensor.name for candidate in candidates],
    }
    for key in dict.fromkeys(key for candidate in candidates for key in candidate.attributes):
        if key in table:
            raise InputError(f"the attribute {key!r} is set for you: give yours another name")
        texts = {isinstance(each.attributes[key], str) for each in candidates if key in each.attributes}
        if len(texts) > 1:
            raise InputError(f"the attribute {key!r} is a number in one place and a text in another")
        table[key] = [each.attributes.get(key, "" if True in texts else 0.0) for each in candidates]
    return table


def _blind(domain: SlamDomain) -> list[str]:
    """A mount that sees nothing at all is more likely a slip than a design."""
    candidates, parts = domain.candidates, domain.robot.parts if domain.robot else ()
    counts = sum(np.bincount(scene.sightings.candidate, minlength=len(candidates)) for scene in domain.scenes)
    seeing = {candidates[k].mount for k in np.flatnonzero(counts).tolist()}
    places = {
        each.mount: each.body_from_sensor[None, :3, 3] for each in candidates if each.mount not in seeing
    }
    notes, others = [], []
    for mount, place in places.items():
        if link := next((link for link, shape in parts if blocked([shape], place, place)[0]), None):
            notes.append(
                f"Mount {mount} is inside the link {link}, so it sees nothing. Move it outside or, if that "
                "link is the sensor's own housing, list it under the robot's `ignore`."
            )
        else:
            others.append(mount)
    cause = "that it is outside the body's shapes, " if domain.body else ""
    advice = f"Check {cause}range_m, and that landmarks and trajectory share one frame."
    return notes + [f"No landmark is ever seen from mount {listing(others)}. {advice}"] * bool(others)
