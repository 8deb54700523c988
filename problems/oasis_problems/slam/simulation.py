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
from oasis_problems.slam.scene import Anchor, Box, Candidate, Odometry, Scene

FARTHEST_M = 1e12


@dataclass(frozen=True, eq=False)
class World:
    """One scenario: body poses (n, 4, 4) in time order, landmarks (m, 3), and what hides them."""

    world_from_body: Any
    landmarks: Any
    obstacles: Sequence[Box] = ()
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


def simulate(
    mounts: Sequence[Mount | Candidate],
    worlds: World | Sequence[World],
    *,
    body: Sequence[Box] = (),
    odometry: Odometry | None = None,
    anchor: Anchor | Mapping[str, Any] | None = None,
    rigs: Mapping[str, Sequence[str]] | None = None,
    notes: Sequence[str] = (),
) -> Model:
    """The model in which each world is a scenario.

    `body` holds the boxes that move with the robot. `rigs` are named baselines, as candidate names.
    """
    candidates, anchor = candidates_of(mounts), Anchor.of(anchor)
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
    domain = SlamDomain(candidates, scenes, body, rigs or {})
    return assemble(domain, [*notes, *_blind(candidates, scenes, bool(body))])


def _refuse_hopeless(pool: Pool, worlds: Sequence[World], body: Sequence[Box]) -> None:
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


def _blind(candidates: Sequence[Candidate], scenes: Sequence[Scene], has_body: bool) -> list[str]:
    """A mount that sees nothing at all is more likely a slip than a design."""
    counts = sum(np.bincount(scene.sightings.candidate, minlength=len(candidates)) for scene in scenes)
    seeing = {candidates[k].mount for k in np.flatnonzero(counts).tolist()}
    blind = [mount for mount in dict.fromkeys(each.mount for each in candidates) if mount not in seeing]
    cause = "that it is outside the body's boxes, " if has_body else ""
    advice = f"Check {cause}range_m, and that landmarks and trajectory share one frame."
    return [f"No landmark is ever seen from mount {listing(blind)}. {advice}"] if blind else []
