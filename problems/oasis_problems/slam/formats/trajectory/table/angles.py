"""Orientations from columns of angles, whose unit and sense a file often leaves unsaid."""

from dataclasses import dataclass

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import Table
from oasis_problems.slam.formats import columns as header
from oasis_problems.slam.formats.trajectory.motion import sampled, without_jumps
from oasis_problems.slam.formats.trajectory.table.geodetic import ENU_FROM_NED
from oasis_problems.slam.geometry import from_rpy

_FULL_TURN = 6.3  # in radians, rounded up
_AGREES = 0.9  # the mean cosine between facing and moving, of a robot that goes where it looks
_PER_UNIT = {"rad": 1.0, "deg": np.pi / 180}
_WORDS = {"rad": "radians", "deg": "degrees"}
_SAME_ROTATION = 0.01  # Matrices that differ by less are half a degree apart.
_HALF_ROLL = np.diag([1.0, -1.0, -1.0])


@dataclass(frozen=True)
class _Angles:
    """A file's angles (n, 3), beside what they can be checked against."""

    values: Floats
    positions: Floats
    body_from_frame: Floats
    world: str

    def rotations(self, values: Floats, unit: str, *, compass: bool) -> Floats:
        turned = from_rpy(*(values * _PER_UNIT[unit]).T)
        if not compass:
            return turned
        # A compass goes with an aircraft's angles, which are those of forward-right-down in north-east-down.
        turned = turned if self.body_from_frame[2, 2] < 0 else turned @ _HALF_ROLL
        return turned if self.world == "ned" else ENU_FROM_NED @ turned

    def agreement(self, unit: str, *, compass: bool, signed: bool = True) -> float:
        """The mean cosine between where the robot faces and where it goes, seen from above."""
        rotations = self.rotations(sampled(self.values), unit, compass=compass)
        facing = (rotations @ self.body_from_frame[0, :3])[:, :2]
        steps = without_jumps(np.diff(sampled(self.positions)[:, :2], axis=0))
        along = ((facing[1:] + facing[:-1]) / 2 * steps).sum(axis=1)
        return float((along if signed else np.abs(along)).sum() / (np.linalg.norm(steps, axis=1).sum() or 1))


def from_angles(
    table: Table,
    columns: list[int | None],
    positions: Floats,
    world: str,
    body_from_frame: Floats,
    notes: list[str],
) -> Floats:
    """world_from_frame (n, 3, 3). The `world` of the positions is `xyz`, `enu` or `ned`."""
    values = np.zeros((len(table), 3))
    units = {}
    for place, column in enumerate(columns):
        if column is not None:
            values[:, place] = header.coordinates(table, [column])[:, 0]
            units[place] = header.angle_unit(table, column)
    stated = next(filter(None, reversed(units.values())), None)  # one angle's unit holds for the others
    for place, own in units.items():
        values[:, place] *= _PER_UNIT[own] / _PER_UNIT[stated] if own and stated else 1
    angles = _Angles(values, positions, body_from_frame, world)
    unit_of = {compass: stated or _unit(angles, compass=compass) for compass in (False, True)}
    assert columns[2] is not None
    compass = _is_compass(table, columns[2], angles, unit_of)
    unit = unit_of[compass]
    if not stated and values.any() and not _is_evident(angles, unit, compass=compass):
        name = table.keys[columns[2]]
        other = "deg" if unit == "rad" else "rad"
        notes.append(
            f"{table.path}: the angles have no unit, and were taken as {_WORDS[unit]}. Name the column "
            f"{name}_{unit} to confirm that, or else {name}_{other}, in the header or under `columns`."
        )
    return angles.rotations(values, unit, compass=compass)


def from_rotation_vectors(table: Table, columns: list[int], notes: list[str]) -> Floats:
    """world_from_frame (n, 3, 3), from the axis of each turn times its angle."""
    from scipy.spatial.transform import Rotation

    values = header.coordinates(table, columns)
    stated = next(filter(None, (header.angle_unit(table, column) for column in columns)), None)
    unit = stated or ("rad" if np.abs(values).max() <= _FULL_TURN else "deg")
    if not stated and unit == "deg":
        notes.append(f"{table.path}: the angles have no unit, and were taken as degrees, since they pass 2π.")
    values = values * _PER_UNIT[unit]
    rotations = Rotation.from_rotvec(values).as_matrix()
    is_short = columns[0] in header.named(table, "rx.*")
    if is_short and np.abs(rotations - from_rpy(*values.T)).max() > _SAME_ROTATION:
        notes.append(
            f"{table.path}: rx, ry and rz were taken as a rotation vector, but some tools give Euler angles "
            "these names. Name them rotvec_x, rotvec_y, rotvec_z to confirm that, or else roll, pitch, yaw, "
            "in the header or under `columns`."
        )
    return np.asarray(rotations)


def _unit(angles: _Angles, *, compass: bool) -> str:
    """Large angles and a compass are in degrees, unless radians explain the motion better."""
    if np.abs(angles.values).max() <= _FULL_TURN and not compass:
        return "rad"
    radians, degrees = (angles.agreement(unit, compass=compass, signed=False) for unit in ("rad", "deg"))
    return "rad" if radians > max(_AGREES, degrees) else "deg"


def _is_evident(angles: _Angles, unit: str, *, compass: bool) -> bool:
    other = "deg" if unit == "rad" else "rad"
    ours, theirs = (angles.agreement(each, compass=compass, signed=False) for each in (unit, other))
    return ours > max(_AGREES, theirs)


def _is_compass(table: Table, column: int, angles: _Angles, unit_of: dict[bool, str]) -> bool:
    """Whether the yaw runs clockwise from north, and not anticlockwise from x or east."""
    word = header.yaw_word(table, column)
    if angles.world == "ned" or word == "compass":
        return True
    if word == "enu" or (word == "yaw" and angles.world == "xyz"):
        return False
    fit = {compass: angles.agreement(unit, compass=compass) for compass, unit in unit_of.items()}
    best = fit[True] > fit[False]
    evident = fit[best] > _AGREES and 1 - fit[not best] > max(4 * (1 - fit[best]), 0.02)
    usual = angles.world == "enu"
    if word == "heading" and (best == usual or not evident):
        return usual
    if word == "yaw" and evident:
        return best
    hint = f" The motion fits {'compass' if best else 'yaw_enu'}." * evident
    raise InputError(
        f"{table.path}: {table.keys[column]!r} may run clockwise from north (y), or anticlockwise from east "
        f"(x).{hint} Name the column compass or yaw_enu, in the header or under `columns`"
    )
