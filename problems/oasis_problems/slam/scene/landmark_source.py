"""Where a scenario's landmarks came from, and how to draw them again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from oasis_opt import InputError
from oasis_problems.slam.scene.patches import Landmarks
from oasis_problems.slam.settings import whole

FRESH_DRAWS = 6  # enough to tell a tie from a clear lead, and quick beside a solve
_FEWEST_FRESH = 3  # two draws say nearly nothing about the scatter
_MOST_FRESH = 1000


@dataclass(frozen=True, eq=False)
class LandmarkSource:
    """Scenarios that differ only in their draw of landmarks share one source.

    `kind` and then `details` say in words how the landmarks came about. `draw(seed)` gives those of that
    seed, and is None for a map that is used whole.
    """

    kind: str
    details: str
    seed: int = 0
    draw: Callable[[int], Landmarks] | None = None
    density_key: str = ""  # the setting that gives more of them, if there is one


def fresh_count(given: Any) -> int:
    """The setting `fresh_draws`, checked."""
    count = whole("fresh_draws", given, 0)
    if count and not _FEWEST_FRESH <= count <= _MOST_FRESH:
        raise InputError(
            f"fresh_draws is {count}, but must be from {_FEWEST_FRESH} to {_MOST_FRESH:,}, or 0 for none"
        )
    return count


def draw_name(name: str, draw: int, draws: int) -> str:
    """The name of the scenario with this draw, which counts from 0."""
    return name if draws == 1 else f"{name}, draw {draw + 1}"
