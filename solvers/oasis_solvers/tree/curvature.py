"""The curvature of the merit: minus its Hessian by the weights, but for that of the penalty.

Take two candidates of one row each, x and x′. Let r = xᵀ M⁻¹ x′, and let q = xₙᵀ Mₙₙ⁻¹ x′ₙ be the same
product in the nuisance variables alone. For the logarithm of a term with the gradient g, the curvature is

    D:  (r² − q²) / p                       for p variables of interest
    L:  2 r (yᵀy′) / tr(Kᵀ M⁻¹ K) − g g′      with the images y = Kᵀ M⁻¹ x

A candidate of several rows sums over the pairs of rows. The logarithm of a mean with the power P has the
gradient g = Σ share · g_part, and the curvature

    Σ share · (the part's curvature − P g_part g_partᵀ) + P g gᵀ.

So the whole is a sum of two kinds of piece. Each term brings its products of rows, times its *importance*,
which is the product of the shares above it. And each function brings g gᵀ, times its *outer factor*.
A level counts like the objective, with its price as its importance.
"""

import numpy as np

from oasis_opt.kernels.compiling import inner_loop
from oasis_opt.kernels.dense import add_multiple, fill, round_up
from oasis_opt.kernels.vectors import LANES, splat
from oasis_opt.kernels.views import lane_range, lanes
from oasis_solvers.dense_model.algebra import combine_rows
from oasis_solvers.dense_model.means import MeanTree
from oasis_solvers.tree.arrays import Model, Penalty, Quadratic, Tangents, Work
from oasis_solvers.tree.cuts import SOFTNESS

_NEGLIGIBLE = 1e-6  # A function with less importance is left out, as most parts of a large minimum are.


@inner_loop
def start_curvature(model: Model, work: Work) -> None:
    """Forget the last step's rows. Find the importances, the outer factors and the rough diagonal."""
    scenarios, terms, means, _ = model
    box, rows, tangents, penalty, quadratic, _, _, _ = work
    count = len(box.weights)
    for k in range(count):
        quadratic.has_row[k] = 0
    _weigh_functions(means, tangents, penalty, box.total, quadratic)
    for t in range(len(terms.functions)):
        if terms.columns[t]:  # This is the − g g′ of an L.
            quadratic.outer_factors[terms.functions[t]] -= quadratic.importance[terms.functions[t]]

    # With one row and no nuisance, the diagonal is about r g for D and 2 r g for an L.
    width = round_up(count)
    for start in range(0, width, LANES):
        diagonal = splat(0.0)
        for s in range(len(scenarios.variables)):
            leverage = splat(0.0)
            for column in range(start, rows.whitened.shape[2], width):
                for whitened in rows.whitened[s, : scenarios.variables[s]]:
                    leverage += whitened[lanes(column)] * whitened[lanes(column)]
            for t in range(terms.first[s], terms.first[s + 1]):
                function = terms.functions[t]
                factor = quadratic.importance[function] * (2 if terms.columns[t] else 1) / scenarios.rows_each
                diagonal += factor * leverage * tangents.slopes[function, lanes(start)]
        quadratic.rough_diagonal[lanes(start)] = diagonal


@inner_loop
def _weigh_functions(
    means: MeanTree, tangents: Tangents, penalty: Penalty, total: float, quadratic: Quadratic
) -> None:
    """Hand the importance down from the roots, and set the outer factors that the means bring."""
    importance, outer_factors = quadratic.importance, quadratic.outer_factors
    importance[0] = 1.0
    outer_factors[0] = 0.0
    for level in range(1, means.levels + 1):  # A level's row was scaled by the number of picks.
        importance[level] = total * penalty.prices[len(penalty.prices) - means.levels + level - 1]
        outer_factors[level] = 0.0
    for mean in range(len(importance)):
        power = -SOFTNESS if means.powers[mean] == -np.inf else means.powers[mean]
        outer_factors[mean] += power * importance[mean]
        for part in range(means.first_part[mean], means.first_part[mean + 1]):
            importance[part] = importance[mean] * tangents.shares[part]
            outer_factors[part] = -power * importance[part]


@inner_loop
def compute_row(model: Model, work: Work, k: int) -> None:
    """Fill in row k of the curvature."""
    scenarios, terms, _, _ = model
    box, rows, tangents, _, quadratic, _, _, scratch = work
    width, length = round_up(len(box.weights)), rows.whitened.shape[2]
    through_interest, through_nuisance, of_images = scratch[1], scratch[2], scratch[3]  # r − q, q and yᵀy′
    out = quadratic.curvature[k, :width]
    fill(out, 0.0)
    quadratic.has_row[k] = 1

    for s in range(len(scenarios.variables)):
        nuisance = rows.whitened[s, : scenarios.nuisance[s]]
        interest = rows.whitened[s, scenarios.nuisance[s] : scenarios.variables[s]]
        for own in range(k, length, width):  # These are the columns that hold the rows of candidate k.
            combine_rows(interest[:, own], interest, out=through_interest)
            combine_rows(nuisance[:, own], nuisance, out=through_nuisance)
            for t in range(terms.first[s], terms.first[s + 1]):
                function = terms.functions[t]
                importance = quadratic.importance[function]
                if importance < _NEGLIGIBLE:
                    continue
                # Both formulas are factor · left · ((r − q) + times_q · q).
                if terms.columns[t]:
                    images = rows.images[t, : terms.columns[t]]
                    combine_rows(images[:, own], images, out=of_images)
                    factor = importance * 2 * tangents.values[function] / terms.constants[t]
                    left = of_images
                    times_q = 1.0
                else:
                    factor = importance / len(interest)
                    left = through_interest
                    times_q = 2.0
                for other in range(0, length, width):
                    for j in lane_range(0, width):
                        right = through_interest[j + other] + times_q * through_nuisance[j + other]
                        out[j] += factor * left[j + other] * right

    for function in range(len(quadratic.outer_factors)):
        if quadratic.outer_factors[function] != 0 and quadratic.importance[function] >= _NEGLIGIBLE:
            slopes = tangents.slopes[function]
            add_multiple(out, quadratic.outer_factors[function] * slopes[k], slopes)
