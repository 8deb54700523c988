"""Where each chosen sensor sits and where it looks, as tables to measure from."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from oasis_opt import Solution
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.report import Table
from oasis_problems.slam.geometry import BODY_FROM_OPTICAL, invert, to_rpy, transform
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.shapes import triangles
from oasis_problems.slam.scene.rig_model import RigModel

_POSE_HEADER = ("x (mm)", "y (mm)", "z (mm)", "yaw", "pitch", "roll")


def numbered(rig_model: RigModel, selected: Sequence[int]) -> dict[int, str]:
    """The label of each chosen candidate. Its number, after S for a station, is the one in the drawings."""
    labels = {}
    counts = {"": 0, "S": 0}
    for k, times in Counter(selected).items():
        series = "S" if rig_model.candidates[k].is_station else ""
        counts[series] += 1
        labels[k] = f"{series}{counts[series]}. {rig_model.candidates[k].name}" + (
            f" × {times}" if times > 1 else ""
        )
    return labels


def tenths(value: float) -> str:
    """To one decimal at the most, with a true minus sign and no negative zero."""
    return f"{round(float(value), 1) + 0.0:.1f}".removesuffix(".0").replace("-", "−")


def body_box(rig_model: RigModel) -> Floats:
    """The lowest and the highest corner of the smallest box around the body. Without a body, no rows."""
    if not rig_model.body:
        return np.zeros((0, 3))
    corners = np.concatenate([triangles(shape).reshape(-1, 3) for shape in rig_model.body])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def placement_tables(rig_model: RigModel, solution: Solution) -> list[Table]:
    mounted = rig_model.on_board(solution.selected)
    if not mounted:
        return []
    rig = {label: rig_model.candidates[k] for k, label in numbered(rig_model, mounted).items()}
    eyes = {label: pose for name, candidate in rig.items() for label, pose in _eyes(name, candidate)}
    origin = f"the link {rig_model.robot.link}" if rig_model.robot else "the point whose poses the run holds"
    note = (
        f"The origin is {origin}; x is forward, y left and z up. A position is that of the optical centre, "
        "so allow for the housing. With all angles 0, a sensor looks forward and is upright. Turn it left by "
        "the yaw, then tilt it down by the pitch, then roll it clockwise as seen from behind."
    )
    rows = [[label, *_pose_cells(pose)] for label, pose in eyes.items()]
    tables = [_table("In the body frame", [rig_model.noun, *_POSE_HEADER], rows, note)]
    return [*tables, *_from_links(rig_model, rig), *_from_edges(rig_model, eyes), _parts(rig_model, rig)]


def _eyes(label: str, candidate: Candidate) -> Iterable[tuple[str, Floats]]:
    """A stereo pair has a row for each of its lenses."""
    poses = candidate.body_from_sensor @ transform(np.eye(3), candidate.sensor.centres)
    sides = ("",) if len(poses) == 1 else (", left lens", ", right lens")
    return ((label + side, pose) for side, pose in zip(sides, poses, strict=True))


def _pose_cells(frame_from_optical: Floats) -> list[str]:
    angles = np.round(np.degrees(to_rpy((frame_from_optical @ BODY_FROM_OPTICAL.T)[:3, :3])[::-1]), 1)
    angles[angles == -180] = 180
    return [*map(tenths, 1000 * frame_from_optical[:3, 3]), *(f"{tenths(angle)}°" for angle in angles)]


def _table(title: str, header: list[str], rows: list[list[str]], note: str = "", words: int = 1) -> Table:
    """The first `words` columns hold text, and the others numbers."""
    return Table(title, header, rows, [place >= words for place in range(len(header))], note, stacked=True)


def _from_links(rig_model: RigModel, rig: dict[str, Candidate]) -> list[Table]:
    if (robot := rig_model.robot) is None:
        return []
    rows = [
        [f"{label}, on {each.link}", *_pose_cells(invert(robot.body_from_link(each.link)) @ pose)]
        for name, each in rig.items()
        if each.link not in ("", robot.link)
        for label, pose in _eyes(name, each)
    ]
    return [_table("In the frame of its link", [rig_model.noun, *_POSE_HEADER], rows)] if rows else []


def _from_edges(rig_model: RigModel, eyes: dict[str, Floats]) -> list[Table]:
    """The origin may be a point inside the robot, from which nobody can lay a ruler."""
    if not rig_model.body:
        return []
    low, high = body_box(rig_model)
    places = np.array([pose[:3, 3] for pose in eyes.values()])
    columns = {
        "behind the front": high[0] - places[:, 0],
        "in from the left side": high[1] - places[:, 1],
        "above the underside": places[:, 2] - low[2],
    }
    floors = {scene.floor_m for scene in rig_model.scenes}
    if len(floors) == 1 and (floor_m := floors.pop()) is not None:
        columns["above the floor"] = places[:, 2] + floor_m
    rows = [[label, *(tenths(1000 * each[i]) for each in columns.values())] for i, label in enumerate(eyes)]
    long, wide, tall = map(tenths, 1000 * (high - low))
    note = (
        f"The edges are those of the smallest box around the body: {long} mm long, {wide} mm wide and "
        f"{tall} mm high. A negative distance is outside that edge."
    )
    return [_table("From the body's edges, in mm", [rig_model.noun, *columns], rows, note)]


def _parts(rig_model: RigModel, rig: dict[str, Candidate]) -> Table:
    keys = list(dict.fromkeys(key for candidate in rig.values() for key in candidate.attributes))
    rows = []
    for label, candidate in rig.items():
        values = (candidate.attributes.get(key, "") for key in keys)
        cells = [value if isinstance(value, str) else f"{value:.10g}" for value in values]
        rows.append([label, candidate.mount, candidate.sensor.name, *cells])
    return _table("Parts", [rig_model.noun, "mount", "kind", *keys], rows, words=3)
