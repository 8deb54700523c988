"""Numbers and text as people read them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from oasis_opt.standard.solution import Solution

NONE = "–"


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return NONE
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def percent(share: float | None) -> str:
    if share is None:
        return NONE
    if abs(share) < 5e-5:
        return "0%" if abs(share) < 1e-12 else "<0.01%"
    return f"{share:,.{0 if abs(share) >= 0.1 else 1 if abs(share) >= 0.01 else 2}%}"


def at_most(gap: float) -> str:
    """A certified gap, for a sentence that claims it: three digits, rounded up, and 0.0001% at the least."""
    share = 100 * max(gap, 1e-6)
    if not share < 1e9:
        return f"{share:.3g}%"
    step = 10.0 ** min(math.floor(math.log10(share)) - 2, 0)
    share = math.ceil(share / step - 1e-9) * step
    return f"{share:,.0f}%" if share >= 1000 else f"{share:.3g}%"


def length(metres: float | None) -> str:
    if metres is None or not math.isfinite(metres):
        return NONE
    factor, unit = (1, "m") if metres >= 0.9995 else (100, "cm") if metres >= 0.009995 else (1000, "mm")
    return f"{number(metres * factor, 3)} {unit}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NONE
    return f"{number(seconds, 3)} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def with_repeats(names: Sequence[str]) -> list[str]:
    return [name if times == 1 else f"{name} (x{times})" for name, times in Counter(names).items()]


def cost_word(label: str) -> str:
    """What a person calls a total: "cost" for `total(cost)`, and "count" for `count()`."""
    match = re.fullmatch(r"total\(([^()]+)\)|(count)\(\)", label)
    return match[1] or match[2] if match else label


def cheapest_claim(solution: Solution) -> str:
    """What is known of the cost of a selection that was to be the cheapest."""
    assert solution.cost is not None
    word, level = cost_word(solution.cost.name), f"the value {solution.cost.level:.6g}"
    if solution.criterion == "position" and solution.cost.level:
        level = f"an error of {length(solution.cost.level**-0.5)}"
    if solution.objective_bound == solution.objective:
        return f"Proved: nothing with a lower {word} than {solution.objective:.12g} reaches {level}."
    return (
        f"The least {word} that reaches {level} is from {solution.objective_bound:.12g} to "
        f"{solution.objective:.12g}."
    )
