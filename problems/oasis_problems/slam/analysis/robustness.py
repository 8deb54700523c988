"""A rig's position error after a mishap: one of its sensors is lost, or its mount is turned."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oasis_opt import Model, Selection
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.analysis.rescoring import pooled_error, rig_values
from oasis_problems.slam.geometry import BODY_FROM_OPTICAL, from_rpy, transform
from oasis_problems.slam.information.position_error import position
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.visibility.sightings import seen_by

TURN_DEG = 3.0
# The signs of a roll, a pitch and a yaw about the sensor's own axes.
TURNS = {
    "left": (0, 0, 1),
    "right": (0, 0, -1),
    "up": (0, -1, 0),
    "down": (0, 1, 0),
    "clockwise": (1, 0, 0),
    "anticlockwise": (-1, 0, 0),
}


@dataclass(frozen=True)
class Turned:
    """The rig's error with one sensor turned, and the share of its measurements that the sensor keeps."""

    rmse_m: float | None
    kept: float


def errors_without(rig_model: RigModel, model: Model, selected: Sequence[int]) -> dict[int, float | None]:
    """By candidate, the error with one pick less of it. None is an error without a bound."""
    chosen, counts = np.unique(selected, return_counts=True)
    sensors = [rig_model.candidates[k] for k in chosen.tolist()]
    rigs = counts - np.eye(len(chosen))
    criteria = [position(Selection(model)).criterion]
    values = np.concatenate(
        [rig_values(sensors, scene.of(chosen), s, criteria, rigs) for s, scene in enumerate(rig_model.scenes)]
    )
    return {k: pooled_error(each, model.weights) for k, each in zip(chosen.tolist(), values.T, strict=True)}


def can_be_turned(rig_model: RigModel, selected: Sequence[int]) -> bool:
    """Whether who sees what follows from the geometry. In a log it is recorded, and need not."""
    chosen = np.unique(selected)
    sensors = [rig_model.candidates[k] for k in chosen.tolist()]
    return all(
        len(seen_by(sensors, scene, rig_model.body).sightings) == len(scene.of(chosen).sightings)
        for scene in rig_model.scenes
    )


def errors_if_turned(rig_model: RigModel, model: Model, selected: Sequence[int], k: int) -> dict[str, Turned]:
    """By the names in `TURNS`, with candidate k turned by `TURN_DEG` and calibrated as it then sits."""
    chosen, counts = np.unique(selected, return_counts=True)
    own = int(np.searchsorted(chosen, k))
    size = len(chosen)
    sensors = [rig_model.candidates[each] for each in chosen.tolist()]
    sensors += [_turned(sensors[own], TURN_DEG * np.array(signs)) for signs in TURNS.values()]
    rigs = np.hstack([np.tile(counts, (len(TURNS), 1)), counts[own] * np.eye(len(TURNS))])
    rigs[:, own] = 0
    criteria = [position(Selection(model)).criterion]
    values = []
    sightings = np.zeros(len(sensors))
    for place, scene in enumerate(rig_model.scenes):
        seen = seen_by(sensors, scene, rig_model.body)
        values.append(rig_values(sensors, seen, place, criteria, rigs)[0])
        sightings += np.bincount(seen.sightings.candidate, minlength=len(sensors))
    kept = sightings[size:] / sightings[own] if sightings[own] else np.ones(len(TURNS))
    return {
        name: Turned(pooled_error(each, model.weights), float(share))
        for name, each, share in zip(TURNS, np.transpose(values), kept, strict=True)
    }


def _turned(candidate: Candidate, rpy_deg: Floats) -> Candidate:
    turn = BODY_FROM_OPTICAL.T @ transform(from_rpy(*np.radians(rpy_deg))) @ BODY_FROM_OPTICAL
    return replace(candidate, body_from_sensor=candidate.body_from_sensor @ turn)
