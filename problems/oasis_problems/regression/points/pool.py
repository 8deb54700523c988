"""Which points become candidates: those that meet `where`, or a sample where they are too many."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from oasis_opt import limits
from oasis_opt.arrays import Ints
from oasis_opt.errors import InputError
from oasis_problems.regression.condition import satisfied
from oasis_problems.regression.lattice import Lattice
from oasis_problems.regression.points import Points

USUAL_SAMPLE = 20_000  # a solver's time grows with the pool, and the best design gains little beyond this
_MOST_TESTED = 2_000_000  # points of a lattice at which `where` is tested, which takes about a second
_CHUNK = 100_000  # points of a lattice that are made at once


def candidates(
    source: Points | Lattice, where: Any, sample: Any, seed: int, copies: int
) -> tuple[Points, bool]:
    """The pool, and whether it is only a sample. Each point is to be offered `copies` times, once a block."""
    most = limits.CANDIDATES.most // copies
    if sample is not None and (
        isinstance(sample, bool) or not isinstance(sample, int) or not 1 <= sample <= most
    ):
        raise InputError(f"sample is {sample!r}, but must be a whole number of points from 1 to {most:,}")
    rng = np.random.default_rng(seed)
    rows, tested = _allowed(source, where, rng)
    whole = tested == len(source)
    if not len(rows):
        which = "the" if whole else "a sample of"
        raise InputError(f"where {where!r}: none of {which} {tested:,} points meets this condition")
    total = (
        f"the {len(rows):,}" if whole or where is None else f"about {len(rows) / tested * len(source):,.0f}"
    )
    total = f"the {len(source):,}" if where is None else total
    size = sample or (len(rows) if whole and len(rows) <= most else min(USUAL_SAMPLE, most))
    sampled = size < len(rows) or not whole
    if size < len(rows):
        rows = rng.choice(rows, size, replace=False)
    pool = source if isinstance(source, Points) and len(rows) == len(source) else source.take(np.sort(rows))
    _check_names(pool)
    if sampled:
        note = (
            f"The candidates are a random sample of {len(pool):,} of {total} points (seed {seed}). The "
            "bound and the efficiency hold for this sample only: a better design may use other points. The "
            f"setting sample sets its size, up to {most:,}."
        )
        pool = replace(pool, notes=(*pool.notes, note))
    return pool, sampled


def _allowed(source: Points | Lattice, where: Any, rng: np.random.Generator) -> tuple[Ints, int]:
    """The rows that meet the condition, and how many were tested: all, unless a lattice is vast."""
    if isinstance(source, Points):
        return (np.arange(len(source)) if where is None else np.flatnonzero(satisfied(where, source))), len(
            source
        )
    rows = np.arange(len(source)) if len(source) <= _MOST_TESTED else _distinct_draws(len(source), rng)
    if where is None:
        return rows, len(rows)
    chunks = np.array_split(rows, -(-len(rows) // _CHUNK))
    return np.concatenate([chunk[satisfied(where, source.take(chunk))] for chunk in chunks]), len(rows)


def _distinct_draws(size: int, rng: np.random.Generator) -> Ints:
    """Uniform draws from `range(size)`, without the memory that a permutation of it would take."""
    draws = np.sort(rng.integers(size, size=_MOST_TESTED))
    return draws[np.diff(draws, prepend=-1) > 0]


def _check_names(pool: Points) -> None:
    if pool.named and len(set(pool.names)) < len(pool):
        name = Counter(pool.names).most_common(1)[0][0]
        second = pool.names.index(name, pool.names.index(name) + 1)
        raise InputError(f"{pool.where(second)}: duplicate name {name!r}. Give each point a name of its own")
