"""Warnings about values in a design that are valid, but look like another unit or convention."""

from collections.abc import Iterator, Sequence

import numpy as np

from oasis_problems.slam.design.schema import Design, MountSection, SensorSection
from oasis_problems.slam.rig.sensors import Pinhole, Sensor
from oasis_problems.slam.rig.shapes import Mesh, Shape

_LARGEST_MESH_M = 30.0  # a robot's part that is longer was drawn in millimetres
_STEP = np.pi / 12  # the angles that people choose are multiples of 15°


def doubts(design: Design, body: Sequence[Shape]) -> Iterator[str]:
    sizes = (
        np.ptp(shape.corners[..., axis]) for shape in body if isinstance(shape, Mesh) for axis in range(3)
    )
    if (size := max(sizes, default=0)) > _LARGEST_MESH_M:
        yield f"A mesh of the robot is {size:,.0f} m long. If it is in millimetres, give it a scale of 0.001."
    for name, sensor in design.sensor.items():
        yield from (f"sensor.{name}: {doubt}" for doubt in _of_sensor(sensor))
    for mount in design.mount:
        reach = max(design.sensor[name].range_m[1] for name in mount.sensor)
        yield from (f"mount.{mount.name}: {doubt}" for doubt in _of_mount(mount, reach))


def doubts_of_lens(sensor: Sensor) -> Iterator[str]:
    """A rational fit may have a pole in the middle of the image, where we stop trusting it."""
    if type(sensor) is Pinhole and len(sensor.distortion) == 8:
        across = np.linspace(0, 2 * sensor.size[0] / sensor.focal[0], 2000)
        points = np.column_stack([across, 0 * across, np.ones(len(across))])
        points *= np.mean(sensor.range_m) / np.linalg.norm(points, axis=1, keepdims=True)
        seen = points[sensor.sees(points)]
        # The last stretch is left out, since next to a pole the model sweeps across the whole image.
        reached = sensor.predict(seen[: len(seen) * 19 // 20])[:, 0].max(initial=0)
        if reached < 0.85 * sensor.size[0]:
            yield f"its distortion folds back, so it sees only to column {reached:.0f} of {sensor.size[0]}."


def _of_sensor(sensor: SensorSection) -> Iterator[str]:
    if 0 < sensor.fov_deg < 3.2:
        yield f"fov_deg is {sensor.fov_deg:g}. It is in degrees, not radians."
    if sensor.focal_px and sensor.focal_px[0] < sensor.size[0] / 20:
        yield (
            f"focal_px is {sensor.focal_px[0]:g}, for an image {sensor.size[0]} px wide. "
            "Divide a focal length in mm by the size of a pixel, or give fov_deg."
        )


def _of_mount(mount: MountSection, reach_m: float) -> Iterator[str]:
    if "optical" in mount.link:
        yield f"a sensor looks along its link's x axis, but the optical frame {mount.link} looks along z."
    if (distance := np.linalg.norm(mount.xyz)) > reach_m:
        yield f"xyz is {distance:.0f} m from the body's origin. It is in metres, not mm."
    for key in ("yaw_deg", "pitch_deg", "roll_deg"):
        angles = np.abs(np.atleast_1d(getattr(mount, key)))
        if 0.5 < angles.max() < 6.3 and np.abs(angles - _STEP * np.rint(angles / _STEP)).max() < 0.006:
            yield f"{key} looks like radians, but is in degrees."
