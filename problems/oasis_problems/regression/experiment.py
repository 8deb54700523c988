"""What a regression model knows beyond its information, and the rows that any run would add to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oasis_opt import InputError, Model
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_problems.regression.formula.terms import Terms
from oasis_problems.regression.points.blocks import Blocks
from oasis_problems.regression.points.lattice import Lattice
from oasis_problems.regression.points.runs import Runs
from oasis_problems.regression.points.table import Points, as_points
from oasis_problems.regression.response.block_effects import BlockEffects
from oasis_problems.regression.response.response import Response


@dataclass(frozen=True, eq=False)
class Experiment:
    """The model's coefficients are those of `terms`, and then those of `effects`, which are nuisance.

    `points` has a row for each candidate: where there are `blocks`, each of the `pool` in each block.
    """

    pool: Points
    points: Points
    response: Response
    interest: Ints
    region: Points  # where predictions count
    combination: Any = None  # the setting `c`
    blocks: Blocks | None = None
    effects: tuple[BlockEffects, ...] = ()
    block: str | None = None  # the column within whose levels the runs are shuffled
    made: Runs | None = None  # the setting `augment`
    prior_height: int = 0  # the first rows of each scenario, which come from the setting `prior`
    effect_sizes: Mapping[int, float] = field(default_factory=dict)  # by the place of the coefficient
    alpha: float = 0.05  # the level of the tests whose power is given
    seed: int = 0
    sample_note: str | None = None  # the warning that the pool is a sample of the points that were given
    source: Points | Lattice | None = None  # those points, unless the user asked for a sample
    where: Any = None  # the condition that they must meet

    @property
    def terms(self) -> Terms:
        return self.response.terms

    @property
    def guesses(self) -> Floats:
        """The coefficients at which information is taken, with a row for each scenario."""
        return self.response.guesses.values

    @property
    def names(self) -> list[str]:
        return [*self.terms.names, *(name for effects in self.effects for name in effects.names)]

    @property
    def factors(self) -> list[str]:
        """The columns that the model depends on."""
        return list(dict.fromkeys([*self.terms.factors, *(effects.column for effects in self.effects)]))

    @property
    def interest_names(self) -> list[str]:
        return [self.terms.names[j] for j in self.interest]

    def prediction_rows(self, region: Any = None) -> list[Floats]:
        """For each scenario, the derivatives of the predictor at each point of a region, in the mean block.

        They have a column for each of `names`. Scenarios that agree in them share one array.
        """
        points = self.region if region is None else as_points(region, "the region")
        padding = ((0, 0), (0, len(self.names) - len(self.terms.names)))
        gradients = self.response.gradients(points)
        padded = {id(rows): rows for rows in gradients}
        padded = {key: np.pad(rows, padding) for key, rows in padded.items()}
        return [padded[id(rows)] for rows in gradients]

    def rows_of_runs(self, points: Points) -> list[Floats]:
        """For each scenario, the whitened row of one run at each point, which must name its blocks."""
        return self.response.whitened(points, self.block_regressors(points))

    def rows_of_candidates(self) -> list[Floats]:
        """The same for each candidate."""
        copies = self.blocks.count if self.blocks else 1
        return self.response.whitened(self.pool, self.block_regressors(self.points), copies=copies)

    def block_regressors(self, points: Points) -> Floats:
        return np.hstack([np.zeros((len(points), 0)), *(each.regressors(points) for each in self.effects)])


def experiment_of(model: Model | None) -> Experiment:
    experiment = getattr(getattr(model, "domain", None), "experiment", None)
    if not isinstance(experiment, Experiment):
        raise InputError("this needs a regression model, as regression.model(...) or a table of points gives")
    return experiment
