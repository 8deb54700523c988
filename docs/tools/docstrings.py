"""The public names, and their docstrings read as text and parameters.

A docstring is a summary, any further paragraphs, and then this section, in which names may share an entry:

    Args:
        selection: What it is, in a sentence or more.
            Further lines are indented.
        problem, solution: What both are.

A class documents its constructor's parameters so, and what else its objects hold under `Attributes:`. A
function of one or two parameters may leave the section out, and name them in `backticks` in its text.
"""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from typing import Any

MODULES = (
    "oasis_opt",
    "oasis_problems.slam",
    "oasis_problems.regression",
    "oasis_problems.graph",
    "oasis_solvers",
    "oasis_opt.testing",
)
MOST_PARAMETERS_IN_TEXT = 2
_SECTION = re.compile(r"^(Args|Attributes):\n", re.MULTILINE)
_ENTRY = re.compile(r"^    ([\w*]+(?:, [\w*]+)*):\s(.*(?:\n {8}.*)*)", re.MULTILINE)


@dataclasses.dataclass(frozen=True)
class Docstring:
    """Each section maps the names of an entry, such as "problem, solution", to its text."""

    paragraphs: list[str]
    sections: dict[str, dict[str, str]]

    @property
    def documented(self) -> list[str]:
        """The parameters under `Args:`."""
        return [name.lstrip("*") for names in self.sections.get("Args", {}) for name in names.split(", ")]


@dataclasses.dataclass(frozen=True)
class Item:
    """A public function, class, method or property. A member has the class as its `owner`."""

    name: str
    target: Any
    owner: type | None = None

    @property
    def is_property(self) -> bool:
        return isinstance(self.target, property | cached_property)

    @cached_property
    def docstring(self) -> Docstring:
        if inspect.isclass(self.target):
            own = self.target.__doc__ or ""
            # A dataclass without a docstring is given its signature as one.
            return parsed("" if own.startswith(f"{self.name}(") else inspect.cleandoc(own))
        return parsed(inspect.getdoc(self.target) or "")

    @cached_property
    def parameters(self) -> list[inspect.Parameter]:
        if self.is_property or (inspect.isclass(self.target) and issubclass(self.target, Exception)):
            return []
        return [each for each in inspect.signature(self.target).parameters.values() if each.name != "self"]

    def members(self) -> Iterator["Item"]:
        """The public methods and properties of a class, in the order of the source, its own first."""
        if not inspect.isclass(self.target) or issubclass(self.target, Exception):
            return
        fields = getattr(self.target, "__dataclass_fields__", {})
        for name in dict.fromkeys(name for base in self.target.__mro__ for name in vars(base)):
            if not name.startswith("_") and name not in fields:
                member = Item(name, getattr(self.target, name), self.target)
                if member.is_property or inspect.isroutine(member.target):
                    yield member


def public_items(module_name: str) -> list[Item]:
    module = import_module(module_name)
    return [Item(name, getattr(module, name)) for name in sorted(module.__all__, key=str.lower)]


def parsed(text: str) -> Docstring:
    prose, *rest = _SECTION.split(text)
    sections = {
        title: {names: " ".join(meaning.split()) for names, meaning in _ENTRY.findall(body)}
        for title, body in zip(rest[::2], rest[1::2], strict=True)
    }
    return Docstring([" ".join(each.split()) for each in prose.split("\n\n") if each.strip()], sections)


def faults(item: Item, other_names: set[str]) -> list[str]:
    """What is wrong with the item's docstring. Its text may mention `other_names` beside its parameters."""
    docstring, parameters = item.docstring, [each.name for each in item.parameters]
    if not docstring.paragraphs:
        return ["it has no docstring"]
    if "Args" in docstring.sections or len(parameters) > MOST_PARAMETERS_IN_TEXT:
        named = docstring.documented
        unknown = [name for name in named if name not in parameters]
    else:
        named = re.findall(r"`(\w+)`", " ".join(docstring.paragraphs))
        holder = item.owner or item.target
        known = {*parameters, *other_names, *dir(holder), *getattr(holder, "__dataclass_fields__", ())}
        unknown = [name for name in named if name not in known] if parameters else []
    return [
        *(f"{name} is not documented" for name in parameters if name not in named),
        *(f"{name} is documented, but is no parameter" for name in unknown),
    ]
