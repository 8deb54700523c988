"""What a split search and its workers promise each other."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

Part = TypeVar("Part")
Result = TypeVar("Result")
_Given = TypeVar("_Given", contravariant=True)
_Returned = TypeVar("_Returned", covariant=True)

Checkpoint: TypeAlias = Callable[[], None]
# It waits for the results of some parts, which it returns in their order, and calls the checkpoint meanwhile.
Wait: TypeAlias = Callable[[Checkpoint], list[Result]]
Team: TypeAlias = Callable[[Sequence[Part]], Wait[Result]]  # It starts on the parts, and returns at once.


class PartSearch(Protocol[_Given, _Returned]):
    """A function of a part alone: it changes nothing, and reads no clock.

    So a part may be searched anywhere, or twice, with the same result. All three can be pickled.
    """

    @property
    def bytes_each(self) -> int:
        """About the most memory that one call takes."""

    @property
    def holds_the_lock(self) -> bool:
        """Whether a call spends much of its time in the interpreter, so that threads would gain little."""

    def prepare(self) -> None:
        """Load the kernels."""

    def __call__(self, part: _Given, /) -> _Returned: ...


class Workers(Protocol):
    def team_for(self, search: PartSearch[Part, Result]) -> AbstractContextManager[Team[Part, Result]]:
        """Whatever the team has not finished is dropped when the block ends."""


def search_part(search: PartSearch[Part, Result], part: Part) -> Result:
    """Search with the settings for floating point that a solver has. NumPy keeps those by thread."""
    with np.errstate(over="ignore", under="ignore"):
        return search(part)
