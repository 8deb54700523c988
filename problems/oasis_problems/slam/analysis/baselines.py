"""The paper's two pools, and the `even` and `manual` rigs in them, found by geometry."""

from collections.abc import Sequence

import numpy as np

from oasis_problems.slam.geometry import BODY_FROM_OPTICAL, from_rpy, transform
from oasis_problems.slam.rig.candidate import Candidate

SQUARE = {
    "front": (0.15, 0.0),
    "front-left": (0.15, 0.15),
    "front-right": (0.15, -0.15),
    "left": (0.0, 0.15),
    "right": (0.0, -0.15),
    "rear": (-0.15, 0.0),
    "rear-left": (-0.15, 0.15),
    "rear-right": (-0.15, -0.15),
}
ROW = {
    **{f"left-{place}": (0.0, place / 10) for place in range(5, 0, -1)},
    "centre": (0.0, 0.0),
    **{f"right-{place}": (0.0, -place / 10) for place in range(1, 6)},
}

_SIDES = "left:90 right:-90"
_FOUR = f"front-left:0 front-right:0 {_SIDES}"
_ON_SQUARE = {
    "even": {
        2: _SIDES,
        3: f"{_SIDES} front:0",
        4: f"{_SIDES} front:0 rear:180",
        5: "front:0 left:60 rear-left:120 rear-right:-150 right:-60",
        6: "front:0 front-left:60 rear-left:120 rear:180 rear-right:-120 front-right:-60",
    },
    "manual": {
        2: "front-left:0 front-right:0",
        3: f"front:0 {_SIDES}",
        4: _FOUR,
        5: f"{_FOUR} rear:180",
        6: f"{_FOUR} rear-left:90 rear-right:-90",
    },
}


def standard_rigs(candidates: Sequence[Candidate], count: int) -> dict[str, list[int]]:
    """Those of the standard rigs of `count` cameras for which the pool has every camera."""
    poses = np.array([candidate.body_from_sensor for candidate in candidates])
    found: dict[str, list[int]] = {}
    for name, cameras in [*_on_square(count), *_in_row(count)]:
        picks = []
        for xy, yaw_deg in cameras:
            wanted = transform(from_rpy(0, 0, np.radians(yaw_deg)), (*xy, 0.0)) @ BODY_FROM_OPTICAL
            error = np.abs(poses - wanted).max(axis=(1, 2))
            picks.append(int(error.argmin()) if error.min() < _slack(poses) else -1)
        if min(picks) >= 0:
            found.setdefault(name, sorted(picks))
    return found


def _slack(poses: np.typing.NDArray[np.float64]) -> float:
    """Enough for a file's rounded digits, but less than the step between the yaws of a fine pool."""
    return min(5e-3, 0.3 / len(poses))


_Rig = tuple[str, list[tuple[tuple[float, float], float]]]


def _on_square(count: int) -> list[_Rig]:
    texts = {name: rigs[count].split() for name, rigs in _ON_SQUARE.items() if count in rigs}
    return [
        (name, [(SQUARE[mount], float(yaw)) for mount, yaw in (camera.split(":") for camera in cameras)])
        for name, cameras in texts.items()
    ]


def _in_row(count: int) -> list[_Rig]:
    """`even` spreads over the whole row; `manual` is a cluster in its middle."""
    places = list(ROW.values())
    if not 2 <= count <= len(places):
        return []
    spread = np.rint(np.linspace(0, len(places) - 1, count)).astype(int)
    middle = np.arange(count) + (len(places) - count) // 2
    return [
        (name, [(places[k], 0.0) for k in picks]) for name, picks in (("even", spread), ("manual", middle))
    ]
