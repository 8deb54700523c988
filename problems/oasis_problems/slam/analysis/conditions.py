"""A few rigs under other front ends and densities of landmarks than their model states."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from oasis_opt.toolkit import limits
from oasis_opt.toolkit.modelling import counts_of
from oasis_opt.toolkit.scoring import selection_values
from oasis_problems.slam.analysis.rescoring import pooled_error, variance_criterion
from oasis_problems.slam.information.path_errors import position_matrix
from oasis_problems.slam.information.scenario import one_rig_scenario
from oasis_problems.slam.rig.sensors import Camera
from oasis_problems.slam.rig.tracking import Tracking
from oasis_problems.slam.scene.patches import Landmarks
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.scene.scene import Scene
from oasis_problems.slam.visibility.front_end import tracked
from oasis_problems.slam.visibility.sightings import seen_by

# The last two are fits to KITTI 00 and to the sequence fr1/xyz of TUM RGB-D: the ends of what was measured.
FRONT_ENDS = {
    "a perfect front end": None,
    "the default tracking": Tracking(),
    "tracks that end as the size changes": Tracking(view_deg=49, scale_ratio=1.09, detection=0.57),
    "tracks that end as the view turns": Tracking(view_deg=20, scale_ratio=4.31, detection=0.58),
}
_MOST_SIGHTINGS = 2_000_000  # a model is not doubled past this many


def errors_by_condition(
    rig_model: RigModel, selections: Sequence[list[int]]
) -> dict[str, list[float | None]]:
    """By the name of each condition that differs from the model's, the position error of each selection.

    Who sees what must follow from the geometry, which in a log it need not.
    """
    counts = np.array([counts_of(selected, len(rig_model.candidates)) for selected in selections])
    used = np.flatnonzero(counts.any(axis=0))
    rigs = rig_model.of(used)
    found = {}
    for name, changed in _conditions(rigs).items():
        values = []
        for scene in map(changed, rigs.scenes):
            scenario = one_rig_scenario(scene, rigs.candidates)
            criterion = variance_criterion(scenario, position_matrix(scene))
            values.append(len(scene.world_from_body) * selection_values(scenario, criterion, counts[:, used]))
        found[name] = [pooled_error(each, rigs.shares) for each in np.transpose(values)]
    return found


def _conditions(rigs: RigModel) -> dict[str, Callable[[Scene], Scene]]:
    conditions: dict[str, Callable[[Scene], Scene]] = {}
    if any(isinstance(candidate.sensor, Camera) for candidate in rigs.candidates):
        in_view = {
            scene: seen_by(rigs.candidates, replace(scene, tracking=None), rigs.body) for scene in rigs.scenes
        }

        def under(tracking: Tracking | None, scene: Scene) -> Scene:
            return tracked(in_view[scene], rigs.candidates, tracking) if tracking else in_view[scene]

        for name, tracking in FRONT_ENDS.items():
            if any(scene.tracking != tracking for scene in rigs.scenes):
                conditions[name] = partial(under, tracking)
    if not any(len(scene.sightings) for scene in rigs.scenes):
        return {}
    conditions["a quarter of the landmarks"] = _quartered
    can_draw = all(source and source.draw and source.kind == "made up" for source in rigs.sources)
    can_draw &= all(2 * len(scene.landmarks) <= limits.LANDMARKS.most for scene in rigs.scenes)
    if can_draw and sum(len(scene.sightings) for scene in rigs.scenes) < _MOST_SIGHTINGS / 2:
        conditions["twice the landmarks"] = partial(_doubled, rigs)
    return conditions


def _quartered(scene: Scene) -> Scene:
    kept = np.random.default_rng(0).permutation(len(scene.landmarks)) % 4 == 0
    return replace(scene, sightings=scene.sightings[kept[scene.sightings.landmark]])


def _doubled(rigs: RigModel, scene: Scene) -> Scene:
    source = scene.source
    assert source is not None and source.draw is not None
    both = Landmarks.joined([Landmarks(scene.landmarks, scene.patches), source.draw(source.seed + 1)])
    return seen_by(rigs.candidates, scene.with_landmarks(both), rigs.body)
