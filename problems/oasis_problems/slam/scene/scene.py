"""One scenario of a SLAM model: its truth, and who sees what in it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from oasis_opt import InputError
from oasis_opt.toolkit import counted
from oasis_opt.toolkit.arrays import Bools, Floats, Ints, Sparse
from oasis_problems.slam.building.route import Route
from oasis_problems.slam.geometry import into
from oasis_problems.slam.rig.calibration import Calibration
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.rig.imu import GRAVITY_M_S2, Imu
from oasis_problems.slam.rig.odometry import Odometry
from oasis_problems.slam.rig.sensors import Lidar
from oasis_problems.slam.rig.shapes import Shape
from oasis_problems.slam.rig.tracking import Tracking
from oasis_problems.slam.scene.anchor import Anchor
from oasis_problems.slam.scene.curve import Curve
from oasis_problems.slam.scene.landmark_source import LandmarkSource
from oasis_problems.slam.scene.patches import Landmarks, Patches, patch_radii
from oasis_problems.slam.scene.sightings import Sightings, varies_in_track
from oasis_problems.slam.scene.vertical import upwards
from oasis_problems.slam.settings import one_of

WITHIN_SENSOR = "within-sensor"
MAPS = ("unknown", "known")
MATCHINGS = ("all", WITHIN_SENSOR)


@dataclass(frozen=True, eq=False)
class Scene:
    """One scenario's truth. Its variables are those of the free poses, then 3 per track, or 1 for a patch.

    On a long run an IMU adds 9 per pose. A refined calibration adds up to 7 per candidate. `curve` is the
    motion that the IMU feels. The other fields are those of `simulate` and of its `World`.

    Coordinates are those of the source, and may be in the millions: subtract before you multiply.
    """

    name: str
    world_from_body: Floats
    landmarks: Floats
    sightings: Sightings
    anchor: Anchor = field(default_factory=Anchor)
    _: KW_ONLY
    odometry: Odometry | None = None
    obstacles: Sequence[Shape] = ()
    calibration: Calibration | None = None
    matching: str = "all"
    imu: Imu | None = None
    times_s: Floats | None = None
    curve: Curve | None = None
    up: str | None = None
    floor_m: float | None = None
    source: LandmarkSource | None = None
    patches: Patches | None = None
    tracking: Tracking | None = None
    planar: bool = False
    weight: float = 1.0
    route: Route | None = None
    known_map: bool = False  # The landmarks are exact, so they are no variables.
    station_sightings: Sightings = field(default_factory=Sightings.none)  # They have no landmark.
    positions_only: bool = False  # Nothing depends on the body's orientation, so that is no variable.

    def __post_init__(self) -> None:
        one_of("matching", self.matching, MATCHINGS)
        if (poses := len(self.world_from_body)) < 2:
            raise InputError(f"{self.name}: {counted(poses, 'pose')}, but a trajectory needs 2")

    @property
    def anchored(self) -> int:
        """The index of the anchor's pose. Without an anchor, it is the first."""
        return len(self.world_from_body) - 1 if self.anchor.pose == "last" else 0

    @cached_property
    def free_poses(self) -> Ints:
        """The poses that are variables, in the order of their columns."""
        poses = np.arange(len(self.world_from_body))
        return np.delete(poses, self.anchored) if self.anchor.fixed else poses

    @property
    def positions(self) -> tuple[Ints, int]:
        """The variables that are positions, and the count of poses, fixed ones too."""
        is_shift = self.free_motions[0, 3:].any(axis=0)
        return np.flatnonzero(np.tile(is_shift, len(self.free_poses))), len(self.world_from_body)

    @cached_property
    def free_directions(self) -> Floats:
        """The directions of the world in which a position is unknown, as orthonormal columns."""
        if not self.planar:
            return np.eye(3)
        return np.asarray(np.linalg.svd(upwards(self.world_from_body, self.up)[None])[2][1:].T)

    @cached_property
    def free_motions(self) -> Floats:
        """(poses, 6, variables of a pose): how each variable turns and moves its pose, in the pose's frame.

        The variables are those 6 motions themselves, or a planar robot's yaw and its two level shifts.
        With `positions_only`, the turns are left out.
        """
        count = len(self.world_from_body)
        if not self.planar:
            return np.tile(np.eye(6)[:, 3:] if self.positions_only else np.eye(6), (count, 1, 1))
        body_from_world = self.world_from_body[:, :3, :3].swapaxes(1, 2)
        motions = np.zeros((count, 6, 3))
        motions[:, :3, 0] = body_from_world @ upwards(self.world_from_body, self.up)
        motions[:, 3:, 1:] = body_from_world @ self.free_directions
        return motions[:, :, 1:] if self.positions_only else motions

    @cached_property
    def motion_from_variables(self) -> Sparse:
        """`free_motions` as one matrix, with 6 rows for every pose and a column per variable of interest."""
        blocks = self.free_motions[self.free_poses]
        size = blocks.shape[2]
        place, row, column = np.nonzero(blocks)
        where = (6 * self.free_poses[place] + row, size * place + column)
        shape = (6 * len(self.world_from_body), size * len(blocks))
        return sparse.csr_array((blocks[place, row, column], where), shape=shape)

    @property
    def gravity(self) -> Floats:
        return -GRAVITY_M_S2 * upwards(self.world_from_body, self.up or "z")

    @cached_property
    def patch_radii(self) -> Floats:
        assert self.patches is not None
        return patch_radii(self.landmarks, self.patches)

    def tracks(self) -> tuple[Ints, Ints]:
        """The points that are estimated: the one of each sighting, and the landmark that each stands for."""
        return self.sightings.tracks(len(self.landmarks), within_sensor=self.matching == WITHIN_SENSOR)

    def matched(self) -> Bools:
        """Which sightings match one at another keyframe, or the known map."""
        if self.known_map:
            return np.ones(len(self.sightings), dtype=bool)
        return varies_in_track(self.tracks()[0], self.sightings.pose)

    def with_landmarks(self, landmarks: Landmarks) -> "Scene":
        """The scene among other landmarks, of which nothing has been seen yet."""
        return replace(
            self, landmarks=landmarks.points, patches=landmarks.patches, sightings=Sightings.none()
        )

    def in_sensor(self, candidate: Candidate, seen: Sightings) -> tuple[Floats, Floats | None]:
        """The points that the candidate measures in these sightings, in its frame; and a lidar's normals."""
        poses = self.world_from_body[seen.pose]
        points = into(candidate.body_from_sensor, into(poses, self.landmarks[seen.landmark]))
        if not isinstance(candidate.sensor, Lidar):
            return points, None
        assert self.patches is not None
        in_body = np.einsum("nji,nj->ni", poses[:, :3, :3], self.patches.normals[seen.landmark])
        normals = in_body @ candidate.body_from_sensor[:3, :3]
        return candidate.sensor.hits(points, normals), normals

    def calibrations(self, candidates: Sequence[Candidate]) -> list[Calibration | None]:
        """The calibration error of each candidate, or None where it is taken to be exact."""
        sensors = dict.fromkeys(candidate.sensor for candidate in candidates)
        own = {sensor: Calibration.of(sensor.calibration, self.calibration) for sensor in sensors}
        return [own[candidate.sensor] for candidate in candidates]

    def of(self, chosen: Ints) -> "Scene":
        """The scene of these candidates alone, which are in ascending order and are numbered anew."""
        return replace(
            self,
            sightings=self.sightings.among(chosen),
            station_sightings=self.station_sightings.among(chosen),
        )
