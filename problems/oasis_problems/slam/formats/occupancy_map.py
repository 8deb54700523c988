"""An occupancy map as Nav2's map server reads it: a YAML file that names an image."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import unknown
from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_problems.slam.building.floor_plan import CELLS, FloorPlan
from oasis_problems.slam.building.route import CLEARANCE_M, planned
from oasis_problems.slam.settings import number
from oasis_problems.slam.yaml_entries import Entry, read_yaml

_MODES = ("trinary", "scale", "raw")
_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")
_TRUE, _FALSE = ("true", "yes", "on", "y"), ("false", "no", "off", "n")  # as yaml-cpp reads them
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's PPM is PGM too.
_UNKNOWN_GREY = 205  # of 255: what ROS's map savers write for an unknown cell
_WHITE = 65535  # Every image is brought to 16 bits.


def plan_route(
    floor_plan: str | PathLike[str],
    waypoints: Sequence[Sequence[float]] | Floats | None = None,
    clearance_m: float = CLEARANCE_M,
    *,
    notes: list[str] | None = None,
) -> Floats:
    """The shortest route through the waypoints, as world_from_body (n, 4, 4) at most 0.1 m apart.

    The poses lie on the floor.

    Args:
        floor_plan: The YAML file of an occupancy map.
        waypoints: [x, y] in the map's frame. Without any, the route is a tour of the free space.
        clearance_m: How far it stays from all that is not free.
        notes: A list to which warnings are added.
    """
    return planned(read_floor_plan(Path(floor_plan), [] if notes is None else notes), waypoints, clearance_m)[
        0
    ]


def read_floor_plan(path: Path, notes: list[str]) -> FloorPlan:
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg", ".jpeg"):
        raise InputError(
            f"{path} is the map's image. Give its YAML file, which has the resolution and the origin"
        )
    entry = read_yaml(path)
    entry = Entry(entry.place, _with_known_keys(entry, notes))
    mode = entry.text("mode", "trinary").lower()
    if mode not in _MODES:
        raise InputError(f"{path}: {unknown('mode', mode, _MODES)}")
    resolution = number(f"{path}: resolution", entry.number("resolution"), 1e-3, 10)
    origin = entry.numbers("origin")
    if len(origin) != 3 or np.abs(origin).max() > 1e8:
        raise InputError(f"{path}: origin must be [x, y, yaw] in metres and radians, with decimal points")
    if abs(origin[2]) > 2 * np.pi + 0.01:
        notes.append(
            f"{path}: the yaw of origin is {origin[2]:g}. It is read in radians, and not in degrees."
        )
    free, occupied = _cells(entry, mode, path.parent / entry.text("image").replace("\\", "/"), notes)
    if np.count_nonzero(occupied) > np.count_nonzero(free) and mode != "raw":
        notes.append(f"{path}: more cells are walls than are free. If that is wrong, check negate.")
    x, y, yaw = origin.tolist()
    return FloorPlan(path.name, free[::-1].copy(), occupied[::-1].copy(), resolution, (x, y, yaw))


def _with_known_keys(entry: Entry, notes: list[str]) -> dict[str, object]:
    """The keys in lower case. Nav2 passes over any other key, where a misspelt `mode` would go unnoticed."""
    fields = {key.strip().lower(): value for key, value in entry.fields.items()}
    if len(fields) < len(entry.fields):
        raise InputError(f"{entry.place}: a key is given twice, in different case")
    if "image" not in fields:
        raise InputError(
            f"{entry.place}: image is missing. A floor plan is the YAML file of an occupancy map"
        )
    notes += [
        f"{entry.place}: left out the {unknown('key', key, _KEYS)}" for key in fields if key not in _KEYS
    ]
    return fields


def _cells(entry: Entry, mode: str, image: Path, notes: list[str]) -> tuple[Bools, Bools]:
    """Which pixels are free, and which are occupied. Each sum of channels is judged once, in a table."""
    low, high = (
        number(f"{entry.place}: {key}", entry.number(key), 0, 1) for key in ("free_thresh", "occupied_thresh")
    )
    if low > high:
        raise InputError(f"{entry.place}: free_thresh is {low:g}, but must not be above occupied_thresh")
    negate = _negate(entry)
    colour, alpha = _pixels(image, entry.place)
    # In trinary mode, the opacity is averaged in as a fourth channel.
    total, channels = (colour + alpha, 4) if mode == "trinary" and alpha is not None else (colour, 3)
    shades = np.arange(channels * _WHITE + 1) / (channels * _WHITE)
    if mode == "raw":  # The pixel is the occupancy in per cent, whatever `negate` says.
        percent = np.round(255 * shades)
        occupancy = np.where(percent <= 100, percent / 100, np.nan)
        is_free, is_occupied = (occupancy < low) | (percent == 0), (occupancy > high) | (percent == 100)
    else:
        occupancy = shades if negate else 1 - shades
        is_free, is_occupied = occupancy < low, occupancy > high
    free, occupied = is_free[total], is_occupied[total]
    if mode == "scale" and alpha is not None:
        free &= alpha == _WHITE
        occupied &= alpha == _WHITE
    grey = np.count_nonzero(free & (colour == 3 * 257 * _UNKNOWN_GREY))
    if mode == "trinary" and grey > 0.01 * free.size:
        cause = "Its alpha channel makes it lighter" if alpha is not None else f"free_thresh is {low:g}"
        notes.append(
            f"{entry.place}: {grey / free.size:.0%} of the map has the grey of unknown cells. "
            f"{cause}, so it counts as free, as it does in Nav2. To keep it unknown, set free_thresh to "
            f"{0.196 if alpha is None else 0.147}."
        )
    return free, occupied


def _negate(entry: Entry) -> bool:
    word = entry.text("negate").strip().lower()
    if word in _TRUE + _FALSE:
        return word in _TRUE
    if word not in ("0", "1"):
        raise InputError(f"{entry.place}: negate is {word!r}, but must be 0 or 1")
    return word == "1"


def _pixels(path: Path, named_by: str) -> tuple[Ints, Ints | None]:
    """The sum of red, green and blue, and the opacity if the image has any, with 16 bits to a channel."""
    from PIL import Image

    if not path.is_file():
        raise InputError(f"{named_by}: its image {path} is not there. The name starts from the YAML's folder")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # Our own limit is lower.
            with Image.open(path, formats=_FORMATS) as image:
                CELLS.check(image.width * image.height, str(path))
                if image.mode.startswith("I"):
                    return 3 * np.asarray(image).clip(0, _WHITE).astype(np.int32), None
                has_alpha = image.has_transparency_data
                channels = np.asarray(image.convert("RGBA" if has_alpha else "RGB"))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{path}: the limit is {CELLS.most:,} {CELLS.unit}. {CELLS.advice}") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: not a whole PGM or PNG image ({error})") from None
    colour = np.zeros(channels.shape[:2], dtype=np.int32)
    for channel in range(3):
        colour += channels[:, :, channel]
    colour *= 257
    return colour, 257 * channels[:, :, 3].astype(np.int32) if has_alpha else None
