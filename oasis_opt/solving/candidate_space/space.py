"""An instance in the candidates' space: the readings of its scenarios, and its constraints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oasis_opt.arrays import Floats, Ints
from oasis_opt.criteria import formula_of
from oasis_opt.solving.candidate_space.priors import is_sparse
from oasis_opt.solving.candidate_space.readings import Readings
from oasis_opt.solving.candidate_space.whitening import Extent, entropy_readings, readings_of
from oasis_opt.standard.combination import Way
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.scenario import Scenario

# Caps on memory: the entries of the readings' covariances, of a dense prior, and of the dense side rows.
_MOST_ENTRIES = 25_000_000
_SUM_ROUNDING = 1e-13  # Side rows are summed in another order here, so each gets this share of room.
_SECONDS_PER_PRODUCT = 2e-10
_SPARSE_PRODUCTS = 300  # What a sparse solve costs for each variable, in dense products.


@dataclass(frozen=True, eq=False)
class CandidateSpace:
    """Here a candidate is known by its place in `candidates`, which lists those that can be picked.

    A selection w is feasible if `usage @ w <= capacity`, and it has from `least` to `most` picks.
    """

    instance: Instance
    candidates: Ints
    scenarios: tuple[Readings, ...]
    usage: Floats
    capacity: Floats
    least: int
    most: int

    @property
    def mean(self) -> tuple[float, Floats]:
        """The power and the weights of the power mean that combines the scenarios."""
        if len(self.scenarios) == 1:
            return 1.0, np.ones(1)
        way = self.instance.combination
        assert isinstance(way, Way) and way.power is not None
        return way.power, way.shares(len(self.scenarios))

    @property
    def fits_in_memory(self) -> bool:
        """Whether the readings still fit when each replicate has rows of its own, as in a search."""
        slots = int(np.minimum(self.instance.upper, self.most).sum())
        return len(self.scenarios) * (slots * self.scenarios[0].rows_each) ** 2 <= _MOST_ENTRIES

    def value(self, gains: Sequence[float]) -> float:
        """Return the value for a gain in each scenario. It grows with each, so bounds give a bound."""
        values = [each.scale.value(gain) for each, gain in zip(self.scenarios, gains, strict=True)]
        if len(values) == 1:
            return values[0]
        return float(self.instance.combination.value(np.minimum(values, 1e300)))

    def values(self, gains: Sequence[Floats]) -> Floats:
        """Return the same for an array of gains in each scenario."""
        values = [each.scale.values(gain) for each, gain in zip(self.scenarios, gains, strict=True)]
        return (
            values[0] if len(values) == 1 else np.asarray(self.instance.combination.value(np.array(values)))
        )

    def looseness(self, selection: Floats, weights: Floats) -> float:
        """Return how much more the relaxation gains than a selection, in that selection's average picks.

        The relaxation is tried at `weights`, and halfway to them. No cut can prove a lower bound than that.
        """
        if self.instance.criterion.kind == "entropy":
            return np.inf
        whole, spread = selection[self.candidates], weights[self.candidates]
        own, *relaxed = (
            sum(each.relaxed_gain(point) for each in self.scenarios)
            for point in (whole, spread, (whole + spread) / 2)
        )
        return (max(relaxed) - own) / max(own, 1e-9) * float(whole.sum())

    def selection(self, picks: Ints) -> Floats:
        """Return the instance's selection for a list of picks."""
        return np.bincount(self.candidates[picks], minlength=self.instance.size).astype(np.float64)

    def picks(self, selection: Floats | Ints) -> Ints:
        return np.repeat(np.arange(len(self.candidates)), selection[self.candidates].astype(np.int64))


def may_have_space(instance: Instance, *, with_ridge: bool = False) -> bool:
    """Return whether the criterion, the shapes and the sizes allow it. That is quick, and no promise."""
    kind, most = instance.criterion.kind, instance.constraints.count_range[1]
    if kind not in ("D", "A", "L", "entropy") or instance.has_bias or most < 1 or not instance.upper.any():
        return False
    if len(instance.scenarios) > 1 and getattr(instance.combination, "power", None) is None:
        return False
    extent = extent_of(instance)
    size = len(extent.candidates) * extent.rows_each
    entries = (size**2 * len(instance.scenarios), instance.constraints.region.side_row_count * instance.size)
    if max(entries) > _MOST_ENTRIES:
        return False
    for scenario in instance.scenarios:
        variables = scenario.jacobian.shape[1]
        prior_rows = len(scenario.owner) if with_ridge else int(np.searchsorted(scenario.owner, 0))
        dense_rows = len(scenario.owner) - (0 if with_ridge else prior_rows * _has_sparse_prior(scenario))
        if kind != "entropy" and (prior_rows < variables or dense_rows * variables > _MOST_ENTRIES):
            return False
        if kind == "D" and len(scenario.interest) < variables:  # That is a ratio of two determinants.
            return False
    return True


def set_up_seconds(instance: Instance) -> float:
    """Return the nominal time that `candidate_space` takes, with one call of `looseness`."""
    extent = extent_of(instance)
    size = len(extent.candidates) * extent.rows_each
    products = 0.0
    for index, scenario in enumerate(instance.scenarios):
        rows, variables = scenario.jacobian.shape
        matrices, kind = instance.criterion.matrices, instance.criterion.kind
        targets = matrices[index].shape[1] if matrices else len(scenario.interest) * (kind == "A")
        solves = _SPARSE_PRODUCTS * (size + targets) if _has_sparse_prior(scenario) else rows * variables
        products += variables * (solves + size * targets / 2) + size**2 * (variables + size)
    return _SECONDS_PER_PRODUCT * products


def _has_sparse_prior(scenario: Scenario) -> bool:
    rows = int(np.searchsorted(scenario.owner, 0))
    return is_sparse(rows, scenario.jacobian.shape[1], scenario.jacobian.indptr[rows])


def candidate_space(instance: Instance, ridge: float = 0.0) -> CandidateSpace | None:
    """Return the instance in the candidates' space, or None if it has no such form.

    With a `ridge`, that share of an even spread of the picks is added to the prior. Values are then upper
    bounds, and the prior itself may be singular.
    """
    if not may_have_space(instance, with_ridge=ridge > 0):
        return None
    extent, scenarios = extent_of(instance), []
    for index, scenario in enumerate(instance.scenarios):
        if instance.criterion.kind == "entropy":
            scenarios.append(entropy_readings(scenario, extent))
            continue
        formula = formula_of(instance.criterion, index, len(scenario.interest))
        readings = readings_of(scenario, formula, extent, ridge * extent.picks / len(extent.candidates))
        if readings is None:
            return None
        scenarios.append(readings)
    return space_with(instance, extent, scenarios)


def space_with(instance: Instance, extent: Extent, scenarios: Sequence[Readings]) -> CandidateSpace:
    """Return the space that has these readings, and the instance's constraints."""
    region = instance.constraints.region
    rows = region.rows[:, extent.candidates].toarray()
    usage, capacity = np.vstack([rows, -rows]), np.concatenate([region.row_upper, -region.row_lower])
    usage, capacity = usage[np.isfinite(capacity)], capacity[np.isfinite(capacity)]
    capacity += _SUM_ROUNDING * (np.abs(capacity) + np.abs(usage) @ instance.upper[extent.candidates])
    return CandidateSpace(
        instance, extent.candidates, tuple(scenarios), usage, capacity, region.least, extent.picks
    )


def extent_of(instance: Instance) -> Extent:
    candidates, rows_each = np.flatnonzero(instance.upper > 0), 1
    for scenario in instance.scenarios:
        counts = np.bincount(scenario.owner + 1, minlength=instance.size + 1)[1:]
        rows_each = max(rows_each, min(int(counts[candidates].max()), scenario.jacobian.shape[1]))
    return Extent(candidates, rows_each, _most_picks(instance))


def _most_picks(instance: Instance) -> int:
    """Return the most picks that the count and each budget allow."""
    region = instance.constraints.region
    most, room = region.most, region.upper - region.lower
    for row in np.flatnonzero(np.diff(region.rows.indptr) == instance.size):
        prices = region.rows[[row]].toarray()[0]
        if prices.min() > 0 and region.row_upper[row] < np.inf:
            order = np.argsort(prices)
            spent, taken = (np.append(0, np.cumsum(each[order])) for each in (prices * room, room))
            affordable = np.interp(region.row_upper[row] - prices @ region.lower, spent, taken)
            most = min(most, int(region.lower.sum() + affordable * (1 + 1e-9) + 1e-9))
    return max(most, 1)
