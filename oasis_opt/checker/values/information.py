"""The choice between dense and sparse algebra for one scenario."""

from typing import Protocol

from oasis_opt.arrays import Floats
from oasis_opt.checker.values.scores import Information, Score
from oasis_opt.checker.values.world import World


class Informed(Protocol):
    def score(self) -> Score: ...
    def cuts(self) -> list[Floats]: ...


def information_at(world: World, weights: Floats) -> Informed:
    if not world.is_large:
        return Information(world, weights)
    from oasis_opt.checker.values.sparse_scores import SparseInformation  # Importing Numba is slow.

    found = SparseInformation(world, weights)
    return found if found.is_clear or world.densely is None else Information(world.densely, weights)
