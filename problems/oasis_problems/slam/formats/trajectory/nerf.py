"""The camera poses of a `transforms.json`, as NeRF, Instant-NGP and Nerfstudio write it, and their frame.

Nerfstudio turns COLMAP's world before it saves the poses, and records that as `applied_transform`. The cloud
that it saves beside them is turned too. COLMAP's own files are not.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import read_text
from oasis_problems.slam.formats import colmap
from oasis_problems.slam.formats.trajectory.recording import Recording, natural_order, times_in_names
from oasis_problems.slam.geometry import FARTHEST_M, rigid
from oasis_problems.slam.settings import positive

OPENGL_AXES = "rub"  # x right, y up, and z out of the back of the camera
OPENGL_FROM_OPTICAL = np.diag([1.0, -1.0, -1.0, 1.0])


def read_transforms(path: Path, notes: list[str]) -> Recording:
    """Optical poses, in the order of the images' names where all have one."""
    content = _content(path, notes)
    frames = content.get("frames")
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
    return Recording(
        poses[order] @ OPENGL_FROM_OPTICAL,
        times,
        axes="optical",
        unit_m=None,
        world_from_colmap=_applied(path, content),
    )


def run_from_map(recorded: Recording, path: Path, scale: float | None, notes: list[str]) -> Floats:
    """The 4 × 4 matrix that takes the points of the map at `path` into the world of a run.

    It is the identity unless both come from a reconstruction. `scale` has been applied to both.
    """
    path = colmap.part_of(path, "points3D")
    if recorded.unit_m is not None:
        return np.eye(4)
    of_colmap = colmap.holds_points(path)
    map_from_colmap = np.eye(4) if of_colmap else _applied_to_cloud(path)
    if recorded.world_from_colmap is None:
        if of_colmap:
            notes.append(
                f"{path}: the points are in COLMAP's frame, and the transforms.json has no applied_transform "
                "to say how its poses were moved from there. If they were, give COLMAP's model as the "
                "trajectory too."
            )
        return np.eye(4)
    if map_from_colmap is None:
        if not np.allclose(recorded.world_from_colmap, np.eye(4)):
            notes.append(
                f"{path}: the points are taken to be in the frame of the poses, which applied_transform has "
                "turned. If they are in COLMAP's frame, give COLMAP's model as the trajectory."
            )
        return np.eye(4)
    matrix = recorded.world_from_colmap @ np.linalg.inv(map_from_colmap)
    matrix[:3, 3] *= scale or 1.0
    return np.asarray(matrix)


def _applied(path: Path, content: dict[str, Any]) -> Floats | None:
    """What takes COLMAP's world to that of the file, where the file says it."""
    if content.get("applied_transform") is None:
        return None
    matrix = rigid([content["applied_transform"]], f"{path}, applied_transform")[0]
    matrix[:3] *= positive(f"{path}, applied_scale", content.get("applied_scale", 1.0))
    return np.asarray(matrix)


def _applied_to_cloud(cloud: Path) -> Floats | None:
    """The same for a cloud that the transforms.json beside it names as its own."""
    path = cloud.parent / "transforms.json"
    if not path.is_file():
        return None
    content = _content(path, [])
    named = str(content.get("ply_file_path", "")).replace("\\", "/").removeprefix("./")
    return _applied(path, content) if named == cloud.name else None


def _content(path: Path, notes: list[str]) -> dict[str, Any]:
    text = read_text(path, notes).replace("\xa0", " ")
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: not valid JSON: it is nested too deeply, or a number is too long"
        ) from None
    return content if isinstance(content, dict) else {}
