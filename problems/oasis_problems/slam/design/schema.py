"""The keys of a design file and their types. What the values must satisfy is checked where they are used."""

import re
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from oasis_opt import InputError
from oasis_opt.toolkit import limits, unknown
from oasis_problems.slam.building.route import CLEARANCE_M
from oasis_problems.slam.scene.keyframes import SPACING_DEG
from oasis_problems.slam.scene.landmark_source import FRESH_DRAWS
from oasis_problems.slam.scene.rig_model import SEGMENT_M
from oasis_problems.slam.scene.scene import MAPS
from oasis_problems.slam.settings import number

VERSION = 1
_Item = TypeVar("_Item")
# What other tools call our keys, where the nearest spelling would mislead.
_OTHER_WORDS = {
    "choose": ("k", "count", "select"),
    "size": ("resolution", "width", "height"),
    "focal_px": ("f", "fx", "fy", "focal_length", "intrinsics"),
    "centre_px": ("cx", "cy", "principal_point"),
    "model": ("type", "kind"),
    "xyz": ("position", "pos", "origin", "translation", "centre", "center"),
    "attributes": ("cost", "price", "power", "mass", "weight"),
    "trajectory": ("file", "path", "poses", "bag"),
    "floor_plan": ("floorplan", "plan", "occupancy_map", "map_yaml"),
    "waypoints": ("route", "goals", "way_points"),
    "clearance_m": ("clearance", "robot_radius", "inflation_radius"),
    "urdf": ("file", "path", "xacro", "description"),
    "mesh": ("file", "path", "filename", "stl"),
    "scale": ("unit", "units"),
    "landmarks": ("map", "points", "cloud"),
    "per_square_metre": ("per_square_meter", "per_m2", "density"),
    "gyro_noise": ("gyroscope_noise_density",),
    "accel_noise": ("accelerometer_noise_density",),
    "gyro_walk": ("gyroscope_random_walk",),
    "accel_walk": ("accelerometer_random_walk",),
}


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


def _angles(value: Any) -> Any:
    """One angle, a list, or { from, to, step } with both ends included."""
    if not isinstance(value, dict):
        return _listed(value)
    if set(value) != {"from", "to", "step"}:
        raise InputError("a range of angles is written { from = -90, to = 90, step = 30 }")
    first = number("from", value["from"])
    step = number("step", value["step"], 1e-12)
    count = np.floor((number("to", value["to"], first) - first) / step + 1e-9) + 1
    limits.CANDIDATES.check(count)
    return (first + step * np.arange(count)).tolist()


def _places(value: Any) -> Any:
    """One place, or a list of them."""
    return value if isinstance(value, list) and value and isinstance(value[0], list) else [value]


def _names(value: Any) -> Any:
    """A shell takes the quotes out of ["odom", "base_link"], which then arrives as one text."""
    return re.findall(r"[^\s,\[\]]+", value) if isinstance(value, str) else _listed(value)


def _files(value: Any) -> Any:
    """As `_names`, but only brackets make a list, since a file's name may have spaces and commas."""
    is_list = isinstance(value, str) and value.startswith("[") and value.endswith("]")
    return [name.strip() for name in value[1:-1].split(",")] if is_list else _listed(value)


def _attribute(value: Any) -> Any:
    return value if isinstance(value, str) else number("it", value, -1e30, 1e30)


OneOrMore = Annotated[list[_Item], BeforeValidator(_listed)]
Word = Annotated[str, AfterValidator(str.lower)]  # one of our own words, which may be typed in capitals
Names = Annotated[list[str], BeforeValidator(_names)]
Angles = Annotated[list[float], BeforeValidator(_angles)]
Attributes = dict[str, Annotated[float | str, BeforeValidator(_attribute)]]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key in cls.model_fields:
                continue
            if key in Design.model_fields and not (key == "map" and given[key] not in MAPS):
                raise InputError(f"{key} belongs at the top of the file, above the first [table]")
            for ours, words in _OTHER_WORDS.items():
                if key.lower() in words and ours in cls.model_fields:
                    form = f"attributes = {{ {key} = ... }}" if ours == "attributes" else ours
                    raise InputError(f"unknown key {key!r}. Write it as {form}")
            if cls in (MountSection, StationSection) and isinstance(given[key], dict) and "name" not in given:
                table = "mount" if cls is MountSection else "station"
                raise InputError(f'write [[{table}]] with name = "{key}" below it, not [{table}.{key}]')
            raise unknown("key", key, cls.model_fields)
        return given

    def stated(self, *but: str) -> dict[str, Any]:
        """The keys that the file gives, as keyword arguments. A table among them becomes a mapping."""
        keys = [key for key in type(self).model_fields if key in self.model_fields_set - {*but}]
        values = {key: getattr(self, key) for key in keys}
        return {key: value.stated() if isinstance(value, Section) else value for key, value in values.items()}


class CalibrationSection(Section):
    noise_deg: float = 0
    noise_m: float = 0
    disparity_px: float = 0
    range_share: float = 0
    refined: bool = False


class ImuSection(Section):
    kalibr: str = ""
    gyro_noise: float = 0
    accel_noise: float = 0
    gyro_walk: float = 0
    accel_walk: float = 0
    gyro_bias: float = 0
    accel_bias: float = 0


class SensorSection(Section):
    model: Word = ""
    kalibr: str = ""
    size: list[int] = []
    focal_px: OneOrMore[float] = []
    fov_deg: float = 0
    vertical_fov_deg: OneOrMore[float] = []
    centre_px: list[float] = []
    distortion: list[float] = []
    baseline_m: float = 0
    noise_px: float = 0
    noise_m: float = 0
    noise_growth: float = 0
    noise_deg: float = 0
    range_m: list[float] = [0.3, 40.0]
    attributes: Attributes = {}
    calibration: CalibrationSection | None = None


class MountSection(Section):
    name: str = Field(min_length=1)
    sensor: OneOrMore[str]
    link: str = ""
    xyz: list[float] = []
    yaw_deg: Angles = [0.0]
    pitch_deg: Angles = [0.0]
    roll_deg: Angles = [0.0]
    attributes: Attributes = {}


class StationSection(Section):
    name: str = Field(min_length=1)
    sensor: OneOrMore[str]
    xyz: Annotated[list[list[float]], BeforeValidator(_places)] = []
    along: str = ""
    step_m: float = 2.0
    height_m: float = 2.4
    target: list[float] = [0.0, 0.0, 0.0]
    yaw_deg: Angles = [0.0]
    pitch_deg: Angles = [0.0]
    roll_deg: Angles = [0.0]
    attributes: Attributes = {}


class RigSection(Section):
    kalibr: str
    axes: str = ""
    xyz: list[float] = []
    noise_px: float = 0
    fov_deg: float = 0
    range_m: list[float] = []
    attributes: Attributes = {}
    calibration: CalibrationSection | None = None


class RobotSection(Section):
    urdf: str
    link: str = ""
    geometry: Word = ""
    ignore: Names = []
    joints: dict[str, float] = {}
    args: dict[str, str | bool | int | float] = {}


class ShapeSection(Section):
    name: str = ""
    mesh: str = ""
    scale: OneOrMore[float] = []
    xyz: list[float] = []
    size: list[float] = []
    yaw_deg: float = 0
    pitch_deg: float = 0
    roll_deg: float = 0


class LandmarksSection(Section):
    file: str = ""
    most: int = 1000
    scale: float | None = None
    per_square_metre: float | None = None
    per_metre: float = 0
    distance_m: list[float] = []
    elevation_deg: list[float] = []
    seed: int = 0


class ScenarioSection(Section):
    name: str = ""
    trajectory: Annotated[list[str], BeforeValidator(_files)] = []
    floor_plan: str = ""
    waypoints: Any = None
    clearance_m: float = CLEARANCE_M
    wall_height_m: float = 2.5
    speed_mps: float = 1.0
    axes: str = ""
    columns: OneOrMore[str] = []
    topic: str = ""
    frames: Names = []
    scale: float | None = None
    split: bool = True
    landmarks: Annotated[
        LandmarksSection, BeforeValidator(lambda value: {"file": value} if isinstance(value, str) else value)
    ] = Field(default_factory=LandmarksSection)
    keyframes: int = 50
    windows: int = 4
    draws: int = 1
    spacing_m: float | None = None
    spacing_deg: float = SPACING_DEG
    floor_m: float | None = None
    rate_hz: float | None = None
    up: str | None = None
    planar: bool = False
    weight: float = 1.0
    obstacle: OneOrMore[ShapeSection] = []


class OdometrySection(Section):
    noise_m: float
    noise_deg: float
    per_metre: bool = False


class Design(Section):
    version: int = VERSION
    choose: int | None = None
    criterion: str | None = None
    combine: Word | None = None
    one_per: OneOrMore[str] = []
    max_per: dict[str, int] = {}
    budget: dict[str, float] = {}
    require: OneOrMore[str] = []
    forbid: OneOrMore[str] = []
    constraints: OneOrMore[str] = []
    at_most: int | None = None
    anchor: Any = None
    odometry: OdometrySection | None = None
    calibration: CalibrationSection | None = None
    imu: ImuSection | None = None
    matching: Word = "all"
    tracking: Any = None
    map: str = "unknown"
    segment_m: float = SEGMENT_M
    fresh_draws: int = FRESH_DRAWS
    robot: RobotSection | None = None
    sensor: dict[str, SensorSection] = {}
    mount: OneOrMore[MountSection] = []
    station: OneOrMore[StationSection] = []
    rig: dict[str, RigSection] = {}
    body: OneOrMore[ShapeSection] = []
    obstacle: OneOrMore[ShapeSection] = []
    scenario: OneOrMore[ScenarioSection]
