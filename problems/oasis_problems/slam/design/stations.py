"""The places of one `[[station]]`: stated, or along the walls of a floor plan."""

from collections.abc import Sequence

import numpy as np

from oasis_opt import InputError
from oasis_problems.slam.building.walls import along_walls
from oasis_problems.slam.design.inputs import Inputs
from oasis_problems.slam.design.routes import floor_plan_of
from oasis_problems.slam.design.schema import Design, StationSection
from oasis_problems.slam.rig.sensors import Sensor
from oasis_problems.slam.rig.stations import Station
from oasis_problems.slam.settings import number, one_of, positive

_ALONG_WALLS = ("along", "step_m", "height_m")
_OFF_THE_WALL_M = 0.1  # as on a bracket, so that the wall hides nothing that is in front of it


def station_of(section: StationSection, sensors: Sequence[Sensor], design: Design, files: Inputs) -> Station:
    stated = section.stated("sensor", *_ALONG_WALLS)
    if "xyz" in stated:
        for key in section.stated().keys() & _ALONG_WALLS:
            raise InputError(f"{key} is for places along the walls, so leave it or xyz out")
        return Station(sensor=sensors, **stated)
    if not section.along:
        raise InputError('xyz is missing. Give its places, or along = "walls"')
    one_of("along", section.along, ["walls"])
    plans = dict.fromkeys(floor_plan_of(each, files) for each in design.scenario if each.floor_plan)
    if len(plans) != 1:
        raise InputError(f'along = "walls" needs one floor_plan, but the scenarios have {len(plans)}')
    (plan,) = plans
    assert plan is not None
    xy, normals = along_walls(plan, positive("step_m", section.step_m), _OFF_THE_WALL_M)
    if not len(xy):
        raise InputError(f"{plan.name} has no wall that faces free space and is long enough for step_m")
    xyz = np.column_stack([xy, np.full(len(xy), number("height_m", section.height_m, 0))])
    facing_deg = np.degrees(np.arctan2(normals[:, 1], normals[:, 0])).tolist()
    return Station(sensor=sensors, xyz=xyz, facing_deg=facing_deg, **stated)
