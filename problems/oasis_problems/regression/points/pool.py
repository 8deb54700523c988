"""Which points become candidates: those that meet `where`, or a sample where they are too many."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import limits
from oasis_opt.toolkit.arrays import Ints
from oasis_problems.regression.points.condition import satisfied
from oasis_problems.regression.points.lattice import Lattice
from oasis_problems.regression.points.table import Points

USUAL_SAMPLE = 20_000  # a solver's time grows with the pool, and the best design gains little beyond this
_MOST_TESTED = 2_000_000  # points of a lattice at which `where` is tested, which takes about a second
_CHUNK = 100_000  # points of a lattice that are made at once


def candidates(
    source: Points | Lattice, *, where: Any, sample: Any, seed: int, copies: int
) -> tuple[Points, str | None]:
    """The pool, and the warning if it is a sample. Each point is offered `copies` times, once a block."""
    most = limits.CANDIDATES.most // copies
    is_count = isinstance(sample, int) and not isinstance(sample, bool)
    if sample is not None and not (is_count and 1 <= sample <= most):
        raise InputError(f"sample is {sample!r}, but must be a whole number of points from 1 to {most:,}")
    rng = np.random.default_rng(seed)
    allowed, tested = _allowed(source, where, rng)
    all_tested = tested == len(source)
    if not len(allowed):
        which = "the" if all_tested else "a sample of"
        raise InputError(f"where {where!r}: none of {which} {tested:,} points meets this condition")
    all_fit = all_tested and len(allowed) <= most
    size = sample or (len(allowed) if all_fit else min(USUAL_SAMPLE, most))
    rows = rng.choice(allowed, size, replace=False) if size < len(allowed) else allowed
    pool = source if isinstance(source, Points) and len(rows) == len(source) else source.take(np.sort(rows))
    _check_names(pool)
    if all_tested and len(rows) == len(allowed):
        return pool, None
    if where is None:
        total = f"the {len(source):,}"
    elif all_tested:
        total = f"the {len(allowed):,}"
    else:
        total = f"about {len(allowed) / tested * len(source):,.0f}"
    note = (
        f"The candidates are a random sample of {len(pool):,} of {total} points (seed {seed}). The "
        "bound and the efficiency hold for this sample only: a better design may use other points. The "
        f"setting sample sets its size, up to {most:,}."
    )
    return replace(pool, notes=(*pool.notes, note)), note


def _allowed(source: Points | Lattice, where: Any, rng: np.random.Generator) -> tuple[Ints, int]:
    """The rows that meet the condition, and how many were tested: all, unless a lattice is vast."""
    is_vast = isinstance(source, Lattice) and len(source) > _MOST_TESTED
    rows = _distinct_draws(len(source), rng) if is_vast else np.arange(len(source))
    if where is None:
        return rows, len(rows)
    if isinstance(source, Points):
        return rows[satisfied(where, source)], len(rows)
    chunks = np.array_split(rows, math.ceil(len(rows) / _CHUNK))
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
