"""The effects of blocks, fixed or random, as further coefficients that are nuisance.

A random effect is a coefficient with a prior of its own. Eliminating it leaves Xᵀ V⁻¹ X, the information of
generalised least squares, where V = σ² (I + η Z Zᵀ) and Z marks the block of each run (Henderson's mixed
model equations). That holds for every selection, whatever the sizes of its blocks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oasis_opt import InputError
from oasis_opt.toolkit import listing, unknown
from oasis_opt.toolkit.arrays import Floats, finite
from oasis_problems.regression.points.blocks import BLOCK, BLOCKS, Blocks
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.response.response import Response

_LARGEST_RATIO = 1e20


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """An effect for each of the `blocks`. They sum to 0, so the last has no coefficient."""

    blocks: Blocks
    column = BLOCK

    @property
    def names(self) -> list[str]:
        return [f"{BLOCK} {label:g}" for label in self.blocks.all_labels[:-1]]

    @property
    def prior_rows(self) -> Floats:
        return np.zeros((0, len(self.names)))

    def regressors(self, points: Points) -> Floats:
        """A row for a run at each point. The intercept is then the blocks' mean."""
        member = (points.values(BLOCK)[:, None] == self.blocks.all_labels).astype(np.float64)
        return np.asarray(member[:, :-1] - member[:, -1:])

    def __str__(self) -> str:
        return f"Blocks: {self.blocks.count}, each with a fixed effect that is nuisance"


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """An effect for each of the `levels` of a column, with `ratio` times the variance of the error.

    Each coefficient is an effect over its standard deviation. So its prior is 1, and a ratio of 0 is no
    special case.
    """

    column: str
    levels: NDArray[Any]
    ratio: float
    noise: float
    offered: Points  # whose spelling of the column and of its levels holds

    @property
    def names(self) -> list[str]:
        return [f"{self.column} {level:{'' if isinstance(level, str) else 'g'}}" for level in self.levels]

    @property
    def prior_rows(self) -> Floats:
        return np.eye(len(self.levels))

    def regressors(self, points: Points) -> Floats:
        values = points.values_like(self.column, self.offered)
        member = values[:, None] == self.levels
        if not (known := member.any(axis=1)).all():
            row = int(known.argmin())
            fault = unknown(f"level of {self.column}", str(values[row]), map(str, self.levels))
            raise InputError(f"{points.where(row)}: {fault}")
        return np.asarray(member * (self.noise * np.sqrt(self.ratio)))

    def __str__(self) -> str:
        return (
            f"Blocks: {len(self.levels)} by {self.column}, each with a random effect of {self.ratio:g} times "
            "the error's variance"
        )


BlockEffects = FixedEffects | RandomEffects


def random_columns(words: Sequence[str], block: Any, variance: Any, offered: Points) -> list[str]:
    """The columns in the terms (1|word). With none, `block_variance` is about the setting `block`."""
    if not words and variance is not None:
        if block is None:
            raise InputError(
                "block_variance needs blocks: add + (1|COLUMN) to the formula, or set block to their number"
            )
        return [offered.require(block) if isinstance(block, str) else BLOCK]
    if BLOCK in words and offered.find(BLOCK) is None:
        raise InputError(
            "(1|block) needs blocks: set block to their number or sizes, or give a column of that name"
        )
    columns = [offered.require(word) for word in words]
    if len(set(columns)) < len(columns):
        raise InputError(f"the random terms name one column twice: {listing(words)}")
    return columns


def random_effects(
    columns: Sequence[str], variance: Any, response: Response, offered: Points, made: Points | None
) -> list[RandomEffects]:
    """A level that both the pool and the `made` runs have is one block."""
    if not columns:
        return []
    if response.family.name != "normal":
        raise InputError(
            f"random blocks need the normal family: in a {response.family.name} model their information has "
            "no closed form. Fixed blocks work: set block, with no (1|...) and no block_variance"
        )
    if isinstance(response.noise, str):
        raise InputError("block_variance is a ratio to the error's variance, so noise must be one number")
    effects = []
    for column, ratio in zip(columns, _ratios(columns, variance, offered), strict=True):
        levels = offered.values(column)
        if made is not None:
            levels = np.concatenate([levels, made.values_like(column, offered)])
        levels = np.unique(levels)
        BLOCKS.check(len(levels), f"(1|{column})")
        effects.append(
            RandomEffects(column, levels, ratio, float(finite(response.noise, "noise").max()), offered)
        )
    return effects


def _ratios(columns: Sequence[str], variance: Any, offered: Points) -> list[float]:
    if variance is None:
        raise InputError(
            f"(1|{columns[0]}) needs block_variance: the variance of a block's effect over that "
            f"of the error, "
            "as in --set block_variance=1"
        )
    if isinstance(variance, Mapping):
        by_column = {offered.require(str(word)): ratio for word, ratio in variance.items()}
        if set(by_column) != set(columns):
            raise InputError(f"block_variance must name the columns of the random terms: {listing(columns)}")
    else:
        by_column = dict.fromkeys(columns, variance)
    ratios = [finite(by_column[column], "block_variance") for column in columns]
    is_flag = any(isinstance(ratio, bool) for ratio in by_column.values())
    if is_flag or any(ratio.ndim or ratio < 0 for ratio in ratios):
        raise InputError(
            f"block_variance is {variance!r}, but must be a ratio of variances: one number, 0 or more"
        )
    if max(ratios) > _LARGEST_RATIO:
        raise InputError(
            f"block_variance is above {_LARGEST_RATIO:g}, which double precision cannot tell from fixed "
            f"blocks. Use those"
        )
    return [float(ratio) for ratio in ratios]
