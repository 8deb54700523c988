"""The table of who sees what, and the tracks that its sightings form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oasis_opt.toolkit.arrays import Bools, Floats, Ints

POINT = 0  # the feature that is the landmark itself, which is recognised from any side
PATCH = -1  # the feature that is the surface around the landmark, which only lidars see


@dataclass(frozen=True, eq=False)
class Sightings:
    """At `pose[m]`, `candidate[m]` sees `landmark[m]`. Sorted by candidate, then pose, then landmark.

    Sightings of a landmark match if they have the same `feature`: `POINT`, `PATCH`, or a positive number for
    one of the looks that it has to a real front end.
    """

    candidate: Ints
    pose: Ints
    landmark: Ints
    feature: Ints

    @classmethod
    def of_points(cls, candidate: Ints, pose: Ints, landmark: Ints) -> "Sightings":
        return cls(candidate, pose, landmark, np.full(len(pose), POINT, dtype=np.int32))

    @classmethod
    def none(cls) -> "Sightings":
        return cls(*np.zeros((4, 0), dtype=np.int32))

    def __len__(self) -> int:
        return len(self.candidate)

    def __getitem__(self, which: Any) -> "Sightings":
        return Sightings(self.candidate[which], self.pose[which], self.landmark[which], self.feature[which])

    def of(self, weights: Floats) -> "Sightings":
        """Those of the candidates in use."""
        return self[(np.asarray(weights) > 0)[self.candidate]]

    def among(self, chosen: Ints) -> "Sightings":
        """Those of these candidates, which are in ascending order and are numbered anew."""
        seen = self[np.isin(self.candidate, chosen)]
        return replace(seen, candidate=np.searchsorted(chosen, seen.candidate).astype(np.int32))

    def by_candidate(self, k: int) -> slice:
        """Where those of candidate k are."""
        return slice(*np.searchsorted(self.candidate, [k, k + 1]).tolist())

    def tracks(self, landmarks: int, *, within_sensor: bool) -> tuple[Ints, Ints]:
        """The track of each sighting, and the landmark that each track stands for.

        A track is a set of sightings that match. Where all sightings of a landmark do, track j is landmark j.
        """
        track = self.landmark
        tracked = np.arange(landmarks)
        if self.feature.any():
            keys = (self.landmark.astype(np.int64) << 32) + (self.feature.astype(np.int64) - PATCH)
            distinct, track = np.unique(keys, return_inverse=True)
            tracked = distinct >> 32
        if within_sensor:
            keys = self.candidate.astype(np.int64) * len(tracked) + track
            distinct, track = np.unique(keys, return_inverse=True)
            tracked = tracked[distinct % max(len(tracked), 1)]
        return track.astype(np.int32, copy=False), tracked


def varies_in_track(track: Ints, values: Ints) -> Bools:
    """For each sighting, whether another of its track has a different one of `values`, such as its pose."""
    any_value = np.zeros(track.max(initial=0) + 1, dtype=values.dtype)
    any_value[track] = values
    varied = np.zeros(len(any_value), dtype=bool)
    varied[track[values != any_value[track]]] = True
    return np.asarray(varied[track])
