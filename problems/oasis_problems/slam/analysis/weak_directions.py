"""How well the surfaces that a rig's lidars see hold its position, keyframe by keyframe.

A patch with the normal n holds a shift along v by (n · v)². Summed over the patches of a scan, that counts
the patches that would have to face v squarely to do the same. In a corridor the least such sum is 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oasis_opt.toolkit import listing
from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_opt.toolkit.report import length
from oasis_problems.slam.analysis.rescoring import rig_error
from oasis_problems.slam.rig.sensors import Lidar, RangeBearing
from oasis_problems.slam.scene.patches import Patches, estimate_patches
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.scene.scene import Scene
from oasis_problems.slam.scene.sightings import PATCH
from oasis_problems.slam.scene.vertical import upwards

HELD = 0.005  # a direction with a smaller share of a scan's information is not held
_DOUBTFUL = 0.02  # the noise of estimated normals alone can give a direction a share up to this
_FACING = 0.7  # a normal with this much of a direction faces it, and is no noise on a surface along it
_RESTS_ON_NOISE = 2.0  # without that noise, the error of a rig that rests on it grows by more than this
_SURFACES = 0.1  # with this share of flat patches a map is one of surfaces; random points have next to none


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive keyframes, and the world's direction that their scans hold the least."""

    poses: Ints
    direction: Floats | None  # None where they see no patch
    only_held: Floats | None = None  # the one direction that is held, where two are not


@dataclass(frozen=True, eq=False)
class Scans:
    """Σ n nᵀ over the patches that each keyframe of a scene matches, in its free directions."""

    scene: Scene
    information: Floats

    @classmethod
    def of(cls, scene: Scene, patches: Patches | None = None) -> "Scans":
        """With `patches`, every sighting of the scene counts as one of those."""
        seen = scene.sightings[scene.matched()]
        if patches is None:
            seen = seen[seen.feature == PATCH]
            patches = scene.patches or Patches.none(len(scene.landmarks))
        normals = patches.normals[seen.landmark] @ scene.free_directions
        information = np.zeros((len(scene.world_from_body), normals.shape[1], normals.shape[1]))
        np.add.at(information, seen.pose, normals[:, :, None] * normals[:, None])
        return cls(scene, information)

    @property
    def shares(self) -> Floats:
        """At each keyframe, the weakest direction's share of the information. It is 0 with no patch."""
        eigenvalues = np.linalg.eigvalsh(self.information).clip(min=0)
        return np.asarray(eigenvalues[:, 0] / np.maximum(eigenvalues.sum(axis=1), 1e-300))

    def stretches(self, below: float = HELD) -> list[Stretch]:
        """Those in which the weakest direction's share is `below` this."""
        found = []
        for poses in runs(np.flatnonzero(self.shares < below)):
            total = self.information[poses].sum(axis=0)
            if not total.any():
                found.append(Stretch(poses, None))
                continue
            amounts, axes = np.linalg.eigh(total)
            directions = (self.scene.free_directions @ axes).T
            two_are_loose = len(amounts) == 3 and amounts[1] < below * amounts.sum()
            found.append(Stretch(poses, directions[0], directions[2] if two_are_loose else None))
        return found


def runs(indices: Ints) -> list[Ints]:
    """Ascending indices, split where they are not consecutive."""
    return [run for run in np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if len(run)]


def poses_text(indices: Ints) -> str:
    """Such as `poses 3-7, 12`."""
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs(indices)]
    return f"{'pose' if len(indices) == 1 else 'poses'} {listing(texts, 8)}"


def direction_text(direction: Floats) -> str:
    """An axis of the world by its name, and any other direction by its coordinates."""
    axis = int(np.abs(direction).argmax())
    if abs(direction[axis]) > 0.98:
        return "xyz"[axis]
    return "({:.2f}, {:.2f}, {:.2f})".format(*(np.round(direction * np.sign(direction[axis]), 2) + 0.0))


def sliding_text(scene: Scene, stretches: list[Stretch]) -> str:
    """A sentence on the longest of these stretches, of which there is at least one."""
    longest = max(stretches, key=lambda stretch: len(stretch.poses))
    where = poses_text(longest.poses)
    if longest.direction is None:
        text = f"No flat surface is seen at {where}."
    elif longest.only_held is not None:
        held = direction_text(longest.only_held)
        text = (
            f"Flat surfaces fix the motion only along {held} at {where}: all that are seen are parallel, as "
        )
        text += "the walls along the length of a corridor are. For a ground robot, state planar = true."
    else:
        text = f"Flat surfaces do not fix the motion along {direction_text(longest.direction)} at {where}: "
        if abs(longest.direction @ upwards(scene.world_from_body, scene.up)) > _FACING:
            text += "no floor or ceiling is seen. For a ground robot, state planar = true."
        else:
            text += "all that are seen run that way, as along the length of a corridor."
    if others := [stretch.poses for stretch in stretches if stretch is not longest]:
        text += f" A direction is also loose at {poses_text(np.concatenate(others))}."
    if scene.patches and scene.patches.estimated.any():
        text += " The normals are estimated from the map's points, and those at edges are left out."
    return text


def has_lidar(rig: RigModel) -> bool:
    return any(isinstance(candidate.sensor, Lidar) for candidate in rig.candidates)


def believed(rig_model: RigModel, weights: Floats) -> RigModel:
    """The model itself or, if this rig's accuracy rests on the noise of estimated normals, one without it."""
    chosen = np.flatnonzero(weights)
    if not any(isinstance(rig_model.candidates[k].sensor, Lidar) for k in chosen.tolist()):
        return rig_model
    scenes = [_without_noise(scene, chosen) for scene in rig_model.scenes]
    if all(ours is theirs for ours, theirs in zip(scenes, rig_model.scenes, strict=True)):
        return rig_model
    cleaned = replace(rig_model, scenes=scenes)
    with_noise = rig_error(rig_model.of(chosen), weights[chosen])
    without = rig_error(cleaned.of(chosen), weights[chosen])
    rests = with_noise is not None and (without is None or without > _RESTS_ON_NOISE * with_noise)
    return cleaned if rests else rig_model


def _without_noise(scene: Scene, chosen: Ints) -> Scene:
    """Where noise could explain all that holds a direction, take it out of the surfaces along it."""
    patches = scene.patches
    if patches is None or not patches.estimated.any():
        return scene
    own = scene.of(chosen)
    normals = patches.normals.copy()
    for stretch in Scans.of(own).stretches(below=_DOUBTFUL):
        if stretch.direction is not None:
            slant = normals @ stretch.direction
            noisy = _seen_in(own, stretch) & patches.estimated & patches.flat & (np.abs(slant) < _FACING)
            normals[noisy] -= np.outer(slant[noisy], stretch.direction)
            normals[noisy] /= np.linalg.norm(normals[noisy], axis=1, keepdims=True)
    if np.array_equal(normals, patches.normals):
        return scene
    return replace(scene, patches=replace(patches, normals=normals))


def _seen_in(scene: Scene, stretch: Stretch) -> Bools:
    seen = scene.sightings
    landmarks = seen.landmark[np.isin(seen.pose, stretch.poses) & (seen.feature == PATCH)]
    return np.asarray(np.bincount(landmarks, minlength=len(scene.landmarks)) > 0)


def cautions(rig: RigModel, metrics: Mapping[str, Any]) -> list[str]:
    if "noisy_normals_rmse_m" in metrics:
        honest = metrics["position_rmse_m"]
        outcome = "is unbounded" if honest is None else f"is {length(honest)}, which is what is reported"
        return [
            f"The value rests on the noise of normals that were estimated from the map, so do not trust it. "
            f"{_first_sliding(rig, _DOUBTFUL)} Without that noise the error {outcome}. Give the map normals "
            "(nx, ny, nz) or a mesh, and choose again."
        ]
    if all(isinstance(each.sensor, Lidar) for each in rig.candidates):
        if metrics["position_rmse_m"] is not None and (sliding := _first_sliding(rig, HELD)):
            return [f"{sliding} There the error depends on the odometry or IMU, or on very few surfaces."]
    elif all(isinstance(each.sensor, RangeBearing) and not each.is_station for each in rig.candidates):
        return _doubt_of_reflectors(rig)
    return []


def _first_sliding(rig: RigModel, below: float) -> str:
    for scene in rig.scenes:
        if stretches := Scans.of(scene).stretches(below):
            return (f"{scene.name}: " if len(rig.scenes) > 1 else "") + sliding_text(scene, stretches)
    return ""


def _doubt_of_reflectors(rig: RigModel) -> list[str]:
    """A range-bearing sensor that stands for a lidar does not slide where the lidar would."""
    for scene in rig.scenes:
        patches = scene.patches or estimate_patches(scene.landmarks, scene.landmarks)
        if not len(scene.sightings) or patches.flat[scene.sightings.landmark].mean() < _SURFACES:
            continue
        stretches = Scans.of(scene, patches).stretches(_DOUBTFUL)
        if stretches := [stretch for stretch in stretches if stretch.direction is not None]:
            return [
                "A range-bearing sensor tells every landmark apart, as it can reflectors, but these lie on "
                "flat "
                f'surfaces. {sliding_text(scene, stretches)} If the sensor is a lidar, state model = "lidar".'
            ]
    return []
