"""Small occupancy maps for the tests, written by hand and not through the code that reads them."""

import numpy as np

KEYS = {"resolution": 0.1, "origin": [0, 0, 0], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}


def write_map(folder, pixels=None, image="map.pgm", **keys):
    """`pixels` has its top row first, as an image has."""
    if pixels is not None:
        height, width = np.shape(pixels)
        header = f"P5\n# CREATOR: a test\n{width} {height}\n255\n".encode()
        (folder / image).write_bytes(header + np.asarray(pixels, dtype=np.uint8).tobytes())
    lines = [
        f"{key}: {value}" for key, value in {"image": image, **KEYS, **keys}.items() if value is not None
    ]
    (folder / "map.yaml").write_text("\n".join(lines) + "\n")
    return folder / "map.yaml"


def two_rooms():
    """8 m by 5 m. A wall at x = 4 has a door at the top, and the lower right corner is unknown."""
    cells = np.zeros((50, 80), dtype=np.uint8)
    cells[1:-1, 1:-1] = 254
    cells[:35, 40:42] = 0
    cells[1:10, 70:-1] = 205
    return cells[::-1]
