"""Sensor rigs for landmark SLAM. The names in `__all__` are public, and load on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from oasis_problems.slam.domain import position as position
    from oasis_problems.slam.files.logs import read_log as read_log
    from oasis_problems.slam.mounts import Mount as Mount
    from oasis_problems.slam.preset import room as room
    from oasis_problems.slam.scene import Anchor as Anchor
    from oasis_problems.slam.scene import Box as Box
    from oasis_problems.slam.scene import Odometry as Odometry
    from oasis_problems.slam.sensors import Depth as Depth
    from oasis_problems.slam.sensors import Fisheye as Fisheye
    from oasis_problems.slam.sensors import Pinhole as Pinhole
    from oasis_problems.slam.sensors import RangeBearing as RangeBearing
    from oasis_problems.slam.sensors import Stereo as Stereo
    from oasis_problems.slam.simulation import World as World
    from oasis_problems.slam.simulation import simulate as simulate

_HOMES = {
    "Anchor": "scene",
    "Box": "scene",
    "Depth": "sensors",
    "Fisheye": "sensors",
    "Mount": "mounts",
    "Odometry": "scene",
    "Pinhole": "sensors",
    "RangeBearing": "sensors",
    "Stereo": "sensors",
    "World": "simulation",
    "position": "domain",
    "read_log": "files.logs",
    "room": "preset",
    "simulate": "simulation",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
