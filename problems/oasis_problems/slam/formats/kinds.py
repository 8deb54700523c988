"""Which format a trajectory or a map is in, by its first bytes, and by its name where they say nothing."""

import re
from pathlib import Path

_SIGNATURES = {b"#ROSBAG": "bag", b"\x89MCAP": "bag", b"SQLite format 3": "bag", b"LASF": "las"}
_PATTERNS = {
    "ply": r"\A\s*ply\s",
    "pcd": r"(?im)^[ \t]*FIELDS[ \t].*\n(?:.*\n)*?[ \t]*(?:SIZE|TYPE)[ \t]",
    # Perhaps a row number, then a tag and an id. A landmark may be named edge_left, so not any case will do.
    "g2o": r'(?m)^[ \t"]*(?:\d+[ \t",;]+)?(?:(?:VERTEX|EDGE)(?:_[A-Z]|[23])|(?i:(?:vertex|edge)_se[23]))'
    r'[\w:]*[ \t",;|]+\d',
    "motive": r'(?m)^[ \t"]*Format Version\b.*Length Units',
    "json": r'\A\s*\{\s*"',
    "colmap points": r"POINT3D_ID[,;\s]+X",
    # Its header; or, with no other header, an id, seven numbers, a camera's id and the name of an image.
    "colmap images": r"(?im)IMAGE_ID[,;\s]+QW[,;\s]+QX[,;\s]+QY[,;\s]+QZ[,;\s]+TX|\A(?:(?!.*q.?[xw]\b).*\n)*?"
    r" *\d+(?:[ \t]+[-+.\de]+){7}[ \t]+\d+[ \t]+\S.*\.[a-z]{3,4} *$",
}
_SUFFIXES = {
    **dict.fromkeys((".las", ".laz"), "las"),
    ".pcd": "pcd",
    ".g2o": "g2o",
    ".json": "json",
}
_START_BYTES = 16_384


def kind_of(path: Path) -> str:
    """One of the kinds above, or `table`. A file that cannot be read is left for `read_table` to report."""
    try:
        if path.is_dir():
            holds_bag = any(map(is_bag_name, path.iterdir()))
            return "bag" if holds_bag or (path / "metadata.yaml").exists() else "table"
        if not path.is_file():
            return "table"
        start = first_bytes(path)
    except (OSError, ValueError):
        return "table"
    if start.startswith(b"version https://git-lfs"):
        return "table"
    text = letters(start)
    found = [kind for signature, kind in _SIGNATURES.items() if start.startswith(signature)]
    found += ["bag"] * ("rosbag2_bagfile_information" in text)
    if path.suffix.lower() == ".bin":
        found += [f"colmap {part}" for part in ("images", "points") if part in path.stem.lower()]
    found += [kind for kind, pattern in _PATTERNS.items() if re.search(pattern, text)]
    found += ["bag"] * is_bag_name(path)
    return found[0] if found else _SUFFIXES.get(path.suffix.lower(), "table")


def is_bag_name(path: Path) -> bool:
    """ROS 2 adds .zstd to the name of a file that it compresses whole."""
    return path.name.lower().removesuffix(".zstd").endswith((".bag", ".db3", ".mcap"))


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START_BYTES)


def letters(start: bytes) -> str:
    """The ASCII text in the bytes, whatever their encoding and line ends."""
    plain = start.replace(b"\0", b"").replace("\xa0".encode(), b" ")
    return re.sub("\r\n?", "\n", plain.decode("ascii", "ignore"))
