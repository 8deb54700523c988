"""The walk's last picks, eight selections at a time, for candidates of one row in one scenario.

Two readings with the covariance [[vᵢ, s], [s, vⱼ]] gain log(vᵢ vⱼ − s²) under D. Under an L, with
[[wᵢ, g], [g, wⱼ]] for B Bᵀ, they gain (wᵢ vⱼ + wⱼ vᵢ − 2 s g) / (vᵢ vⱼ − s²). To see whether that exceeds a
number takes no division. Each function returns the highest untried candidate with which a selection may
exceed the cutoff, or −1, and counts the selections that it has passed over.
"""

import numpy as np

from oasis_opt.kernels.compiling import inlined, inner_loop
from oasis_opt.kernels.vectors import LANES, max_lanes, maximum, splat, where
from oasis_opt.kernels.views import lane_range, lanes
from oasis_solvers.few_picks.walk_steps import SCORED, WORK, Path, Pool, repeats_of

_FAR = 1e3  # No share of the variance needs a number further from 0 than this.


@inner_loop
def skip_poor_pairs(pool: Pool, path: Path, depth: int, cutoff: float) -> int:
    signal, explained = path.signal[depth], path.explained[depth]
    index, variances, shares = path.scratch[0], path.scratch[1], path.scratch[2]
    _copy_diagonals(pool, path, depth)
    needed = cutoff - path.gains[depth, 0]
    needed = max(needed, -_FAR) if pool.is_variance else np.exp(needed)
    may_be_last = depth + 1 >= pool.least
    for i in range(path.untried[depth], -1, -1):
        partners = i + 1 if pool.room[i] > repeats_of(path, depth, i) + 1 else i
        alone = shares[i] - needed * variances[i] if pool.is_variance else variances[i] - needed
        excess = splat(alone if may_be_last else -1.0)
        for j in lane_range(0, partners):
            s = signal[i, j]
            if pool.is_variance:
                both = (
                    alone * variances[j] + variances[i] * shares[j] + s * (needed * s - 2 * explained[i, j])
                )
            else:
                both = variances[i] * variances[j] - s * s - needed
            excess = maximum(excess, where(index[j] < partners, both, -1.0))
        if max_lanes(excess) > 0:
            return i
        path.counters[SCORED] += partners + may_be_last
        path.counters[WORK] += partners + 2 * LANES
    return -1


@inner_loop
def skip_poor_triples(pool: Pool, path: Path, depth: int, cutoff: float) -> int:
    """A smaller selection gains no more than a triple that holds it. Only 0 and 1 head no triple."""
    _copy_diagonals(pool, path, depth)
    needed = cutoff - path.gains[depth, 0]
    needed = max(needed, -_FAR) if pool.is_variance else np.exp(needed)
    for pick in range(path.untried[depth], 1, -1):
        if pool.is_variance:
            if _excess_share(path, depth, pick, needed) > 0:
                return pick
        elif _highest_determinant(path, depth, pick) > needed:
            return pick
        pairs = pick * (pick - 1) // 2
        path.counters[SCORED] += pairs + pick * (depth + 2 >= pool.least) + (depth + 1 >= pool.least)
        path.counters[WORK] += pairs + LANES * (pick + 4)
    return int(min(path.untried[depth], 1))


@inlined
def _copy_diagonals(pool: Pool, path: Path, depth: int) -> None:
    for i in range(path.untried[depth] + 1):
        path.scratch[1, i] = path.signal[depth, i, i] + pool.noise[0, i]
        path.scratch[2, i] = path.explained[depth, i, i] + pool.slack[0, i]


@inlined
def _highest_determinant(path: Path, depth: int, pick: int) -> float:
    """Return the highest determinant of `pick` and two lower candidates."""
    signal, index, diagonal = path.signal[depth], path.scratch[0], path.scratch[1]
    slopes, variances = path.scratch[3], path.scratch[4]
    inverse, highest = 1 / diagonal[pick], splat(0.0)
    for j in lane_range(0, pick):
        slopes[j] = inverse * signal[pick, j]
        variances[j] = diagonal[j] - slopes[j] * signal[pick, j]
    for first in range(0, pick - 1, LANES):
        j = lanes(first)
        with_pick, own, place = signal[pick, j], variances[j], index[j]
        for i in range(first + 1, pick):
            s = signal[i, j] - slopes[i] * with_pick
            highest = maximum(highest, where(place < index[i], variances[i] * own - s * s, 0.0))
    return float(diagonal[pick] * max_lanes(highest))


@inlined
def _excess_share(path: Path, depth: int, pick: int, needed: float) -> float:
    """Return a number that is above 0 if `pick` and two lower candidates gain more than is needed."""
    signal, explained = path.signal[depth], path.explained[depth]
    index, diagonal, shares = path.scratch[0], path.scratch[1], path.scratch[2]
    slopes, variances, shifts, surpluses = path.scratch[3], path.scratch[4], path.scratch[5], path.scratch[6]
    inverse, excess = 1 / diagonal[pick], splat(-1.0)
    half = (needed - shares[pick] * inverse) / 2  # Each of the other two has to gain about this.
    for j in lane_range(0, pick):
        slope = inverse * signal[pick, j]
        shift = inverse * (explained[pick, j] - shares[pick] * slope)
        variance = diagonal[j] - slope * signal[pick, j]
        share = shares[j] - slope * explained[pick, j] - shift * signal[pick, j]
        slopes[j], shifts[j], variances[j], surpluses[j] = (
            slope,
            shift,
            variance,
            0.5 * (share - half * variance),
        )
    for first in range(0, pick - 1, LANES):
        j = lanes(first)
        with_pick, shared_with_pick = signal[pick, j], explained[pick, j]
        for i in range(first + 1, pick):
            s = signal[i, j] - slopes[i] * with_pick
            g = explained[i, j] - slopes[i] * shared_with_pick - shifts[i] * with_pick
            both = surpluses[i] * variances[j] + variances[i] * surpluses[j] - s * (g - half * s)
            excess = maximum(excess, where(index[j] < index[i], both, -1.0))
    return float(max_lanes(excess))
