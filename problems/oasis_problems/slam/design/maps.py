"""The landmarks of one `[[scenario]]`: read from a map, drawn on surfaces, or generated around the path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.slam.design.inputs import Inputs
from oasis_problems.slam.design.schema import LandmarksSection, ScenarioSection
from oasis_problems.slam.formats import colmap
from oasis_problems.slam.formats.cloud.landmarks import is_mesh, read_cloud, vertices_only
from oasis_problems.slam.formats.kinds import kind_of
from oasis_problems.slam.formats.mesh.meshes import read_mesh, up_axis_notes
from oasis_problems.slam.formats.trajectory.nerf import run_from_map
from oasis_problems.slam.formats.trajectory.recording import Recording
from oasis_problems.slam.rig.candidate import Pool
from oasis_problems.slam.rig.shapes import Mesh, Shape, triangles
from oasis_problems.slam.scene.landmark_source import LandmarkSource
from oasis_problems.slam.scene.patches import Landmarks, Patches, estimate_patches
from oasis_problems.slam.scene.surroundings import generator, scatter, some_of, within
from oasis_problems.slam.scene.vertical import under_floor
from oasis_problems.slam.settings import positive
from oasis_problems.slam.visibility.sightings import farthest_range, reach
from oasis_problems.slam.visibility.surfaces import Surfaces

_OF_A_FILE = ("most", "scale")
_OF_GENERATED = ("per_metre", "distance_m", "elevation_deg")


@dataclass(frozen=True, eq=False)
class Map:
    """What the table `landmarks` comes to, for the whole run."""

    section: LandmarksSection
    cloud: Landmarks | None  # the points of a file
    obstacles: Sequence[Shape]  # with a mesh that is given as the map, if points are drawn on it

    @property
    def is_sampled(self) -> bool:
        return self.section.per_square_metre is not None

    @property
    def is_generated(self) -> bool:
        stated = any(key in self.section.stated() for key in _OF_GENERATED)
        return stated or not (self.section.file or self.is_sampled)


def read_map(
    section: ScenarioSection, recorded: Recording, obstacles: Sequence[Shape], files: Inputs, *, normals: bool
) -> Map:
    """A file's normals are read only where `normals` asks for them."""
    table = section.landmarks
    for key in table.stated():
        if key in (_OF_GENERATED if table.file else _OF_A_FILE):
            raise InputError(f"landmarks.{key} is for {'generated landmarks' if table.file else 'a file'}")
    sampled = table.per_square_metre is not None
    cloud = None
    if table.file:
        path = files.find(table.file)
        scale = _scale(path, section, recorded, files)
        if is_mesh(path) and (sampled or kind_of(path) != "ply"):
            mesh = _mesh(path, scale, recorded, files)
            if sampled:
                obstacles = [*(each for each in obstacles if not _is_same(each, mesh)), mesh]
            else:
                cloud = Landmarks(np.unique(mesh.corners.reshape(-1, 3), axis=0))
                files.notes.append(vertices_only(path, len(cloud), len(mesh.corners)))
        else:
            points, stated = read_cloud(path, scale=scale, notes=files.notes, normals=normals)
            moved = run_from_map(recorded, path, scale, files.notes)
            patches = None if stated is None else Patches.stated(stated @ moved[:3, :3].T)
            cloud = Landmarks(points @ moved[:3, :3].T + moved[:3, 3], patches)
    if sampled:
        positive("landmarks.per_square_metre", table.per_square_metre)
        if not obstacles:
            raise InputError(
                "landmarks.per_square_metre draws points on surfaces, but there are none. "
                "Add an obstacle, or give a mesh as landmarks.file"
            )
    return Map(table, cloud, obstacles)


def _is_same(shape: Shape, mesh: Mesh) -> bool:
    return isinstance(shape, Mesh) and np.array_equal(triangles(shape), triangles(mesh))


def _scale(path: Path, section: ScenarioSection, recorded: Recording, files: Inputs) -> float | None:
    """The points of a reconstruction have the unit of its cameras. Any other map has its own."""
    if section.landmarks.scale is not None or section.scale in (None, 1):
        return section.landmarks.scale
    if recorded.unit_m is None or kind_of(colmap.part_of(path, "points3D")) == "colmap points":
        return section.scale
    files.notes.append(f"{path}: `scale` is the trajectory's. State the map's own as landmarks.scale.")
    return None


def _mesh(path: Path, scale: float | None, recorded: Recording, files: Inputs) -> Mesh:
    files.notes.extend(up_axis_notes([path], "an [[obstacle]], which per_square_metre samples too"))
    mesh = read_mesh(path, scale=1.0 if scale is None else positive("landmarks.scale", scale))
    moved = run_from_map(recorded, path, scale, files.notes)
    return Mesh(mesh.pose, mesh.corners @ moved[:3, :3].T + moved[:3, 3])


class Window:
    """The landmarks within reach of one window of keyframes, which is number `place` of its run."""

    def __init__(
        self, whole: Map, poses: Floats, place: int, pool: Pool, *, floor_m: float | None, up: str | None
    ) -> None:
        self._map = whole
        self._poses = poses
        self._place = place
        self._pool = pool
        self._floor_m = floor_m
        self._up = up
        self._cloud = None if whole.cloud is None else self._in_reach(whole.cloud)
        self._surfaces = Surfaces(whole.obstacles, poses[:, :3, 3], reach(pool)) if whole.is_sampled else None

    @property
    def points_in_range(self) -> int:
        """Of the file, before they are thinned."""
        return 0 if self._cloud is None else len(self._cloud)

    @property
    def is_thinned(self) -> bool:
        return self.points_in_range > self._map.section.most

    @property
    def is_random(self) -> bool:
        drawn = self.is_thinned or self._map.is_sampled or self._map.is_generated
        return drawn and bool(self._pool.on_board.any())

    def source(self, seed: int) -> LandmarkSource:
        table = self._map.section
        parts = []  # a kind, its details and the key that gives more
        if self._map.is_sampled:
            details = f"at random on the surfaces, {table.per_square_metre:g} for each square metre"
            parts.append(("made up", details, "landmarks.per_square_metre"))
        if self._map.is_generated:
            parts.append(("made up", self._how_generated(), "landmarks.per_metre"))
        if self.is_thinned:
            parts.append(("thinned", f"at random from {table.file}", "landmarks.most"))
        elif self._cloud is not None:
            parts.append(("read", f"from {table.file}", ""))
        kind, details, key = parts[0]
        details += "".join(f"; and {other} {more}" for other, more, _ in parts[1:])
        return LandmarkSource(kind, details, seed, self.draw if self.is_random else None, key)

    def draw(self, seed: int, draw: int = 0) -> Landmarks:
        """The landmarks of this seed. Each further `draw` of a seed gives others."""
        if not self._pool.on_board.any():  # Stations see no landmark.
            return Landmarks(np.zeros((0, 3)))
        table = self._map.section
        further = [draw] if draw else []
        parts = []
        if self._cloud is not None:
            kept = self._cloud[some_of(len(self._cloud), table.most, [seed, *further])]
            if self._pool.has_lidar and kept.patches is None:  # Thinning must not cost them their neighbours.
                kept = replace(kept, patches=estimate_patches(kept.points, self._cloud.points))
            parts.append(kept)
        if self._surfaces is not None:
            rng = generator([seed, self._place, draw, 1])
            parts.append(self._in_reach(self._surfaces.sample(table.per_square_metre or 0.0, rng)))
        if self._map.is_generated:
            points = scatter(
                self._poses,
                farthest_range(self._pool),
                seed=[seed, self._place, *further],
                floor_m=self._floor_m,
                up=self._up,
                **self._settings(),
            )
            parts.append(Landmarks(points, Patches.none(len(points))))  # They lie on no surface.
        landmarks = Landmarks.joined(parts)
        limits.LANDMARKS.check(len(landmarks))
        return landmarks

    def _in_reach(self, landmarks: Landmarks) -> Landmarks:
        near = landmarks[within(landmarks.points, self._poses, reach(self._pool))]
        return near[~under_floor(near.points, self._poses, self._floor_m, self._up)]

    def _settings(self) -> dict[str, Any]:
        return {key: value for key, value in self._map.section.stated().items() if key in _OF_GENERATED}

    def _how_generated(self) -> str:
        """In words, with the defaults of `scatter` for what the file leaves out."""
        used = {key: parameter.default for key, parameter in signature(scatter).parameters.items()}
        used |= self._settings()
        distances = " to ".join(f"{end:g}" for end in used["distance_m"])
        angles = " to ".join(f"{end:g}" for end in used["elevation_deg"])
        return (
            f"at random, {used['per_metre']:g} for each metre of path, {distances} m from it, "
            f"at elevations of {angles}°"
        )
