"""The state of a compiled walk, and its steps from one selection to the next, whatever the criterion."""

from typing import NamedTuple

from oasis_opt.kernels.compiling import Indices, Matrix, Stack, Vector, inlined

FINISHED, PAUSED, SELECTION = 0, 1, 2
DEPTH, SIZE, SCORED, WORK = 0, 1, 2, 3  # The entries of `Path.counters`.
SCRATCH_ROWS = 7


class Pool(NamedTuple):
    """What can be picked. `noise` and `slack` have a row for each scenario."""

    noise: Matrix
    slack: Matrix
    rows_each: int
    is_variance: bool  # Whether the criterion is an L.
    room: Indices  # How often each candidate can be picked.
    room_up_to: Indices  # The same for it and all before it.
    least: int
    most: int
    usage: Matrix  # (candidate, side row)
    least_usage: Matrix  # The least of each side row among a candidate and all before it.
    reach: Matrix  # (scenario, j): a bound on the gain of up to j picks.


class Goal(NamedTuple):
    """The value is a weighted power mean of the scenarios' values, which their `Scale`s give."""

    log_factors: Vector
    roots: Vector
    weights: Vector
    power: float
    threshold: float
    cutoff: float  # With one scenario, the gain that has the value `threshold`.


class Path(NamedTuple):
    """The state of the walk. Each array has an entry for each depth, which is the number of picks so far."""

    signal: Stack  # At depth · scenarios + scenario.
    explained: Stack
    gains: Matrix
    spare: Matrix
    picks: Indices
    repeats: Indices  # How many times the latest pick has been made.
    untried: Indices  # The highest candidate that is still to be tried as the next pick.
    counters: Indices
    scratch: Matrix  # The numbers 0, 1, ..., and then rows of work space.
    blocks: Stack  # Room for two of a candidate's diagonal blocks.


@inlined
def repeats_of(path: Path, depth: int, candidate: int) -> int:
    """Return how often a candidate that may come next has been picked already."""
    return int(path.repeats[depth]) if depth and path.picks[depth - 1] == candidate else 0


@inlined
def take(pool: Pool, path: Path, pick: int) -> bool:
    """Make this the next pick, and return whether it may be. If too few candidates are left, step back."""
    depth = path.counters[DEPTH]
    if pick < 0 or pool.room_up_to[pick] - repeats_of(path, depth, pick) < pool.least - depth:
        path.counters[DEPTH] -= 1
        return False
    path.untried[depth] = pick - 1
    if not _fits(pool, path, depth, pick):
        return False
    path.picks[depth] = pick
    path.repeats[depth + 1] = repeats_of(path, depth, pick) + 1
    for row in range(pool.usage.shape[1]):
        path.spare[depth + 1, row] = path.spare[depth, row] - pool.usage[pick, row]
    return True


@inlined
def descend(pool: Pool, path: Path, pick: int) -> bool:
    """Go on from the pick that was just taken, and return whether any candidate can follow it."""
    depth = path.counters[DEPTH] + 1
    highest = pick if path.repeats[depth] < pool.room[pick] else pick - 1
    while highest >= 0 and not _fits(pool, path, depth, highest):
        highest -= 1
    if highest < 0:
        return False
    path.untried[depth] = highest
    path.counters[DEPTH] = depth
    return True


@inlined
def is_feasible(pool: Pool, path: Path, picks: int) -> bool:
    """Return whether the first picks are a feasible selection."""
    broken = int(picks < pool.least)
    for row in range(pool.usage.shape[1]):
        broken += path.spare[picks, row] < 0
    return not broken


@inlined
def _fits(pool: Pool, path: Path, depth: int, pick: int) -> bool:
    """Return whether each side row, taken alone, may still be met after this pick."""
    fewest, most = max(pool.least - depth - 1, 0), pool.most - depth - 1
    for row in range(pool.usage.shape[1]):
        each = pool.least_usage[pick, row]
        if pool.usage[pick, row] + each * (fewest if each > 0 else most) > path.spare[depth, row]:
            return False
    return True
