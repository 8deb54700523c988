"""Every kind of cut against the truth at every selection. A search would rely on it at only a few."""

from collections import Counter

import numpy as np

from oasis_opt.evaluation.conditioning.rebase import basis_rounding
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.solving.cuts.rounding import CutRounding

CHECKED = Counter()  # In how many scenarios each kind of cut has been checked.


def wrong_cuts(instance, feasible, truth, rng):
    if instance.has_bias or not feasible:
        return []
    points, centre = np.array([[*w, 1.0] for w in feasible]), np.mean(feasible, axis=0) + 0.01
    claims = []
    for index, part in enumerate(ScenarioSet(instance, 1).evaluators):
        whole = part.evaluate(np.append(centre, 1.0))
        rounding = CutRounding(whole.scaled_eigenvalue, whole.ceiling, basis_rounding([part.scenario]))
        bounds = _bounds(part, points, centre, rng)
        values = np.array([truth.to_bound(w, index) for w in feasible])
        CHECKED.update(bounds.keys())
        claims += [
            f"a {kind} bound below the value"
            for kind, heights in bounds.items()
            if (rounding.widened(heights) * (1 + 1e-8) < values).any()
        ]
    return claims


def _bounds(part, points, centre, rng):
    """For each kind of cut that the scenario has, the least height of a few of them at each point."""
    cuts, tried = [part.evaluate(np.append(centre, 1.0)).cuts], rng.permutation(points)[:3]
    part.set_background(centre)
    for point in tried:
        cuts += [part.evaluate(point).cuts, part.blended_cuts(point, rng.choice([0.1, 0.003]), True)]
    bounds = {"fresh": (np.vstack(cuts) @ points.T).min(axis=0)}
    if part.has_subspace or part.has_sketches:
        recalled = (part.recalled_cut(point, blend) for point in points for blend in (0.02, 1e-5))
        bounds["recalled"] = np.min([points @ cut for cut in recalled if cut is not None] or [np.inf], axis=0)
    if reduced := part.reduced(2):
        bounds["reduced"] = np.minimum(reduced.bounds(points, True), reduced.bounds(points, False))
    return bounds
