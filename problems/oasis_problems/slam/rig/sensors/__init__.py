"""The kinds of sensor, by the name that a design file gives them.

A new kind is a subclass of `Sensor` in a file here, an entry in `MODELS`, and its keys in `design/schema.py`.
It also needs a factor in `analysis/validation/`, and a description in `report/assumptions.py`.

    base             what every sensor offers
    cameras          what cameras share; the stereo pair and the depth camera
    lenses           the pinhole and the equidistant fisheye
    wide_angle       Kalibr's other wide lenses
    lidar            distances from flat patches
    ranging          distance alone
    range_bearing    direction and distance to reflectors
"""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

from oasis_opt import InputError
from oasis_opt.toolkit import unknown
from oasis_problems.slam.rig.sensors.base import Sensor
from oasis_problems.slam.rig.sensors.cameras import Camera, Depth, Stereo
from oasis_problems.slam.rig.sensors.lenses import Fisheye, Pinhole
from oasis_problems.slam.rig.sensors.lidar import Lidar
from oasis_problems.slam.rig.sensors.range_bearing import RangeBearing
from oasis_problems.slam.rig.sensors.ranging import Range
from oasis_problems.slam.rig.sensors.wide_angle import WideAngle

__all__ = [
    "MODELS",
    "Camera",
    "Depth",
    "Fisheye",
    "Lidar",
    "Pinhole",
    "Range",
    "RangeBearing",
    "Sensor",
    "Stereo",
    "WideAngle",
    "make_sensor",
]

MODELS: dict[str, type[Sensor]] = {
    kind.model: kind for kind in (Pinhole, Fisheye, Stereo, Depth, Lidar, Range, RangeBearing)
}


def make_sensor(model: str, settings: Mapping[str, Any]) -> Sensor:
    """A sensor from the keys of a file. Only a camchain gives a fisheye a `projection`."""
    if model not in MODELS:
        raise unknown("sensor model", model, MODELS)
    kind = WideAngle if model == WideAngle.model and "projection" in settings else MODELS[model]
    known = {entry.name: entry for entry in fields(kind)}
    for key in settings:
        if key not in known:
            raise unknown(f"key of a {model} sensor", key, [name for name in known if name != "name"])
    for key, entry in known.items():
        if key not in settings and entry.default is MISSING and entry.default_factory is MISSING:
            raise InputError(f"a {model} sensor needs {key}")
    return kind(**settings)
