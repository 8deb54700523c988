"""Each mesh format gives the surface that its specification describes, or is refused."""

import base64
import json

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from oasis_problems.slam.formats.mesh.meshes import read_triangles
from oasis_problems.slam.formats.mesh.polygons import triangulated
from tests.problems.slam.formats.robot_files import saved

LOW, HIGH = ("".join(f"v {x} {y} {z}\n" for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))) for z in (0, 2))
POINTS = (LOW + HIGH).replace("v ", "")
INPUT = '<input semantic="VERTEX" source="#{0}v" offset="0"/>'
SQUARE = f'<triangles count="2" material="m">{INPUT}<p>0 1 2 0 2 3</p></triangles>'
PAINT = '<bind_material><technique_common><instance_material symbol="m" target="#gone"/></technique_common>'


def area(corners):
    sides = corners[:, 1:] - corners[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2


def dae(upper=SQUARE, paint="", unit="1"):
    """A unit square at the height 0, and the faces `upper` at the height 2."""
    geometries = "".join(
        f'<geometry id="{key}"><mesh><source id="{key}p"><float_array id="{key}a" count="12">'
        f'{LOW.replace("v ", "")}</float_array><technique_common><accessor source="#{key}a" count="4" '
        'stride="3"><param name="X"/><param name="Y"/><param name="Z"/></accessor></technique_common>'
        f'</source><vertices id="{key}v"><input semantic="POSITION" source="#{key}p"/></vertices>'
        f"{faces.format(key)}</mesh></geometry>"
        for key, faces in (("a", SQUARE), ("b", upper))
    )
    return (
        f'<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema"><asset><unit meter="{unit}"/></asset>'
        f'<library_geometries>{geometries}</library_geometries><library_visual_scenes><visual_scene id="s">'
        '<node><instance_geometry url="#a"/></node><node><translate>0 0 2</translate>'
        f'<instance_geometry url="#b">{paint}</instance_geometry></node></visual_scene>'
        '</library_visual_scenes><scene><instance_visual_scene url="#s"/></scene></COLLADA>'
    )


def gltf(mode=4, accessor=(), **more):
    data = np.array(POINTS.split(), "<f4").reshape(2, 4, 3)[:, [0, 1, 2, 0, 2, 3]].tobytes()
    uri = f"data:application/octet-stream;base64,{base64.b64encode(data).decode()}"
    content = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": each} for each in {4, mode}]}],
        "buffers": [{"byteLength": len(data), "uri": uri}],
        "bufferViews": [{"buffer": 0, "byteLength": len(data)}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 12, "type": "VEC3"} | dict(accessor)],
    }
    return json.dumps(content | more)


PLY = "ply\nformat ascii 1.0\nelement vertex 8\nproperty float x\nproperty float y\nproperty float z\n"
PLY += "element face 2\nproperty list uchar int vertex_indices\nend_header\n"
FACET = "facet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 1 1 0\nendloop\nendfacet\n"
TWO_SQUARES = {
    "relative.obj": f"{LOW}f -4 -3 -2 -1\n{HIGH}f -4 -3 -2 -1\n",
    "indented.obj": f"{LOW}  v 5 5 5\n{HIGH}v 9 9 9\nf 1 2 3 4\n  f 6 7 8 9\n",
    "tabs.obj": f"{LOW}{HIGH}f 1 2 3 4 # the floor\nf 5 6 \\\n7 8\n".replace(" ", "\t"),
    "mixed.obj": f"{LOW}{HIGH}v .5 0 2\nv .5 1 2\nvt 0 0\nf 1/1 2/1 3/1\nf 1/1 3/1 4/1\nf 5 9 6 7 10 8\n",
    "lost_material.dae": dae(paint=PAINT + "</bind_material>"),
    "edges.dae": dae(f'{SQUARE}<linestrips count="1">{INPUT}<p>0 1 2</p></linestrips>'),
    "quad.dae": dae(f'<polylist count="1">{INPUT}<vcount>4</vcount><p>0 1 2 3</p></polylist>'),
    "whole.ply": f"{PLY}{POINTS}4 0 1 2 3\n4 4 5 6 7\n",
    "whole.off": f"OFF\n# a remark\n8 2 0\n{POINTS}4 0 1 2 3\n4 4 5 6 7\n",
    "plain.gltf": gltf(),
}
FAULTY = {
    "stray.obj": (f"{LOW}f 1 2 3\nf 0 1 2\n", "a vertex that is not there"),
    "curved.obj": (f"{LOW}f 1 2 3\nsurf 0 1 0 1 1 2 3 4\n", "line 6: a free-form surface"),
    "stray.dae": (dae(SQUARE.replace("2 3", "2 9")), "damaged"),
    "holes.dae": (dae(f'<polygons count="1">{INPUT}<ph><p>0 1 2 3</p></ph></polygons>'), "with holes"),
    "unit.dae": (dae(unit="mm"), "its unit is 'mm'"),
    "cut.ply": (f"{PLY}{POINTS}4 0 1 2 3\n", "cut off"),
    "cut.off": (f"OFF\n8 2 0\n{POINTS}4 0 1 2 3\n", "cut off"),
    "cut.stl": (f"solid a\n{FACET}endsolid a\nsolid b\n{FACET}", "cut off"),
    "draco.gltf": (gltf(extensionsRequired=["KHR_draco_mesh_compression"]), "uses KHR_draco"),
    "fans.gltf": (gltf(mode=6), "triangle fans"),
    "quantised.gltf": (gltf(accessor={"componentType": 5122, "normalized": True}), "quantised"),
}


def read(folder, name, content):
    if name.endswith(".dae"):
        pytest.importorskip("collada")
    return read_triangles(saved(folder, name, content))


@pytest.mark.parametrize("name", TWO_SQUARES)
def test_every_face_is_read_at_its_place(tmp_path, name):
    corners = read(tmp_path, name, TWO_SQUARES[name])
    assert [area(corners[(corners[:, :, 2] == z).all(axis=1)]) for z in (0, 2)] == [1, 1]
    assert area(corners) == 2


@pytest.mark.parametrize("name", FAULTY)
def test_a_mesh_that_would_lose_faces_is_refused(tmp_path, name):
    with pytest.raises(oa.InputError, match=FAULTY[name][1]):
        read(tmp_path, name, FAULTY[name][0])


def test_the_unit_of_a_collada_file_may_have_a_decimal_comma(tmp_path):
    assert read(tmp_path, "mm.dae", dae(unit="0,001")).max() == pytest.approx(0.002)


def test_the_notch_of_a_concave_face_stays_open(tmp_path):
    outline = "v 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nv 2 0 0\nf 1 2 3 4 5 6\n"
    assert area(read(tmp_path, "ell.obj", outline)) == 3


def test_the_triangles_of_a_face_cover_its_area_in_any_plane_and_from_any_corner():
    rng = np.random.default_rng(0)
    frame = np.array([0, 3, 3 + 3j, 3j, 0, 1 + 1j, 1 + 2j, 2 + 2j, 2 + 1j, 1 + 1j])  # It has a square hole.
    comb = np.array([0, 1, 2, 3, 3 + 2j, 2 + 2j, 2 + 1j, 1 + 1j, 1 + 2j, 2j, 1j])
    stars = [rng.uniform(0.1, 1, n) * np.exp(2j * np.pi * np.arange(n) / n) for n in range(4, 30)]
    for outline in (frame, comb, *stars):
        expected = (outline.conj() * np.roll(outline, -1)).imag.sum() / 2
        for start in range(len(outline)):
            flat, plane = np.roll(outline, start), np.linalg.qr(rng.normal(size=(3, 2)))[0].T
            corners = triangulated(np.column_stack([flat.real, flat.imag]) @ plane, np.array([len(flat)]))
            assert area(corners) == pytest.approx(expected)


@pytest.mark.parametrize(("line_end", "encoding"), [("\r", "utf-8"), ("\r\n", "utf-16")])
def test_a_ply_mesh_in_text_may_have_any_line_ends_and_encoding(tmp_path, line_end, encoding):
    lines = ["ply", "format ascii 1.0", "element vertex 3", *(f"property float {axis}" for axis in "xyz")]
    lines += ["element face 1", "property list uchar int vertex_indices", "end_header"]
    lines += ["0 0 0", "2 0 0", "0 3 0", "3 0 1 2", ""]
    mesh = slam.read_mesh(saved(tmp_path, "a.ply", line_end.join(lines).encode(encoding)))
    assert mesh.corners.tolist() == [[[0, 0, 0], [2, 0, 0], [0, 3, 0]]]
