"""Columns that are linearly dependent but for their rounding, as the shares of a mixture are.

Such a model looks estimable, and its best design seeks out the rows whose rounding errors are largest.
"""

from dataclasses import replace

import numpy as np

from oasis_opt import InputError
from oasis_opt.toolkit import listing
from oasis_opt.toolkit.arrays import Floats
from oasis_problems.regression.formula.terms import Terms
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.precision import triangular, unit_columns

_MOST_ROWS = 1000  # a relation that holds in this many rows, drawn from all over the pool, holds in the pool
_MOST_COLUMNS = 100
_MOST_DECIMALS = 12
_NEAR = 0.12  # what a relation may leave of standardised columns; shares with one decimal leave about this
_EXACT = 1e-11  # the same, where only double precision has rounded them
_PART = 0.05  # the least weight, against the largest, of a column that takes part in a relation
_NUDGE = 1e-3  # standard deviations off a relation: far above rounding, and too little to leave the region


def dependence_notes(pool: Points, terms: Terms) -> list[str]:
    """A warning with the remedy, where the model's terms are dependent because its columns are."""
    numeric = [name for name in terms.factors if pool.is_numeric(name)]
    if not 2 <= len(numeric) <= _MOST_COLUMNS:
        return []
    rows = np.sort(np.random.default_rng(0).choice(len(pool), min(len(pool), _MOST_ROWS), replace=False))
    names = [name for name in numeric if np.ptp(pool.columns[name][rows])]
    if len(names) < 2 or len(rows) <= len(names) + 1:
        return []
    values = np.column_stack([pool.columns[name][rows] for name in names])
    centre = values.mean(axis=0)
    spread = values.std(axis=0)
    standard = (values - centre) / spread
    _, sizes, relations = np.linalg.svd(triangular(standard) / np.sqrt(len(rows)))
    for size, relation in zip(sizes[::-1], relations[::-1], strict=True):
        if size > _NEAR:
            break
        residual = standard @ relation
        if abs(residual).max() > 2 * (abs(relation) / spread) @ _rounding(values) + _EXACT:
            continue
        exact = values - np.outer(residual, relation * spread)
        if _loses_rank(pool.take(rows), names, exact, relation * spread, terms):
            part = abs(relation) > _PART * abs(relation).max()
            involved = [name for name, taken in zip(names, part, strict=True) if taken]
            return [_warning(involved, (relation / spread)[part], values[:, part], is_exact=size <= _EXACT)]
    return []


def _rounding(values: Floats) -> Floats:
    """For each column, half a unit of the last decimal that any of its numbers has."""
    errors = np.zeros(values.shape[1])
    for decimals in range(_MOST_DECIMALS, -1, -1):
        unit = 10.0**-decimals
        errors[(abs(values - values.round(decimals)) <= 1e-3 * unit).all(axis=0)] = unit / 2
    return errors


def _loses_rank(points: Points, names: list[str], exact: Floats, across: Floats, terms: Terms) -> bool:
    """Whether the regressors have a lower rank on the `exact` relation than a little way `across` it."""
    ranks = []
    for offsets in (np.zeros(len(exact)), _NUDGE * np.random.default_rng(0).normal(size=len(exact))):
        moved = dict(zip(names, (exact + np.outer(offsets, across)).T, strict=True))
        try:
            rows = terms.regressors(replace(points, columns={**points.columns, **moved}))
        except InputError:  # a spline or C(x) takes no other values than the pool's, so this cannot be told
            return False
        ranks.append(np.linalg.matrix_rank(triangular(unit_columns(rows)[0]), _EXACT))
    return bool(ranks[0] < ranks[1])


def _warning(names: list[str], weights: Floats, values: Floats, *, is_exact: bool) -> str:
    rounding = "" if is_exact else " but for rounding"
    harm = (
        "So the model's terms cannot all be estimated."
        if is_exact
        else "So the model's terms differ only by rounding errors, and the design is chosen by those."
    )
    if not np.allclose(weights, weights.mean(), rtol=_NEAR, atol=0):
        return f"The columns {listing(names)} are linearly dependent{rounding}. {harm} Leave one of them out."
    blend = " + ".join(name if name.isidentifier() else f"`{name}`" for name in names)
    return (
        f"The columns {listing(names)} sum to a constant ({np.median(values.sum(axis=1)):.6g}){rounding}, "
        f"as in a mixture. {harm} Use Scheffé's form, which has no intercept and no squares: 0 + {blend}, "
        f"or 0 + ({blend})**2 for a quadratic. Or leave one component out."
    )
