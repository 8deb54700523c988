"""Weights well inside the levels, by which a relaxation mends those that miss one."""

import numpy as np

from oasis_opt import Run
from oasis_opt.arrays import Floats
from oasis_opt.solving.tuning import TUNING

_SAFE = 1 + 1e-8  # Mended weights aim at this margin, which rounding cannot bring below 1.


class Inside:
    """The *margin* is the least ratio of a value to its level. Without levels, `weights` is the start."""

    def __init__(self, run: Run, start: Floats) -> None:
        self.weights = start
        self._margin = -np.inf
        if run.instance.levels:
            self._climb(run)

    def mended(self, weights: Floats, margin: float) -> Floats | None:
        """Return weights that reach the levels, if these miss one and can be mended.

        The margin is concave, so it is at least linear on the way from them to the weights inside.
        """
        if margin > self._margin:
            self.weights, self._margin = weights, margin
        if margin >= 1 or self._margin <= _SAFE:
            return None
        return weights + (_SAFE - margin) / (self._margin - margin) * (self.weights - weights)

    def _climb(self, run: Run) -> None:
        """Raise the margin by Frank-Wolfe, from the start. The run's best selection may be better still."""
        tuning, rows = TUNING.cutting_planes, run.instance.goal.levels
        weights = self.weights
        for step in range(tuning.level_steps):
            evaluation = run.evaluate(weights)
            self.mended(weights, evaluation.margin)
            if self._margin >= tuning.level_margin_factor or (run.value and self._margin > _SAFE):
                return
            if run.value and not step:
                self.mended(run.best, run.evaluate(run.best).margin)
            values = np.array(evaluation.values)
            row = min(rows, key=lambda row: row.combination.value(values) / row.needed)
            cuts = run.lowest_cuts(weights)
            gains = row.combination.multipliers(cuts @ np.append(weights, 1.0)) @ cuts[:, :-1]
            weights = weights + 2 / (step + 3) * (run.vertex(gains) - weights)
