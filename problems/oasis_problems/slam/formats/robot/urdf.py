"""A robot from its URDF or xacro: the shapes that hide landmarks, and the links that carry mounts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import listing, unknown
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.formats.mesh.meshes import read_triangles, up_axis_notes
from oasis_problems.slam.formats.robot.packages import Packages, address_of
from oasis_problems.slam.formats.robot.urdf_tree import Tag, by_name, link_poses, out_of_reach
from oasis_problems.slam.formats.robot.xacro_files import read_description
from oasis_problems.slam.geometry import invert, to_rpy, transform
from oasis_problems.slam.rig.robot import Robot
from oasis_problems.slam.rig.shapes import THINNEST_M, Box, Cylinder, Mesh, Shape, Sphere
from oasis_problems.slam.settings import one_of

_SHAPES = ("box", "cylinder", "sphere", "capsule", "mesh")


class MissingMeshes(InputError):
    """`links` are those whose meshes were not found."""

    links: Sequence[str] = ()


def read_urdf(
    path: str | PathLike[str],
    *,
    link: str | None = None,
    geometry: str = "collision",
    ignore: Sequence[str] = (),
    joints: Mapping[str, float] | None = None,
    args: Mapping[str, Any] | None = None,
    notes: list[str] | None = None,
) -> Robot:
    """A robot for `simulate`, whose links hide landmarks and carry mounts.

    Args:
        path: A URDF or xacro file. Xacro runs the expressions in the file as Python.
        link: The body frame. The default is base_link, or else the root.
        geometry: What hides landmarks: "collision" or "visual".
        ignore: Links that hide nothing.
        joints: Positions by name, in degrees or metres. The others are at 0.
        args: Xacro's arguments.
        notes: A list to which warnings are added.
    """
    path = Path(path)
    notes = [] if notes is None else notes
    packages = Packages(path)
    geometry = one_of("geometry", geometry, ("collision", "visual"))
    ignore = [ignore] if isinstance(ignore, str) else ignore
    try:
        root = Tag(str(path), read_description(path, packages, args or {}, notes))
        poses = link_poses(root, joints or {})
        links = by_name(root, "link")
        xml = _portable(root.node, packages)
    except RecursionError:
        raise InputError(f"{path}: the XML is nested too deeply") from None
    usual = [name for name in poses if name.rpartition("/")[2] == "base_link"]
    link = link or (
        "base_link" if "base_link" in poses else usual[0] if len(usual) == 1 else next(iter(poses))
    )
    for name in {link, *ignore} - poses.keys():
        raise InputError(f"{path}: {unknown('link', name, poses)}")
    poses = {name: invert(poses[link]) @ pose for name, pose in poses.items()}
    parts = [(name, part) for name, tag in links.items() if name not in ignore for part in tag.all(geometry)]
    _require_meshes(path, parts, packages, geometry)
    load = cache(lambda address: read_triangles(packages.file(address) or path))
    shapes = [(name, shape) for name, part in parts for shape in _shapes(part, poses[name], load)]
    notes += up_axis_notes([packages.file(address) or path for _, address in _meshes(parts)], "its <origin>")
    if stuck := out_of_reach(root, joints or {}):
        notes.append(
            f"{path}: joints with no position are at 0, which is outside the limits of {listing(stuck)}. "
            "Give the robot's posture under `joints`."
        )
    other = "visual" if geometry == "collision" else "collision"
    if not shapes and not ignore:
        hint = f' Try geometry = "{other}".' * any(tag.all(other) for tag in links.values())
        notes.append(f"{path}: no link has {geometry} geometry, so the robot hides nothing.{hint}")
    return Robot(link, poses, shapes, frozenset([*links, *by_name(root, "joint")]), xml)


def _portable(robot: Any, packages: Packages) -> str:
    """The XML, indented, with relative paths made absolute so that it holds in another folder."""
    copy = robot.cloneNode(deep=True)
    for node in (*copy.getElementsByTagName("mesh"), *copy.getElementsByTagName("texture")):
        address = node.getAttribute("filename").replace("file://package://", "package://")
        found = None if "://" in address else packages.file(address)
        if node.hasAttribute("filename"):
            node.setAttribute("filename", address_of(found) if found else address)
    for parent in (copy, *copy.getElementsByTagName("*")):  # xacro leaves no layout worth keeping
        for node in [node for node in parent.childNodes if node.nodeType == node.TEXT_NODE]:
            node.data = node.data.strip()
            if not node.data:
                parent.removeChild(node)
    return str(copy.toprettyxml(indent="  ")).rstrip()


def _meshes(parts: Sequence[tuple[str, Tag]]) -> list[tuple[str, str]]:
    """The link and the address of each mesh."""
    return [
        (name, mesh.text("filename")) for name, part in parts for mesh in part.one("geometry").all("mesh")
    ]


def _require_meshes(path: Path, parts: Sequence[tuple[str, Tag]], packages: Packages, geometry: str) -> None:
    if missing := [(name, address) for name, address in _meshes(parts) if not packages.file(address)]:
        links, files = (list(dict.fromkeys(each)) for each in zip(*missing, strict=True))
        error = MissingMeshes(
            f"{path}: {geometry} meshes are missing: {listing(files, 6)}. Put their package nearby, "
            f"choose the other `geometry`, or list their links under `ignore`: {listing(links)}"
        )
        error.links = links
        raise error


def _shapes(part: Tag, body_from_link: Floats, load: Callable[[str], Floats]) -> Iterator[Shape]:
    """A speck or a thread often stands in for no shape, and is left out. A sheet is made thick enough."""
    pose = body_from_link @ part.origin()
    for tag in part.one("geometry").all():
        if (kind := tag.node.tagName) not in _SHAPES:
            raise InputError(f"{tag.place}: {unknown('shape', kind, _SHAPES)}")
        if kind == "mesh":
            one_factor = len(tag.text("scale", "1").split()) == 1
            scale = tag.numbers("scale", 1 if one_factor else 3, "1")
            try:
                yield Mesh(pose, load(tag.text("filename")) * scale)
            except InputError as error:
                raise InputError(f"{tag.place}: {error}") from None
            continue
        keys = {"box": ["size"], "sphere": ["radius"]}.get(kind, ["radius", "length"])
        sizes = np.concatenate([tag.numbers(key, 3 if key == "size" else 1) for key in keys])
        if sizes.min() < 0:
            raise InputError(f"{tag.place}: a size is negative")
        if (np.median(sizes) if kind == "box" else sizes[0]) < THINNEST_M:
            continue
        sizes = sizes.clip(min=THINNEST_M)
        if kind == "box":
            roll, pitch, yaw = np.degrees(to_rpy(pose[:3, :3])).tolist()
            yield Box(pose[:3, 3].tolist(), sizes.tolist(), yaw, pitch, roll)
        elif kind == "sphere":
            yield Sphere(pose, sizes[0])
        else:
            yield Cylinder(pose, sizes[0], sizes[1])
        for end in (-0.5, 0.5) if kind == "capsule" else ():
            yield Sphere(pose @ transform(np.eye(3), (0, 0, end * sizes[1])), sizes[0])
