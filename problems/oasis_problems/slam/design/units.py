"""Warnings about numbers in a design file that are valid, but look like another unit."""

from collections.abc import Iterator

import numpy as np

from oasis_problems.slam.design.schema import Design, MountSection, SensorSection

_STEP = np.pi / 12  # the angles that people choose are multiples of 15°


def doubts(design: Design) -> Iterator[str]:
    for name, sensor in design.sensor.items():
        yield from (f"sensor.{name}: {doubt}" for doubt in _of_sensor(sensor))
    for mount in design.mount:
        reach = max(design.sensor[name].range_m[1] for name in mount.sensor)
        yield from (f"mount.{mount.name}: {doubt}" for doubt in _of_mount(mount, reach))


def _of_sensor(sensor: SensorSection) -> Iterator[str]:
    if 0 < sensor.fov_deg < 3.2:
        yield f"fov_deg is {sensor.fov_deg:g}. It is in degrees, not radians."
    if sensor.focal_px and sensor.focal_px[0] < sensor.size[0] / 20:
        yield (
            f"focal_px is {sensor.focal_px[0]:g}, for an image {sensor.size[0]} px wide. "
            "Divide a focal length in mm by the size of a pixel, or give fov_deg."
        )


def _of_mount(mount: MountSection, reach_m: float) -> Iterator[str]:
    if (distance := np.linalg.norm(mount.xyz)) > reach_m:
        yield f"xyz is {distance:.0f} m from the body's origin. It is in metres, not mm."
    for key in ("yaw_deg", "pitch_deg", "roll_deg"):
        angles = np.abs(np.atleast_1d(getattr(mount, key)))
        if 0.5 < angles.max() < 6.3 and np.abs(angles - _STEP * np.rint(angles / _STEP)).max() < 0.006:
            yield f"{key} looks like radians, but is in degrees."
