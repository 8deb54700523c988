"""The kinds of sensor, by the name that a design file gives them."""

from oasis_problems.slam.sensors.base import Sensor
from oasis_problems.slam.sensors.cameras import Camera, Depth, Stereo
from oasis_problems.slam.sensors.lenses import Fisheye, Pinhole
from oasis_problems.slam.sensors.range_bearing import RangeBearing

__all__ = ["MODELS", "Camera", "Depth", "Fisheye", "Pinhole", "RangeBearing", "Sensor", "Stereo"]

MODELS: dict[str, type[Sensor]] = {
    kind.model: kind for kind in (Pinhole, Fisheye, Stereo, Depth, RangeBearing)
}
