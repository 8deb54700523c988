"""The compiled walk under E. A selection passes if a small matrix is positive definite."""

from typing import NamedTuple

from oasis_opt.kernels.compiling import Stack, inlined, inner_loop, kernel
from oasis_opt.kernels.vectors import LANES, bits, splat
from oasis_opt.kernels.views import lane_range, lanes, local, vectors, view
from oasis_solvers.few_picks.walk_kernel import condition
from oasis_solvers.few_picks.walk_steps import (
    DEPTH,
    FINISHED,
    PAUSED,
    SCORED,
    SELECTION,
    SIZE,
    WORK,
    Path,
    Pool,
    descend,
    is_feasible,
    take,
)

MOST_MODES = 16
_TRIANGLE = MOST_MODES * MOST_MODES
_WIDENED = (
    1 + 1e-12
)  # With its diagonal raised so, rounding cannot stop the factorisation of a definite matrix.


class Modes(NamedTuple):
    """By depth, a symmetric matrix and each candidate's column. A pick adds its column's square.

    If they are `conditioned`, that square is divided by the variance of the pick's reading, and the other
    columns lose their regression on it. Otherwise only the columns of depth 0 are used.
    """

    matrices: Stack
    columns: Stack
    conditioned: bool
    # The two columns of each pair i > j of the first `paired` candidates, at i (i − 1) / 2 + j. They fill the
    # lanes where few candidates are left.
    pairs: Stack
    paired: int


@kernel
def advance(pool: Pool, modes: Modes, path: Path, shift: float, most_work: int) -> int:
    """Walk on to the next feasible selection whose matrix has no eigenvalue below `shift`."""
    return _advance(view(pool), view(modes), view(path), shift, most_work)


@inner_loop
def _advance(pool: Pool, modes: Modes, path: Path, shift: float, most_work: int) -> int:
    counters = path.counters
    while counters[DEPTH] >= 0:
        if counters[WORK] > most_work:
            return PAUSED
        depth = counters[DEPTH]
        left, pick = pool.most - depth, path.untried[depth]
        if left == 1:
            pick = _highest_passing(modes, path, (0, pick), shift, in_pairs=False)
            counters[SCORED] += path.untried[depth] - pick
        elif left == 2 and 0 < pick < modes.paired:
            pair = _highest_passing(modes, path, (0, pick * (pick + 1) // 2 - 1), shift, in_pairs=True)
            while pick > 0 and pick * (pick - 1) // 2 > pair:
                counters[SCORED] += pick + (depth + 1 >= pool.least)
                pick -= 1
        if not take(pool, path, pick):
            continue
        passes = False
        if is_feasible(pool, path, depth + 1):
            counters[SCORED] += 1
            passes = left == 1 or _highest_passing(modes, path, (pick, pick), shift, in_pairs=False) == pick
        if left > 1 and descend(pool, path, pick):
            _add(pool, modes, path, depth, pick)
        if passes:
            counters[SIZE] = depth + 1
            return SELECTION
    return FINISHED


@inlined
def _add(pool: Pool, modes: Modes, path: Path, depth: int, pick: int) -> None:
    """Write the next depth's matrix and columns."""
    columns, size = modes.columns[depth if modes.conditioned else 0], modes.columns.shape[1]
    inverse = 1 / (path.signal[depth, pick, pick] + 1) if modes.conditioned else 1.0
    own = local(MOST_MODES)
    for i in range(MOST_MODES):
        own[i] = columns[i, pick] if i < size else 0.0
    for i in range(size):
        for j in lane_range(0, i + 1):
            modes.matrices[depth + 1, i, j] = modes.matrices[depth, i, j] + inverse * own[i] * own[j]
    if modes.conditioned:
        condition(pool, path, depth, pick, only_blocks=pool.most - depth == 2)
        for i in range(size):
            for j in lane_range(0, pick + 1):
                modes.columns[depth + 1, i, j] = (
                    columns[i, j] - inverse * own[i] * path.signal[depth, pick, j]
                )
    path.counters[WORK] += size * (size + pick)


@inner_loop
def _highest_passing(modes: Modes, path: Path, among: tuple[int, int], shift: float, in_pairs: bool) -> int:
    """Return the highest candidate, or pair, in this range that makes the shifted matrix definite, or −1.

    Eight are factored at once, one in each lane, until a pivot has failed in all.
    """
    depth = path.counters[DEPTH]
    matrix, partners = modes.matrices[depth], modes.pairs[1]
    columns = modes.pairs[0] if in_pairs else modes.columns[depth if modes.conditioned else 0]
    factor, scaled = vectors(local(_TRIANGLE, LANES)), vectors(local(MOST_MODES, LANES))
    inverse_pivots, weights = vectors(local(MOST_MODES, LANES)), local(LANES)
    lowest, highest = among
    while highest >= lowest:
        first = max(highest - LANES + 1, lowest)
        alive, j, weight = (1 << (highest - first + 1)) - 1, lanes(first), splat(1.0)
        if modes.conditioned:
            for lane in range(LANES):
                own = min(first + lane, highest)
                weights[lane] = path.signal[depth, own, own] + 1
            weight = 1 / weights[lanes(0)]
        for row in range(len(columns)):
            weighted = weight * columns[row, j]
            pivot = matrix[row, row] + weighted * columns[row, j]
            if in_pairs:
                pivot += partners[row, j] * partners[row, j]
            pivot = pivot * _WIDENED - shift
            for column in range(row):
                entry = matrix[row, column] + weighted * columns[column, j]
                if in_pairs:
                    entry += partners[row, j] * partners[column, j]
                for term in range(column):
                    entry -= scaled[term] * factor[column * MOST_MODES + term]
                scaled[column] = entry
                factor[row * MOST_MODES + column] = entry * inverse_pivots[column]
                pivot -= entry * factor[row * MOST_MODES + column]
            alive &= ~bits(pivot <= 0)
            if not alive:
                break
            inverse_pivots[row] = 1 / pivot
        path.counters[WORK] += len(columns) ** 3 // 3 + 40
        for lane in range(LANES - 1 if alive else -1, -1, -1):
            if alive >> lane & 1:
                return first + lane
        highest = first - 1
    return -1
