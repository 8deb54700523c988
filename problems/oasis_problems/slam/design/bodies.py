"""The robot, and the boxes and meshes, that a design file describes."""

from collections.abc import Sequence

from oasis_opt import InputError
from oasis_problems.slam.design import schema
from oasis_problems.slam.design.inputs import Inputs, at
from oasis_problems.slam.formats.mesh.meshes import read_mesh, up_axis_notes
from oasis_problems.slam.rig.robot import Robot
from oasis_problems.slam.rig.shapes import Box, Shape


def robot_of(section: schema.RobotSection | None, files: Inputs) -> Robot | None:
    if section is None:
        return None
    from oasis_problems.slam.formats.robot.urdf import read_urdf

    with at("robot"):
        return read_urdf(files.find(section.urdf), notes=files.notes, **section.stated("urdf"))


def shapes_of(key: str, sections: Sequence[schema.ShapeSection], files: Inputs) -> list[Shape]:
    shapes = []
    for place, section in enumerate(sections):
        with at(f"{key}.{section.name or place}"):
            shapes.append(_shape(section, files))
    return shapes


def _shape(section: schema.ShapeSection, files: Inputs) -> Shape:
    given = section.stated("name", "mesh")
    if section.mesh:
        if "size" in given:
            raise InputError("a mesh has its own size. `scale` gives its metres per unit")
        path = files.find(section.mesh)
        if not given.keys() & {"roll_deg", "pitch_deg"}:
            files.notes.extend(up_axis_notes([path], "roll_deg"))
        return read_mesh(path, **given)
    if "scale" in given:
        raise InputError("scale is for a mesh. A box has a size in metres")
    for key in ("xyz", "size"):
        if key not in given:
            raise InputError(f"{key} is missing. Give a box its xyz and size, or name a mesh")
    return Box(**given)
