"""The cameras of a calibration file, as the entries of a Kalibr camchain."""

import re
from pathlib import Path

from oasis_opt import InputError
from oasis_problems.slam.formats.calibration.other_calibrations import as_camchain
from oasis_problems.slam.yaml_entries import Entry, read_yaml

VERSION = 1  # of the `oasis` block that an exported camera carries


def read_entries(path: Path) -> dict[str, Entry]:
    """The cameras by name, in the order of their numbers."""

    def neighbour(name: str) -> Entry:
        try:
            return read_yaml(path.parent / name)
        except InputError as error:
            raise InputError(f"{path} names a camera's file: {error}") from None

    content = as_camchain(read_yaml(path), neighbour)
    names = sorted(
        (key for key in content if re.fullmatch(r"cam[0-9]{1,6}", key)), key=lambda key: int(key[3:])
    )
    if not names:
        raise InputError(
            f"{path}: not a Kalibr camchain with a cam0, nor a file of ROS, ORB-SLAM, VINS or Basalt"
        )
    entries = {name: Entry(str(path), content).child(name) for name in names}
    for entry in entries.values():
        version = entry.child("oasis").text("version", str(VERSION))
        if version != str(VERSION):
            raise InputError(
                f"{entry.place}: format version {version}, but we read {VERSION}. Upgrade oasis-opt"
            )
    return entries
