"""The value, the cut and the curvature of each term, at the weights of a box's active candidates.

Each cut is that of an explicit Z, widened by its rounding error. So it holds however inaccurate Z is.
"""

from typing import NamedTuple

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.checker.compiled import inner_loop, subroutine
from oasis_opt.checker.proof.tree.boxes import WIDER
from oasis_opt.checker.proof.tree.small_model import Scenarios, Terms

_RIDGE = 1e-13  # This share of the mean diagonal is added, so that a singular matrix has a cut too.
_EPSILON = 2.3e-16


class ActiveRows(NamedTuple):
    """The rows X of the active candidates, and then those of the prior."""

    owners: Ints  # Each row's place among the active candidates. For the prior it is their number.
    plain: Floats  # (scenario, variable, row): Xᵀ
    errors: Floats  # (scenario, row)
    variables: Ints  # By scenario.
    nuisance: Ints
    whitened: Floats  # (scenario, variable, row): U = W Xᵀ, where W whitens the information matrix.
    images: Floats  # (column of a term, row): Y = Zᵀ Xᵀ for an L. For D it is a part of U.
    scales: Floats  # By term: a cut is the value, times the squares of Y, over this.
    small: Floats  # Room for three matrices of the size of W.


@subroutine
def gather(scenarios: Scenarios, terms: Terms, active: Ints) -> ActiveRows:
    count, height, width = scenarios.rows.shape
    owners = np.empty(height, np.int64)
    sources = np.empty(height, np.int64)
    used = 0
    for i in range(len(active) + 1):
        owner = active[i] if i < len(active) else len(scenarios.first_row) - 2
        for row in range(scenarios.first_row[owner], scenarios.first_row[owner + 1]):
            owners[used] = i
            sources[used] = row
            used += 1
    plain = np.empty((count, width, used))
    errors = np.empty((count, used))
    for s in range(count):
        for r in range(used):
            errors[s, r] = scenarios.errors[s, sources[r]]
            for a in range(width):
                plain[s, a, r] = scenarios.rows[s, sources[r], a]
    return ActiveRows(
        owners=owners[:used],
        plain=plain,
        errors=errors,
        variables=scenarios.variables,
        nuisance=scenarios.nuisance,
        whitened=np.empty((count, width, used)),
        images=np.empty((len(terms.columns), used)),
        scales=np.empty(len(terms.constants)),
        small=np.empty((3, width, width)),
    )


@inner_loop
def evaluate_terms(terms: Terms, active: ActiveRows, weights: Floats, values: Floats, slopes: Floats) -> None:
    """Fill in the leaves of the formula. The cut of leaf f is `values[f] * slopes[f]`, constant last."""
    M, W = active.small[0], active.small[1]
    for t in range(len(terms.functions)):
        s, function = terms.scenarios[t], terms.functions[t]
        n, nuisance = active.variables[s], active.nuisance[s]
        if t == 0 or s != terms.scenarios[t - 1]:
            _sum_information(active.plain[s], active.owners, weights, M)
            _invert_root(M, n, W)
            _multiply(W, active.plain[s], active.whitened[s])
        first, end = terms.first_column[t], terms.first_column[t + 1]
        if terms.is_determinant[t]:
            lifted = W[nuisance:n]  # This is Zᵀ.
            images = active.whitened[s, nuisance:n]
            scale = float(n - nuisance)
            logarithm = 0.0
            for a in range(nuisance, n):
                logarithm += np.log(W[a, a])
            values[function] = terms.constants[t] * np.exp(-2 * logarithm / scale)
        else:
            lifted = active.small[2, : end - first]
            images = active.images[first:end]
            scale = _lift(terms.columns[first:end], W, lifted)
            _multiply(lifted, active.plain[s], images)
            values[function] = terms.constants[t] / scale
        active.scales[t] = scale
        _widened_cut(images, lifted, active.errors[s], active.owners, scale, slopes[function])


@inner_loop
def _widened_cut(
    images: Floats, lifted: Floats, errors: Floats, owners: Ints, scale: float, out: Floats
) -> None:
    """out ← ‖J Z‖² / scale by owner. A row's image is off by at most twice its error times ‖Z‖."""
    length = 0.0
    for c in range(len(lifted)):
        for a in range(lifted.shape[1]):
            length += lifted[c, a] * lifted[c, a]
    length = np.sqrt(length)
    for i in range(len(out)):
        out[i] = 0.0
    for r in range(len(owners)):
        squares = 0.0
        for c in range(len(images)):
            squares += images[c, r] * images[c, r]
        widened = np.sqrt(squares) + 2 * length * errors[r]
        out[owners[r]] += widened * widened * (WIDER / scale)


@inner_loop
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
    """out ← left @ right."""
    for a in range(len(left)):
        for r in range(right.shape[1]):
            out[a, r] = 0.0
        for b in range(len(right)):
            factor = left[a, b]
            if factor != 0:
                for r in range(right.shape[1]):
                    out[a, r] += factor * right[b, r]


@inner_loop
def _lift(columns: Floats, W: Floats, out: Floats) -> float:
    """out ← Zᵀ = Kᵀ Wᵀ W. Return tr(Kᵀ Z), less what rounding may have added to it."""
    trace = 0.0
    size = 0.0
    for c in range(len(columns)):
        for a in range(len(W)):
            out[c, a] = 0.0
        for b in range(len(W)):
            factor = 0.0
            for a in range(b + 1):
                factor += W[b, a] * columns[c, a]
            for a in range(b + 1):
                out[c, a] += factor * W[b, a]
        for a in range(len(W)):
            trace += columns[c, a] * out[c, a]
            size += abs(columns[c, a] * out[c, a])
    return float(max(trace - 2 * columns.size * _EPSILON * size, 1e-150))


@inner_loop
def _sum_information(plain: Floats, owners: Ints, weights: Floats, out: Floats) -> None:
    """out ← the lower triangle of the information matrix."""
    for a in range(len(out)):
        for b in range(a + 1):
            out[a, b] = 0.0
    for r in range(len(owners)):
        weight = weights[owners[r]] if owners[r] < len(weights) else 1.0
        if weight > 0:
            for a in range(len(out)):
                factor = weight * plain[a, r]
                for b in range(a + 1):
                    out[a, b] += factor * plain[b, r]


@inner_loop
def _invert_root(M: Floats, n: int, W: Floats) -> None:
    """W ← the lower triangular matrix with W M Wᵀ = 1, for the first n variables of M with a small ridge."""
    ridge = 1e-100
    for a in range(n):
        ridge += _RIDGE * M[a, a] / n
    for a in range(len(W)):
        for b in range(len(W)):
            W[a, b] = 0.0
    for a in range(n):  # Row a of M becomes that of its Cholesky factor, and W is the factor's inverse.
        for b in range(a + 1):
            entry = M[a, b]
            for c in range(b):
                entry -= M[a, c] * M[b, c]
            M[a, b] = entry * W[b, b] if b < a else np.sqrt(max(entry, 0.0) + ridge)
        W[a, a] = 1 / M[a, a]
        for c in range(a):
            factor = -M[a, c] * W[a, a]
            for b in range(c + 1):
                W[a, b] += factor * W[c, b]


@subroutine
def add_term_curvatures(terms: Terms, active: ActiveRows, importance: Floats, curvature: Floats) -> None:
    """Add minus the Hessian of each term's logarithm, times its `importance`, but for its rank-one part.

    Two rows are coupled by 2 (YᵀY) ∘ (UᵀU) under an L. Under D, Y is a part of U, which counts only once.
    """
    candidate_rows = 0
    for owner in active.owners:
        candidate_rows += owner < len(curvature)
    by_whitened = np.empty((0, 0))
    scenario = -1
    for t in range(len(terms.functions)):
        if importance[terms.functions[t]] < 1e-6:
            continue
        if terms.scenarios[t] != scenario:
            scenario = terms.scenarios[t]
            by_whitened = _products(active.whitened[scenario])
        if not terms.is_determinant[t]:
            by_images = _products(active.images[terms.first_column[t] : terms.first_column[t + 1]])
        elif active.nuisance[scenario]:
            by_images = _products(active.whitened[scenario, active.nuisance[scenario] :])
        else:
            by_images = by_whitened
        factor = importance[terms.functions[t]] / active.scales[t]
        counted_twice = float(terms.is_determinant[t])
        for r in range(candidate_rows):
            line = curvature[active.owners[r]]
            for q in range(candidate_rows):
                coupling = by_images[r, q] * (2 * by_whitened[r, q] - counted_twice * by_images[r, q])
                line[np.uintp(active.owners[q])] += factor * coupling


@subroutine
def _products(columns: Floats) -> Floats:
    return np.dot(columns.T, columns)  # type: ignore[no-any-return]


@subroutine
def leverages(active: ActiveRows, candidates: int) -> Floats:
    """Return xᵀ M⁻¹ x for each candidate, summed over its rows x and averaged over the scenarios."""
    found = np.zeros(candidates + 1)
    count, width, rows = active.whitened.shape
    for s in range(count):
        for a in range(width):
            for r in range(rows):
                found[active.owners[r]] += active.whitened[s, a, r] * active.whitened[s, a, r] / count
    return found
