"""Grids of factors' levels and lattices of mixtures, whose points are made only as they are needed."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oasis_opt import InputError
from oasis_opt.toolkit.arrays import Floats, Ints, finite
from oasis_opt.toolkit.limits import Limit
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.tokens import split_list

GRID_POINTS = Limit(10**18, "points in one grid", "Use fewer factors or levels.")
GRID_CELLS = Limit(
    50_000_000, "settings in one table of points", "Use fewer factors, levels, components or steps."
)
LEVELS = Limit(1_000_000, "levels of one factor", "Use a larger step.")
_RANGE_DIGITS = 12  # so that a step of 0.1 gives 0.3, and not 0.30000000000000004


@dataclass(frozen=True, eq=False)
class Lattice:
    """The product of its `axes`, with the last varying fastest. A point's name is its number from 0.

    An axis maps columns to their values: one column for a factor, and one for each component of a mixture.
    """

    axes: tuple[Mapping[str, NDArray[Any]], ...]
    components: tuple[str, ...] = ()

    @property
    def shape(self) -> list[int]:
        return [len(next(iter(axis.values()))) for axis in self.axes]

    def __len__(self) -> int:
        return math.prod(self.shape)

    def take(self, rows: Ints) -> Points:
        columns: dict[str, NDArray[Any]] = {}
        levels: dict[str, list[str]] = {}
        stride = len(self)
        for axis, size in zip(self.axes, self.shape, strict=True):
            stride //= size
            columns |= {name: values[rows // stride % size] for name, values in axis.items()}
            levels |= {name: values.tolist() for name, values in axis.items() if values.dtype.kind == "U"}
        return Points("the grid", columns, list(map(str, rows.tolist())), rows, "point", levels=levels)


def lattice(factors: Any, components: Any, steps: Any) -> Lattice:
    """The lattice that the settings `factors`, `mixture` and `steps` of the preset `grid` describe."""
    if not isinstance(factors, Mapping) or not (factors or components is not None):
        raise InputError(
            "a grid needs factors with their levels, such as --set factors.temp=[300,350,400], "
            "or the components of a mixture, such as --set mixture=a,b,c"
        )
    if components is None and steps is not None:
        raise InputError("steps divides a mixture: name its components, as in --set mixture=a,b,c")
    blends = {} if components is None else _blends(components, steps)
    for name in factors:
        if name in blends or not name.strip() or name.lower() == "name":
            taken = "is a component of the mixture too" if name in blends else "cannot be a factor's name"
            raise InputError(f"{name!r} {taken}")
    axes = [{name: _levels(name, given)} for name, given in factors.items()]
    if blends:
        axes.insert(0, blends)
    found = Lattice(tuple(axes), tuple(blends))
    GRID_POINTS.check(min(math.prod(found.shape), 10**30))
    return found


def _levels(name: str, given: Any) -> NDArray[Any]:
    if isinstance(given, Mapping):
        return _range(name, given)
    if isinstance(given, str):  # a shell has taken the quotes off, or there were no brackets
        given = split_list(given)
        with suppress(ValueError):
            given = [float(level) for level in given]
        if len(given) < 2:
            given = None
    if not isinstance(given, list | tuple | range | np.ndarray) or any(map(np.ndim, given)):
        given = []
    if any(isinstance(level, str | bool) for level in given):
        levels: NDArray[Any] = np.array([str(level).strip() for level in given])
    else:
        levels = finite(given, f"factor {name!r}")
    if not len(levels) or len(set(levels.tolist())) < len(levels) or "" in levels.tolist():
        raise InputError(
            f'factor {name!r} needs a list of distinct levels, such as [-1,0,1] or ["old","new"], '
            "or a range, such as {from=300,to=400,step=25}"
        )
    return levels


def _range(name: str, given: Mapping[str, Any]) -> Floats:
    if set(given) != {"from", "to", "step"} or any(map(np.ndim, given.values())):
        raise InputError(f"factor {name!r}: a range is written as {{from=300,to=400,step=25}}")
    first, last, step = finite([given[key] for key in ("from", "to", "step")], f"factor {name!r}").tolist()
    steps = (last - first) / step if step > 0 else 0.0
    LEVELS.check(steps + 1, f"factor {name!r}")
    if steps <= 0 or not math.isclose(steps, round(steps), rel_tol=1e-9):
        raise InputError(f"factor {name!r}: steps of {step:g} do not lead up from {first:g} to {last:g}")
    decimals = _RANGE_DIGITS - math.floor(math.log10(step))
    return np.array(
        [round(level, decimals) + 0.0 for level in np.linspace(first, last, round(steps) + 1).tolist()]
    )


def _blends(components: Any, steps: Any) -> dict[str, Floats]:
    """Scheffé's simplex lattice: all shares that are multiples of 1 / `steps` and sum to 1."""
    names = split_list(components)
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError("a mixture needs two or more components with distinct names, such as a,b,c")
    if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(
            "a mixture needs steps, a whole number: with steps=10 the shares are multiples of 1/10"
        )
    # Stars and bars: the dividers take `len(names) - 1` of the places, and the steps between them are shares.
    places = int(steps) + len(names) - 1
    dividers = len(names) - 1
    GRID_CELLS.check(min(math.comb(places, dividers) * len(names), 10**30), "the mixture")
    cuts = np.fromiter(chain.from_iterable(combinations(range(places), dividers)), np.int64)
    shares = (np.diff(cuts.reshape(-1, dividers), axis=1, prepend=-1, append=places) - 1) / steps
    return dict(zip(names, shares.T, strict=True))


def grid(**factors: Any) -> Any:
    """A pandas frame with every combination of the factors' levels. The last factor varies fastest.

    `grid(x=np.linspace(-1, 1, 21), catalyst=["a", "b"])` has 42 rows. The first of a factor's text levels
    is the baseline of its coding.

    Args:
        **factors: A list of distinct levels for each factor, by its name.
    """
    import pandas as pd

    if not factors:
        raise InputError("a grid needs one or more factors, such as grid(x=[-1, 0, 1])")
    for name, levels in factors.items():
        if np.ndim(levels) != 1 or not len(levels) or len(set(levels)) < len(levels):
            raise InputError(f"factor {name!r} needs a list of distinct levels, such as [-1, 0, 1]")
    GRID_CELLS.check(min(math.prod(map(len, factors.values())) * len(factors), 10**30), "the grid")
    frame = pd.MultiIndex.from_product(list(factors.values()), names=list(factors)).to_frame(index=False)
    for name, levels in factors.items():
        if all(isinstance(level, str) for level in levels):
            frame[name] = pd.Categorical(frame[name], categories=list(levels))
    return frame


def mixture(components: Any, steps: int) -> Any:
    """A pandas frame of blends: Scheffé's simplex lattice.

    `mixture(["a", "b", "c"], 2)` has six rows: the pure components, and the even blends of two.

    Args:
        components: Their names.
        steps: The shares are all multiples of 1 / `steps` that sum to 1.
    """
    import pandas as pd

    return pd.DataFrame(_blends(components, steps))
