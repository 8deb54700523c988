"""Warnings about a model that is valid, but is probably not what its author meant."""

from collections.abc import Sequence

import numpy as np

from oasis_opt.toolkit import listing
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.scene.scene import Scene
from oasis_problems.slam.scene.vertical import is_level, leans, likelier_up
from oasis_problems.slam.visibility.occlusion import blocked


def likely_slips(rig_model: RigModel) -> list[str]:
    return [
        *_blind(rig_model),
        *_doubts_of_up(rig_model.scenes),
        *_blind_stations(rig_model),
        *_buried(rig_model),
        *_doubts_of_plane(rig_model.scenes),
    ]


def _blind(rig_model: RigModel) -> list[str]:
    """A mount that sees nothing at all is more likely a slip than a design."""
    candidates = rig_model.candidates
    parts = rig_model.robot.parts if rig_model.robot else ()
    counts = sum(
        np.bincount(scene.sightings.candidate, minlength=len(candidates)) for scene in rig_model.scenes
    )
    seeing = {candidates[k].mount for k in np.flatnonzero(counts).tolist()}
    places = {
        each.mount: each.body_from_sensor[None, :3, 3]
        for each in candidates
        if each.mount not in seeing and not each.is_station
    }
    notes = []
    others = []
    for mount, place in places.items():
        if link := next((link for link, shape in parts if blocked([shape], place, place)[0]), None):
            notes.append(
                f"Mount {mount} is inside the link {link}, so it sees nothing. Move it outside or, if that "
                "link is the sensor's own housing, list it under the robot's `ignore`."
            )
        else:
            others.append(mount)
    cause = "that it is outside the body's shapes, " if rig_model.body else ""
    advice = f"Check {cause}range_m, and that landmarks and trajectory share one frame."
    if others:
        notes.append(f"No landmark is ever seen from mount {listing(others)}. {advice}")
    return notes


def _blind_stations(rig_model: RigModel) -> list[str]:
    """Many places along the walls may never see the robot, but not all of a station's."""
    seeing = {
        rig_model.candidates[k].station
        for scene in rig_model.scenes
        for k in np.unique(scene.station_sightings.candidate).tolist()
    }
    blind = dict.fromkeys(
        each.station for each in rig_model.candidates if each.is_station and each.station not in seeing
    )
    if not blind:
        return []
    return [
        f"Station {listing(list(blind))} never sees the robot. Check range_m and its angles, that it is "
        f"outside the walls and obstacles, and that it shares the frame of the path."
    ]


def _doubts_of_up(scenes: Sequence[Scene]) -> list[str]:
    """The wrong `up` turns gravity, and the floor with it."""
    doubted: dict[tuple[str, str | None], list[str]] = {}
    for scene in scenes:
        matters = scene.imu or (scene.up and scene.floor_m is not None)
        up = scene.up or "z"
        if matters and leans(scene.world_from_body, up):
            doubted.setdefault((up, likelier_up(scene.world_from_body, up)), []).append(scene.name)
    return [
        f'{listing(names, 2)}: up is "{up}", but the robot\'s own z axis mostly points '
        + (f'along {other}. If that is against gravity, state up = "{other}".' if other else "elsewhere.")
        for (up, other), names in doubted.items()
    ]


def _buried(rig_model: RigModel) -> list[str]:
    floor_m = min((scene.floor_m for scene in rig_model.scenes if scene.floor_m is not None), default=np.inf)
    low = dict.fromkeys(
        each.mount
        for each in rig_model.candidates
        if each.body_from_sensor[2, 3] < -floor_m and not each.is_station
    )
    return (
        [f"Mount {listing(list(low))} is under the floor. Check floor_m and the mount's xyz."] if low else []
    )


def _doubts_of_plane(scenes: Sequence[Scene]) -> list[str]:
    uneven = [scene.name for scene in scenes if scene.planar and not is_level(scene.world_from_body)]
    if not uneven:
        return []
    return [
        f"{listing(uneven, 2)}: planar takes the height, roll and pitch to be known, but the path is not "
        f"level. Check its axes, or leave planar out."
    ]
