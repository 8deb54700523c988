"""The errors that people quote, drift and the aligned error; and the sources of the position error."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from oasis_opt import Scenario
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_opt.toolkit.modelling import PRIOR
from oasis_opt.toolkit.scoring import owner_shares
from oasis_problems.slam.analysis.rescoring import squared_error, variance_criterion
from oasis_problems.slam.information.jacobian import prior_sources
from oasis_problems.slam.information.path_errors import drift_matrix, position_matrix, rigid_fit_matrix
from oasis_problems.slam.information.scenario import one_rig_scenario
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.scene.rig_model import RigModel
from oasis_problems.slam.scene.scene import Scene

NOISE = "noise"
CALIBRATION = "calibration"


def source_name(candidate: Candidate, kind: str) -> str:
    """The name in the error budget of a sensor's `NOISE` or `CALIBRATION`."""
    return f"{candidate.name} {kind}"


def quoted_metrics(rig: RigModel, counts: Floats, predicted: float) -> dict[str, Any]:
    """For a rig whose RMS position error is `predicted`."""
    fitted = 0.0  # the part of the mean squared error that a rigid fit takes away
    drifts = []  # the mean square and the share of each scene that is long enough
    budget: Counter[str] = Counter()
    for scene, share in zip(rig.scenes, rig.shares.tolist(), strict=True):
        scenario = one_rig_scenario(scene, rig.candidates)
        poses = len(scene.world_from_body)
        fitted += share * squared_error(scenario, rigid_fit_matrix(scene), counts) / poses
        steps = drift_matrix(scene, rig.segment_m)
        if steps.shape[1] and not scene.positions_only:
            drifts.append((squared_error(scenario, steps, counts) / (steps.shape[1] // 3), share))
        squares = _squares_by_source(scene, rig.candidates, scenario, counts)
        budget.update({source: share * square / poses for source, square in squares.items()})
    aligned = predicted**2 - fitted
    drift = math.inf
    if drifts:
        drift = sum(square * share for square, share in drifts) / sum(share for _, share in drifts)
    total = sum(budget.values())
    return {
        "aligned_rmse_m": math.sqrt(max(aligned, 0.0)) if math.isfinite(aligned) else None,
        "drift_percent": 100 * math.sqrt(drift) if math.isfinite(drift) else None,
        "error_budget": {source: square / total for source, square in budget.most_common()},
    }


def _squares_by_source(
    scene: Scene, rig: Sequence[Candidate], scenario: Scenario, counts: Floats
) -> dict[str, float]:
    """The summed squared position error that each source causes, with the estimator left as it is.

    The estimate is linear in the noise of every row, and the sources are independent, so their squares add.
    A refined calibration's error is the noise of its prior's rows.
    """
    K = position_matrix(scene)
    names, source = _sources_of_rows(scene, rig, scenario)
    by_source = Scenario(scenario.weighted(counts), source, scenario.interest)
    values = owner_shares(by_source, variance_criterion(by_source, K), len(names))[:-1]
    variance = 1 / values.sum()
    squares = dict(zip(names, (variance**2 * values).tolist(), strict=True))
    if scenario.bias is not None:
        for k, candidate in enumerate(rig):
            columns = np.unique(scenario.bias[np.flatnonzero(scenario.owner == k)].indices)
            if len(columns):
                with_own = squared_error(replace(scenario, bias=scenario.bias[:, columns]), K, counts)
                squares[source_name(candidate, CALIBRATION)] = max(with_own - float(variance), 0.0)
    return squares


def _sources_of_rows(scene: Scene, rig: Sequence[Candidate], scenario: Scenario) -> tuple[list[str], Ints]:
    """The names of the sources of noise, and for each row the number of its own."""
    names = [source_name(candidate, NOISE) for candidate in rig]
    source = scenario.owner.copy()
    refined_errors = scenario.interest[scene.motion_from_variables.shape[1] :]
    priors = scenario.jacobian[:, refined_errors].tocsc()
    # A candidate's rows end with the priors of its errors, so each of those is the last row in its column.
    prior_rows = priors.indices[priors.indptr[1:] - 1]
    for k in np.unique(scenario.owner[prior_rows]).tolist():
        source[prior_rows[scenario.owner[prior_rows] == k]] = len(names)
        names.append(source_name(rig[k], CALIBRATION))
    for name, rows in prior_sources(scene, int((scenario.owner == PRIOR).sum())).items():
        source[rows] = len(names)
        names.append(name)
    return names, source
