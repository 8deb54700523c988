"""The docstrings document every parameter and no other, and the generated pages say what they say."""

import pytest

from docs.tools.docstrings import MODULES, Item, faults, public_items
from docs.tools.reference import COMMAND, pages


@pytest.mark.parametrize("module", MODULES)
def test_every_parameter_is_documented_and_none_that_does_not_exist(module):
    public_names = {item.name for each in MODULES for item in public_items(each)}
    found = [
        f"{item.name}{f'.{each.name}' * (each is not item)}: {fault}"
        for item in public_items(module)
        for each in (item, *item.members())
        for fault in faults(each, public_names)
    ]
    assert not found, "\n".join(["docs/tools/docstrings.py shows the convention.", *found])


@pytest.mark.parametrize(
    ("docstring", "expected"),
    [
        (None, ["it has no docstring"]),
        ("The sum of `a` and `b`.", []),
        ("The sum of `a` and `c`.", ["b is not documented", "c is documented, but is no parameter"]),
        ("The sum.\n\nArgs:\n    a, b: Numbers, of\n        any: kind.", []),
        ("The sum of `a` and `b`.\n\nArgs:\n    a: A number.", ["b is not documented"]),
        ("The sum.\n\nArgs:\n    a, b: Numbers.\n    c: Gone.", ["c is documented, but is no parameter"]),
    ],
)
def test_a_missing_or_stale_parameter_is_found(docstring, expected):
    def add(a, b):
        return a + b

    add.__doc__ = docstring
    assert faults(Item("add", add), set()) == expected


def test_the_generated_pages_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, f"run `{COMMAND}`, and commit {' and '.join(stale)}"
