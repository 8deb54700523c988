"""Blocks: groups of runs, such as a day's, that share an unknown shift of the response."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_opt.toolkit.limits import Limit
from oasis_problems.regression.points.table import Points

BLOCK = "block"
BLOCKS = Limit(500, "blocks", "Use fewer and larger blocks.")


@dataclass(frozen=True)
class Blocks:
    """Blocks that the setting `block` adds to a pool.

    `earlier` counts the blocks of runs that were already made. The new ones are numbered on from them.
    `sizes` is None where the runs are to be shared evenly.
    """

    count: int
    sizes: tuple[int, ...] | None = None
    earlier: int = 0

    @property
    def labels(self) -> range:
        return range(self.earlier + 1, self.earlier + self.count + 1)

    @property
    def all_labels(self) -> Floats:
        """Those of the earlier blocks too."""
        return np.arange(1.0, self.earlier + self.count + 1)

    def crossed(self, pool: Points) -> Points:
        """Each point once in each block, block by block. Point 17 in block 2 is named 17:2."""
        if (own := pool.find(BLOCK)) is not None:
            raise InputError(f"{pool.origin} has a column {own!r} already. For its blocks, set block={own}")
        labels = np.repeat(np.array(self.labels, dtype=np.float64), len(pool))
        columns = {
            BLOCK: labels,
            **{name: np.tile(values, self.count) for name, values in pool.columns.items()},
        }
        names = [f"{name}:{label}" for label in self.labels for name in pool.names]
        return replace(pool, columns=columns, names=names, lines=np.tile(pool.lines, self.count), table=None)

    def places(self, runs: Points) -> Ints:
        """The block of each of a user's runs, counted from 0 with the earlier blocks. Any labels will do."""
        values = runs.values(BLOCK)
        if runs.is_numeric(runs.require(BLOCK)) and np.isin(values, self.labels).all():
            return values.astype(np.int64) - 1
        labels, places = np.unique(values, return_inverse=True)
        if len(labels) > self.count:
            raise InputError(
                f"{runs.origin} has {len(labels)} blocks, but the setting block gives {self.count}"
            )
        return places + self.earlier


def in_blocks(runs: Points, places: Ints) -> Points:
    """The runs with a column that holds the label of each one's block. `places` count from 0."""
    return replace(runs, columns={**runs.columns, BLOCK: places + 1.0}, table=None)


def blocks_of(setting: Any, made: Points | None) -> Blocks | None:
    """The blocks that a number or a list of sizes asks for. None, or a column's name, asks for none."""
    if setting is None or isinstance(setting, str):
        return None
    numbers = list(setting) if isinstance(setting, list | tuple) else [setting]
    if not numbers or not all(
        isinstance(n, int | np.integer) and not isinstance(n, bool) and n > 0 for n in numbers
    ):
        raise InputError(
            f"block is {setting!r}, but must be a number of blocks, their sizes such as [8,8,6], or a column"
        )
    sizes = tuple(map(int, numbers)) if isinstance(setting, list | tuple) else None
    count = int(setting) if sizes is None else len(sizes)
    earlier = 0 if made is None else int(earlier_places(made).max()) + 1
    BLOCKS.check(count + earlier)
    return Blocks(count, sizes, earlier)


def earlier_places(made: Points) -> Ints:
    """The block of each run that was already made. Without a column for that, they are one block."""
    if made.find(BLOCK) is None:
        return np.zeros(len(made), np.int64)
    return np.unique(made.values(BLOCK), return_inverse=True)[1]
