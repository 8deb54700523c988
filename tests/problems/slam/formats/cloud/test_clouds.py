"""Maps in each format give their points."""

import numpy as np
import pytest
from plyfile import PlyData, PlyElement

import oasis_opt as oa
from oasis_problems import slam
from tests.problems.slam.formats.robot_files import geodetic, pcd
from tests.problems.slam.slam_scenes import cloud, run, text_of

POSES, POINTS = run(30), cloud(12)


def saved(folder, content, name="file.txt"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def ply(folder, points, **settings):
    vertices = np.rec.fromarrays([np.arange(len(points), dtype="u1"), *points.T[::-1]], names="red,z,y,x")
    faces = np.array([([0, 1, 2],)], dtype=[("vertex_indices", "i4", (3,))])
    elements = [PlyElement.describe(vertices, "vertex"), PlyElement.describe(faces, "face")]
    PlyData(elements[: 1 + settings.pop("mesh", 0)], **settings).write(str(folder / "map.ply"))
    return folder / "map.ply"


@pytest.mark.parametrize("mesh", [0, 1])
@pytest.mark.parametrize("settings", [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}])
def test_ply_keeps_coordinates_in_the_millions(tmp_path, settings, mesh):
    path = ply(tmp_path, POINTS + 5e6, mesh=mesh, **settings)
    assert np.array_equal(slam.read_landmarks(path), POINTS + 5e6)
    content = path.read_bytes()
    if "text" in settings:
        windows = content.decode().replace("double", "float").replace("\n", "\r\n").encode("utf-16")
        assert np.array_equal(slam.read_landmarks(saved(tmp_path, windows)), POINTS + 5e6)
    for damaged in (content[:-100], content.replace(b"vertex 12", b"vertex 99999999999")):
        with pytest.raises(oa.InputError, match=r"cut off|cannot hold"):
            slam.read_landmarks(saved(tmp_path, damaged))


def test_colmap_and_named_tables_give_their_points(tmp_path):
    rows = [
        f"{7 * j + 3} {text_of([p])[:-1]} 9 200 31 0.4{' 5 11' * (2 + j % 3)}\n" for j, p in enumerate(POINTS)
    ]
    header = "# 3D point list:\n#   POINT3D_ID, X, Y, Z, R, G, B, ERROR, TRACK[] as (IMAGE_ID, POINT2D_IDX)\n"
    named = "name;Z;X;Y\n" + "".join(f"p{j};{text_of([p[[2, 0, 1]]], ';')}" for j, p in enumerate(POINTS))
    for content in (
        header + "".join(rows),
        "".join(rows),
        named,
        "12\n" + text_of(POINTS),
        "//X,Y,Z\n12\n" + text_of(POINTS, ","),
        text_of(POINTS, ",", "easting,northing,height"),
    ):
        assert np.array_equal(slam.read_landmarks(saved(tmp_path, content)), POINTS)
    for content, message in (
        (text_of(POINTS, ",", "lat,lon,alt"), "in metres"),
        ("5 1 2 3\n9 4 5 6\n", "may be an id or x"),
        (text_of(POINTS[:, :2]), "a landmark has 3"),
    ):
        with pytest.raises(oa.InputError, match=message):
            slam.read_landmarks(saved(tmp_path, content))


def test_an_obj_mesh_is_refused_since_its_normals_would_pass_for_points(tmp_path):
    with pytest.raises(oa.InputError, match="Convert it to PLY"):
        slam.read_landmarks(saved(tmp_path, "v 1 2 3\nv 4 5 6\nvn 0 0 1\n", "map.obj"))


def test_clouds_with_gaps_numbered_columns_padding_or_no_tracks_give_their_points(tmp_path):
    header = "ply\nformat binary_little_endian 1.0\n\nelement vertex 12\n"
    header += "".join(f"property double {name}\n" for name in "xyz__") + "property uint64 t\nend_header\n"
    for name, content in {
        "gaps.xyz": text_of(np.insert(POINTS, [0, 5], np.nan, axis=0)),
        "numbered.csv": text_of(
            np.insert(POINTS, 0, 0.5, axis=1), ",", "intensity,Points:0,Points:1,Points:2"
        ),
        "padded.ply": header.encode() + np.hstack([POINTS, -POINTS]).astype("<f8").tobytes(),
        "points3D.txt": "".join(f"{3 * j} {text_of([p])[:-1]} 9 200 31 0.4\n" for j, p in enumerate(POINTS)),
    }.items():
        assert np.array_equal(slam.read_landmarks(saved(tmp_path, content, name)), POINTS)


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
def test_pcd_gives_its_points_by_the_names_of_its_fields(tmp_path, encoding):
    rows, notes = np.column_stack([np.ones(12), POINTS[:, ::-1] + 5e6, np.zeros((12, 2))]), []
    content = pcd("intensity z y x _ _", np.insert(rows, 3, np.nan, axis=0), encoding)
    assert np.array_equal(slam.read_landmarks(saved(tmp_path, content), notes=notes), POINTS + 5e6)
    assert "left out 1 point" in notes[0]
    with pytest.raises(oa.InputError, match="cut off"):
        slam.read_landmarks(saved(tmp_path, content[:-150]))
    with pytest.raises(oa.InputError, match="60,000,000 points in one map, but the limit"):
        slam.read_landmarks(saved(tmp_path, content.replace(b"POINTS 13", b"POINTS 60000000")))


@pytest.mark.parametrize("name", ["map.las", "map.laz"])
def test_las_gives_its_points_with_their_offset_and_scale(tmp_path, name):
    import laspy

    if name.endswith("z"):
        pytest.importorskip("lazrs")
    header = laspy.LasHeader(point_format=3, version="1.2")
    header.offsets, header.scales = [5e6] * 3, [1e-4] * 3
    file = laspy.LasData(header)
    file.x, file.y, file.z = (POINTS + 5e6).T
    file.write(tmp_path / name)
    np.testing.assert_allclose(slam.read_landmarks(tmp_path / name), POINTS + 5e6, atol=1e-4, rtol=0)
    content = (tmp_path / name).read_bytes()
    with pytest.raises(oa.InputError, match="cut off"):
        slam.read_landmarks(saved(tmp_path, content[:-68], name))
    with pytest.raises(oa.InputError, match="60,000,000 points in one map, but the limit"):
        slam.read_landmarks(
            saved(tmp_path, content[:107] + (60_000_000).to_bytes(4, "little") + content[111:])
        )


def test_a_map_in_degrees_is_refused_and_one_in_another_unit_is_scaled(tmp_path):
    with pytest.raises(oa.InputError, match="latitude and longitude"):
        slam.read_landmarks(saved(tmp_path, text_of(geodetic(POINTS))))
    np.testing.assert_allclose(
        slam.read_landmarks(saved(tmp_path, text_of(POINTS * 100)), scale=0.01), POINTS
    )


def las_notes(folder, point_format=6, withheld=0, records=(), extended=(), scale=None):
    """The points that are read from a LAS 1.4 file, and the warnings."""
    import laspy

    file, notes = laspy.LasData(laspy.LasHeader(point_format=point_format, version="1.4")), []
    file.x, file.y, file.z = POINTS.T
    file.withheld = np.arange(len(POINTS)) < withheld
    file.vlrs.extend(records)
    file.evlrs = laspy.vlrs.vlrlist.VLRList(extended)
    file.write(folder / "map.las")
    return slam.read_landmarks(folder / "map.las", scale=scale, notes=notes), " ".join(notes)


@pytest.mark.parametrize("point_format", [3, 6])
def test_the_withheld_points_of_a_las_cloud_are_no_landmarks(tmp_path, point_format):
    points, notes = las_notes(tmp_path, point_format, withheld=2)
    np.testing.assert_allclose(points, POINTS[2:], atol=0.01)
    assert "left out 2 points" in notes


@pytest.mark.parametrize("place", ["records", "extended"])
@pytest.mark.parametrize(
    ("wkt", "note"),
    [
        ('PROJCS["a",UNIT["foot",0.3048]]', "scale = 0.3048."),
        ('PROJCS["a",UNIT["US survey foot",0.304800609601219]]', "scale = 0.304800609601."),
        ('COMPD_CS["c",PROJCS["a",UNIT["metre",1]],VERT_CS["b",UNIT["foot",0.3048]]]', "heights are in feet"),
    ],
)
def test_a_las_cloud_in_feet_is_told_the_scale_of_its_own_foot(tmp_path, place, wkt, note):
    import laspy

    records = [
        laspy.VLR("other", 1, "", b"12345"),
        laspy.VLR("LASF_Projection", 2112, "", wkt.encode() + b"\0"),
    ]
    assert note in las_notes(tmp_path, **{place: records})[1]


def geo_keys(keys):
    import laspy

    entries = [(1, 1, 0, len(keys)), *((key, 0, 1, value) for key, value in keys.items())]
    return [laspy.VLR("LASF_Projection", 34735, "", np.array(entries, "<u2").tobytes())]


@pytest.mark.parametrize(
    ("keys", "scale", "note"),
    [
        ({3072: 2227}, None, "scale = 0.304800609601."),  # California, zone 3, in survey feet
        ({3072: 2222}, None, "scale = 0.3048."),  # Arizona East, in international feet
        ({3072: 2227}, 0.3048, "scale = 0.304800609601."),
        ({3072: 32767, 3076: 9005}, None, "scale = 0.3047972654."),  # Clarke's foot
        ({3072: 26910, 4096: 6360}, None, "heights are in feet"),  # UTM, and NAVD 88 in survey feet
        ({3072: 2227, 4096: 5703}, 1200 / 3937, "heights are in metres"),
        ({3072: 2227, 4096: 6360}, 0.304800609601, ""),
        ({3072: 2227, 3076: 9001}, None, ""),  # The unit's own key overrides the grid's.
        ({3072: 32633}, None, ""),
    ],
)
def test_the_codes_of_a_las_cloud_tell_its_units(tmp_path, keys, scale, note):
    notes = las_notes(tmp_path, 3, records=geo_keys(keys), scale=scale)[1]
    assert note in notes and bool(notes) == bool(note)


def test_a_las_cloud_in_degrees_is_refused(tmp_path):
    with pytest.raises(oa.InputError, match="latitude and longitude"):
        las_notes(tmp_path, 3, records=geo_keys({1024: 2, 2048: 4326}))


def test_the_names_of_landmarks_are_not_taken_for_the_tags_of_a_graph(tmp_path):
    text = "name,x,y,z\nedge_left,1,2,3\nvertex2,4,5,6\n"
    assert slam.read_landmarks(saved(tmp_path, text)).tolist() == [[1, 2, 3], [4, 5, 6]]
