"""The position error of a drive so long that its information matrix is singular to double precision.

The condition number of JᵀJ grows with the fourth power of a straight drive's length, so we do not form it.
The odometry's rows J₀ are square, and its variances add up from pose to pose. With G = J₁ J₀⁻¹ for the loop
closures' rows J₁, the covariance is J₀⁻¹ (1 + GᵀG)⁻¹ J₀⁻ᵀ, which differs from that by a matrix of low rank.
"""

import numpy as np
from scipy import sparse

from oasis_opt import Scenario
from oasis_opt.toolkit.arrays import Floats, Sparse

_MOST_ENTRIES = 10_000_000  # Of G, which is dense.
_LEAST_SHARE = 1e-6  # If the closures leave less of the odometry's variance, the rest may be rounding.
_LARGEST_CONDITION = 1e7  # An edge's block with a larger condition number leaves a direction as good as free.


def chain_variance(scenario: Scenario, weights: Floats, K: Sparse, width: int) -> float | None:
    """tr(Kᵀ I⁻¹ K) for a K that picks variables, where each pose has `width` of them.

    Return None unless the prior is one chain from a known pose through all others in their order, and the
    loop closures in use are few.
    """
    from scipy.sparse.linalg import splu

    odometry = scenario.jacobian[scenario.owner < 0]
    by_row = scenario.row_weights(weights) * (scenario.owner >= 0)
    used = np.flatnonzero(by_row)
    if odometry.shape[0] != odometry.shape[1] or len(used) * odometry.shape[1] > _MOST_ENTRIES:
        return None
    variances = _dead_reckoning_variances(odometry, width)
    if variances is None:
        return None
    alone = float((K.T @ variances).sum())
    if not len(used):
        return alone
    factor = splu(sparse.csc_array(odometry))
    closures = scenario.jacobian[used].toarray() * np.sqrt(by_row[used, None])
    directions, strengths, _ = np.linalg.svd(factor.solve(closures.T, trans="T"), full_matrices=False)
    squares = np.square(K.T @ factor.solve(directions)).sum(axis=0)
    variance = alone - float(squares @ (strengths**2 / (1 + strengths**2)))
    return variance if variance > _LEAST_SHARE * alone else None


def _dead_reckoning_variances(odometry: Sparse, width: int) -> Floats | None:
    """The diagonal of (J₀ᵀJ₀)⁻¹, or None if J₀ is not an invertible chain."""
    entries = sparse.coo_array(odometry)
    edge = entries.row // width
    pose = entries.col // width
    poses = odometry.shape[1] // width
    later_end = np.zeros(poses, np.int64)
    np.maximum.at(later_end, edge, pose)
    steps_back = later_end[edge] - pose
    if len(np.unique(later_end)) < poses or steps_back.max(initial=0) > 1:
        return None
    blocks = np.zeros((2, poses, width, width))
    blocks[steps_back, later_end[edge], entries.row % width, entries.col % width] = entries.data
    if not np.linalg.cond(blocks[0]).max() < _LARGEST_CONDITION:
        return None
    # A pose's error is `carried` times that of the pose before it, plus noise of this covariance.
    root = np.linalg.inv(blocks[0])
    carried = root @ blocks[1]
    covariance = root @ root.mT
    span = 1
    while span < poses:  # Each round doubles the number of edges that every pose has taken in.
        covariance[span:] += carried[span:] @ covariance[:-span] @ carried[span:].mT
        carried[span:] = carried[span:] @ carried[:-span]
        span *= 2
    return np.asarray(covariance.diagonal(axis1=1, axis2=2).ravel())
