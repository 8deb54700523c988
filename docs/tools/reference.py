"""Write the pages that are made from the source: the docstrings, the command's help, and the limits."""

import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from docs.tools.docstrings import MODULES, Item, public_items
from oasis_opt import toolkit
from oasis_opt.cli.app import app
from oasis_opt.limits import Limit

COMMAND = "python -m docs.tools.reference"
DOCS = Path(__file__).parents[1]
_PREFIXES = {"oasis_opt": "oa", "oasis_opt.testing": "testing"}
_WIDTH = 88  # A longer signature is wrapped.


def pages() -> dict[Path, str]:
    """The text that each generated page should have."""
    made = {"reference.md": _python_page(), "commands.md": _command_page(), "limits.md": _limits_page()}
    notice = f"<!-- Generated: edit the source, then run `{COMMAND}`. -->"
    return {DOCS / name: "\n\n".join([notice, *blocks]) + "\n" for name, blocks in made.items()}


def _python_page() -> Iterator[str]:
    yield "# Python reference"
    yield "Every public name, as `help()` shows it. [The language](language.md) shows how they fit together."
    yield "```py\nimport oasis_opt as oa\nfrom oasis_problems import graph, regression, slam\n```"
    for module in MODULES:
        prefix = _PREFIXES.get(module, module.rpartition(".")[2])
        items = public_items(module)
        yield f"## `{module}`"
        yield ", ".join(f"[`{item.name}`](#{prefix}{item.name.lower()})" for item in items)
        shown: dict[tuple[str, ...], str] = {}
        for item in items:
            yield from _entry(f"{prefix}.{item.name}", item, shown)
    yield from _toolkit()


def _entry(name: str, item: Item, shown: dict[tuple[str, ...], str]) -> Iterator[str]:
    """`shown` has the class under which each member was first described, since sensors share most."""
    yield f"### `{name}`"
    yield from _described(name, item)
    repeated: dict[str, list[str]] = {}
    members = []
    for member in item.members():
        first = shown.setdefault((member.name, *member.docstring.paragraphs), item.name)
        if first == item.name:
            members.append(member)
        else:
            repeated.setdefault(first, []).append(f"`{member.name}`")
    if properties := [member for member in members if member.is_property]:
        rows = [[f"`{each.name}`", " ".join(each.docstring.paragraphs)] for each in properties]
        yield _table(["property", "meaning"], rows)
    for first, names in repeated.items():
        yield f"As in `{first}`: {', '.join(names)}."
    for method in (member for member in members if not member.is_property):
        yield f"#### `{item.name}.{method.name}`"
        yield from _described(method.name, method)


def _described(name: str, item: Item) -> Iterator[str]:
    call = f"{name}({', '.join(_spelled(item.parameters))})"
    yield f"```py\n{textwrap.fill(call, _WIDTH, subsequent_indent='    ', break_on_hyphens=False)}\n```"
    yield from map(_as_markdown, item.docstring.paragraphs)
    for title, entries in item.docstring.sections.items():
        rows = [
            [", ".join(f"`{name}`" for name in names.split(", ")), text] for names, text in entries.items()
        ]
        yield _table(["parameter" if title == "Args" else "attribute", "meaning"], rows)


def _spelled(parameters: list[inspect.Parameter]) -> Iterator[str]:
    """The parameters as a signature has them, without their types."""
    is_by_keyword = False
    for each in parameters:
        if each.kind == each.KEYWORD_ONLY and not is_by_keyword:
            yield "*"
        is_by_keyword |= each.kind in (each.VAR_POSITIONAL, each.KEYWORD_ONLY)
        yield str(each.replace(annotation=each.empty)).replace("<factory>", "...")


def _toolkit() -> Iterator[str]:
    yield f"## `{toolkit.__name__}`"
    yield "What [a problem plugin](architecture.md#adding-a-kind-of-problem) is built with."
    topics = sorted(f"{toolkit.__name__}.{each.name}" for each in pkgutil.iter_modules(toolkit.__path__))
    for name in (toolkit.__name__, *topics):
        if name in topics:
            yield f"### `{name.removeprefix('oasis_opt.')}`"
            yield _as_markdown(_first_sentence(import_module(name).__doc__ or ""))
        rows, constants = [], []
        for item in public_items(name):
            if _is_ours(item.target):
                rows.append([f"`{item.name}`", _first_sentence(" ".join(item.docstring.paragraphs[:1]))])
            else:
                constants.append(f"`{item.name}`")
        if rows:
            yield _table(["name", "what it is"], rows)
        if constants:
            yield f"Types and constants: {', '.join(constants)}."


def _is_ours(target: Any) -> bool:
    """Whether it is a function or a class that has a docstring of ours, and not an alias or a constant."""
    is_definition = inspect.isclass(target) or inspect.isfunction(inspect.unwrap(target))
    return is_definition and target.__module__.startswith("oasis_")


def _first_sentence(text: str) -> str:
    return re.split(r"(?<=\.)\s+(?=[A-Z`])", " ".join(text.split()))[0]


def _command_page() -> Iterator[str]:
    yield "# Command reference"
    yield (
        "Every command and flag, as `oasis COMMAND --help` shows it. "
        "[The language](language.md#the-command) explains sources, results and exit statuses."
    )
    for name, command in typer.main.get_command(app).commands.items():
        yield f"## `oasis {name}`"
        yield from (_as_markdown(" ".join(each.split())) for each in command.help.split("\n\n"))
        rows = [
            [_flag(each), _meaning(each)] for each in command.params if not getattr(each, "hidden", False)
        ]
        yield _table(["argument", "meaning"], rows)


def _flag(parameter: Any) -> str:
    placeholder = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return f"`{placeholder.rstrip('.')}{'...' * (parameter.nargs == -1)}`"
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    return f"`{flags}`" if parameter.is_flag else f"`{flags} {placeholder}`"


def _meaning(parameter: Any) -> str:
    sentences = [getattr(parameter, "help", None) or ""]
    if parameter.multiple:
        sentences.append("It can be repeated.")
    if type(parameter.default) in (int, float):
        sentences.append(f"The default is {parameter.default:g}.")
    return " ".join(sentences)


def _limits_page() -> Iterator[str]:
    yield "# Limits"
    yield "Input past a limit is refused before the memory is taken, with exit status 2 and this advice."
    rows = [[f"{each.most:,}", each.unit, each.advice] for each in _limits()]
    yield _table(["at most", "of what", "what to do"], rows)
    yield (
        'Plain "bytes" are those of one text, mesh, PLY or PCD file, and plain "characters" those of a '
        "design or calibration file. The limit on how much an archive grows applies only past 32 MB. A "
        "regression's pool of too many candidates is [sampled](regression.md#settings), and not refused."
    )


def _limits() -> list[Limit]:
    """Every limit that a module of the core or of a problem plugin holds, in the order of the source."""
    found = []
    for top, package in ((DOCS.parent, "oasis_opt"), (DOCS.parent / "problems", "oasis_problems")):
        for path in sorted((top / package).rglob("*.py"), key=lambda each: (len(each.parts), each.parts)):
            if re.search(r"\bLimit\(", path.read_text(encoding="utf-8")):
                module = import_module(".".join(path.relative_to(top).with_suffix("").parts))
                found += [each for each in vars(module).values() if isinstance(each, Limit)]
    return list(dict.fromkeys(found))


def _table(header: list[str], rows: list[list[str]]) -> str:
    cells = [[_as_markdown(cell).replace("|", r"\|") for cell in row] for row in rows]
    lines = [f"| {' | '.join(row)} |" for row in (header, *cells)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _as_markdown(text: str) -> str:
    """Outside backticks, what Markdown would take for emphasis or a tag is escaped."""
    pieces = re.split(r"(`[^`]*`)", text)
    pieces[::2] = [piece.replace("*", r"\*").replace("<", "&lt;") for piece in pieces[::2]]
    return "".join(pieces)


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
