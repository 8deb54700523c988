"""Every kind of cut against the truth at every selection. A search would rely on it at only a few."""

from collections import Counter
from itertools import product

import numpy as np

from oasis_opt.evaluation.conditioning.rebase import basis_rounding
from oasis_opt.evaluation.scenario_set import ScenarioSet
from oasis_opt.evaluation.shortcuts.rough_bias import rough_bias_applies
from oasis_opt.solving.cuts.rounding import CutRounding

CHECKED = Counter()  # In how many scenarios each kind of cut has been checked.


def wrong_cuts(instance, feasible, truth, rng):
    if not feasible:
        return []
    if instance.has_bias:
        return _wrong_bias_bounds(instance, feasible, truth)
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


def _wrong_bias_bounds(instance, feasible, truth):
    """Each selection gets the quick bounds, and one from each of its bases that is pressed to be too low."""
    claims = []
    for index, part in enumerate(ScenarioSet(instance, 1).evaluators):
        for w in feasible:
            value, found = truth.to_bound(w, index), part.evaluate(np.append(w, 1.0), cuts=False)
            is_off = found.value and not found.ill_conditioned and abs(found.value - value) > 1e-6 * value
            claims += ["a value under a bias that is off, and not in doubt"] * bool(is_off)
            bound = min(part.quick_bounds(np.append(w, 1.0)), default=np.inf)
            CHECKED["quick, under a bias"] += bool(np.isfinite(bound))
            claims += ["a quick bound under a bias below the value"] * bool(bound < value)
        if not rough_bias_applies(part.scenario, instance.size + 1):
            continue
        with np.errstate(all="ignore"):
            model = part.rough_bias(np.append(np.mean(feasible, axis=0) + 0.01, 1.0))
            for w in feasible if model else ():
                value = truth.to_bound(w, index)
                for pick, factor in product(np.flatnonzero(w), (0.99, 1.5, 1e6)):
                    base = np.append(w, 1.0) - np.eye(len(w) + 1)[pick]
                    (bound,) = model.bounds(base, np.array([pick]), np.array([factor * value]))
                    CHECKED["shared base"] += bool(np.isfinite(bound))
                    claims += ["a bound from a shared base below the value"] * bool(bound < value)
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
    if part.formula.summed_variance:
        bounds["quick"] = np.array([min(part.quick_bounds(point), default=np.inf) for point in points])
    return bounds
