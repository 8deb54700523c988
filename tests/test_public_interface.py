"""What was released stays: names, arguments, flags, solver options and JSON keys.

`python tests/test_public_interface.py` adds what is new to public_interface.txt. No line may leave it.
"""

import dataclasses
import inspect
import pkgutil
from importlib import import_module
from pathlib import Path

import typer

import oasis_opt as oa
from oasis_opt.cli.app import app
from oasis_opt.plugins import solver_plugins

PINNED = Path(__file__).with_name("public_interface.txt")
MODULES = (
    "oasis_opt",
    "oasis_opt.testing",
    "oasis_solvers",
    "oasis_problems.slam",
    "oasis_problems.regression",
    "oasis_problems.graph",
)


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            where = f"{place}: " if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else ""
            yield f"{name}({where}{parameter.name})"


def members(name, item):
    yield name
    if inspect.isfunction(item) or (
        inspect.isclass(item) and not issubclass(item, Exception) and item is not oa.Run
    ):
        yield from arguments(name, item)
    if inspect.isclass(item) and not issubclass(item, Exception):
        fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
        for key in sorted(key for key in {*dir(item), *fields} if not key.startswith("_")):
            yield f"{name}.{key}"
            if (
                inspect.isroutine(member := getattr(item, key, None))
                and callable(member)
                and key not in fields
            ):
                yield from arguments(f"{name}.{key}", member)


def toolkit():
    """Its names, with the arguments of its functions and the fields of its records."""
    package = import_module("oasis_opt.toolkit")
    inner = [
        import_module(f"{package.__name__}.{each.name}") for each in pkgutil.iter_modules(package.__path__)
    ]
    for module in (package, *inner):
        for name in module.__all__:
            item = getattr(module, name)
            yield f"{module.__name__}.{name}"
            if inspect.isfunction(item) or dataclasses.is_dataclass(item):
                yield from arguments(f"{module.__name__}.{name}", item) if callable(item) else ()


def interface():
    yield from toolkit()
    for module in map(import_module, MODULES):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(app).commands.items():
        yield f"oasis {name}"
        for parameter in command.params:
            yield from (
                f"oasis {name} {flag}" for flag in parameter.opts + parameter.secondary_opts if flag[0] == "-"
            )
    for name, solver in solver_plugins()[0].items():
        yield from (f"solver {name} {option}".strip() for option in ["", *solver.options])
    yield from (f"json {key}" for key in oa.Solution("", "", "").to_dict())


def test_nothing_public_has_gone_and_nothing_is_public_by_accident():
    pinned, present = set(PINNED.read_text().splitlines()), set(interface())
    assert sorted(pinned - present) == [], "a release promised these"
    assert sorted(present - pinned) == [], "pin these, if they are meant to be public"


if __name__ == "__main__":
    earlier = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("\n".join(sorted({*earlier, *interface()})) + "\n")
