"""The noise of an IMU at the body's origin."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from oasis_opt.errors import InputError, listing
from oasis_problems.slam.settings import positive, table

GRAVITY_M_S2 = 9.81
_KALIBR_KEYS = {
    "gyro_noise": "gyroscope_noise_density",
    "accel_noise": "accelerometer_noise_density",
    "gyro_walk": "gyroscope_random_walk",
    "accel_walk": "accelerometer_random_walk",
}
_NOISIEST = 1e3  # a figure above this is in other units than SI


@dataclass(frozen=True, kw_only=True)
class Imu:
    """Continuous-time densities in SI units, as in Kalibr, and the deviations of the first biases."""

    gyro_noise: float  # rad/s/√Hz
    accel_noise: float  # m/s²/√Hz
    gyro_walk: float  # rad/s²/√Hz
    accel_walk: float  # m/s³/√Hz
    gyro_bias: float = 0.01  # rad/s
    accel_bias: float = 0.1  # m/s²

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            object.__setattr__(self, key, positive(f"imu.{key}", value, _NOISIEST))

    @classmethod
    def of(cls, given: Any) -> "Imu | None":
        """An IMU from itself or a mapping of its fields. The key `kalibr` names a file with the rest."""
        if given is None or isinstance(given, Imu):
            return given
        known = [*(entry.name for entry in fields(cls)), "kalibr"]
        stated = table("imu", given, known, 'kalibr = "imu.yaml"')
        if "kalibr" in stated:
            if not isinstance(path := stated.pop("kalibr"), str | PathLike):
                raise InputError(f"imu.kalibr is {path!r}, but must be the path of Kalibr's imu.yaml")
            stated = {**_read_kalibr(Path(path)), **stated}
        if missing := [key for key in _KALIBR_KEYS if key not in stated]:
            raise InputError(f'imu needs {listing(missing)}, or else kalibr = "imu.yaml"')
        return cls(**stated)


def _read_kalibr(path: Path) -> dict[str, float]:
    """Kalibr reads the densities from the top of a file, and writes them under `imu0`."""
    from oasis_problems.slam.files.entries import read_yaml

    entry = read_yaml(path)
    entry = entry.child("imu0") if "imu0" in entry.fields else entry
    return {
        ours: positive(f"{entry.place}: {theirs}", entry.number(theirs), _NOISIEST)
        for ours, theirs in _KALIBR_KEYS.items()
    }


ImuLike = Imu | Mapping[str, Any] | None
