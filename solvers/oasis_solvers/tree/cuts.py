"""The values and the cuts at a node's weights. Every bound of the tree comes from here.

Take any matrix Z with a row for each variable, and let X be its p rows of interest. Then the sum of squares
q(w) = ‖J₀ Z‖² + Σ w_k ‖J_k Z‖² is at least tr(Xᵀ S X), and so

    L:  1 / tr(Kᵀ S⁻¹ K) ≤ q(w) / tr(KᵀX)²           by the Cauchy-Schwarz inequality
    D:  det(S)^(1/p) ≤ q(w) / (p det(XᵀX)^(1/p))     as a geometric mean of eigenvalues is below their mean.

With a lower triangular W for which W M Wᵀ = 1, these are tight if Zᵀ is Kᵀ Wᵀ W for an L, and the last p rows
of W for D. Each cut is then the term's value times q(w) over a *scale*: tr(KᵀX) for an L, and p for D.

We hold Z explicitly, so the cut is valid however inaccurate the factorisation was. Only the products of the
rows with Z have to be accurate, and each coefficient is raised by their rounding error.
"""

import numpy as np

from oasis_opt.kernels.compiling import inner_loop
from oasis_opt.kernels.dense import add_multiple, fill, multiply, round_up, set_multiple
from oasis_opt.kernels.vectors import LANES, splat
from oasis_opt.kernels.views import View, lanes
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.algebra import dot, invert_root
from oasis_solvers.dense_model.means import MeanTree, evaluate_means, power_mean, share_out
from oasis_solvers.tree.arrays import Box, Rows, Scenarios, Tangents, Terms

_RIDGE = 1e-13  # This share of the mean diagonal is added to M, so that a singular node has a cut too.
_EPSILON = 2.0**-52
# An image a with the error b has (a + b)² ≤ (1 + δ) a² + (1 + 1/δ) b² for any δ, and this is our δ.
_RAISED = 1e-9
SOFTNESS = TUNING.tree.minimum_softness


@inner_loop
def evaluate_terms(
    scenarios: Scenarios, terms: Terms, box: Box, rows: Rows, tangents: Tangents, with_cuts: bool
) -> None:
    """Fill in the terms' values at the box's weights. `with_cuts` adds their cuts, and updates `rows`."""
    for s in range(len(scenarios.variables)):
        n, nuisance = scenarios.variables[s], scenarios.nuisance[s]
        M = rows.small[0, :n, :n]
        W = rows.small[1, :n, :n]
        _sum_information(scenarios, s, box, out=M)
        invert_root(M, out=W, least_pivot=_add_ridge(M))
        if with_cuts:
            multiply(W, rows.plain[s], out=rows.whitened[s], triangular=True)

        for t in range(terms.first[s], terms.first[s + 1]):
            function, columns = terms.functions[t], terms.columns[t]
            # `lifted` is Zᵀ, and the cut is the value times the squares of the `images`, over `scale`.
            if columns:
                K = terms.K[t, :n, :columns]
                whitened_k = rows.small[2, :n, :columns]
                lifted = rows.small[3, :columns, :n]
                multiply(W, K, out=whitened_k, triangular=True)
                multiply(whitened_k.T, W, out=lifted)
                scale = _lowest_trace(K, lifted)
                tangents.values[function] = terms.constants[t] / scale
                images = rows.images[t, :columns]
                if with_cuts:
                    multiply(lifted, rows.plain[s], out=images)
            else:
                lifted = W[nuisance:]
                scale = float(n - nuisance)
                tangents.values[function] = terms.constants[t] * _root_determinant(W, nuisance)
                images = rows.whitened[s, nuisance:n]
            if with_cuts:
                rounding = _rounding_error(lifted)
                slopes = tangents.slopes[function, : len(box.weights)]
                _sum_images(images, rows.squares[s], rounding, scale, out=slopes)
                prior_rows = scenarios.prior_rows[s, : scenarios.prior_row_counts[s]]
                tangents.offsets[function] = _prior_share(prior_rows, lifted, rounding) / scale


@inner_loop
def _sum_information(scenarios: Scenarios, s: int, box: Box, out: View) -> None:
    """out ← M(weights), of which only the vectors that reach into the upper triangle are summed."""
    n = len(out)
    for a in range(n):
        set_multiple(out[a], 1.0, scenarios.prior[s, a])
    for k in range(len(box.weights)):
        weight = box.weights[k]
        if weight > 0:
            first = box.candidates[k] * scenarios.rows_each
            for row in scenarios.rows[s, first : first + scenarios.rows_each]:
                for start in range(0, n, LANES):
                    weighted = weight * row[lanes(start)]
                    for a in range(min(start + LANES, n)):
                        out[a, lanes(start)] += row[a] * weighted


@inner_loop
def _add_ridge(M: View) -> float:
    ridge = 1e-100
    for a in range(len(M)):
        ridge += _RIDGE * M[a, a] / len(M)
    for a in range(len(M)):
        M[a, a] += ridge
    return ridge


@inner_loop
def _root_determinant(W: View, nuisance: int) -> float:
    """Return det(S)^(1/p) from the diagonal of W. A logarithm is taken only where the product is extreme."""
    logarithm = 0.0
    product = 1.0
    for a in range(nuisance, len(W)):
        product *= W[a, a]
        if not 1e-100 < product < 1e100:
            logarithm += np.log(product)
            product = 1.0
    return float(np.exp(-2 * (logarithm + np.log(product)) / (len(W) - nuisance)))


@inner_loop
def _lowest_trace(K: View, lifted: View) -> float:
    """Return tr(Kᵀ Z), less what rounding may have added to it."""
    n, columns = K.shape
    trace = 0.0
    size = 0.0
    for a in range(n):
        for c in range(columns):
            product = K[a, c] * lifted[c, a]
            trace += product
            size += abs(product)
    return float(max(trace - n * columns * _EPSILON * size, 1e-150))


@inner_loop
def _rounding_error(lifted: View) -> float:
    """Return the factor of a row's squared length that covers the error of its image: n ε ‖Z‖ ‖row‖."""
    squares = 0.0
    for column in lifted:
        squares += dot(column, column)
    relative = (lifted.shape[1] + 2) * _EPSILON
    return float(2 / _RAISED * relative * relative * squares)


@inner_loop
def _sum_images(images: View, squares: View, rounding: float, scale: float, out: View) -> None:
    """out ← each candidate's ‖J_k Z‖² over the scale, raised by its rounding error."""
    width = round_up(len(out))
    for start in range(0, width, LANES):
        total = splat(0.0)
        for column in range(start, images.shape[1], width):
            for image in images:
                total += image[lanes(column)] * image[lanes(column)]
        out[lanes(start)] = (1 / scale) * ((1 + _RAISED) * total + rounding * squares[lanes(start)])


@inner_loop
def _prior_share(prior_rows: View, lifted: View, rounding: float) -> float:
    """Return ‖J₀ Z‖², raised by its rounding error."""
    total = 0.0
    for row in prior_rows:
        for column in lifted:
            image = dot(column, row)
            total += (1 + _RAISED) * image * image
        total += rounding * dot(row, row)
    return total


@inner_loop
def mix_cuts(means: MeanTree, tangents: Tangents, count: int) -> None:
    """After `evaluate_terms`: fill in the values and the cuts of the means, for `count` active candidates.

    A power mean is concave, monotone and homogeneous, so it lies under its tangent plane at the heights of
    its parts' cuts. That plane mixes those cuts with the coefficients `height * share / part's height`.

    A minimum has a kink, which Newton's method cannot follow. So its shares are those of a power mean
    with the power −`SOFTNESS` and the `minimum_weights`. Any coefficients that add up to 1 make a cut of it.
    """
    values, smoothed, heights, slopes, offsets, shares, minimum_weights = tangents
    evaluate_means(means, values)
    for mean in range(len(values) - 1, -1, -1):
        first, end = means.first_part[mean], means.first_part[mean + 1]
        if first == end:
            heights[mean] = smoothed[mean] = values[mean]
            continue
        is_minimum = means.powers[mean] == -np.inf
        power = -SOFTNESS if is_minimum else means.powers[mean]
        weights = minimum_weights[first:end] if is_minimum else means.weights[first:end]
        share_out(power, weights, heights[first:end], shares[first:end])
        smoothed[mean] = power_mean(power, weights, smoothed[first:end])
        if is_minimum:  # The coefficients add up to 1 if the height is this harmonic mean.
            heights[mean] = power_mean(-1.0, shares[first:end], heights[first:end])
        else:
            heights[mean] = power_mean(power, weights, heights[first:end])

        fill(slopes[mean, :count], 0.0)
        offsets[mean] = 0.0
        for part in range(first, end):
            add_multiple(slopes[mean, :count], shares[part], slopes[part])
            offsets[mean] += shares[part] * offsets[part]
