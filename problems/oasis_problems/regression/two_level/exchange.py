"""Coordinate exchange (Meyer and Nachtsheim): change one factor of one run at a time.

Each step makes the best change that does not undo a recent one, even if it loses. So the search climbs out of
the local optima at which plain exchanges stop (a tabu search).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.regression.two_level.grid import TwoLevelGrid

_RIDGE = 1e-6  # It lets the search leave a singular design. One run adds about 1 to each diagonal entry.
_PATIENCE = 200  # steps without a better design, after which a start is given up
_SHORTEST_TABU, _LONGEST_TABU = 3, 12  # steps for which a change may not be undone
_BETTER = 1e-9


@dataclass(frozen=True, eq=False)
class Aim:
    """The information is M = `known` + Fᵀ F, where a run's row of F is its contrasts times `mixing`.

    The aim is a high log det M or, given `weights`, a low tr(`weights` M⁻¹).
    """

    mixing: Floats
    known: Floats
    weights: Floats | None


class Found(NamedTuple):
    codes: Ints
    score: float  # the higher the better
    steps: int


class Exchange:
    def __init__(self, grid: TwoLevelGrid, aim: Aim, rng: np.random.Generator) -> None:
        self._grid = grid
        self._aim = aim
        self._rng = rng
        # For each factor, the contrasts whose sign it changes. `_real` is 0 where a list is padded.
        changed = [
            [c for c, contrast in enumerate(grid.contrasts) if j in contrast]
            for j in range(grid.factor_count)
        ]
        width = max(map(len, changed))
        self._changed = np.array([own + [0] * (width - len(own)) for own in changed], np.int64)
        self._real = np.array([np.arange(width) < len(own) for own in changed], np.float64)

    def improved(self, start: Ints, most_steps: int) -> Found:
        """The best design on the way from these distinct and allowed points. Its points are so too."""
        codes = start.copy()
        contrasts = self._grid.contrasts_at(self._grid.signs(codes))
        free_from = np.zeros((len(codes), self._grid.factor_count))
        allowed = self._grid.allows(codes[:, None] ^ self._grid.bits)
        best = Found(start, -np.inf, 0)
        step = 0
        while step < most_steps and step - best.steps < _PATIENCE:
            score, gains = self._score_and_gains(contrasts)
            if score > best.score + _BETTER:
                best = Found(codes.copy(), score, step)
            gains[(free_from > step) & (score + gains <= best.score + _BETTER)] = -np.inf
            gains[~allowed] = -np.inf
            step += 1
            if (change := self._best_change(gains, codes)) is None:
                break
            run, factor = change
            codes[run] ^= self._grid.bits[factor]
            allowed[run] = self._grid.allows(codes[run] ^ self._grid.bits)
            contrasts[run, self._changed[factor, self._real[factor] > 0]] *= -1
            free_from[run, factor] = step + self._rng.integers(_SHORTEST_TABU, _LONGEST_TABU)
        return best._replace(steps=step)

    def _best_change(self, gains: Floats, codes: Ints) -> tuple[int, int] | None:
        """The run and the factor, among the changes that do not repeat a point."""
        while True:
            run, factor = divmod(int(gains.argmax()), gains.shape[1])
            if gains[run, factor] == -np.inf:
                return None
            if codes[run] ^ self._grid.bits[factor] not in codes:
                return run, factor
            gains[run, factor] = -np.inf

    def _score_and_gains(self, contrasts: Floats) -> tuple[float, Floats]:
        """The score, and what each change of a run x to a run y adds to it, by Fedorov's formulas."""
        aim = self._aim
        rows = contrasts @ aim.mixing
        information = aim.known + rows.T @ rows + _RIDGE * np.eye(rows.shape[1])
        inverse = np.linalg.inv(information)
        solved = aim.mixing @ inverse
        xx, xy, yy = self._forms(contrasts, solved @ aim.mixing.T)
        ratio = np.maximum((1 - xx) * (1 + yy) + xy * xy, _RIDGE**2)  # of the determinants
        if aim.weights is None:
            return float(np.linalg.slogdet(information)[1]), np.log(ratio)
        trace = float((aim.weights * inverse).sum())
        wxx, wxy, wyy = self._forms(contrasts, solved @ aim.weights @ solved.T)
        after = trace - ((1 - xx) * wyy + 2 * xy * wxy - (1 + yy) * wxx) / ratio
        return -float(np.log(trace)), -np.log(np.where(after > 0, after, np.inf) / trace)

    def _forms(self, contrasts: Floats, matrix: Floats) -> tuple[Floats, Floats, Floats]:
        """xᵀAx, xᵀAy and yᵀAy, with a row for each run x and a column for each factor that makes it a y.

        y is x − 2u, where u is x on the contrasts that the factor changes, and 0 elsewhere.
        """
        changed = self._changed
        products = contrasts @ matrix
        u = contrasts[:, changed] * self._real  # (runs, factors, changed contrasts)
        xx = (products * contrasts).sum(axis=1, keepdims=True)
        xu = (products[:, changed] * u).sum(axis=2)
        by_factor = u.transpose(1, 0, 2)
        uu = (by_factor @ matrix[changed[:, :, None], changed[:, None]] * by_factor).sum(axis=2).T
        return xx, xx - 2 * xu, xx - 4 * xu + 4 * uu
