"""A nonlinear mean as a Python function, whose arguments are columns and parameters by name."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oasis_opt import InputError
from oasis_problems.regression.points.table import Points
from oasis_problems.regression.response.mean_text import column_for, no_such_name

_ALL_PARAMETERS = "theta"


@dataclass(frozen=True, eq=False)
class MeanFunction:
    """`columns` and `parameters` say what each argument is. An argument `theta` takes all the parameters."""

    function: Callable[..., Any]
    columns: Mapping[str, str]
    parameters: Mapping[str, int]
    theta_names: Sequence[str] | None  # None where the function has no such argument
    response = None

    def __call__(self, points: Points, theta: Sequence[Any]) -> Any:
        # The copies keep a function that works in place from changing the pool.
        arguments: dict[str, Any] = {name: np.copy(points.columns[own]) for name, own in self.columns.items()}
        arguments |= {name: theta[place] for name, place in self.parameters.items()}
        if self.theta_names is not None:
            arguments[_ALL_PARAMETERS] = _Theta(self.theta_names, theta)
        return self.function(**arguments)


@dataclass(frozen=True, eq=False)
class _Theta:
    """The parameters, by name as in `theta["v"]`, or by place as in `v, m = theta`."""

    names: Sequence[str]
    values: Sequence[Any]

    def __getitem__(self, key: str | int | slice) -> Any:
        return self.values[self.names.index(key) if isinstance(key, str) else key]

    def __len__(self) -> int:
        return len(self.values)


def bind_mean(function: Callable[..., Any], parameters: Sequence[str], pool: Points) -> MeanFunction:
    columns = {}
    places: dict[str, int] = {}
    takes_theta = False
    for name, argument in _arguments(function).items():
        if argument.kind is argument.VAR_KEYWORD:
            places |= {word: place for place, word in enumerate(parameters)}
        elif name in parameters:
            places[name] = parameters.index(name)
        elif column := column_for(name, parameters, pool):
            columns[name] = column
        elif name == _ALL_PARAMETERS:
            takes_theta = True
        elif argument.default is argument.empty:
            raise no_such_name(name, parameters, pool)
    return MeanFunction(function, columns, places, parameters if takes_theta else None)


def parameters_in_order(function: Callable[..., Any], count: int, pool: Points) -> list[str]:
    """The names for a guess that is a bare list: the arguments that are no columns."""
    names = [
        name
        for name, argument in _arguments(function).items()
        if pool.find(name) is None and argument.default is argument.empty
    ]
    return [f"theta[{place}]" for place in range(count)] if names == [_ALL_PARAMETERS] else names


def _arguments(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        arguments = inspect.signature(function).parameters
    except (TypeError, ValueError):
        arguments = None
    if not arguments or any(
        each.kind in (each.POSITIONAL_ONLY, each.VAR_POSITIONAL) for each in arguments.values()
    ):
        raise InputError(
            "its arguments must name columns and parameters, as in lambda x, v, m: v * x / (m + x)"
        )
    return arguments
