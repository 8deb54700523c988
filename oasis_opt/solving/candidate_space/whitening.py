"""From a scenario's rows to its readings, with an allowance for all the rounding that is to come.

Conditioning on r rows is backward stable: it is exact for a C whose entry (i, j) is off by a few units of
rounding times √(Cᵢᵢ Cⱼⱼ). Such an error is below δ · diag(C), with δ about r times that share. So under D we
add δ · diag(C) to C, and under an L to B Bᵀ. Every gain is then an upper bound, which is loose only for
the selections that are nearly singular.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from oasis_opt.arrays import Floats, Ints
from oasis_opt.criteria.formula import Formula
from oasis_opt.solving.candidate_space.priors import EPSILON, Basis, basis_for
from oasis_opt.solving.candidate_space.readings import Readings, Scale
from oasis_opt.standard.scenario import PRIOR, Scenario

_SUMS_ROUNDING = 1e-12  # The rounding of the sums and logarithms that lead from gains to a value.
_MOST_EXCESS, _MOST_ROW_ERROR = 1.001, 1e-5  # With larger errors of the basis, no bound would be of use.
_CHUNK_ENTRIES = 4_000_000
_MOST_NOISE_ERROR = 1e-2  # Under an L, the rounding of C has to stay well below the noise.
_LEAST_VARIANCE = 1e-60  # Beside the largest. A floor keeps logarithms and squares finite.


class Extent(NamedTuple):
    """The candidates that can be picked, the rows that each is given, and the most picks of a selection."""

    candidates: Ints
    rows_each: int
    picks: int


def entropy_readings(scenario: Scenario, extent: Extent) -> Readings:
    """Return the readings under entropy, whose covariance is the Gram matrix of the rows themselves."""
    rows = scenario.jacobian[extent.candidates].toarray()
    unit = float(np.square(rows).sum(axis=1).max()) or 1.0
    signal = rows @ rows.T / unit
    noise = _allowance(extent, rows.shape[1], 0.0) * signal.diagonal() + _LEAST_VARIANCE
    scale = Scale(float(np.log(unit)) + _SUMS_ROUNDING, float(extent.picks))
    return Readings(signal, noise, None, np.zeros(len(rows)), 1, scale)


class Whitened(NamedTuple):
    """The candidates' rows in a `basis` in which the prior is at most exp(`log_excess`) times the identity.

    No value is then higher by more than that factor. `allowance` is δ times the diagonal of C.
    """

    rows: Floats
    basis: Basis
    log_excess: float
    allowance: Floats


def whitened(scenario: Scenario, extent: Extent, ridge: float = 0.0) -> Whitened | None:
    """Return the rows in such a basis, or None if the prior is singular or too nearly so.

    A `ridge` adds that weight of every candidate to the prior. That can only raise the values.
    """
    weights = np.zeros(scenario.owner.max(initial=PRIOR) + 1)
    weights[extent.candidates[extent.candidates < len(weights)]] = ridge
    if (basis := basis_for(scenario.weighted(weights))) is None or not basis.excess < _MOST_EXCESS:
        return None
    rows, row_error = _candidate_rows(scenario, basis, extent)
    if not row_error < _MOST_ROW_ERROR:
        return None
    allowance = _allowance(extent, rows.shape[1], row_error) * (np.square(rows).sum(axis=1) + 1)
    return Whitened(rows, basis, float(np.log(basis.excess)) + _SUMS_ROUNDING, allowance)


def readings_of(scenario: Scenario, formula: Formula, extent: Extent, ridge: float) -> Readings | None:
    """Return the readings under D or an L, or None if there are none or rounding would swamp them."""
    if (found := whitened(scenario, extent, ridge)) is None:
        return None
    rows, basis, log_excess, allowance = found
    signal, variables = rows @ rows.T, rows.shape[1]
    if formula.summed_variance is None:
        if not signal.diagonal().max() < 1 / EPSILON:
            return None
        scale = Scale(log_excess - 2 * basis.log_determinant / variables, float(variables))
        return Readings(signal, 1 + allowance, None, np.zeros(len(rows)), extent.rows_each, scale)

    if not allowance.max() < _MOST_NOISE_ERROR:
        return None
    K, constant = formula.summed_variance
    targets = sparse.csr_array(K.T @ sparse.eye_array(variables, format="csr")[scenario.interest])
    explained, variance, squared_error = np.zeros_like(signal), 0.0, 0.0
    step = max(_CHUNK_ENTRIES // variables, 1)
    for first in range(0, targets.shape[0], step):
        images, errors = basis.product(targets[first : first + step])
        shared = rows @ images.T
        explained += shared @ shared.T
        variance += float(np.square(images).sum())
        squared_error += float(errors @ errors)
    if not _LEAST_VARIANCE**4 < variance < _LEAST_VARIANCE**-4:
        return None
    scale = Scale(float(np.log(constant) - np.log(variance)) + log_excess, 0.0)
    # The prior variance itself may be too high by this share.
    gain = 3 * (squared_error / variance) ** 0.5 + 8 * (extent.picks + variables) * EPSILON
    return Readings(
        signal, np.ones(len(rows)), explained / variance, allowance, extent.rows_each, scale, gain
    )


def _allowance(extent: Extent, variables: int, row_error: float) -> float:
    """Return δ. An entry passes through a sum over the variables, and at worst one over all rows."""
    terms = variables + len(extent.candidates) * extent.rows_each + 8
    return extent.picks * extent.rows_each * (2 * terms * EPSILON + 4 * row_error)


def _candidate_rows(scenario: Scenario, basis: Basis, extent: Extent) -> tuple[Floats, float]:
    """Return `rows_each` whitened rows for each candidate, and their largest error over √(1 + length²).

    A candidate's rows are rotated to be orthogonal, which changes no value and tightens Hadamard's
    inequality.
    """
    starts, ends = (np.searchsorted(scenario.owner, extent.candidates, side) for side in ("left", "right"))
    used = np.flatnonzero(np.isin(scenario.owner, extent.candidates))
    images, errors = basis.product(scenario.jacobian[used])
    variables = images.shape[1]
    counts = ends - starts
    rows = np.zeros((len(counts), extent.rows_each, variables))
    row_errors = np.zeros(rows.shape[:2])
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        places = np.searchsorted(used, starts[alike])[:, None] + np.arange(count)
        blocks, error = images[places], np.linalg.norm(errors[places], axis=1)
        if count > 1:
            _, lengths, directions = np.linalg.svd(blocks, full_matrices=False)
            blocks = lengths[:, :, None] * directions
            error += 4 * (count + variables) * EPSILON * lengths[:, 0]
        rows[alike, : blocks.shape[1]] = blocks
        row_errors[alike] = error[:, None]
    shares = row_errors / np.sqrt(1 + np.square(rows).sum(axis=2))
    return rows.reshape(-1, variables), float(shares.max(initial=0.0))
