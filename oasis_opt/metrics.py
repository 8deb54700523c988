"""What plugins declare about their metrics, so that the core can show figures that it knows nothing of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from oasis_opt.plugins import problem_plugins


@dataclass(frozen=True)
class Metric:
    """One key of a solution's `metrics`. A `ProblemPlugin` lists those that its models report."""

    key: str
    label: str
    """What a person calls it, in lower case, such as "position error"."""
    unit: str = ""
    """Lengths in "m" are shown in cm or mm where that reads better. Any other unit follows the number."""
    role: Literal["predicted", "measured"] | None = None
    """An error, of which less is better. The *predicted* one stands beside the value in tables and fronts.
    A *measured* one comes from `Domain.validate`, and a study draws the last of those that it has."""
    criterion: str | None = None
    """The plugin's own criterion whose value is one over this error's square, for `--max-error`."""


def declared() -> list[Metric]:
    """The metrics of all installed problem plugins. Where several declare one key, the first counts."""
    by_key: dict[str, Metric] = {}
    for plugin in problem_plugins()[0].values():
        for metric in plugin.metrics:
            by_key.setdefault(metric.key, metric)
    return list(by_key.values())


def declared_errors() -> list[Metric]:
    """The metrics that have a role: first the predicted errors, and then the measured ones."""
    return [metric for role in ("predicted", "measured") for metric in declared() if metric.role == role]


def predicted_error(metrics: Mapping[str, Any]) -> Metric | None:
    """Which of these metrics stands beside the value, if any does."""
    return next((each for each in declared() if each.role == "predicted" and each.key in metrics), None)


def error_of(criterion: str) -> Metric | None:
    """The error that is 1 / √value under this criterion, if a plugin declares one."""
    return next((metric for metric in declared() if metric.criterion == criterion), None)
