"""A full grid of two-level factors: its points as signs, and a linear model as products of those signs.

With each factor coded ±1, any function of some factors is a combination of the products of their subsets.
Those products are the *contrasts*, which are orthogonal over the whole grid.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oasis_opt import Scenario
from oasis_opt.toolkit.arrays import Bools, Floats, Ints
from oasis_opt.toolkit.modelling import PRIOR
from oasis_problems.regression.experiment import Experiment
from oasis_problems.regression.points.condition import satisfied
from oasis_problems.regression.points.lattice import Lattice
from oasis_problems.regression.points.table import Points

_FEWEST_FACTORS = 10  # The solvers' own exchanges cope with a smaller grid.
_MOST_CONTRASTS = 300
_PROBES_PER_CONTRAST = 4  # points at which a scenario's rows are fitted by the contrasts
_CHECKED_POINTS = 20_000  # at which that fit is checked: all of a sample
_MISFIT = 1e-11  # of a column's largest entry: what that fit may leave, which is rounding


@dataclass(frozen=True, eq=False)
class TwoLevelGrid:
    """A point's *code* has a bit for each factor, which is set at its second level. The first is the highest.

    `source` lists the points in the order of their codes, or else in the `order` that is given.
    """

    source: Points | Lattice
    order: Ints | None
    levels: dict[str, NDArray[Any]]
    contrasts: tuple[tuple[int, ...], ...]  # the factors of each, by their places
    where: Any = None  # the condition that a point must meet

    @property
    def factor_count(self) -> int:
        return len(self.levels)

    @property
    def bits(self) -> Ints:
        return 1 << np.arange(self.factor_count, dtype=np.int64)[::-1]

    def codes(self, points: Points) -> Ints:
        """The code of each of some of the grid's points."""
        at_second = [points.columns[name] == levels[1] for name, levels in self.levels.items()]
        return np.asarray(np.column_stack(at_second) @ self.bits)

    def points(self, codes: Ints) -> Points:
        return self.source.take(codes if self.order is None else self.order[codes])

    def allows(self, codes: Ints) -> Bools:
        if self.where is None:
            return np.ones(codes.shape, bool)
        return satisfied(self.where, self.points(codes.ravel())).reshape(codes.shape)

    def signs(self, codes: Ints) -> Floats:
        return np.where(codes[:, None] & self.bits, 1.0, -1.0)

    def contrasts_at(self, signs: Floats) -> Floats:
        """A row for each point, and a column for each contrast."""
        return np.column_stack([signs[:, list(factors)].prod(axis=1) for factors in self.contrasts])

    def in_contrasts(self, scenario: Scenario, pool: Points) -> tuple[Floats, Floats] | None:
        """The B for which any point's row is its contrasts times B, and the rows that no candidate owns.

        The scenario's first candidates are the `pool`. This gives None unless they settle B.
        """
        known = int((scenario.owner == PRIOR).sum())
        order = np.random.default_rng(0).permutation(len(pool))[:_CHECKED_POINTS]
        contrasts = self.contrasts_at(self.signs(self.codes(pool)[order]))
        rows = scenario.jacobian[known + order].toarray()
        fitted = 200 + _PROBES_PER_CONTRAST * len(self.contrasts)
        mixing, _, rank, _ = np.linalg.lstsq(contrasts[:fitted], rows[:fitted])
        fits = np.abs(contrasts @ mixing - rows) <= _MISFIT * np.abs(rows).max(axis=0)
        if rank < len(self.contrasts) or not fits.all():
            return None
        return mixing, scenario.jacobian[:known].toarray()


def two_level_grid(experiment: Experiment) -> TwoLevelGrid | None:
    """The grid, if the points are a large and full one, and all runs have the same weight."""
    source = experiment.source
    response = experiment.response
    if source is None or experiment.effects or not response.is_linear or isinstance(response.noise, str):
        return None
    levels = _levels(source)
    if len(levels) < _FEWEST_FACTORS or len(source) != 2 ** len(levels) or len(experiment.guesses) > 1:
        return None
    if (contrasts := _contrasts(experiment, list(levels))) is None:
        return None
    grid = TwoLevelGrid(source, None, levels, contrasts, experiment.where)
    if isinstance(source, Lattice):
        return grid
    codes = grid.codes(source)
    order = np.argsort(codes)
    is_full = np.array_equal(codes[order], np.arange(len(source)))
    return replace(grid, order=order) if is_full else None


def _levels(source: Points | Lattice) -> dict[str, NDArray[Any]]:
    """The two levels of each column, or nothing if some column has another number of them."""
    if isinstance(source, Lattice):
        levels = {name: values for axis in source.axes for name, values in axis.items()}
    elif len(source) == 2 ** len(source.columns) and not source.faults:
        levels = {name: np.unique(values) for name, values in source.columns.items()}
    else:
        return {}
    return levels if all(len(values) == 2 for values in levels.values()) else {}


def _contrasts(experiment: Experiment, factors: list[str]) -> tuple[tuple[int, ...], ...] | None:
    """Those that the terms can hold, with the fewest factors first. None where they are too many."""
    found: set[tuple[int, ...]] = set()
    for term in experiment.terms.interactions:
        places = sorted(map(factors.index, term))
        if 2 ** len(places) > _MOST_CONTRASTS:
            return None
        found |= {subset for size in range(len(places) + 1) for subset in combinations(places, size)}
        if len(found) > _MOST_CONTRASTS:
            return None
    return tuple(sorted(found, key=lambda subset: (len(subset), subset)))
