"""Scores of a few rigs in a scene that differs from the model's: other landmarks, or turned sensors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.criteria import formula_of
from oasis_opt.evaluation.biased import evaluator_of
from oasis_opt.evaluation.scenario_evaluator import factor_choice
from oasis_opt.standard.criterion import Criterion
from oasis_problems.slam import visibility
from oasis_problems.slam.information import Pool, scenario
from oasis_problems.slam.miscalibration import with_errors
from oasis_problems.slam.scene import Candidate, Scene
from oasis_problems.slam.shapes import Shape
from oasis_problems.slam.vertical import under_floor


def seen_by(sensors: Sequence[Candidate], scene: Scene, body: Sequence[Shape]) -> Scene:
    """The scene with the sightings of these sensors alone, worked out anew."""
    poses, points = scene.world_from_body, scene.landmarks
    seen = visibility.sightings(Pool.of(sensors), poses, points, body, scene.obstacles)
    if scene.floor_m is not None:
        seen = seen[~under_floor(points, poses, scene.floor_m, scene.up)[seen.landmark]]
    return replace(scene, sightings=seen)


def rig_values(
    sensors: Sequence[Candidate], scene: Scene, place: int, criteria: Sequence[Criterion], rigs: Floats
) -> Floats:
    """(criteria, rigs): the values in `scene`, which stands in for the model's scenario at `place`.

    The scene's sightings are those of `sensors`, and each row of `rigs` holds a count for each of them.
    """
    stated = with_errors(scenario(scene, Pool.of(sensors)), scene, sensors, scene.calibrations(sensors))
    values = np.zeros((len(criteria), len(rigs)))
    for row, criterion in zip(values, criteria, strict=True):
        formula = formula_of(criterion, place, len(stated.interest))
        factor = factor_choice(stated, formula, len(sensors), reused=False).build()
        evaluator = evaluator_of(stated, formula, factor)
        row[:] = [evaluator.evaluate(np.append(rig, 1.0), cuts=False).value for rig in rigs]
    return values


def pooled_error(position_values: Floats) -> float | None:
    """The RMS position error over all these values of `position`, or None if one of them is 0."""
    return float(np.sqrt(np.mean(1 / position_values))) if position_values.all() else None
