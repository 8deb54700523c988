"""Good selections for classical designs: a tabu search over exchanges, started again from many disturbances.

E has no closed form for an exchange. There we walk under D and A, whose best designs are often good under E,
and under the variance of the *shifted* matrix S − t·1 with t just below λmin, which is ruled by λmin alone.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.criteria.formula import psd_root
from oasis_opt.factorisation.simd import aligned_zeros
from oasis_solvers.dense_model.picks import POWERS, Picks
from oasis_solvers.dense_model.scenarios import Dense, dense_scenarios, fits, padded, rows_each
from oasis_solvers.heuristics.tabu_kernel import Blocks, Limits, Walk, walk_on

_MOST_VARIABLES, _MOST_TABLE_ENTRIES, _MOST_SIDE_ENTRIES = 1000, 12_000_000, 40_000_000
_RIDGE = 1e-9  # This share of a usual selection's information lets a singular start climb.
# For one entry of the tables in one step; and the overhead.
_SECONDS_PER_ENTRY, _SECONDS_PER_WALK = 6e-10, 1e-4
_LONGEST_TURN = 0.05  # In seconds. A walk on a large pool is cut into turns of about this length.
_STEPS_PER_PICK, _WALKS_PER_START = 3, 40
_SHIFTED_WALKS = 4


def tabu_applies(run: Run) -> bool:
    instance, region = run.instance, run.instance.constraints.region
    return (
        instance.criterion.combine in POWERS
        and all(rows_each(scenario) == 1 for scenario in instance.scenarios)
        and fits(instance, _MOST_VARIABLES)
        and min(region.most, instance.size) * instance.size * len(instance.scenarios) <= _MOST_TABLE_ENTRIES
        and region.side_row_count * instance.size <= _MOST_SIDE_ENTRIES
        and None not in dense_scenarios(run)
    )


class TabuSearch:
    def __init__(self, run: Run) -> None:
        self._run, self._picks = run, Picks.of(run.instance)
        self._scenarios = [dense for dense in dense_scenarios(run) if dense]
        picks, self._width = self._picks, padded(len(self._picks.lower))
        rows, self._slots = picks.rows, int(min(picks.total - picks.lower.sum(), len(picks.lower))) + 1
        by_row = (rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data, picks.sides)
        by_candidate = np.ascontiguousarray(rows.T.toarray())
        self._limits = Limits(self._padded(picks.lower), self._padded(picks.upper), *by_row, by_candidate)
        self._under_e = run.instance.criterion.kind == "E"
        if self._under_e:
            self._stages = [
                self._blocks([_stand_in(dense, kind) for dense in self._scenarios]) for kind in "DL"
            ]
        else:
            self._stages = [self._blocks(self._scenarios)]
        self._walk = self._new_walk()
        entries = self._width * (self._slots + self._stages[0].known.shape[1]) * len(self._scenarios)
        self._step_seconds = _SECONDS_PER_ENTRY * entries * (1 if run.instance.criterion.kind == "D" else 2)

    def turns(self) -> Iterator[float]:
        """Walk for ever, from the run's best selection. After each turn it gives about the seconds taken."""
        run, rng = self._run, self._run.rng
        here, value, idle, kicks, start = self._padded(self._picks.with_dummy(run.best)), -np.inf, 0, 0, 0
        while True:
            blocks = self._stages[start % len(self._stages)]
            found, reached = yield from self._climb(blocks, here, kicks)
            idle = 0 if reached > value + 1e-9 else idle + 1
            if reached > value - 1e-9:
                here, value = found, max(reached, value)
            if self._under_e and (not idle or idle % 8 == 0):
                yield from self._raise_least_eigenvalue(found)
            elif not self._under_e:
                self._offer(found, np.exp(reached))
            kicks = int(rng.integers(2, 3 + min(self._slots // 3, 12)))
            if idle >= _WALKS_PER_START:
                value, idle, start = -np.inf, 0, start + 1
                kicks = min(2 * self._slots, 200)
                if self._slots > 100:  # A fresh start would be too far from any good design.
                    here, kicks = self._padded(self._picks.with_dummy(run.best)), self._slots // 4

    def _climb(
        self, blocks: Blocks, start: Floats, kicks: int
    ) -> Generator[float, None, tuple[Floats, float]]:
        """Walk from `start` until a stretch of steps brings nothing. Returns the best, and its log value."""
        rng, walk = self._run.rng, self._walk
        steps = int(np.clip(_LONGEST_TURN / self._step_seconds, 30, _STEPS_PER_PICK * self._slots + 30))
        best, value = start, -np.inf
        while True:
            self._run.checkpoint()
            walk.counts[:], found = best, np.zeros(self._width)
            tenure = int(rng.integers(2, 4 + min(self._slots // 2, 12)))
            reached = walk_on(blocks, self._limits, walk, rng.random(kicks + steps), kicks, tenure, found)
            yield _SECONDS_PER_WALK + (kicks + steps + self._slots / 3) * self._step_seconds
            if not reached > value + 1e-9:
                return best, value
            best, value, kicks = found, reached, 0
            if steps >= _STEPS_PER_PICK * self._slots:
                return best, value
            if not self._under_e:
                self._offer(best, np.exp(value))

    def _raise_least_eigenvalue(self, selection: Floats) -> Iterator[float]:
        for walks_left in reversed(range(_SHIFTED_WALKS + 1)):
            least = np.array([_least_eigenvalue(dense, selection) for dense in self._scenarios])
            self._offer(selection, float(self._run.instance.combination.value(least)))
            if not walks_left or not least.all() or len(least) > 1:
                return
            shift = least * (1 - 10 ** self._run.rng.uniform(-1.5, -0.2))
            shifted = self._blocks(
                [_stand_in(dense, "L") for dense in self._scenarios], shift, self._stages[1]
            )
            selection, _ = yield from self._climb(shifted, selection, 0)

    def _offer(self, selection: Floats, value: float) -> None:
        run, counts = self._run, selection[: self._run.instance.size]
        if value > run.threshold and run.instance.constraints.feasible(counts):
            run.submit(counts, cuts=False)

    def _blocks(
        self, scenarios: Sequence[Dense], shift: Floats | None = None, like: Blocks | None = None
    ) -> Blocks:
        """Under a `shift`, each scenario's K Kᵀ times its shift is taken off what is known."""
        parts = []  # The scenario, the number of variables, and the exponent of each block.
        for s, dense in enumerate(scenarios):
            n, nuisance = dense.rows.shape[2], dense.nuisance
            parts.append((s, n, 1 / (n - nuisance) if dense.kind == "D" else -1.0))
            parts += [(s, nuisance, -1 / (n - nuisance))] if nuisance and dense.kind == "D" else []
        stride, size = padded(max(n for _, n, _ in parts)), self._run.instance.size
        columns = like.columns if like else aligned_zeros(len(parts) * stride * self._width)
        known, K = np.zeros((2, len(parts), stride, stride))
        for b, (s, n, _) in enumerate(parts):
            dense, narrow = scenarios[s], scenarios[s].narrow_k
            if not like:
                columns.reshape(len(parts), stride, -1)[b, :n, :size] = dense.rows[:, 0, :n].T
            known[b, :n, :n] = (dense.prior.T @ dense.prior)[:n, :n] + _RIDGE * self._slots / size * np.eye(n)
            K[b, dense.nuisance : dense.nuisance + len(narrow), : narrow.shape[1]] = narrow
            known[b] -= 0.0 if shift is None else shift[s] * K[b] @ K[b].T
        sizes = np.array([(n, scenarios[s].narrow_k.shape[1], s) for s, n, _ in parts])
        exponents, constants = np.array([e for _, _, e in parts]), np.array([d.constant for d in scenarios])
        return Blocks(
            columns, known, K, sizes, exponents, constants, POWERS[self._run.instance.criterion.combine]
        )

    def _new_walk(self) -> Walk:
        count, stride = self._stages[0].known.shape[:2]
        products, moved = aligned_zeros(2 * count * (self._slots + 1) * self._width).reshape(
            2, count, -1, self._width
        )
        return Walk(
            counts=aligned_zeros(self._width),
            picks=np.zeros(self._slots, np.int64),
            products=products,
            moved=moved,
            inverse=np.zeros((count, stride, stride)),
            logs=np.zeros(count),
            values=np.zeros(len(self._scenarios)),
            slack=np.zeros(len(self._picks.sides)),
            frozen_until=np.zeros((2, self._width), np.int64),
            small=np.zeros((3, stride, stride)),
            scratch=aligned_zeros(4 * max(self._width, stride)).reshape(4, -1),
        )

    def _padded(self, vector: Floats) -> Floats:
        return np.append(vector, np.zeros(self._width - len(vector)))


def _stand_in(dense: Dense, kind: str) -> Dense:
    """For a scenario under E: the same under D, or under the L that is A in the user's own variables."""
    return replace(dense, kind=kind, matrix=psd_root(dense.matrix), constant=1.0)


def _least_eigenvalue(dense: Dense, selection: Floats) -> float:
    used, q = np.flatnonzero(selection[: len(dense.rows)]), dense.nuisance
    rows = np.vstack([dense.prior, dense.rows[used, 0] * np.sqrt(selection[used, None])])
    covariance = np.linalg.inv(rows.T @ rows + 1e-14 * np.eye(rows.shape[1]))[q:, q:]
    largest = np.linalg.eigvals(covariance @ dense.matrix).real.max()
    return float(1 / largest) if np.abs(covariance).max() < 1e11 else 0.0
