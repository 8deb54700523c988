"""The upper bound from the stored cuts on every selection in a region.

That is a linear program in the weights w, a height t_s for each scenario, and the combined value u:

    maximise u,   where   t_s ≤ cut @ (w, 1)   for each cut of scenario s,
                          u ≤ α @ t            for each tangent plane α of the way to combine scenarios,
                          β @ t ≥ level        for each tangent plane β of each level's expression,
                          w is in the region.

Where the objective is composed, each of its parts counts as a scenario. A level's rows may be missed at a
high price, so that the LP always has an answer.

We never trust the LP solver's objective. We take only its multipliers, mix the cuts and the side rows into
one cut with them, and maximise that cut over the box ourselves. Any multipliers give a valid bound in this
way, so an LP that is inaccurate or unfinished gives a weaker bound and never a wrong one.

Most cuts are irrelevant, so a row enters the LP only when the latest answer breaks it, and idle rows leave.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from oasis_opt.arrays import Floats
from oasis_opt.solving.cuts.pool import CutPool, Origin
from oasis_opt.solving.region.highs import OPTIMAL, add_rows, region_model
from oasis_opt.solving.tuning import TUNING
from oasis_opt.standard.combination import mix_cuts
from oasis_opt.standard.region import Region

_STEEPEST = 1e6  # A cut with entries this much larger than its scenario's unit upsets the LP solver.
_RESCALE_BELOW = 1e-2  # The LP is built again when the bound has fallen to this share of its unit.
_HEIGHT_CAP = 100.0  # In units, for each scenario. It keeps the LP bounded while a scenario has no cut.
_ROWS_PER_ROUND = 6  # This many broken cuts of each scenario enter at a time.
_MOST_TANGENT_ROUNDS = 25  # Tangents close in on a curved combination slowly, and later calls can go on.
_MIXING_ROUNDS = 25  # Where the LP is slow, cuts are first mixed without it for at most this many rounds.
_MIXING_SHARES = (1.0, 0.6, 0.25, 0.1, 0.04, 0.015, 0.006, 0.0025)  # A new cut's share is the best of these.
_SPARE_ROWS = 40  # The LP may hold this many rows,
_ROWS_PER_USED = 3  # and this many more for each that it uses.
_SHORTFALL_PRICE = 1e4  # In units of the bound, for missing the whole of a level.
_BROKEN = 1e-8  # A row that is broken by a smaller share of the bound is not worth adding.
_ROUNDING = 1e-13  # The share by which the mixed cut is raised, for the rounding of its sums.


class _Cut(NamedTuple):
    scenario: int
    coefficients: Floats
    origin: Origin


class _LevelRow(NamedTuple):
    """`slopes @ t ≥ 1`."""

    slopes: Floats


_Row = _Cut | _LevelRow | Floats  # A plain array is a tangent of the objective.


class CutLP:
    def __init__(self, region: Region, pool: CutPool, start: Floats) -> None:
        self._region = region
        self._pool = pool
        self.bound = np.inf
        self.weights = start  # The LP's latest answer.
        self.mixed: Floats | None = None  # The mix of cuts and side rows that gives `bound`.
        self.origins: list[Origin] = []  # Those of the cuts in that mix.
        self._rows: list[_Row] = []  # In the LP's order.
        self._unit = 0.0  # The LP measures u in this unit, and each t_s in one of its own.

    def tighten(self, time_left: Callable[[], float]) -> None:
        """Lower the bound as far as the pool's cuts allow. With no time left, use one cut per scenario."""
        if not self._pool.origins:
            return
        if self.mixed is None:
            lowest = self._lowest_cuts(self.weights)
            self._rows = [*lowest, self._offer_alone(lowest)]
        if len(self.weights) >= TUNING.session.large_lp_candidates:
            self._mix_in_turn(time_left)
        tangent_rounds = 0
        while 0 < self.bound < np.inf and time_left() and tangent_rounds < _MOST_TANGENT_ROUNDS:
            if not _RESCALE_BELOW * self._unit < self.bound <= self._unit:
                self._rebuild()
            elif broken := self._broken_cuts() + self._broken_tangents() + self._broken_levels():
                tangent_rounds += not isinstance(broken[0], _Cut)
                self._drop_idle_rows()
                self._add(broken)
            else:
                break
            if not self._solve(time_left()):
                break

    def _mix_in_turn(self, time_left: Callable[[], float]) -> None:
        """Without the LP: mix in the cut that is lowest where the present mix is highest, again and again.

        With many candidates that comes close to the LP's bound in a small part of its time.
        """
        for _ in range(_MIXING_ROUNDS):
            if self.mixed is None or not time_left():
                return
            before = self.bound
            vertex = self._region.fill(self.mixed[:-1])
            lowest = self._lowest_cuts(vertex)
            other = self._pool.mixed_at(vertex, np.array([cut.coefficients for cut in lowest]))
            trials = [(1 - share) * self.mixed + share * (1 + _ROUNDING) * other for share in _MIXING_SHARES]
            for trial in trials:
                bound = (trial[:-1] @ self._region.fill(trial[:-1]) + trial[-1]) * (1 + _ROUNDING)
                if bound < self.bound:
                    self.bound = max(float(bound), 0.0)
                    self.mixed = trial
                elif self.bound < before:
                    break
            if self.bound >= before:
                return
            self.origins = list(dict.fromkeys([*self.origins, *(cut.origin for cut in lowest)]))

    def offer_cuts(self, cuts: Floats, origin: Origin) -> None:
        """Bound by one cut per scenario, without the LP. For a relaxation's dual, that is often as good."""
        self._offer_alone([_Cut(scenario, cut, origin) for scenario, cut in enumerate(cuts)])

    def vertex(self, gains: Floats) -> Floats:
        """The weights that maximise gains @ w in the region."""
        region = self._region
        if not region.side_row_count:
            return region.fill(gains)
        model = self._model_without_cuts
        size = len(gains)
        model.changeColsCost(size, np.arange(size, dtype=np.int32), -gains / (np.abs(gains).max() or 1.0))
        model.run()
        solved = model.getModelStatus() == OPTIMAL
        return np.clip(model.getSolution().col_value, region.lower, region.upper) if solved else self.weights

    @cached_property
    def _model_without_cuts(self) -> Any:
        return region_model(self._region)

    # Keeping the LP's rows.

    def _rebuild(self) -> None:
        """Start a new LP whose unit is the present bound, with the rows that the old one had."""
        scenarios = len(self._pool.cuts)
        self._unit = self.bound
        self._units = np.maximum(self._pool.heights(self.weights).min(axis=1), self.bound * self._pool.scales)
        self._model = model = region_model(self._region)
        model.setOptionValue("presolve", "off")
        caps = np.append(np.full(scenarios, _HEIGHT_CAP * scenarios), np.inf)
        model.addVars(scenarios + 1, np.zeros(scenarios + 1), caps)
        model.changeColCost(model.getNumCol() - 1, -1.0)
        if self._pool.goal.levels:
            model.addVars(1, np.zeros(1), np.full(1, np.inf))
            model.changeColCost(model.getNumCol() - 1, _SHORTFALL_PRICE)
        rows = self._rows
        self._rows = []
        self._add([row for row in rows if not isinstance(row, _Cut) or self._is_well_scaled(row)])

    def _is_well_scaled(self, cut: _Cut) -> bool:
        steepest = cut.coefficients[:-1][self._region.upper > 0].max(initial=cut.coefficients[-1])
        return bool(steepest < _STEEPEST * self._units[cut.scenario])

    def _add(self, rows: Sequence[_Row]) -> None:
        size = len(self.weights)
        usable = self._region.upper > 0
        heights = slice(size, size + len(self._units))
        matrix = np.zeros((len(rows), heights.stop + 2))  # The columns are w, each t_s, u and the shortfall.
        for place, row in enumerate(rows):
            if isinstance(row, _Cut):
                scaled = row.coefficients / self._units[row.scenario]
                matrix[place, :size] = -scaled[:-1] * usable
                matrix[place, size + row.scenario] = 1.0
            elif isinstance(row, _LevelRow):
                matrix[place, heights] = -np.minimum(row.slopes * self._units, _STEEPEST)
                matrix[place, -1] = -1.0
            else:
                matrix[place, heights] = -np.minimum(row * self._units / self._unit, _STEEPEST)
                matrix[place, -2] = 1.0
        add_rows(
            self._model, matrix, np.full(len(rows), -np.inf), np.array([self._side(row) for row in rows])
        )
        self._rows += rows

    def _side(self, row: _Row) -> float:
        if isinstance(row, _Cut):
            return float(row.coefficients[-1] / self._units[row.scenario])
        return -1.0 if isinstance(row, _LevelRow) else 0.0

    def _broken_cuts(self) -> list[_Row]:
        """The pool's cuts that the LP's answer breaks most, and that it does not have yet."""
        pool = self._pool
        found: list[_Row] = []
        held = {_fingerprint(row) for row in self._rows if isinstance(row, _Cut)}
        for scenario, heights in enumerate(pool.heights(self.weights)):
            tolerance = _BROKEN * self.bound * pool.scales[scenario]
            broken = np.flatnonzero(heights < self._heights[scenario] - tolerance)
            deepest = broken[np.argsort(heights[broken], kind="stable")]
            cuts = (_Cut(scenario, pool.cuts[scenario, c].copy(), pool.origins[c]) for c in deepest)
            usable = islice(filter(self._is_well_scaled, cuts), _ROWS_PER_ROUND)
            found += [cut for cut in usable if _fingerprint(cut) not in held]
        return found

    def _broken_tangents(self) -> list[_Row]:
        """The tangent at the LP's heights, and the lowest of those at the points that were evaluated."""
        stored = self._pool.multipliers
        offered = (
            self._pool.combination.multipliers(self._heights),
            stored[:, (self._heights @ stored).argmin()],
        )
        return [
            tangent.copy()
            for tangent in offered
            if tangent @ self._heights < self._objective - _BROKEN * self.bound
            and not any(np.array_equal(tangent, row) for row in self._rows if isinstance(row, np.ndarray))
        ]

    def _broken_levels(self) -> list[_Row]:
        """Each level's tangents at the LP's heights and at what the cuts allow, if those are broken."""
        if not self._pool.goal.levels:
            return []
        allowed = self._pool.heights(self.weights).min(axis=1)
        held = [row.slopes for row in self._rows if isinstance(row, _LevelRow)]
        found: list[_Row] = []
        for (combination, needed), point in product(self._pool.goal.levels, (allowed, self._heights)):
            slopes = combination.multipliers(point) / needed
            is_broken = slopes @ self._heights < 1 - _BROKEN and np.isfinite(slopes).all()
            if is_broken and not any(np.array_equal(slopes, other) for other in held):
                held.append(slopes)
                found.append(_LevelRow(slopes))
        return found

    def _drop_idle_rows(self) -> None:
        """The pool still has the cuts, and a small LP is a quick one."""
        if len(self._rows) < _SPARE_ROWS + _ROWS_PER_USED * np.count_nonzero(self._duals):
            return
        idle = (self._duals == 0) & (self._slacks > max(np.median(self._slacks), 10 * _BROKEN))
        first = 1 + self._region.side_row_count
        self._model.deleteRows(int(idle.sum()), (first + np.flatnonzero(idle)).astype(np.int32))
        self._rows = [row for row, gone in zip(self._rows, idle, strict=True) if not gone]

    # From the LP's answer to a bound.

    def _solve(self, seconds: float) -> bool:
        model = self._model
        size = len(self.weights)
        first = 1 + self._region.side_row_count  # The rows of the cuts follow those of the region.
        for _ in range(2):  # A basis that has gone bad is thrown away once.
            model.setOptionValue("time_limit", model.getRunTime() + min(seconds, 1e6))
            model.run()
            if model.getModelStatus() == OPTIMAL:
                break
            model.clearSolver()
            seconds = min(seconds, 0.2)
        else:
            self._unit = 0.0  # The next call builds a new LP.
            return False
        answer = model.getSolution()
        point = np.array(answer.col_value)
        duals = -np.array(answer.row_dual)
        self.weights = np.clip(point[:size], self._region.lower, self._region.upper)
        self._heights = np.maximum(point[size : size + len(self._units)], 0.0) * self._units
        self._objective = point[size + len(self._units)] * self._unit
        self._duals = np.maximum(duals[first:], 0.0)
        sides = [self._side(row) for row in self._rows]
        self._slacks = np.array(sides) - np.array(answer.row_value[first:])
        self._offer_duals(prices=duals[1:first] * self._unit)
        return True

    def _offer_duals(self, prices: Floats) -> None:
        """A weighted mean of tangents is a tangent, and a weighted mean of a scenario's cuts is a cut."""
        used = [(row, share) for row, share in zip(self._rows, self._duals, strict=True) if share > 0]
        tangents = [(row, share) for row, share in used if isinstance(row, np.ndarray)]
        if not tangents:
            return
        multipliers = np.average([row for row, _ in tangents], axis=0, weights=[dual for _, dual in tangents])
        # At feasible weights, any multiple of `slopes @ t − 1` may be added.
        per_dual = self._unit / sum(dual for _, dual in tangents)
        levels = [(row.slopes, dual * per_dual) for row, dual in used if isinstance(row, _LevelRow)]
        multipliers = multipliers + sum(price * slopes for slopes, price in levels)
        cuts = [(row, share) for row, share in used if isinstance(row, _Cut)]
        if missing := set(np.flatnonzero(multipliers).tolist()) - {cut.scenario for cut, _ in cuts}:
            cuts += [(cut, 1.0) for cut in self._lowest_cuts(self.weights) if cut.scenario in missing]
        scenario = np.array([cut.scenario for cut, _ in cuts])
        shares = np.array([share for _, share in cuts])
        shares *= multipliers[scenario] / np.bincount(scenario, shares)[scenario]
        self._offer([cut for cut, _ in cuts], shares, prices, owed=sum(price for _, price in levels))

    def _offer_alone(self, cuts: list[_Cut]) -> Floats:
        """Offer one cut per scenario, mixed as suits the bound from each. Return the multipliers."""
        region = self._region
        highest = np.ones(1)
        if len(cuts) > 1:
            highest = np.array([c[:-1] @ region.fill(c[:-1]) + c[-1] for _, c, _ in cuts])
        multipliers = self._pool.combination.multipliers(highest)
        self._offer(cuts, multipliers, np.zeros(region.side_row_count))
        return multipliers

    def _offer(self, cuts: list[_Cut], shares: Floats, prices: Floats, owed: float = 0.0) -> None:
        """Bound by this mix of cuts, with any prices on the side rows. Keep it if it is the best so far.

        `owed` is the sum of the prices of the levels' rows.
        """
        region = self._region
        mixed = mix_cuts(shares, np.array([cut.coefficients for cut in cuts]))
        sides = np.where(prices > 0, region.row_upper, region.row_lower)
        prices, sides = (np.where(np.isfinite(sides), part, 0.0) for part in (prices, sides))
        gains = mixed[:-1] - region.rows.T @ prices if prices.any() else mixed[:-1]
        vertex = region.fill(gains)
        size_of_terms = mixed[-1] + owed + np.abs(prices) @ (np.abs(sides) + region.most)
        constant = mixed[-1] - owed + prices @ sides + _ROUNDING * size_of_terms
        bound = constant + gains @ vertex + _ROUNDING * (mixed[:-1] @ vertex)
        if bound < self.bound:
            self.bound = max(float(bound), 0.0)
            self.mixed = np.append(gains, constant)
            self.origins = [cut.origin for cut in cuts]

    def _lowest_cuts(self, weights: Floats) -> list[_Cut]:
        pool = self._pool
        lowest = pool.heights(weights).argmin(axis=1)
        return [_Cut(s, pool.cuts[s, c].copy(), pool.origins[c]) for s, c in enumerate(lowest)]


def _fingerprint(cut: _Cut) -> tuple[Any, ...]:
    return cut.scenario, cut.origin, cut.coefficients[0], cut.coefficients[-1], cut.coefficients.sum()
