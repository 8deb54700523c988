"""Runs in a user's table: their points, and how often each is run."""

import re
from dataclasses import dataclass

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats
from oasis_opt.toolkit.files import name_key
from oasis_problems.regression.points.table import Points

_LIKE_A_COUNT = re.compile(r"counts|n|n_?runs|runs|reps?\.*|repeats?|replicat\w+|freq\w*|weights?|proportion")


@dataclass(frozen=True, eq=False)
class Runs:
    points: Points
    counts: Floats


def count_heading(pool: Points) -> str:
    return free_heading("count", pool)


def free_heading(heading: str, pool: Points) -> str:
    """The heading, with underscores added while the pool has a column of that name."""
    return heading if pool.find(heading) is None else free_heading(f"{heading}_", pool)


def run_counts(runs: Points, pool: Points) -> tuple[Floats, list[str]]:
    """How often each row is run, and a warning where an unused column may have been meant for that."""
    heading = count_heading(pool)
    if (column := runs.find(heading)) is None:
        alike = [n for n in runs.columns if _LIKE_A_COUNT.fullmatch(name_key(n)) and pool.find(n) is None]
        return np.ones(len(runs)), [
            f"{runs.origin}: each row is taken as one run, and the column {name!r} is not used. "
            f"If it says how often a row is run, name it {heading!r}."
            for name in alike
        ]
    counts = runs.numbers(column)
    if (counts < 0).any():
        raise InputError(f"{runs.where(int(counts.argmin()))}: a count of runs cannot be negative")
    return counts, []
