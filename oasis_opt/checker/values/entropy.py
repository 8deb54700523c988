"""The checker's own value of entropy: det(F Fᵀ)^(1/k) for the k rows F of a selection."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from oasis_opt.arrays import Floats
from oasis_opt.checker.values.criteria import EPSILON
from oasis_opt.checker.values.scores import SINGULAR, Score
from oasis_opt.checker.values.world import World
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.instance import Instance


class EntropyWorld(World):
    """The instance has one row for each candidate, and a fixed count.

    As a `World` it serves only the question whether any selection is feasible, where no criterion matters.
    """

    def __init__(self, instance: Instance) -> None:
        super().__init__(replace(instance, criterion=Criterion("E", "E")), 0)
        self.rows: Floats = instance.scenarios[0].jacobian.toarray()
        self._lengths = np.linalg.norm(self.rows, axis=1)
        self.directions = self.rows / np.where(self._lengths > 0, self._lengths, 1.0)[:, None]

    def score(self, selection: Floats) -> Score:
        """Return the value, which is 0 for anything but a set of candidates whose rows are independent."""
        picked = np.flatnonzero(selection)
        if not 0 < len(picked) <= self.rows.shape[1] or (selection[picked] != 1).any():
            return Score(0.0, 0.0, 0.0)
        singular = linalg.svdvals(self.directions[picked])
        if singular[-1] ** 2 < SINGULAR / 2:
            return Score(0.0, 0.0, 0.0)
        value = float(np.exp(2 * np.log(singular * self._lengths[picked]).mean()))
        doubt = float(16 * EPSILON * singular[0] * np.mean(1 / singular))
        return Score(
            value, 0.0 if singular[-1] ** 2 < 2 * SINGULAR else value * (1 - doubt), value * (1 + doubt)
        )


@dataclass(frozen=True)
class EntropyInformation:
    world: EntropyWorld
    selection: Floats

    def score(self) -> Score:
        return self.world.score(self.selection)

    def cuts(self) -> list[Floats]:
        """Return one that says nothing: the search in the candidates' space has cuts of its own."""
        return [np.full(self.world.size + 1, np.inf)]
