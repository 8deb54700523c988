"""A model from mounts, trajectories and landmarks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from oasis_opt import InputError, Model
from oasis_opt.toolkit import limits
from oasis_problems.slam.analysis.slips import likely_slips
from oasis_problems.slam.domain import SlamDomain
from oasis_problems.slam.information.scenario import scenario_of
from oasis_problems.slam.rig.calibration import Calibration, CalibrationLike
from oasis_problems.slam.rig.candidate import Candidate, Pool
from oasis_problems.slam.rig.imu import Imu, ImuLike
from oasis_problems.slam.rig.mounts import Mount, candidates_of
from oasis_problems.slam.rig.odometry import Odometry
from oasis_problems.slam.rig.robot import Robot
from oasis_problems.slam.rig.shapes import Shape
from oasis_problems.slam.rig.stations import Station, with_stations
from oasis_problems.slam.rig.tracking import Tracking, TrackingLike, front_ends
from oasis_problems.slam.scene.anchor import Anchor
from oasis_problems.slam.scene.curve import Curve
from oasis_problems.slam.scene.landmark_source import fresh_count
from oasis_problems.slam.scene.rig_model import SEGMENT_M, RigModel
from oasis_problems.slam.scene.scene import MAPS, MATCHINGS, Scene
from oasis_problems.slam.scene.sightings import Sightings
from oasis_problems.slam.scene.world import World, check_clock
from oasis_problems.slam.settings import one_of, positive
from oasis_problems.slam.visibility.occlusion import seen_from
from oasis_problems.slam.visibility.sightings import fewest_measurements, seen_by


def simulate(
    mounts: Sequence[Mount | Station | Candidate],
    worlds: World | Sequence[World],
    *,
    body: Sequence[Shape] = (),
    robot: Robot | None = None,
    odometry: Odometry | None = None,
    anchor: Anchor | Mapping[str, Any] | str | None = None,
    calibration: CalibrationLike = None,
    imu: ImuLike = None,
    matching: str = "all",
    rigs: Mapping[str, Sequence[str]] | None = None,
    notes: Sequence[str] = (),
    tracking: TrackingLike = None,
    map: str = "unknown",
    segment_m: float = SEGMENT_M,
    fresh_draws: int = 0,
) -> Model:
    """The model of what each candidate would see. Each world is a scenario.

    Args:
        mounts: What offers the candidates: each a `Mount`, a `Station`, or a camera from `read_kalibr`.
        worlds: A `World`, or several.
        body: Shapes that move with the robot, and hide landmarks.
        robot: A robot from `read_urdf`, whose links do so too.
        odometry: The noise of the measured motion, if there is any.
        anchor: An `Anchor`, or a mapping of its fields. By default the first pose is fixed, but none is with
            stations or a known map.
        calibration: A `Calibration`, or a mapping of its fields. The default is exact.
        imu: An `Imu`, or a mapping of its fields.
        matching: "all", or "within-sensor" if no landmark is matched between sensors.
        rigs: Named baselines, each as a list of candidate names.
        notes: Warnings for every solution.
        tracking: A `Tracking`, or a mapping of its fields. A list of them makes a scenario of each world for
            each. By default every landmark in view is found and matched.
        map: "known" makes the landmarks exact, which is localisation and not SLAM.
        segment_m: The length of path over which drift is measured.
        fresh_draws: On how many further draws of landmarks `oasis solve` scores its answer. It is for worlds
            whose `source` can draw them again.
    """
    candidates = candidates_of(with_stations(mounts), robot)
    body = [*(robot.shapes if robot else ()), *body]
    worlds = [worlds] if isinstance(worlds, World) else worlds
    trackings = front_ends(tracking)
    segment_m = positive("segment_m", segment_m)
    limits.SCENARIOS.check(len(worlds) * len(trackings))
    known_map = one_of("map", map, MAPS) == "known"
    if anchor is None and (known_map or any(each.is_station for each in candidates)):
        anchor = "none"
    sees_only_origin = all(each.is_station and not each.body_from_sensor[:3, 3].any() for each in candidates)
    estimator: dict[str, Any] = {
        "known_map": known_map,
        "positions_only": sees_only_origin and odometry is None and imu is None,
        "anchor": Anchor.of(anchor),
        "odometry": odometry,
        "calibration": Calibration.of(calibration),
        "imu": Imu.of(imu),
        "matching": one_of("matching", matching, MATCHINGS),
    }
    unseen = [
        _scene(world, world.name or f"scenario {place}", estimator) for place, world in enumerate(worlds)
    ]
    unseen = [each for scene in unseen for each in _under_each(scene, trackings)]
    _refuse_hopeless(Pool.of(candidates), unseen, body)
    scenes: list[Scene] = []
    for scene in unseen:
        earlier = sum(len(each.sightings) for each in scenes)
        scenes.append(seen_by(candidates, scene, body, earlier=earlier))
    rig_model = RigModel(candidates, scenes, body, rigs or {}, robot, fresh_count(fresh_draws), segment_m)
    return assemble(rig_model, [*notes, *likely_slips(rig_model)])


def _scene(world: World, name: str, estimator: Mapping[str, Any]) -> Scene:
    """The world as a scene in which nothing has been seen yet. `estimator` holds further fields of it."""
    poses = world.world_from_body
    curve = world.curve
    if estimator["imu"]:
        times = check_clock(world.times_s, name)
        curve = curve or Curve(times, poses)
    return Scene(
        name,
        poses,
        world.landmarks,
        Sightings.none(),
        obstacles=[seen_from(shape, poses[:, :3, 3]) for shape in world.obstacles],
        times_s=world.times_s,
        curve=curve,
        up=world.up,
        floor_m=world.floor_m,
        source=world.source,
        route=world.route,
        patches=world.normals,
        planar=world.planar,
        weight=world.weight,
        **estimator,
    )


def _under_each(scene: Scene, trackings: Sequence[Tracking | None]) -> list[Scene]:
    if len(trackings) == 1:
        return [replace(scene, tracking=trackings[0])]
    return [
        replace(scene, name=f"{scene.name}, tracking {place}", tracking=tracking)
        for place, tracking in enumerate(trackings, 1)
    ]


def _refuse_hopeless(pool: Pool, scenes: Sequence[Scene], body: Sequence[Shape]) -> None:
    """Refuse at once what a sample shows to have too many measurements."""
    lines = len(pool.kind) * sum(len(scene.world_from_body) * len(scene.landmarks) for scene in scenes)
    if lines <= limits.MEASUREMENTS.most:
        return
    fewest = 0.0
    for scene in scenes:
        fewest += fewest_measurements(pool, scene, body)
        limits.MEASUREMENTS.check(fewest, "counted so far")


def assemble(rig_model: RigModel, notes: Sequence[str] = ()) -> Model:
    """The model of scenes in which it is known who sees what."""
    candidates = rig_model.candidates
    names = [candidate.name for candidate in candidates]
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise InputError(f"duplicate candidate name {twice!r}: give each mount its own name")
    attributes = _attributes(candidates)
    scenarios = [scenario_of(scene, candidates) for scene in rig_model.scenes]
    model = Model(scenarios, names, attributes, domain=SlamDomain(rig_model), notes=notes)
    model.domain.baselines(model, None)  # a rig with an unknown name fails here, not in a report
    return model


def _attributes(candidates: Sequence[Candidate]) -> dict[str, list[Any]]:
    """Every attribute that some candidate has. Where it is left out, it is 0 or an empty text.

    A station's `mount` is its place, and a mounted sensor's `station` is its own name. So a cap on the groups
    of one kind does not lump the other kind together.
    """
    table: dict[str, list[Any]] = {
        "mount": [candidate.mount for candidate in candidates],
        "sensor": [candidate.sensor.name for candidate in candidates],
    }
    if any(candidate.is_station for candidate in candidates):
        table["station"] = [candidate.station or candidate.name for candidate in candidates]
    for key in dict.fromkeys(key for candidate in candidates for key in candidate.attributes):
        if key in table:
            raise InputError(f"the attribute {key!r} is set for you: give yours another name")
        texts = {isinstance(each.attributes[key], str) for each in candidates if key in each.attributes}
        if len(texts) > 1:
            raise InputError(f"the attribute {key!r} is a number in one place and a text in another")
        table[key] = [each.attributes.get(key, "" if True in texts else 0.0) for each in candidates]
    return table
