"""The camera poses of a `transforms.json`, as NeRF, Instant-NGP and Nerfstudio write it."""

import json
from pathlib import Path

import numpy as np

from oasis_opt.errors import InputError
from oasis_opt.files.text import read_text
from oasis_problems.slam.files.recording import Recording, natural_order, times_in_names
from oasis_problems.slam.geometry import rigid
from oasis_problems.slam.simulation import FARTHEST_M

OPENGL_AXES = "rub"  # x right, y up, and z out of the back of the camera
_OPENGL_FROM_OPTICAL = np.diag([1.0, -1.0, -1.0, 1.0])


def read_transforms(path: Path, notes: list[str]) -> Recording:
    """Optical poses, in the order of the images' names where all have one."""
    text = read_text(path, notes).replace("\xa0", " ")
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: not valid JSON: it is nested too deeply, or a number is too long"
        ) from None
    frames = content.get("frames") if isinstance(content, dict) else None
    if not isinstance(frames, list) or not frames:
        raise InputError(f"{path}: no list of `frames`, so this is not a transforms.json")
    poses = np.empty((len(frames), 4, 4))
    for place, frame in enumerate(frames):
        where = f"{path}, frame {place}, transform_matrix"
        if not isinstance(frame, dict) or "transform_matrix" not in frame:
            raise InputError(f"{where} is missing")
        poses[place] = rigid([frame["transform_matrix"]], where)[0]
        if np.abs(poses[place]).max() > FARTHEST_M:
            raise InputError(f"{where}: too large for a coordinate")
    names = [str(frame.get("file_path", "")).replace("\\", "/") for frame in frames]
    order = natural_order(names) if all(names) else list(range(len(names)))
    folders = [names[place].rpartition("/")[0] for place in order]
    if 1 < len(set(folders)) <= len(folders) / 2:
        notes.append(
            f"{path}: the images are in several folders, and `axes` must hold for the camera of each."
        )
    times = times_in_names([names[place] for place in order])
    return Recording(poses[order] @ _OPENGL_FROM_OPTICAL, times, axes="optical", unit_m=None)
