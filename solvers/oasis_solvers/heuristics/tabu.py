"""Good selections for classical designs: a tabu search over exchanges, started again from many disturbances.

E has no closed form for an exchange. There we walk under D and A, whose best designs are often good under E,
and under the variance of the *shifted* matrix S − t·1 with t just below λmin, which is ruled by λmin alone.
Among several values E's scale matters too, so it is replaced by the least of a few L's.
"""

from collections.abc import Generator, Iterator, Sequence
from itertools import cycle

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.nominal import evaluation_seconds
from oasis_opt.solving.tuning import TUNING
from oasis_solvers.dense_model.formula import compose, count_terms, is_made_of_power_means
from oasis_solvers.dense_model.picks import Picks
from oasis_solvers.dense_model.scenarios import Dense, dense_scenarios, fits, rows_each
from oasis_solvers.heuristics.stand_ins import RecentVariances, least_eigenvalue, stand_in
from oasis_solvers.heuristics.tabu_kernel import arrays
from oasis_solvers.heuristics.tabu_kernel.walk import Route, walk_on

_TUNING = TUNING.tabu
_MOST_VARIABLES = 1000
_MOST_TABLE_ENTRIES = 12_000_000
_MOST_SIDE_ENTRIES = 40_000_000
_SECONDS_PER_ENTRY = 6e-10  # The nominal time for one entry of the tables in one step.
_SECONDS_PER_WALK = 1e-4  # The nominal overhead of a walk.
_SAME = 1e-9  # Merits that differ by less are the same.


def tabu_applies(run: Run) -> bool:
    instance, region = run.instance, run.instance.constraints.region
    if not (fits(instance, _MOST_VARIABLES) and is_made_of_power_means(instance)):
        return False
    table_entries = min(region.most, instance.size) * instance.size * count_terms(instance)
    if (
        any(rows_each(scenario) > 1 for scenario in instance.scenarios)
        or table_entries > _MOST_TABLE_ENTRIES
        or region.side_row_count * instance.size > _MOST_SIDE_ENTRIES
    ):
        return False
    return None not in dense_scenarios(run)


class TabuSearch:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._picks = picks = Picks.of(run.instance)
        self._parts = [dense for dense in dense_scenarios(run) if dense]
        self._slots = int(min(picks.total - picks.lower.sum(), len(picks.lower))) + 1
        self._limits = arrays.limits_of(picks)
        are_e = [dense.kind == "E" for dense in self._parts]
        self._under_e = are_e == [True] and run.instance.composition is None
        self._has_composed_e = any(are_e) and not self._under_e
        if self._has_composed_e:
            self._recent_variances = {
                number: RecentVariances(dense)
                for number, dense in enumerate(self._parts)
                if dense.kind == "E"
            }
            self._objectives = [self._objective_exact_at(self._incumbent())]
        elif self._under_e:
            self._objectives = [self._objective([stand_in(self._parts[0], kind)]) for kind in "DL"]
        else:
            self._objectives = [self._objective(self._parts)]
        self._walk = arrays.new_walk(self._objectives[0], self._limits, self._slots)

        _, variables, width = self._objectives[0].blocks.rows.shape
        first = self._objectives[0].measures
        tables = len(set(first.functions)) + np.count_nonzero(first.columns)  # A variance has two.
        tables *= 2 if self._under_e else 1
        self._step_seconds = _SECONDS_PER_ENTRY * (width * (self._slots + variables)) * tables

    def turns(self) -> Iterator[float]:
        """Walk for ever, from the run's best selection. Yield the nominal seconds of each turn."""
        if self._has_composed_e:
            yield from self._walk_under_stand_ins()
        start, kicks = self._incumbent(), 0
        for objective in cycle(self._objectives):
            start = yield from self._disturb_and_climb(objective, start, kicks)
            if self._slots <= _TUNING.fresh_start_picks:
                kicks = 2 * self._slots
            else:
                start, kicks = self._incumbent(), self._slots // 4

    def _walk_under_stand_ins(self) -> Iterator[float]:
        """Walk for ever. The run's score judges where each walk ends, and E's stand-in is mended there."""
        run, here, score = self._run, self._incumbent(), 0.0
        objective = self._objectives[0]
        while True:
            found, _ = yield from self._climb(objective, here, self._kicks())
            reached = run.score(found[: run.instance.size], cuts=False)
            self._offer(found, reached)
            score *= _TUNING.accepted_fraction
            if reached >= score:
                here, score = found, reached
            objective = self._objective_exact_at(found)
            yield evaluation_seconds(run.instance)

    def _objective_exact_at(self, selection: Floats) -> arrays.Objective:
        sharpness = self._run.rng.uniform(*_TUNING.stand_in_sharpness)
        parts = list(self._parts)
        for number, variances in self._recent_variances.items():
            parts[number] = variances.with_one_at(selection, sharpness)
        return self._objective(parts)

    def _kicks(self) -> int:
        return int(self._run.rng.integers(2, 3 + min(self._slots // 3, _TUNING.most_kicks)))

    def _disturb_and_climb(
        self, objective: arrays.Objective, here: Floats, kicks: int
    ) -> Generator[float, None, Floats]:
        """Walk from a few kicks off the best selection, until that stops helping. Return the best."""
        merit = -np.inf
        idle_walks = 0
        while idle_walks < _TUNING.idle_walks:
            found, reached = yield from self._climb(objective, here, kicks)
            idle_walks = 0 if reached > merit + _SAME else idle_walks + 1
            if reached > merit - _SAME:
                here, merit = found, max(reached, merit)
            if not self._under_e:
                self._offer(found, np.exp(reached))
            elif idle_walks % _TUNING.walks_between_shifts == 0:
                yield from self._raise_least_eigenvalue(found)
            kicks = self._kicks()
        return here

    def _climb(
        self, objective: arrays.Objective, start: Floats, kicks: int
    ) -> Generator[float, None, tuple[Floats, float]]:
        """Walk from `start` until a stretch of steps brings nothing. Return the best, and its merit."""
        whole_walk = _TUNING.steps_per_pick * self._slots
        affordable = _TUNING.turn_nominal_seconds / self._step_seconds
        steps = int(np.clip(affordable, _TUNING.fewest_steps, whole_walk + _TUNING.fewest_steps))
        best, merit = start, -np.inf
        while True:
            self._run.checkpoint()
            self._walk.counts[:] = best
            found = np.zeros(len(best))
            reached = walk_on(objective, self._limits, self._walk, self._route(kicks, steps), found)
            yield _SECONDS_PER_WALK + (kicks + steps + self._slots / 3) * self._step_seconds
            if not reached > merit + _SAME:
                return best, merit
            best, merit = found, reached
            kicks = 0
            if steps >= whole_walk:
                return best, merit
            if not self._under_e:
                self._offer(best, np.exp(merit))

    def _route(self, kicks: int, steps: int) -> Route:
        rng = self._run.rng
        tenure = int(rng.integers(2, 4 + min(self._slots // 2, _TUNING.longest_tenure_steps)))
        level_price = 0.0
        if self._run.instance.levels:
            level_price = float(np.exp(rng.uniform(*np.log(_TUNING.level_prices))))
        return Route(rng.random(kicks + steps), kicks=kicks, tenure=tenure, level_price=level_price)

    def _raise_least_eigenvalue(self, selection: Floats) -> Iterator[float]:
        for walks_left in reversed(range(_TUNING.shifted_walks + 1)):
            least = least_eigenvalue(self._parts[0], selection)
            self._offer(selection, least)
            if not walks_left or not least:
                return
            shift = least * (1 - 10 ** self._run.rng.uniform(-1.5, -0.2))
            selection, _ = yield from self._climb(
                arrays.shifted(self._objectives[1], shift), selection, kicks=0
            )

    def _offer(self, selection: Floats, value: float) -> None:
        run = self._run
        counts = selection[: run.instance.size]
        if value > run.threshold and run.instance.constraints.feasible(counts):
            run.submit(counts, cuts=False)

    def _incumbent(self) -> Floats:
        return arrays.pad(self._picks.with_dummy(self._run.best))

    def _objective(self, parts: Sequence[Dense]) -> arrays.Objective:
        return arrays.objective_of(compose(self._run.instance, parts), self._slots)
