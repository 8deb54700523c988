"""Numbers and text as people read them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from oasis_opt.metrics import Metric, declared, error_of, predicted_error

if TYPE_CHECKING:
    from oasis_opt.standard.solution import Solution

NONE = "–"


def number(value: float | None, digits: int = 4) -> str:
    """A number as text, to this many digits."""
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
    """A length in metres as text, in m, cm or mm."""
    if metres is None or not math.isfinite(metres):
        return NONE
    factor, unit = (1, "m") if metres >= 0.9995 else (100, "cm") if metres >= 0.009995 else (1000, "mm")
    return f"{number(metres * factor, 3)} {unit}"


def measure(metric: Metric, figure: float | None) -> str:
    """A metric's figure with its unit."""
    if metric.unit == "m" or figure is None:
        return length(figure)
    return f"{number(figure)}{'' if metric.unit in ('', '%') else ' '}{metric.unit}"


def labelled(metrics: Mapping[str, Any]) -> dict[str, str]:
    """Those of these metrics that are numbers and that a plugin declares, as text by their labels."""
    known = (each for each in declared() if isinstance(metrics.get(each.key), int | float))
    return {each.label: measure(each, metrics[each.key]) for each in known}


def error_beside_value(metrics: Mapping[str, Any]) -> tuple[str, str] | None:
    """The label and the text of the predicted error, if these metrics have a finite one."""
    error = predicted_error(metrics)
    if error is None or metrics[error.key] is None:
        return None
    return error.label, measure(error, metrics[error.key])


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NONE
    return f"{number(seconds, 3)} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def cost_word(label: str) -> str:
    """What a person calls a total: "cost" for `total(cost)`, and "count" for `count()`."""
    match = re.fullmatch(r"total\(([^()]+)\)|(count)\(\)", label)
    return match[1] or match[2] if match else label


def cheapest_claim(solution: Solution) -> str:
    """What is known of the cost of a selection that was to be the cheapest."""
    assert solution.cost is not None
    word, level = cost_word(solution.cost.name), f"the value {solution.cost.level:.6g}"
    if (error := error_of(solution.criterion)) and solution.cost.level:
        level = f"an error of {measure(error, solution.cost.level**-0.5)}"
    if solution.objective_bound == solution.objective:
        return f"Proved: nothing with a lower {word} than {solution.objective:.12g} reaches {level}."
    return (
        f"The least {word} that reaches {level} is from {solution.objective_bound:.12g} to "
        f"{solution.objective:.12g}."
    )
