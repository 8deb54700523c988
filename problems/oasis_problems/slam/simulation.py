"""A model from mounts, trajectories and landmarks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import Floats, finite
from oasis_opt.errors import InputError, counted, listing
from oasis_opt.language.model import Model
from oasis_problems.slam import visibility
from oasis_problems.slam.calibration import Calibration, CalibrationLike
from oasis_problems.slam.curve import Curve
from oasis_problems.slam.domain import SlamDomain
from oasis_problems.slam.geometry import rigid
from oasis_problems.slam.imu import Imu, ImuLike
from oasis_problems.slam.information import Pool, scenario
from oasis_problems.slam.miscalibration import with_errors
from oasis_problems.slam.mounts import Mount, candidates_of
from oasis_problems.slam.occlusion import blocked, seen_from
from oasis_problems.slam.robot import Robot
from oasis_problems.slam.scene import MATCHINGS, Anchor, Candidate, Odometry, Scene
from oasis_problems.slam.settings import number, one_of
from oasis_problems.slam.shapes import Shape
from oasis_problems.slam.vertical import axis_name, leans, likelier_up, under_floor

FARTHEST_M = 1e12
_STEP_S = (1e-4, 1e5)  # poses that are closer or further apart in time have a clock in another unit


@dataclass(frozen=True, eq=False)
class World:
    """One scenario: body poses (n, 4, 4) in time order, landmarks (m, 3), and what hides them.

    An IMU needs `times_s` or `rate_hz` for the poses, and `up`, the world's axis against gravity ("z" unless
    it is given). It feels the motion `curve`, by default a spline through the poses. A floor lies `floor_m`
    under the body's origin, and hides what is below it.
    """

    world_from_body: Any
    landmarks: Any
    obstacles: Sequence[Shape] = ()
    name: str = ""
    _: KW_ONLY
    times_s: Any = None
    rate_hz: float | None = None
    up: str | None = None
    floor_m: float | None = None
    curve: Curve | None = None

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
        object.__setattr__(self, "times_s", clock(len(poses), self.times_s, self.rate_hz))
        if self.up is not None:
            object.__setattr__(self, "up", axis_name(self.up))
        if self.floor_m is not None:
            number("floor_m", self.floor_m, 0)


def clock(poses: int, times_s: Any, rate_hz: float | None) -> Floats | None:
    """The time of each pose. A stated rate counts before time stamps."""
    if rate_hz is not None:
        return np.arange(poses) / number("rate_hz", rate_hz, 1 / _STEP_S[1], 1 / _STEP_S[0])
    if times_s is not None and (times_s := finite(times_s, "times_s")).shape != (poses,):
        raise InputError(f"times_s has shape {times_s.shape}, but there are {poses} poses")
    return None if times_s is None else np.asarray(times_s)


def check_clock(times_s: Floats | None, name: str) -> Floats:
    """The times of keyframes between which an IMU is to be integrated."""
    if times_s is None:
        raise InputError(
            f"{name} has no time stamps, which an IMU needs. State rate_hz, its poses per second"
        )
    steps = np.diff(times_s)
    if len(odd := np.flatnonzero((steps < _STEP_S[0] / 2) | (steps > 2 * _STEP_S[1]))):
        raise InputError(
            f"{name}: keyframe {odd[0] + 1} comes {steps[odd[0]]:.3g} s after the one before, and no IMU can "
            "be integrated over that. Give times in seconds, or state rate_hz"
        )
    return times_s


def simulate(
    mounts: Sequence[Mount | Candidate],
    worlds: World | Sequence[World],
    *,
    body: Sequence[Shape] = (),
    robot: Robot | None = None,
    odometry: Odometry | None = None,
    anchor: Anchor | Mapping[str, Any] | None = None,
    calibration: CalibrationLike = None,
    imu: ImuLike = None,
    matching: str = "all",
    rigs: Mapping[str, Sequence[str]] | None = None,
    notes: Sequence[str] = (),
) -> Model:
    """The model in which each world is a scenario.

    `body` holds shapes that move with the robot, beside those of a `robot` from `read_urdf`.
    `calibration` and `imu` are a `Calibration` and an `Imu`, or mappings of their fields. With `matching` set
    to "within-sensor", no landmark is matched between sensors. `rigs` are named baselines, as
    candidate names.
    """
    candidates, anchor = candidates_of(mounts, robot), Anchor.of(anchor)
    calibration, imu = Calibration.of(calibration), Imu.of(imu)
    one_of("matching", matching, MATCHINGS)
    body = [*(robot.shapes if robot else ()), *body]
    worlds = [worlds] if isinstance(worlds, World) else worlds
    limits.SCENARIOS.check(len(worlds))
    pool = Pool.of(candidates)
    _refuse_hopeless(pool, worlds, body)
    scenes: list[Scene] = []
    for place, world in enumerate(worlds):
        earlier = sum(len(scene.sightings) for scene in scenes)
        poses, points = world.world_from_body, world.landmarks
        name, curve = world.name or f"scenario {place}", world.curve
        if imu:
            times = check_clock(world.times_s, name)
            curve = curve or Curve(times, poses)
        seen = visibility.sightings(pool, poses, points, body, world.obstacles, earlier)
        if world.floor_m is not None:
            seen = seen[~under_floor(points, poses, world.floor_m, world.up)[seen.landmark]]
        scenes.append(
            Scene(
                name,
                poses,
                points,
                seen,
                anchor,
                odometry,
                world.obstacles,
                calibration=calibration,
                matching=matching,
                imu=imu,
                times_s=world.times_s,
                curve=curve,
                up=world.up,
                floor_m=world.floor_m,
            )
        )
    domain = SlamDomain(candidates, scenes, body, rigs or {}, robot)
    return assemble(domain, [*notes, *_blind(domain), *_doubts_of_up(scenes), *_buried(domain)])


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
    scenarios = [
        with_errors(scenario(scene, pool), scene, domain.candidates, scene.calibrations(domain.candidates))
        for scene in domain.scenes
    ]
    model = Model(scenarios, names, attributes, domain=domain, notes=notes)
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


def _doubts_of_up(scenes: Sequence[Scene]) -> list[str]:
    """The wrong `up` turns gravity, and the floor with it."""
    doubted: dict[tuple[str, str | None], list[str]] = {}
    for scene in scenes:
        matters, up = scene.imu or (scene.up and scene.floor_m is not None), scene.up or "z"
        if matters and leans(scene.world_from_body, up):
            doubted.setdefault((up, likelier_up(scene.world_from_body, up)), []).append(scene.name)
    return [
        f'{listing(names, 2)}: up is "{up}", but the robot\'s own z axis mostly points '
        + (f'along {other}. If that is against gravity, state up = "{other}".' if other else "elsewhere.")
        for (up, other), names in doubted.items()
    ]


def _buried(domain: SlamDomain) -> list[str]:
    floor_m = min((scene.floor_m for scene in domain.scenes if scene.floor_m is not None), default=np.inf)
    low = dict.fromkeys(each.mount for each in domain.candidates if each.body_from_sensor[2, 3] < -floor_m)
    return (
        [f"Mount {listing(list(low))} is under the floor. Check floor_m and the mount's xyz."] if low else []
    )
