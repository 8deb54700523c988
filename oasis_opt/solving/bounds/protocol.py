"""What a cheap bound is: it says what it costs, and bounds a batch of selections."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from oasis_opt.arrays import Floats


@dataclass(eq=False)
class Batch:
    """Selections, one per row, to be shown no better than `threshold`, and what is learnt of them."""

    selections: Floats
    threshold: float
    # The cuts that the bounds have found, in blocks of rows. A search uses them on other selections too.
    cuts: list[Floats] = field(default_factory=list)
    # By a selection's bytes, the lowest cut of each scenario so far. The next bound goes on from those.
    scenario_cuts: dict[bytes, Floats] = field(default_factory=dict)
    # A bound that takes long over one batch calls this now and then. It may raise.
    checkpoint: Callable[[], None] = lambda: None


class CheapBound(Protocol):
    """An upper bound on the value of whole selections. It need not hold at fractional weights."""

    @property
    def name(self) -> str:
        """A few words for the printed plan."""

    @property
    def seconds(self) -> float:
        """The nominal time for one selection."""

    @property
    def screens(self) -> bool:
        """Whether it is for very many selections at once.

        `Run.screen` asks those that are, and `Run.refute` asks the others.
        """

    def prepare(self) -> bool:
        """Do any slow set-up, and return whether the bound can be used. A run calls it once, if at all."""

    def bounds(self, batch: Batch) -> Floats:
        """Return a bound for each selection. It may stop at any that is at most the threshold.

        A bound that is not the height of a cut must allow for its own rounding.
        """
