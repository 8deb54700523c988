"""Occupancy maps are read by the rules of Nav2's map server."""

import numpy as np
import pytest
from PIL import Image

import oasis_opt as oa
from oasis_problems.slam.formats.occupancy_map import read_floor_plan
from tests.problems.slam.building.plans import two_rooms, write_map

RAMP = np.arange(256, dtype=np.uint8)[None]


def kinds(path, notes=None):
    """0 for a free cell, 2 for a wall and 1 for the rest, with the top row first."""
    plan = read_floor_plan(path, [] if notes is None else notes)
    return (1 - plan.free + plan.occupied)[::-1]


@pytest.mark.parametrize("mode", [None, "trinary", "Scale"])
@pytest.mark.parametrize("negate", [0, 1, "true", "False"])
def test_the_thresholds_are_strict_and_follow_negate(tmp_path, mode, negate):
    occupancy = RAMP / 255 if negate in (1, "true") else 1 - RAMP / 255
    path = write_map(tmp_path, RAMP, mode=mode, negate=negate, free_thresh=0.25, occupied_thresh=0.7)
    assert (kinds(path) == 1 - (occupancy < 0.25) + (occupancy > 0.7)).all()


def test_a_raw_pixel_is_a_percentage_whatever_negate_says(tmp_path):
    path = write_map(tmp_path, [[0, 10, 50, 70, 100, 101, 255]], mode="raw", negate=1)
    assert kinds(path).tolist() == [[0, 0, 1, 2, 2, 1, 1]]


def test_colours_are_averaged_and_opacity_counts_as_the_mode_says(tmp_path):
    pixels = [[255, 0, 0, 255], [0, 255, 255, 255], [255, 255, 255, 0], [0, 0, 0, 254], [215, 215, 215, 255]]
    Image.fromarray(np.array([pixels], dtype=np.uint8)).save(tmp_path / "map.png")
    assert kinds(write_map(tmp_path, image="map.png", mode="scale")).tolist() == [[2, 1, 1, 1, 0]]
    assert kinds(write_map(tmp_path, image="map.png")).tolist() == [[1, 1, 1, 2, 0]]


@pytest.mark.parametrize("form", ["grey", "rgb", "palette", "16 bits", "text", "maxval 1000"])
def test_every_form_of_image_gives_the_same_map(tmp_path, form):
    pixels, name = two_rooms(), "other.png"
    if form in ("text", "maxval 1000"):
        most, name = (255 if form == "text" else 1000), "other.pgm"
        numbers = " ".join(map(str, np.floor(pixels / 255 * most + 1e-9).astype(int).ravel()))
        (tmp_path / name).write_text(f"P2\n80 50\n{most}\n{numbers}\n")
    elif form == "16 bits":
        Image.fromarray(pixels.astype(np.uint16) * 257).save(tmp_path / name)
    else:
        Image.fromarray(pixels).convert({"grey": "L", "rgb": "RGB", "palette": "P"}[form]).save(
            tmp_path / name
        )
    wanted = np.select([pixels == 0, pixels == 205], [2, 1])
    assert (kinds(write_map(tmp_path, image=name, free_thresh=0.19)) == wanted).all()


def test_the_origin_is_the_lower_left_corner_and_turns_the_map_about_it(tmp_path):
    plan = read_floor_plan(write_map(tmp_path, [[254, 254, 0], [254] * 3], origin=[5, 1, np.pi / 2]), [])
    assert plan.to_world(np.argwhere(plan.occupied)[:, ::-1]) == pytest.approx(np.array([[4.85, 1.25]]))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"free_thresh": 0.25}, "grey of unknown cells"),
        ({"negate": 1}, "check negate"),
        ({"origin": [0, 0, 90]}, "radians"),
        ({"mod": "raw"}, "Did you mean 'mode'"),
    ],
)
def test_a_likely_slip_gets_a_warning(tmp_path, keys, words):
    notes = []
    kinds(write_map(tmp_path, two_rooms()), notes)
    assert notes == []
    kinds(write_map(tmp_path, **keys), notes)
    assert words in " ".join(notes)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"resolution": None}, "resolution is missing"),
        ({"resolution": "0,05"}, "resolution is not a"),
        ({"resolution": 0}, "resolution is 0"),
        ({"origin": "[-7,5, 2,5, 0]"}, "origin must be"),
        ({"negate": None}, "negate is missing"),
        ({"negate": "maybe"}, "must be 0 or 1"),
        ({"occupied_thresh": 65}, "from 0 to 1"),
        ({"free_thresh": 0.9}, "must not be above"),
        ({"mode": "binary"}, "unknown mode"),
        ({"image": "gone.pgm"}, "is not there"),
        ({"image": "cut.pgm"}, "not a whole PGM or PNG"),
        ({"image": "huge.pgm"}, "the limit is 64,000,000"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, keys, words):
    write_map(tmp_path, two_rooms())
    (tmp_path / "cut.pgm").write_bytes((tmp_path / "map.pgm").read_bytes()[:900])
    (tmp_path / "huge.pgm").write_bytes(b"P5\n9000 9000\n255\n")
    with pytest.raises(oa.InputError, match=words):
        kinds(write_map(tmp_path, **keys))
