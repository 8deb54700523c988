"""All that a SLAM model is built from, as one frozen record. Analyses and reports take this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.slam.building.route import Route
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.robot import Robot
from oasis_problems.slam.rig.sensors import Camera
from oasis_problems.slam.rig.shapes import Shape
from oasis_problems.slam.scene.landmark_source import LandmarkSource
from oasis_problems.slam.scene.scene import Scene

SEGMENT_M = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class RigModel:
    """Candidate k of the core's model is `candidates[k]`, and its scenario s is `scenes[s]`."""

    candidates: Sequence[Candidate]
    scenes: Sequence[Scene]
    body: Sequence[Shape] = ()  # every shape that moves with the robot
    rigs: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the user's baselines, by their names
    robot: Robot | None = None
    fresh_draws: int = 0  # on this many draws of its random landmarks, an answer is scored again
    segment_m: float = SEGMENT_M  # the length of path over which drift is measured

    @property
    def noun(self) -> str:
        """What a person calls one candidate."""
        if all(each.is_station for each in self.candidates):
            return "station"
        return "camera" if all(isinstance(each.sensor, Camera) for each in self.candidates) else "sensor"

    @property
    def shares(self) -> Floats:
        """How much each scene counts in an error over all of them. They sum to 1."""
        weights = np.array([scene.weight for scene in self.scenes])
        return np.asarray(weights / weights.sum())

    def weighted(self, weights: Floats) -> "RigModel":
        """With these weights of the scenes, such as a joined model has."""
        if np.allclose(weights, self.shares, rtol=1e-12, atol=0):
            return self
        pairs = zip(self.scenes, weights.tolist(), strict=True)
        return replace(self, scenes=[replace(scene, weight=weight) for scene, weight in pairs])

    @property
    def sources(self) -> list[LandmarkSource | None]:
        return [scene.source for scene in self.scenes]

    @property
    def routes(self) -> list[Route]:
        """The runs in buildings of which the scenes are windows, each once."""
        return list(dict.fromkeys(scene.route for scene in self.scenes if scene.route))

    @property
    def has_random_landmarks(self) -> bool:
        return any(source and source.draw for source in self.sources)

    def of(self, chosen: Ints) -> "RigModel":
        """The model of these candidates alone, which are in ascending order and are numbered anew."""
        candidates = [self.candidates[k] for k in chosen.tolist()]
        return replace(
            self, candidates=candidates, scenes=[scene.of(chosen) for scene in self.scenes], rigs={}
        )

    def on_board(self, selected: Sequence[int]) -> list[int]:
        """The picks that are no stations."""
        return [k for k in selected if not self.candidates[k].is_station]

    def stations(self, selected: Sequence[int]) -> list[Candidate]:
        """The chosen stations, each once."""
        return [self.candidates[k] for k in dict.fromkeys(selected) if self.candidates[k].is_station]

    def has_candidates_of(self, other: "RigModel") -> bool:
        return all(
            np.array_equal(ours.world_from_sensor, theirs.world_from_sensor)  # type: ignore[arg-type]
            and ours.sensor == theirs.sensor
            and np.array_equal(ours.body_from_sensor, theirs.body_from_sensor)
            for ours, theirs in zip(self.candidates, other.candidates, strict=True)
        )

    def joined(self, others: Sequence["RigModel"]) -> "RigModel":
        """This one, with the scenes of `others` after its own."""
        return replace(
            self,
            scenes=[scene for each in (self, *others) for scene in each.scenes],
            fresh_draws=max(each.fresh_draws for each in (self, *others)),
        )
