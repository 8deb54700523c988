"""Latitude, longitude and altitude as metres east, north and up from the first of them."""

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import Table
from oasis_problems.slam.formats import columns as header
from oasis_problems.slam.geometry import transform

ENU_FROM_NED = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
_NEAR_DEG = 0.01  # a kilometre; simulators put their origin at 0, 0
_HIGHEST_M = 1e5  # above this an altitude is in millimetres, as autopilots log it


def with_a_fix(table: Table, columns: list[int], notes: list[str]) -> Table:
    """Without the rows at latitude 0 and longitude 0 that a receiver writes, unless the run is there."""
    angles = table.numbers(columns[:2])
    lost = ~angles.any(axis=1)
    if lost.all() or np.abs(angles[~lost]).max(axis=1).min() < _NEAR_DEG:
        return table
    return header.without_rows(table, np.flatnonzero(lost), "fix", notes)


def local_frames(table: Table, columns: list[int]) -> Floats:
    """world_from_level (n, 4, 4), where `level` is east, north and up at each row's place on WGS 84."""
    import pymap3d

    angles = table.numbers(columns[:2])
    for place, (column, most) in enumerate(zip(columns, (90, 360), strict=False)):
        if header.angle_unit(table, column) == "rad":
            angles[:, place] = np.degrees(angles[:, place].clip(-7, 7))
        if len(wrong := np.flatnonzero(np.abs(angles[:, place]) > most)):
            raise InputError(
                f"{table.where(wrong[0], column)}: {angles[wrong[0], place]:.10g} is no "
                f"{('latitude', 'longitude')[place]} in decimal degrees. Convert the column to those"
            )
    height = header.coordinates(table, columns[2:])[:, 0] if columns[2:] else np.zeros(len(table))
    if np.abs(height).max() > _HIGHEST_M:
        raise InputError(
            f"{table.where(int(np.abs(height).argmax()), columns[2])}: no altitude in metres. "
            "State its unit in the name, as in alt_mm"
        )
    latitude, longitude = angles.T
    position = pymap3d.geodetic2enu(latitude, longitude, height, latitude[0], longitude[0], height[0])
    # North and up turn as the robot moves over the Earth.
    axes = [np.column_stack(pymap3d.enu2uvw(*axis, latitude, longitude)) for axis in np.eye(3)]
    earth_from_level = np.stack(axes, axis=2)
    return transform(earth_from_level[0].T @ earth_from_level, np.column_stack(position))


def level_from_frame(rotations: Floats, body_from_frame: Floats) -> Floats:
    """Attitudes against east-north-up. If they hold the robot upside down, they were against NED."""
    rise = rotations[:, 2] @ body_from_frame[2, :3]
    return ENU_FROM_NED @ rotations if rise.mean() < 0 else rotations
