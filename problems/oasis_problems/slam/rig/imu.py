"""The noise of an IMU at the body's origin."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from oasis_opt import InputError
from oasis_opt.toolkit import listing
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
    """An IMU at the body's origin. Its noise is given as continuous-time densities, as in Kalibr.

    Args:
        gyro_noise, accel_noise: The white noise, in rad/s/√Hz and m/s²/√Hz.
        gyro_walk, accel_walk: The random walk of the biases, in rad/s²/√Hz and m/s³/√Hz.
        gyro_bias, accel_bias: The standard deviations of the first biases, in rad/s and m/s².
    """

    gyro_noise: float
    accel_noise: float
    gyro_walk: float
    accel_walk: float
    gyro_bias: float = 0.01
    accel_bias: float = 0.1

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            object.__setattr__(self, key, positive(f"imu.{key}", value, _NOISIEST))

    @classmethod
    def of(cls, given: Any) -> "Imu | None":
        """The IMU that is `given`: as itself, or as a mapping in which the key "kalibr" may name a file."""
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
    from oasis_problems.slam.yaml_entries import read_yaml

    entry = read_yaml(path)
    entry = entry.child("imu0") if "imu0" in entry.fields else entry
    return {
        ours: positive(f"{entry.place}: {theirs}", entry.number(theirs), _NOISIEST)
        for ours, theirs in _KALIBR_KEYS.items()
    }


ImuLike = Imu | Mapping[str, Any] | None
