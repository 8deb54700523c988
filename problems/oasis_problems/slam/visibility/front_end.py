"""Which sightings a real front end finds, and which of them it matches.

Each landmark splits its sightings at random: by planes through itself, and by thresholds on its size in the
image. Sightings on the same side of them all are one feature. Every draw is a hash of the seed and of what it
is about, and does not depend on the other candidates. So a rig has the same tracks in any pool, and alone.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_problems.slam.geometry import into, invert, transform
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.sensors import Camera
from oasis_problems.slam.rig.tracking import Tracking
from oasis_problems.slam.scene.scene import Scene

Keys = NDArray[np.uint64]
_PIECE = 32_768  # sightings at a time: their temporaries stay in the cache


def tracked(scene: Scene, candidates: Sequence[Candidate], tracking: Tracking) -> Scene:
    """The scene under this front end, from one in which every landmark in view is found.

    It acts on cameras only: a reflector or a surface looks the same from any side.
    """
    seen = scene.sightings
    # The planes are drawn in the frame of the first pose, so that the world's own frame does not matter.
    first = scene.world_from_body[0]
    path = transform(
        invert(first)[:3, :3] @ scene.world_from_body[:, :3, :3], into(first, scene.world_from_body[:, :3, 3])
    )
    points = into(first, scene.landmarks)
    partitions = Partitions(tracking)
    kept = np.ones(len(seen), dtype=bool)
    feature = seen.feature.copy()
    for k, candidate in enumerate(candidates):
        if not isinstance(candidate.sensor, Camera):
            continue
        span = seen.by_candidate(k)
        kept[span] = partitions.detects(candidate.name, seen.pose[span], seen.landmark[span])
        found = span.start + np.flatnonzero(kept[span])
        eyes = (path @ candidate.body_from_sensor)[:, :3, 3]
        rays = eyes[seen.pose[found]] - points[seen.landmark[found]]
        focal_px = math.sqrt(candidate.sensor.focal.prod())
        feature[found] = partitions.features(seen.landmark[found], rays, focal_px)
    return replace(scene, sightings=replace(seen, feature=feature)[kept], tracking=tracking)


class Partitions:
    """The random planes and thresholds of every landmark."""

    def __init__(self, tracking: Tracking) -> None:
        self._tracking = tracking

    def detects(self, camera: str, pose: Ints, landmark: Ints) -> Bools:
        keys = _hashed(self._keys(f"detection by {camera}", landmark), pose)
        return np.asarray(_uniform(keys) < self._tracking.detection)

    def features(self, landmark: Ints, rays: Floats, focal_px: float) -> Ints:
        """A positive number for the cell of each sighting. `rays` lead from the landmarks to the camera."""
        features = np.empty(len(landmark), dtype=np.int32)
        for start in range(0, len(landmark), _PIECE):
            piece = slice(start, start + _PIECE)
            sizes = np.linalg.norm(rays[piece], axis=1) / math.sqrt(focal_px)
            levels = np.log(sizes) / math.log(self._tracking.scale_ratio)
            cells = self._threshold_under(landmark[piece], levels) + self._sides(landmark[piece], rays[piece])
            features[piece] = (cells >> np.uint64(34)).astype(np.int32) + 1
        return features

    def _keys(self, purpose: str, landmark: Ints) -> Keys:
        text = f"{self._tracking.seed} {purpose}".encode(errors="replace")
        return _hashed(np.frombuffer(hashlib.sha256(text).digest()[:8], dtype="<u8"), landmark)

    def _sides(self, landmark: Ints, rays: Floats) -> Keys:
        """A hash of the side of each plane that the rays are on.

        A random plane parts two rays with the chance angle / 180°. The planes are the arrivals of a Poisson
        process before the time 180 / view_deg, so none parts them with the chance exp(−angle / view_deg).
        """
        distinct, place = np.unique(landmark, return_inverse=True)
        keys = self._keys("planes", distinct)
        arrival = np.zeros(len(distinct))
        sides = np.zeros(len(landmark), dtype=np.uint64)
        while True:
            keys = _hashed(keys, 0)
            arrival -= np.log(_uniform(keys))
            drawn = arrival < 180 / self._tracking.view_deg
            if not drawn.any():
                return sides
            normals = _direction(keys) * drawn[:, None]
            beyond = np.einsum("ni,ni->n", normals[place], rays) > 0
            sides += keys[place] * beyond

    def _threshold_under(self, landmark: Ints, levels: Floats) -> Keys:
        """A hash of the highest threshold under each level, where thresholds are 1 apart on average.

        Each interval [i, i + 1) has a Poisson process of its own, which runs downwards from its top. The
        search begins in the level's interval, and goes on in the next lower one where it finds nothing.
        """
        found = np.zeros(len(levels), dtype=np.uint64)
        searching = np.arange(len(levels))
        own = self._keys("thresholds", landmark)
        interval = np.floor(levels).astype(np.int64)
        keys = _hashed(own, interval)
        threshold = interval + 1.0
        while len(searching):
            threshold += np.log(_uniform(keys))
            passed = threshold < interval
            arrived = ~passed & (threshold <= levels[searching])
            found[searching[arrived]] = keys[arrived]
            interval -= passed
            threshold = np.where(passed, interval + 1.0, threshold)
            keys = _hashed(np.where(passed, own[searching], keys), interval)
            searching = searching[~arrived]
            interval = interval[~arrived]
            threshold = threshold[~arrived]
            keys = keys[~arrived]
        return found


def _hashed(keys: Keys, numbers: Any) -> Keys:
    """New keys from old ones and whole numbers, by the generator SplitMix64 (Steele et al., 2014)."""
    steps = np.atleast_1d(numbers).astype(np.int64).view(np.uint64) + np.uint64(1 << 62)
    mixed = keys + steps * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(mixed ^ (mixed >> np.uint64(31)))


def _uniform(keys: Keys) -> Floats:
    """Between 0 and 1, and neither of them."""
    return np.asarray(((keys >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52)


def _direction(keys: Keys) -> Floats:
    """Unit vectors that are uniform on the sphere."""
    height = 2 * _uniform(_hashed(keys, 1)) - 1
    azimuth = 2 * np.pi * _uniform(_hashed(keys, 2))
    level = np.sqrt(1 - height**2)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), height], axis=1)
